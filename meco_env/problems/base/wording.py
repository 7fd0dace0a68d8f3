"""The words that tables and figures use for a problem."""

from collections.abc import Mapping
from typing import NamedTuple


class Wording(NamedTuple):
    """The words for one problem. `Objective` and `Scoring` have those for its ratio.

    Attributes:
        step: what `compare` calls the steps that it counts, in the singular.
        note: a sentence without a full stop, for the heading of every comparison.
        labels: the words and the unit of its own arguments and results, by their names.
    """

    step: str = "slot"
    note: str = ""
    labels: Mapping[str, tuple[str, str]] = {}
