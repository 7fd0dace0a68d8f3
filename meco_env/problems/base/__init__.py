"""What a problem implements. A `Problem` starts `Episodes`, and there are several ways to do so."""
