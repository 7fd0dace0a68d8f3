"""Finds the header among the first rows of a text or a worksheet."""

import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from .names import Heading, matches, plain, position, unit_of
from .numerals import MISSING, as_number

# Programs write these for "no value", so they are never units.
_NO_VALUE = MISSING | {"na", "n/a", "#n/a", "null", "none"}


class Row(NamedTuple):
    """A row that is not empty: its last line, counted from 1, its separator and its cells.

    The row at which a table starts is its header, unless `is_header` is False.
    """

    line: int
    separator: str
    fields: list[str]
    is_header: bool = True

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
        others = set(range(len(row.fields))) - set(map(position, self.keys))
        columns = {p for p in map(position, self.numbers) if p is not None} or others
        if not columns <= set(range(len(row.fields))):
            return False
        cells = [row.fields[column] for column in columns]
        is_title = len(row.filled) == 1 and not any(cells) and not row.filled[0][0].isdigit()
        return not is_title and all(_is_number(c) or c.lower() in self.markers for c in cells)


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


def by_names(rows: list[Row], wanted: Wanted) -> Row | None:
    """Return the first row that has the named columns.

    A title may have a column's name in it. So a row with separators goes before a single cell,
    and that goes before words with spaces between them.
    """
    ranked = sorted(rows, key=lambda row: (row.separator == " ", len(row.filled) < 2, row.line))
    return next(filter(wanted.is_header, ranked), None)


def by_numbers(path: Path, rows: list[Row], wanted: Wanted) -> Row | None:
    """Return the header above the first row of data, or else that row. None means no data."""
    first = next((index for index, row in enumerate(rows) if wanted.is_data(row)), None)
    if first is None:
        return None
    while first and _is_faulty_data(rows[first - 1], rows[first]):
        first -= 1  # its reader will name the fault
    row, above = rows[first], rows[max(0, first - 2) : first]
    if len(above) == 2 and all(unit_of(cell) for cell in above[1].filled if cell != "-"):
        above = above[:1] if len(above[0].fields) == len(above[1].fields) else above
    with_commas = (",".join(each.fields) for each in rows[first:] if each.separator == ",")
    may_be_decimals = row.separator == "," and all(map(_is_number, with_commas))
    is_one_column = len(row.fields) == 1 or (may_be_decimals and not wanted.numbers)
    if is_one_column and len(above) == 2 and re.search(r"\s[-+]?\d", above[1].fields[0]):
        raise _header_or_data(path, above[1])
    if above and _is_header_of(above[-1], row):
        return above[-1]._replace(separator=row.separator)
    if may_be_decimals:
        if above and not wanted.numbers:
            return above[-1]._replace(separator=";")  # one column, with decimal commas
        if not any(map(position, (*wanted.numbers, *wanted.keys))):
            raise ValueError(
                f"{path}, line {row.line}: {','.join(row.fields)!r} is ambiguous; if it is two "
                "numbers, give column=[0, 1], and if it is one, name its header with column="
            )
    if wanted.is_data(row) and _may_be_header(row, rows[first + 1 :], wanted.markers):
        raise _header_or_data(path, row)
    return row._replace(is_header=False)


def _may_be_header(row: Row, below: list[Row], markers: Collection[str]) -> bool:
    """Return whether a row of data may be a header, such as "time,101,205" or "0,1,2"."""
    pairs = zip(row.fields, below[0].fields if below else [], strict=False)
    words = [a.lower() for a, b in pairs if a.isalpha() and _is_number(b) and not _is_value(a)]
    counts = [[str(start + n) for n in range(len(row.filled))] for start in (0, 1)]
    return any(w not in markers for w in words) or (len(row.filled) > 1 and row.filled in counts)


def _header_or_data(path: Path, row: Row) -> ValueError:
    return ValueError(
        f"{path}, line {row.line}: {', '.join(row.filled[:3])!r} may be the header or readings; if "
        "it is the header, give column or slot_column a name from it that has a letter, or read "
        "the file with pandas and pass the DataFrame"
    )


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


def any_start(path: Path, rows: list[Row]) -> Row:
    """Return the start of a table without the wanted columns, so that an error can list its own."""
    if not rows:
        raise ValueError(f"{path} is empty")
    return by_numbers(path, rows, Wanted()) or max(rows, key=lambda row: len(row.filled))
