"""Finds the header among the first rows of a text or a worksheet."""

import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from .names import Heading, matches, plain, position, unit_of
from .numerals import MISSING, as_number

# Programs write these for "no value", so they are never units.
_NO_VALUE = MISSING | {"na", "n/a", "#n/a", "null", "none"}
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


class Row(NamedTuple):
    """A row that is not empty: its last line, counted from 1, its separator and its cells."""

    line: int
    separator: str
    fields: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.fields if cell]


class Wanted(NamedTuple):
    """What a reader wants of a table.

    Attributes:
        numbers: The columns of numbers that the caller names.
        keys: The other columns that the caller names.
        usual: Tells whether a header has the columns that are found by their usual names.
        markers: The cells that mean a missing value, in lower case.
    """

    numbers: Sequence[str | int] = ()
    keys: Sequence[str | int] = ()
    usual: Callable[[list[Heading]], bool] | None = None
    markers: Collection[str] = MISSING

    def names(self, width: int) -> list[str]:
        """Return the names that the header of a table with `width` columns must have."""
        texts = [each for each in (*self.numbers, *self.keys) if isinstance(each, str)]
        return [t for t in texts if t != "*" and (position(t) is None or int(t) >= width)]

    def is_header(self, row: Row) -> bool:
        names = self.names(len(row.fields))
        if not (names or self.usual):
            return False
        headings = list(map(Heading.of, row.fields))
        has_names = all(matches(name, headings) for name in names)
        return has_names and (self.usual is None or self.usual(headings))

    def is_data(self, row: Row) -> bool:
        """Return whether a row has numbers, or missing values, where the caller expects them."""
        width = len(row.fields)
        if self.usual or self.names(width) or not self.numbers:
            return any(map(_is_number, row.fields)) or all(map(self._is_missing, row.fields))
        columns = [p for p in map(position, self.numbers) if p is not None]
        keys = set(map(position, self.keys))
        columns = columns or [column for column in range(width) if column not in keys]
        if not all(-width <= column < width for column in columns):
            return False
        cells = [row.fields[column] for column in columns]
        is_title = len(row.filled) == 1 and not any(cells) and not row.filled[0][0].isdigit()
        return not is_title and all(_is_number(c) or self._is_missing(c) for c in cells)

    def _is_missing(self, cell: str) -> bool:
        return cell.lower() in self.markers


class Start(NamedTuple):
    """Where a table starts: at its header, or at its first row of data if it has no header."""

    row: Row
    is_header: bool


def _is_number(cell: str) -> bool:
    return as_number(cell) is not None


def _is_value(cell: str) -> bool:
    """Return whether a cell is a value, good or bad, and so is no name and no unit."""
    is_spoilt = re.fullmatch(r"#[A-Z/0]+[!?]|[\W_]*\d[\W\d_]*", cell)  # #DIV/0!, 81.5-, 10:00
    return bool(is_spoilt or _is_number(cell) or cell.lower() in _NO_VALUE - {"", "-"})


def holds_units(cells: list[str], markers: Collection[str]) -> bool:
    """Return whether the row under a header holds units: it has no number, and no lost reading."""
    if any(_is_value(cell) or re.match(r"[-+−.]?\d(?!/[a-z])", cell) for cell in cells):
        return False
    if any(unit_of(cell) or plain(cell).startswith("(") for cell in cells):
        return True
    if len(cells) > 1 and set(cells) - {""} == {"-"}:  # no column has a unit
        return True
    return not any(cell.lower() in _NO_VALUE or cell.lower() in markers for cell in cells)


def by_names(rows: list[Row], wanted: Wanted) -> Start | None:
    """Return the first row that has the named columns.

    A title may have a column's name in it. So a row with separators goes before a single cell,
    and that goes before words with spaces between them.
    """
    ranked = sorted(rows, key=lambda row: (row.separator == " ", len(row.filled) < 2, row.line))
    return next((Start(row, True) for row in ranked if wanted.is_header(row)), None)


def by_data(path: Path, rows: list[Row], wanted: Wanted) -> Start | None:
    """Return the start of a table whose columns have no given names, or None if it has no data.

    Its header, if it has one, is the row above the first row of data.
    """
    first = next((index for index, row in enumerate(rows) if wanted.is_data(row)), None)
    if first is None:
        return None
    while first and _is_faulty_data(rows[first - 1], rows[first]):
        first -= 1  # its reader will name the fault
    row, above = rows[first], rows[max(0, first - 2) : first]
    if len(above) == 2 and all(unit_of(cell) for cell in above[1].filled if cell != "-"):
        above = above[:1] if len(above[0].fields) == len(above[1].fields) else above
    if len(above) == 2 and len(row.fields) == 1 and re.search(r"\s[-+]?\d", above[1].fields[0]):
        raise ValueError(
            f"{path}, line {above[1].line}: {above[1].fields[0]!r} may be the header or a reading; "
            "correct it, or name the header with column="
        )
    top = above[-1] if above else None
    if top and _is_header_of(top, row):
        return Start(top._replace(separator=row.separator), True)
    with_commas = (",".join(each.fields) for each in rows[first:] if each.separator == ",")
    if row.separator == "," and all(map(_DECIMAL_COMMA.fullmatch, with_commas)):
        if top and not wanted.numbers:
            return Start(top._replace(separator=";"), True)  # one column
        if not any(map(position, (*wanted.numbers, *wanted.keys))):
            raise ValueError(
                f"{path}, line {row.line}: {','.join(row.fields)!r} is ambiguous; if it is two "
                "numbers, give column=[0, 1], and if it is one, name its header with column="
            )
    below = rows[first + 1].fields if first + 1 < len(rows) else []
    pairs = zip(row.fields, below, strict=False)
    words = [a for a, b in pairs if a.isalpha() and _is_number(b) and not _is_value(a)]
    if words and wanted.is_data(row) and not any(w.lower() in wanted.markers for w in words):
        return Start(row, True)  # such as time,101,205
    counts = [[str(start + n) for n in range(len(row.filled))] for start in (0, 1)]
    if len(row.filled) > 1 and row.filled in counts and not wanted.names(len(row.fields)):
        raise ValueError(
            f"{path}, line {row.line}: {', '.join(row.filled[:3])} may be a header or readings; "
            "give the columns names with a letter, or read the file with pandas and pass the "
            "DataFrame"
        )
    return Start(row, False)


def _is_faulty_data(top: Row, row: Row) -> bool:
    """Return whether `top`, right above a `row` of data, is data too."""
    is_alike = len(top.fields) == len(row.fields) and any(map(_is_value, top.fields))
    return is_alike or _is_number(top.fields[0])


def _is_header_of(top: Row, row: Row) -> bool:
    """Return whether `top`, right above the first `row` of data, is its header and no title."""
    if top.separator == row.separator == " " or len(row.fields) == 1:
        return len(top.fields) == len(row.fields) or len(row.fields) == 1
    has_names = len(top.filled) > 1 or len(row.filled) == 1 or not top.fields[0]
    return top.separator == row.separator and has_names
