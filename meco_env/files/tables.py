"""What every table offers, whichever format it comes from."""

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from .._checks import Array, suggestion
from .names import as_name, split_unit
from .numerals import count_numbers

FIRST_ROWS = 200  # how many rows show what a column holds
# A time of day, a duration, or a date with a day, a month and a year. A time may follow the date.
_TIME_OR_DATE = re.compile(
    r"(\d+ days?,? )?\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([A-Za-z]{1,4}|[+-][\d:]+)?|"
    r"(\d{4}([-/.])\d\d?\6\d\d?|\d\d?([-/.])\d\d?\7\d{4}|\d\d?/\d\d?/\d\d)([T_ ].*)?"
)


class Table(ABC):
    """A table with named columns.

    Attributes:
        path: The file, or the name that messages use for a DataFrame.
        header: The header's cells as they are written, or None if there is no header.
        names: The same cells in the form that `as_name` gives, or None.
        bare_names: The names without their units.
        units: Each column's unit, or "" if it has none.
        width: The number of columns.
        index_columns: The columns that the format declares to be an index.
        time_columns: The columns that the format declares to be times.
        row_labels: The column of a DataFrame's unnamed index of numbers, or None. These numbers are
            often left from an earlier order of the rows, so the column is used only if stated.
        left_out: For each row read so far that is not data, its number and the reason.
        empty_rows: The numbers of the rows read so far that have all their cells, but no content.
        encoding: The encoding of the text.
        row_word: What messages call a row.
    """

    index_columns: Sequence[int] = ()
    time_columns: Sequence[int] = ()
    row_labels: int | None = None
    encoding = "utf-8-sig"
    row_word = "row"

    def __init__(self, path: Path) -> None:
        self.path = path
        self.left_out: dict[int, str] = {}
        self.empty_rows: set[int] = set()

    def _name_columns(
        self, header: list[str] | None, width: int, units: Sequence[str] = ()
    ) -> None:
        """Set the names and the units. `units` is a row of units under the header, if any."""
        self.header, self.width = header, width
        headings = (header or [""] * width)[:width]
        self.names = header and [as_name(cell) for cell in headings]
        self.bare_names, self.units = map(list, zip(*map(split_unit, headings), strict=True))
        for column, unit in enumerate(units[:width]):
            self.units[column] = unit.strip("-") or self.units[column]

    @abstractmethod
    def cells(self, column: int) -> list[str]:
        """Return a column's first cells as text. A missing cell is ""."""

    @abstractmethod
    def read(
        self, numeric: Sequence[int], text: Sequence[int] = (), *, small: bool = False
    ) -> tuple[Array, list[list[str]], Array]:
        """Read some columns of the whole file.

        Args:
            numeric: The columns to read as numbers.
            text: The columns to read as text.
            small: Whether all numbers are known to be below 1,000, as decibels are. Then a comma or
                point is always a decimal mark.

        Returns:
            The numbers, shape (rows, columns), with NaN for missing cells; a list of cells for each
            `text` column; and each row's number.
        """

    def at(self, row: int) -> str:
        """Return the words by which messages refer to a row, with the file's name."""
        return f"{self.path}, {self.row_word} {row}"

    def label(self, column: int) -> str:
        """Return the words by which messages refer to a column."""
        name = self.header[column] if self.header else ""
        return f"column {name!r}" if name else f"column {column + 1}"

    def find(self, name: str) -> int | None:
        """Return the position of the column with this name, with or without its unit, or None."""
        found = [index for index, own in enumerate(self.names or ()) if own == as_name(name)]
        found = found or [
            index for index, own in enumerate(self.bare_names) if own == as_name(name)
        ]
        if len(found) > 1:
            raise ValueError(f"{self.path} has {len(found)} columns named {name!r}; rename one")
        return found[0] if found else None

    def position(self, number: int) -> int:
        """Return the column that the caller means by a number."""
        if not 0 <= number < self.width:
            raise ValueError(
                f"{self.path} has no column {number}; they run from 0 to {self.width - 1}"
            )
        return number

    def locate(self, column: str | int) -> int:
        """Return the position of a column that the caller gives by name or by position."""
        if not isinstance(column, str):
            return self.position(column)
        if (found := self.find(column)) is not None:
            return found
        if column.isdecimal():
            return self.position(int(column))
        hint = "it has no header, so give a position from 0"
        if self.header:
            hint = suggestion(column, self.header)
        raise ValueError(f"{self.path} has no column {column!r}; {hint}")

    def how_to_add_header(self) -> str:
        """Return the advice for a table that needs a header and has none."""
        return f"add a first {self.row_word} with a name for each of its {self.width} columns"

    def holds_times(self, column: int) -> bool:
        """Return whether a column's first cells are all dates, times of day or durations."""
        cells = list(filter(None, self.cells(column)[:FIRST_ROWS]))
        return bool(cells) and all(map(_TIME_OR_DATE.fullmatch, cells))

    def is_text(self, column: int) -> bool:
        """Return whether most of a column's first cells are not numbers."""
        cells = list(filter(None, self.cells(column)[:FIRST_ROWS]))
        return 2 * count_numbers(cells) < len(cells)

    def rows_left_out(self) -> list[str]:
        """Describe each row in `left_out`."""
        return [f"{self.row_word} {row} ({why})" for row, why in sorted(self.left_out.items())]

    def warn_of_left_out(self) -> None:
        if rows := [row for row in self.rows_left_out() if not row.endswith("(the units)")]:
            warnings.warn(f"{self.path}: left out {short_list(rows)}", stacklevel=2)


def short_list(labels: list[str]) -> str:
    """Join the first few labels for a message."""
    text = ", ".join(labels[:8])
    if len(labels) > 8:
        text += f", … ({len(labels):,} in all)"
    return text
