"""Describes a table's layout: what the caller states about it, and what its columns look like."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._checks import Array
from . import names
from .keys import direction, evenly_spaced, slot_ranks
from .numerals import as_number
from .tables import FIRST_ROWS, Table

Column = str | int | None
ColumnOrList = Column | Sequence[str | int]
# Text with a date or a time in it, but not a network address or a name such as "ue1-2".
_DATE = re.compile(r"^(?!(\d{1,3}\.){3}\d+$|(\w\w:){5}|[^\W\d]+\d)(.*\d\W+\w*\d|\d{8})")
AS_WIDE = 'layout="wide" (--trace-layout wide)'


class Stated(NamedTuple):
    """The arguments of `load_gains` that describe the layout. None means "work it out".

    A column is given by its name, or by its position from 0.
    """

    column: ColumnOrList = None
    layout: str | None = None
    slot_column: Column = None
    user_column: Column = None
    subchannel_column: Column = None


class Columns(NamedTuple):
    """The position of each column that has a role.

    A table with a `user` column is long, and has exactly one column of `values`. Otherwise it is
    wide, and each column of `values` is one user.
    """

    values: list[int]
    slot: int | None = None
    user: int | None = None
    subchannel: int | None = None


def counts_up(values: Array) -> bool:
    """Return whether a column looks like row numbers or times, and not like readings."""
    steps = np.diff(values)
    if not (steps.size and values[0] >= 0 and (steps >= 0).all() and values[-1] > values[0]):
        return False
    if (values[0] in (0, 1) and (steps == 1).all()) or values[0] > 1e8:
        return True
    even = steps.size >= 2 and np.allclose(steps, steps[0]) and values[0] <= steps[0]
    return bool(steps.mean() >= 1e-3 and (even or (steps.size >= 9 and (steps > 0).mean() > 0.9)))


def as_list(given: Any) -> list[Any]:
    """Return the columns that an argument gives: none, one or several."""
    if isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) == 1:
        return list(given)
    return [] if given is None else [given]


def check_columns(arguments: dict[str, Any], *, lists: bool = False) -> None:
    """Raise ValueError unless each argument is None, a column, or with `lists` a list of them."""
    for name, given in arguments.items():
        columns = as_list(given) if lists else [given]
        valid = [isinstance(c, str | int | np.integer) and not isinstance(c, bool) for c in columns]
        if given is not None and not (valid and all(valid)):
            several = ", or a list of them" if lists else ""
            raise ValueError(f"{name} must be a name or a position from 0{several}, got {given!r}")


def locate_all(table: Table, given: ColumnOrList) -> list[int]:
    """Return the positions of the given columns. The command line lists them as "a,b,c"."""
    if isinstance(given, str) and table.find(given) is None:
        given = [name.strip() for name in given.split(",")]
    return [table.locate(column) for column in as_list(given)]


class Survey:
    """Answers questions about the columns. A name only suggests a role; the data must agree.

    Attributes:
        values: The columns of readings that the caller has stated.
        slot, user, subchannel: The other columns that the caller has stated, or None.
        free: All other columns, except those that have neither a name nor any content.
        clocks: The free columns that hold a time or an index.
        has_clock: Whether there are any, or the caller has stated the slot column.
        stated_long: Whether the caller's arguments only make sense for a long table.
    """

    def __init__(self, table: Table, stated: Stated) -> None:
        self.table, self.layout = table, stated.layout
        self.values = locate_all(table, stated.column)
        given = [None if column is None else table.locate(column) for column in stated[2:]]
        self.slot, self.user, self.subchannel = given
        taken = self.values + [column for column in given if column is not None]
        if len(set(taken)) < len(taken):
            raise ValueError(
                f"{table.path}: one column is given two roles; name a different one for each"
            )
        self._numbers: dict[int, Array] = {}
        self._labels: dict[int, list[str]] = {}
        self.free = [
            c
            for c in range(table.width)
            if c not in (*taken, table.row_labels) and (table.bare_names[c] or any(table.cells(c)))
        ]
        suggested = self._suggested_clocks() if table.width > 1 else []
        self.clocks = [column for column in suggested if not self._holds_gains(column)]
        self.has_clock = bool(self.clocks) or self.slot is not None
        self.stated_long = self.layout == "long" or (self.user, self.subchannel) != (None, None)

    def _suggested_clocks(self) -> list[int]:
        """Return the free columns whose name, unit, type or place suggests a time or an index."""
        table = self.table
        clocks = {*self.named(names.TIME), *self.named(names.COUNTER), *table.time_columns}
        clocks |= {c for c in self.free if names.unit_of(table.units[c]) == names.Unit("time")}
        unnamed = {c for c in (*self.free[:3], *table.index_columns) if self.is_dated(c)}
        unnamed |= {c for c in self.free if table.holds_times(c)}
        index = list(table.index_columns)
        if not index and table.names and not table.names[0]:
            index = [0]  # pandas writes its index as a first column without a name
        if len(index) == 1 and not table.is_text(index[0]):
            unnamed.add(index[0])
        return sorted((clocks | (unnamed - set(self.named(names.USER)))) & set(self.free))

    def _holds_gains(self, column: int) -> bool:
        """Return whether a column that is named like a clock holds a user's gains instead.

        Gains are tiny, or far below 0 dB. Times can be so too, but they run steadily.
        """
        table, values, level = self.table, self.numbers(column), self.level(column)
        if names.unit_of(table.units[column]) == names.Unit("db"):
            return True
        if column in table.index_columns or not (level <= -20 or 0 < level < 1e-3):
            return False
        if self.in_order(column) and (len(values) > 7 or "time" in table.bare_names[column]):
            return False
        return level < 0 or not (evenly_spaced(values) or values[0] == 0)

    def refuse(self, doubt: str, *readings: str) -> NoReturn:
        """Raise ValueError. Each of the `readings` names the argument that picks it."""
        choices = "; ".join(readings)
        raise ValueError(f"{self.table.path}: {doubt}. {choices[0].upper()}{choices[1:]}")

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        """Return the free columns whose name matches, with or without its unit."""
        spellings = self.table.names or self.table.bare_names, self.table.bare_names
        return [c for c in self.free if any(pattern.fullmatch(each[c]) for each in spellings)]

    def read_labels(self, columns: list[int]) -> None:
        """Read these columns of the whole table in one pass, for `labels`."""
        if unread := [column for column in dict.fromkeys(columns) if column not in self._labels]:
            self._labels.update(zip(unread, self.table.read([], unread)[1], strict=True))

    def labels(self, column: int) -> list[str]:
        """Return all cells of a column."""
        self.read_labels([column])
        return self._labels[column]

    def numbers(self, column: int) -> Array:
        """Return the column's first values. Text and missing cells are NaN."""
        if column not in self._numbers:
            cells = self.table.cells(column)[:500]
            self._numbers[column] = np.array([as_number(cell) for cell in cells], float)
        return self._numbers[column]

    def level(self, column: int) -> float:
        """Return the median of the column's first values, or NaN if it has none."""
        with warnings.catch_warnings(action="ignore"):
            return float(np.nanmedian(self.numbers(column)))

    def is_dated(self, column: int) -> bool:
        """Return whether the column holds dates or times of day."""
        cells = filter(None, self.table.cells(column)[:FIRST_ROWS])
        return self.table.is_text(column) and all(map(_DATE.search, cells))

    def in_order(self, column: int) -> bool:
        """Return whether the column's first cells only rise or only fall."""
        return direction(slot_ranks(self.table.cells(column))) != 0

    def is_constant(self, column: int) -> bool:
        return len(set(self.table.cells(column))) == 1

    def is_row_number(self, column: int) -> bool:
        """Return whether a clock only numbers the rows, as the index of a DataFrame does."""
        name = self.table.bare_names[column]
        return bool(names.ROW_NUMBER.fullmatch(name)) and not self.table.is_text(column)

    def may_be_labels(self, column: int) -> bool:
        """Return whether a column holds names, or whole numbers that are not negative."""
        cells = list(filter(None, self.table.cells(column)))
        whole = all(re.fullmatch(r"\d+([.,]0+)?", cell) for cell in cells)
        return bool(cells) and (whole or self.table.is_text(column))

    def repeats_like_labels(self, column: int) -> bool:
        """Return whether a column holds several labels, and some of them repeat."""
        cells = self.table.cells(column)
        return 1 < len(set(cells)) < len(cells) and self.may_be_labels(column)

    def are_numbered_alike(self, columns: list[int]) -> bool:
        """Return whether the columns' names differ only in a number, as "ue1" and "ue2" do."""
        stems = {names.stem(self.table.bare_names[column]) for column in columns}
        return len(stems) == 1 and not names.GENERIC.fullmatch(stems.pop())
