"""A table's layout: what the user states of it, and what its columns look like."""

import re
from typing import NamedTuple

import numpy as np

from .._checks import Array, suggestion
from . import names
from .numerals import as_number
from .tables import Table

Column = str | int | None
AS_WIDE = 'layout="wide" (--trace-layout wide)'


class Stated(NamedTuple):
    """What the user says of a table. A column is a name or a position from 0."""

    column: Column = None
    layout: str | None = None
    slot_column: Column = None
    user_column: Column = None
    subchannel_column: Column = None


class Columns(NamedTuple):
    """A table's layout. It is long if it has a `user` column, and then has one of `values`."""

    values: list[int]
    slot: int | None = None
    user: int | None = None
    subchannel: int | None = None


def counts_up(values: Array) -> bool:
    """Whether a column looks like a row number or a clock rather than like readings."""
    steps = np.diff(values)
    if not (steps.size and values[0] >= 0 and (steps >= 0).all() and values[-1] > values[0]):
        return False
    if (values[0] in (0, 1) and (steps == 1).all()) or values[0] > 1e8:
        return True
    even = steps.size >= 2 and np.allclose(steps, steps[0]) and values[0] <= steps[0]
    return bool(steps.mean() >= 1e-3 and (even or (steps.size >= 9 and (steps > 0).mean() > 0.9)))


def _position(table: Table, column: Column) -> int | None:
    found = table.find(column) if isinstance(column, str) else column
    if isinstance(column, str) and found is None:
        if not column.isdecimal():
            hint = (
                suggestion(column, table.header)
                if table.header
                else "it has no header, so give a position from 0"
            )
            raise ValueError(f"{table.path} has no column {column!r}; {hint}")
        found = int(column)
    if found is not None and not 0 <= found < table.width:
        raise ValueError(
            f"{table.path} has no column {found}; they run from 0 to {table.width - 1}"
        )
    return found


class Survey:
    """A look at the table's first rows.

    Attributes:
        value, slot, user, subchannel: the columns that the user has stated, or None.
        free: the others.
        clocks: those of them that are a time or an index by their name, their unit or their dates.
    """

    def __init__(self, table: Table, stated: Stated) -> None:
        self.table, self.layout = table, stated.layout
        given = [_position(table, column) for column in (stated.column, *stated[2:])]
        self.value, self.slot, self.user, self.subchannel = given
        taken = [column for column in given if column is not None]
        if len(set(taken)) < len(taken):
            raise ValueError(f"{table.path}: one column is given two roles")
        self.free = [column for column in range(table.width) if column not in taken]
        clocks = {*self.named(names.TIME), *self.named(names.COUNTER)}
        clocks |= {c for c in self.free if names.unit_of(table.units[c]) == names.Unit("time")}
        clocks |= {c for c in self.free[:3] if self.is_dated(c)} - set(self.named(names.USER))
        clocks |= {0} if table.names and not table.names[0] and 0 in self.free else set()
        self.clocks = sorted(clocks) if table.width > 1 else []

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        """The free columns whose name fits, with or without its unit."""
        spellings = self.table.names or self.table.bare_names, self.table.bare_names
        return [c for c in self.free if any(pattern.fullmatch(each[c]) for each in spellings)]

    def numbers(self, column: int) -> Array:
        return np.array([as_number(cell) for cell in self.table.cells(column)[:500]], float)

    def is_dated(self, column: int) -> bool:
        dates = (
            re.search(r"\d\W+\w*\d|^\d{8}", cell) for cell in self.table.cells(column)[:200] if cell
        )
        return self.table.is_text(column) and all(dates)

    def is_constant(self, column: int) -> bool:
        return len(set(self.table.cells(column))) == 1

    def is_label(self, column: int) -> bool:
        """Whether a column holds several names or whole numbers, some of them more than once."""
        cells = self.table.cells(column)
        whole = all(re.fullmatch(r"\d+(\.0+)?", cell) for cell in cells)
        return (whole or self.table.is_text(column)) and 1 < len(set(cells)) < len(cells)
