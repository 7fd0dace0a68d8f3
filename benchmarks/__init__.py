"""Measurements of speed and memory, and of the results that the manual reports."""

import warnings

import gymnasium  # noqa: F401 (it adds a filter of its own, which ours must come after)

warnings.filterwarnings("ignore", ".*MECO-.* is out of date")  # we measure -v0 on purpose
