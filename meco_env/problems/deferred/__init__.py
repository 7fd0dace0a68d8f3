"""A task may wait a few slots for a better channel."""
