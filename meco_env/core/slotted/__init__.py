"""A model of your own: `SlottedProblem`, and what turns it into a `Problem` with `Episodes`."""
