"""Where stored pickles look for Solution."""

from ..problems.solution import Solution as Solution
