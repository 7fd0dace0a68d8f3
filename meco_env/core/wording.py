"""The words that `help()`, tables and figures use for a problem."""

from collections.abc import Mapping
from typing import NamedTuple


class Description(NamedTuple):
    """What an env's argument means.

    Attributes:
        words: its name on the axis of a figure, or in a table.
        unit: its unit. It is "" for a count, a ratio or a choice.
        help: its entry in `help()`. Without one, that entry has the words and the unit.
    """

    words: str
    unit: str
    help: str = ""

    def with_help(self, help: str) -> "Description":
        """The same argument, for a problem that explains it differently."""
        return self._replace(help=help)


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
