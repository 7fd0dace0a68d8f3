"""Reads one TDMA slot from a table that has one row per user."""

import difflib
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import fields

import numpy as np

from .._checks import MAX_USERS, Array, amounts, without_advice
from ..model import Slot
from .formats import open_table, suggesting_pandas
from .names import COUNTER, TIME, TOTAL, Unit, as_name, unit_of
from .sources import PathOrFrame, as_sources
from .tables import Table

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
# For each field, a test for implausible values, and the units that such values are probably in.
_IMPLAUSIBLE: dict[str, tuple[Callable[[Array], Array], str]] = {
    "bits": (lambda v: (v < 1e4) & ((v % 1 > 0).any() | (v < 100)), "kbit or Mbit"),
    "energy_per_cycle": (lambda v: v > 1e-5, "nJ or pJ"),
    "cpu_speed": (lambda v: v < 1e4, "GHz or MHz"),
    "gain": (lambda v: v > 1, "dB"),
}


def _by_position(table: Table) -> tuple[dict[str, int], int | None]:
    """Return the column of each field, and that of the names, for a table without a header.

    The columns must be in the order of `Slot`'s fields. There may also be a column of names, and a
    first column of row numbers.
    """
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
    """Return the column of each field, and that of the names, from the header.

    `full` holds the header's names with their units.
    """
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
    others = [
        n for i, n in enumerate(names) if n and i not in columns.values() and n not in _NAME_COLUMNS
    ]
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
    return columns, next((table.find(name) for name in _NAME_COLUMNS if name in names), None)


def _in_si_units(table: Table, field: str, column: int, values: Array) -> Array:
    """Convert a column's values to SI units."""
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
    if field == "gain" and (values < 0).all():
        raise ValueError(f"{where} is negative; if it is in dB, name it 'gain (dB)'")
    return values


def _warn_of_unit(table: Table, field: str, column: int, values: Array) -> bool:
    """Warn if a column's converted values seem to be in another unit. Return whether they do."""
    if field not in _IMPLAUSIBLE or (field != "gain" and unit_of(table.units[column])):
        return False
    is_implausible, likely = _IMPLAUSIBLE[field]
    given = values[values > 0]
    if given.size == 0 or not is_implausible(given).all():
        return False
    fix = f"'{field} ({likely.split()[0]})'"
    if field == "gain":
        fix = "'gain (dB)' or 'path_loss (dB)'"
    warnings.warn(
        f"{table.path}, {table.label(column)}: {given[0]:g} is far from any real {field} in SI "
        f"units; if it is in {likely}, name the column {fix}",
        stacklevel=4,
    )
    return True


def _totals(values: Array, names: list[str]) -> Array:
    """Return a mask of the rows that are summaries and not users.

    Such a row has a name like "total", or is a last row without a name that is the sum of the
    others.
    """
    found = np.array([bool(TOTAL.fullmatch(as_name(name))) for name in names])
    found[-1] |= (
        len(values) > 2
        and not names[-1]
        and np.allclose(values[-1], values[:-1].sum(axis=0), 1e-6, 0)
    )
    return found


def read_users(path: PathOrFrame) -> tuple[Slot, list[str], str]:
    """Return the slot in a file, its users' names, and the file's encoding.

    A user without a name is named by its index. `load_slot` describes the file.
    """
    (source,) = as_sources(path)
    with suggesting_pandas(source, "load_slot"):
        return _users_in(open_table(source, lambda name: name in _FIELD_OF))


def _users_in(table: Table) -> tuple[Slot, list[str], str]:
    columns, name_column = _by_name(table, table.names) if table.names else _by_position(table)
    values, texts, lines = table.read(
        list(columns.values()), [] if name_column is None else [name_column]
    )
    names = texts[0] if texts else [""] * len(values)
    if (totals := _totals(values, names)).any() and not totals.all():
        table.left_out |= dict.fromkeys(lines[totals].tolist(), "a summary")
        values, lines = values[~totals], lines[~totals]
        names = [name for name, is_total in zip(names, totals, strict=True) if not is_total]
    table.warn_of_left_out()
    warned = False
    for index, (name, column) in enumerate(columns.items()):
        values[:, index] = _in_si_units(table, name, column, values[:, index])
        warned |= _warn_of_unit(table, name, column, values[:, index])
    if len(values) > MAX_USERS:
        raise ValueError(f"{table.path} has {len(values):,} users; the limit is {MAX_USERS:,}")
    for name, column_values in zip(columns, values.T, strict=True):
        for row in (
            column_values.argmin(),
            column_values.argmax(),
        ):  # both find a NaN, if there is one
            where = f"{table.at(lines[row])}: {name}"
            if np.isnan(column_values[row]):
                raise ValueError(f"{where} is missing; fill it in")
            amounts(where, column_values[row], positive=name == "weight")
    names = [name or str(index) for index, name in enumerate(names)]
    # `Slot` would warn of the same values again, without saying where in the file they are.
    with without_advice() if warned else nullcontext():
        slot = Slot(**dict(zip(columns, values.T, strict=True)))
    return slot, names, table.encoding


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
    (GHz)` or `path_loss (dB)`. Without a header, the columns must be in the order above. You get a
    warning if a column or a row of totals is left out, or if values seem to be in another unit.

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
