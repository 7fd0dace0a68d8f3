"""Reads one TDMA slot from a table that has one row per user."""

import difflib
from dataclasses import fields

import numpy as np

from .._checks import MAX_USERS, Array, amounts
from ..model import Slot
from .formats import open_table
from .headers import Wanted
from .names import Heading, as_name, unit_of
from .sources import PathOrFrame, as_sources
from .table import SUMMARY, Table

_FIELDS = [field.name for field in fields(Slot)]
_NAME_COLUMNS = ("name", "user", "ue", "device", "user_id", "user_name")
# Other accepted names for each field: the paper's symbols, and common words.
_OTHER_NAMES = {
    "bits": ("r", "r_k", "task_size", "task_bits", "data_size", "size"),
    "cycles_per_bit": ("c", "c_k", "cycles/bit"),
    "energy_per_cycle": ("p", "p_k", "energy/cycle"),
    "cpu_speed": ("f", "f_k", "fk", "cpu_frequency", "cpu_freq", "cpu"),
    "gain": ("h2", "h^2", "|h|^2", "h_k^2", "channel_gain", "path_loss", "pathloss"),
    "weight": ("beta", "β", "beta_k", "weights"),
}
_FIELD_OF = {name: field for field in _FIELDS for name in (field, *_OTHER_NAMES[field])}


def _name(heading: Heading) -> str:
    """Return a column's name without its unit."""
    whole = as_name(heading.text)
    return whole if whole in _FIELD_OF else heading.with_last_word_as_unit().name


def _has_fields(headings: list[Heading]) -> bool:
    return sum(_name(heading) in _FIELD_OF for heading in headings) > 2


def _columns(table: Table) -> dict[str, int]:
    """Return the column of each field. A field's own name goes before its other names."""
    names = list(map(_name, table.headings))
    columns = {}
    for field in _FIELDS:
        found = [column for column, name in enumerate(names) if name == field]
        found = found or [c for c, name in enumerate(names) if _FIELD_OF.get(name) == field]
        if len(found) > 1:
            raise ValueError(f"{table.path} has two columns for {field!r}; rename or remove one")
        if found:
            columns[field] = found[0]
            continue
        others = [name for name in names if name not in _FIELD_OF]
        near = difflib.get_close_matches(field, others, n=1, cutoff=0.7)
        if near := near or [name for name in others if name.startswith(field)]:
            raise ValueError(
                f"{table.path} has a column {near[0]!r}; if it is {field!r} in SI units, rename it"
            )
        if field != "weight":
            raise ValueError(
                f"{table.path} has no column {field!r}; it needs a header with "
                f"{', '.join(_FIELDS[:-1])}, and its columns are {table.listed()}"
            )
    return columns


def _in_si_units(table: Table, field: str, column: int, values: Array) -> Array:
    """Convert a column's values to SI units, and check their range."""
    heading = table.headings[column].with_last_word_as_unit()
    unit, is_loss = unit_of(heading.unit), "loss" in heading.name
    if field == "gain" and heading.unit.lower() == "db":
        values = 10 ** (values / (-10 if is_loss else 10))
    elif is_loss or (heading.unit.strip("-") and (not unit or unit.kind not in (field, "linear"))):
        raise ValueError(
            f"{table.path}, {table.label(column)}: {field} cannot be read in the unit "
            f"{heading.unit!r}; give it in SI units, or write a unit such as kbit, kB, pJ, GHz or "
            "dB in brackets after the name"
        )
    elif unit:
        values = values * unit.factor
    if field == "gain" and (impossible := (values < 0) | (values > 1)).any():
        row = int(impossible.argmax())
        raise ValueError(
            f"{table.at(row)}: a gain must be between 0 and 1, got {values[row]:g}; for decibels, "
            "name the column 'gain (dB)' if they are negative, or 'path_loss (dB)' if positive"
        )
    for row in (int(values.argmin()), int(values.argmax())):
        amounts(f"{table.at(row)}: {field}", values[row], positive=field == "weight")
    return values


def read_users(path: PathOrFrame) -> tuple[Slot, list[str], str]:
    """Return the slot in a file, its users' names, and the file's encoding.

    A user without a name is named by its index. `load_slot` describes the file.
    """
    table = open_table(as_sources(path)[0], Wanted(usual=_has_fields))
    columns = _columns(table)
    named = [c for name in _NAME_COLUMNS for c in table.columns if table.headings[c].name == name]
    if named:
        table.keep(
            ~table.text(named[0]).str.fullmatch(f"{SUMMARY}[.:]?", case=False).to_numpy(bool)
        )
    if len(table.frame) > MAX_USERS:
        raise ValueError(f"{table.path} has {len(table.frame):,} users; the limit is {MAX_USERS:,}")
    names = table.text(named[0]).tolist() if named else [""] * len(table.frame)
    values = table.finite_numbers({column: field for field, column in columns.items()})
    if len(values) > 2 and not names[-1] and np.allclose(values[-1], values[:-1].sum(0), 1e-6, 0):
        raise ValueError(f"{table.at(-1)} is the sum of the others; remove it, or give it a name")
    converted = {
        field: _in_si_units(table, field, column, values[:, index])
        for index, (field, column) in enumerate(columns.items())
    }
    return Slot(**converted), [name or str(n) for n, name in enumerate(names)], table.encoding


def load_slot(path: PathOrFrame) -> Slot:
    r"""Read one TDMA slot from a table that has one row per user.

    The columns are named after the fields of `Slot`, or by the paper's symbols:

    - `bits` or `R` [bit]
    - `cycles_per_bit` or `C` [cycle/bit]
    - `energy_per_cycle` or `P` [J/cycle]
    - `cpu_speed` or `F` [cycle/s]
    - `gain` or `h2`, the linear power gain
    - `weight` or `β`, which is optional
    - `name`, which is optional and is not part of the result

    The header, or a row of units below it, may name other units, as in `bits (kB)`, `cpu_speed
    (GHz)` or `path_loss (dB)`. Other columns, and a row of totals, are left out.

    Args:
        path: A text table such as CSV, or an `.xlsx` or `.parquet` file. It may be gzipped. A
            pandas DataFrame can take the place of the file.

    Returns:
        A `Slot` whose fields have shape (users,), in SI units.

    Raises:
        FileNotFoundError: If the file does not exist.
        ValueError: If the file cannot be read, if a column or a value is missing, or if a value or
            a unit is not valid. The message names the place.
        ImportError: If the format needs the `files` extra, and that is not installed.

    Example:
        >>> import tempfile
        >>> from pathlib import Path
        >>> from meco_env import load_slot
        >>> rows = [
        ...     "name,bits (kB),cycles_per_bit,energy_per_cycle,cpu_speed (GHz),gain",
        ...     "ann,25,750,1.5e-10,1,2.5e-6",
        ...     "bob,50,1000,1e-10,0.5,1e-6",
        ... ]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "users.csv")
        ...     _ = path.write_text("\n".join(rows))
        ...     slot = load_slot(path)
        >>> slot.bits.tolist()
        [200000.0, 400000.0]
    """
    return read_users(path)[0]
