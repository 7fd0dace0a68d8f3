"""`load_slot`: one TDMA slot from a table with a row for each user."""

import difflib
import warnings
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path

import numpy as np

from .._checks import MAX_USERS, Array, amounts
from ..model import Slot
from .names import COUNTER, TIME, TOTAL, Unit, as_name, unit_of
from .tables import Table
from .traces import FilePath

_FIELDS = [field.name for field in fields(Slot)]
_NAMES = ("name", "user", "ue", "device", "user_id", "user_name")
# The paper's symbols, and usual words.
_OTHER_NAMES = {
    "bits": ("r", "r_k", "task_size", "task_bits", "data_size", "size"),
    "cycles_per_bit": ("c", "c_k", "cycles/bit"),
    "energy_per_cycle": ("p", "p_k", "energy/cycle"),
    "cpu_speed": ("f", "f_k", "fk", "cpu_frequency", "cpu_freq", "cpu"),
    "gain": ("h2", "h^2", "|h|^2", "h_k^2", "channel_gain", "path_loss", "pathloss"),
    "weight": ("beta", "β", "beta_k", "weights"),
}
_FIELD_OF = {name: field for field in _FIELDS for name in (field, *_OTHER_NAMES[field])}
# Where all of a field's values lie beyond these, they are likely in another unit.
_DOUBTS: dict[str, tuple[Callable[[Array], Array], str]] = {
    "bits": (lambda v: (v < 1e4) & ((v % 1 > 0).any() | (v < 100)), "kbit or Mbit"),
    "energy_per_cycle": (lambda v: v > 1e-5, "nJ or pJ"),
    "cpu_speed": (lambda v: v < 1e4, "GHz or MHz"),
    "gain": (lambda v: v > 1, "dB"),
}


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


def _by_name(table: Table, full: list[str]) -> tuple[dict[str, int], int | None]:
    names = [
        name if name in _FIELD_OF else bare
        for name, bare in zip(full, table.bare_names, strict=True)
    ]
    columns: dict[str, int] = {}
    for index in sorted(range(len(names)), key=lambda i: names[i] not in _FIELDS):
        field = _FIELD_OF.get(names[index])
        if field in columns and (names[index] in _FIELDS) == (names[columns[field]] in _FIELDS):
            raise ValueError(f"{table.path} has two columns for {field!r}; rename or remove one")
        if field:
            columns.setdefault(field, index)
    absent = [name for name in _FIELDS if name not in columns]
    others = [n for i, n in enumerate(names) if n and i not in columns.values() and n not in _NAMES]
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
    if unused := [name for name in others if not (TIME.fullmatch(name) or COUNTER.fullmatch(name))]:
        warnings.warn(
            f"{table.path}: these columns are not used: {', '.join(unused)}", stacklevel=2
        )
    return columns, next((table.find(name) for name in _NAMES if name in names), None)


def _in_si_units(table: Table, field: str, column: int, values: Array) -> Array:
    text, where = table.units[column], f"{table.path}, {table.label(column)}"
    unit, loss = unit_of(text), "loss" in table.bare_names[column]
    if field == "gain" and unit == Unit("db") and text.strip("()[]").lower() == "db":
        values = 10 ** (values / (-10 if loss else 10))
    elif loss or (text.strip("-") and (unit is None or unit.kind not in (field, "linear"))):
        raise ValueError(
            f"{where}: the unit {text!r} is not one that {field} can be read in; give it in SI "
            "units, or write a unit such as kbit, kB, pJ, GHz or dB in brackets after the name"
        )
    elif unit:
        values = values * unit.factor
    doubtful, likely = _DOUBTS.get(field, (None, ""))
    given = values[values > 0]
    if field == "gain" and (values < 0).all():
        raise ValueError(f"{where} is negative; if it is in dB, name it 'gain (dB)'")
    if doubtful and given.size and doubtful(given).all() and (not unit or field == "gain"):
        fix = (
            "'gain (dB)' or 'path_loss (dB)'"
            if field == "gain"
            else f"'{field} ({likely.split()[0]})'"
        )
        warnings.warn(
            f"{where}: {given[0]:g} is far from any real {field} in SI units; if it is in "
            f"{likely}, name the column {fix}",
            stacklevel=4,
        )
    return values


def _totals(values: Array, names: list[str]) -> Array:
    """The rows that sum up the others: by their name, or a last one without a name that adds up."""
    found = np.array([bool(TOTAL.fullmatch(as_name(name))) for name in names])
    found[-1] |= (
        len(values) > 2
        and not names[-1]
        and np.allclose(values[-1], values[:-1].sum(axis=0), 1e-6, 0)
    )
    return found


def read_users(path: FilePath) -> tuple[Slot, list[str], str]:
    """The slot in a file, its users' names (by default their numbers), and the file's encoding."""
    table = Table(Path(path), lambda name: name in _FIELD_OF)
    columns, named = _by_name(table, table.names) if table.names else _by_position(table)
    values, texts, lines = table.read(list(columns.values()), [] if named is None else [named])
    names = texts[0] if texts else [""] * len(values)
    if (totals := _totals(values, names)).any() and not totals.all():
        table.left_out |= dict.fromkeys(lines[totals].tolist(), "a summary")
        values, lines, names = (
            values[~totals],
            lines[~totals],
            [n for n, t in zip(names, totals, strict=True) if not t],
        )
    table.warn_of_left_out()
    for index, (name, column) in enumerate(columns.items()):
        values[:, index] = _in_si_units(table, name, column, values[:, index])
    if len(values) > MAX_USERS:
        raise ValueError(f"{path} has {len(values):,} users; the limit is {MAX_USERS:,}")
    for name, own in zip(columns, values.T, strict=True):
        for row in (own.argmin(), own.argmax()):  # either is a NaN's row, if there is one
            where = f"{path}, line {lines[row]}: {name}"
            if np.isnan(own[row]):
                raise ValueError(f"{where} is missing; fill it in")
            amounts(where, own[row], positive=name == "weight")
    names = [name or str(index) for index, name in enumerate(names)]
    return Slot(**dict(zip(columns, values.T, strict=True))), names, table.encoding


def load_slot(path: FilePath) -> Slot:
    """A TDMA slot from a table with a row a user, and Slot's field names as columns.

    Values are in SI units, unless the header or a row of units names others.
    `weight` and `name` are optional.
    """
    return read_users(path)[0]
