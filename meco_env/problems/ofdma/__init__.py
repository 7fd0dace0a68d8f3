"""Each sub-channel goes to one user: the paper's P4."""
