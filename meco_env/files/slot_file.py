"""`load_slot`: one TDMA slot from a table with a row for each user."""

import difflib
import warnings
from dataclasses import fields
from pathlib import Path

import numpy as np

from .._checks import MAX_USERS, amounts
from ..model import Slot
from .tables import Table
from .trace_tables import TIME
from .traces import FilePath

_FIELDS = [field.name for field in fields(Slot)]
_NAMES = ("name", "user")


def _by_position(table: Table) -> tuple[dict[str, int], int | None]:
    """Without a header: Slot's fields in order, with a name or an index before or after them."""
    words = [index for index in range(table.width) if table.is_text(index)]
    columns = [index for index in range(table.width) if index not in words[:1]]
    if len(columns) >= len(_FIELDS):
        first = table.read(columns[:1], small=True)[0][:, 0]
        if first[0] in (0, 1) and (np.diff(first) == 1).all():
            columns = columns[1:]
    if len(columns) not in (len(_FIELDS) - 1, len(_FIELDS)):
        raise ValueError(f"{table.path} needs a header with the columns {', '.join(_FIELDS)}")
    return dict(zip(_FIELDS, columns, strict=False)), words[0] if words else None


def _by_name(table: Table, names: list[str]) -> tuple[dict[str, int], int | None]:
    columns = {name: found for name in _FIELDS if (found := table.find(name)) is not None}
    absent = [name for name in _FIELDS if name not in columns]
    others = [name for name in names if name and name not in (*_FIELDS, *_NAMES)]
    for name in others:
        near = difflib.get_close_matches(name, absent, n=1, cutoff=0.7)
        near += [field for field in absent if name.startswith(field)]
        if near:
            raise ValueError(
                f"{table.path} has a column {name!r}; if it is {near[0]!r} in SI units, rename it"
            )
    if absent not in ([], ["weight"]):
        raise ValueError(
            f"{table.path} has no column {absent[0]!r}; it needs {', '.join(_FIELDS[:-1])}"
        )
    if unused := [name for name in others if not TIME.fullmatch(name)]:
        warnings.warn(
            f"{table.path}: these columns are not used: {', '.join(unused)}", stacklevel=2
        )
    return columns, next((table.find(name) for name in _NAMES if name in names), None)


def read_users(path: FilePath) -> tuple[Slot, list[str], str]:
    """The slot in a file, its users' names (by default their numbers), and the file's encoding."""
    table = Table(Path(path), lambda name: name in _FIELDS)
    columns, named = _by_name(table, table.names) if table.names else _by_position(table)
    values, texts, lines = table.read(list(columns.values()), [] if named is None else [named])
    if len(values) > MAX_USERS:
        raise ValueError(f"{path} has {len(values):,} users; the limit is {MAX_USERS:,}")
    for name, column in zip(columns, values.T, strict=True):
        for row in (column.argmin(), column.argmax()):  # either is a NaN's row, if there is one
            where = f"{path}, line {lines[row]}: {name}"
            if np.isnan(column[row]):
                raise ValueError(f"{where} is missing; fill it in")
            amounts(where, column[row], positive=name == "weight")
    names = texts[0] if texts else [""] * len(values)
    names = [name or str(index) for index, name in enumerate(names)]
    return Slot(**dict(zip(columns, values.T, strict=True))), names, table.encoding


def load_slot(path: FilePath) -> Slot:
    """A TDMA slot from a CSV or TSV file with a row a user, and Slot's field names as columns.

    Values are in SI units. `weight` and `name` are optional.
    """
    return read_users(path)[0]
