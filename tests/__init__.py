"""A regular package, since some distributions install a top-level `tests` that would hide this."""
