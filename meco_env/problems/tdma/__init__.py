"""Users take turns on one channel: the paper's P1, P2 and P3."""
