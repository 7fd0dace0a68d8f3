"""The contract of every problem. A `Problem` starts `Episodes`. Start reading at `problem`."""
