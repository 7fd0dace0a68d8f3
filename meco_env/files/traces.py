"""Reads measured channels from files, and converts them to linear power gains."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._checks import LARGEST, Array, one_of
from . import names
from .formats import suggesting_pandas
from .layout import Column, ColumnOrList, Stated, check_columns
from .missing import FAR_DB, filled, find_missing, first_true
from .sources import PathOrFrame, Source, as_sources, is_source, suffix_of
from .trace_arrays import ARRAY_SUFFIXES, read_array
from .trace_tables import Readings, read_table

UNITS = ("linear", "amplitude", "db", "loss_db")


def _counted(number: int, noun: str) -> str:
    """Return, for example, "1 slot" or "2,000 slots"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _unit(readings: Readings, stated: str | None) -> tuple[str | None, float]:
    """Return the unit of the readings, and the factor for a header's unit such as kbit.

    A `stated` unit takes priority over the header's. The unit is None if neither gives one.
    """
    where, texts = readings.series((0,)), {text for _, text in readings.headings if text}
    known = {
        names.without_brackets(text).lower(): unit
        for text in texts
        if (unit := names.unit_of(text))
    }
    unit = next(iter(known.values()), names.Unit(""))
    if stated not in (None, "linear"):
        return stated, 1.0
    if len(set(known.values())) > 1 or {"dbm", "dbw"} <= set(known) or {"w", "mw"} <= set(known):
        if stated and all(each.factor == 1 for each in known.values()):
            return stated, 1.0
        raise ValueError(
            f"{where}: the columns are in {' and '.join(sorted(texts))}; convert them to one unit, "
            "or give unit"
        )
    if stated or unit.kind not in UNITS:
        return stated or ("linear" if known else None), unit.factor
    if unit.kind == "db" and names.reading_kind(readings.headings[0][0]) == "loss":
        if np.nanmax(readings.values.real, initial=-1) < 0:
            raise ValueError(
                f'{where} is named a loss, but is negative; give the unit "db" if these are gains, '
                'or "loss_db"'
            )
        return "loss_db", 1.0
    return unit.kind, 1.0


def _as_power(readings: Readings, unit: str | None, missing: Array) -> Array:
    """Convert the readings from `unit` to linear power gains, with NaN where they are missing."""
    values = np.where(missing, np.nan, readings.values)
    if values.dtype.kind == "c":
        if unit != "amplitude":
            raise ValueError(f'{readings.series((0,))} is complex; give the unit "amplitude"')
        values = np.abs(values)
    if unit not in ("db", "loss_db") and (values < 0).any():
        index = first_true(values < 0)
        raise ValueError(
            f"{readings.place(index)}: {values[index]:g} is negative, which a gain cannot be; if "
            'these are decibels, give the unit "db" (unit= in Python, --trace-unit for meco)'
        )
    if unit is None and np.nanmin(values) >= FAR_DB:
        warnings.warn(
            f"{readings.series((0,))}: values of {np.nanmin(values):g} and up are taken as linear "
            'gains; give the unit "loss_db" if they are path losses, or "linear" if not',
            stacklevel=3,
        )
    if unit == "loss_db" and np.nanmax(values) < 0:
        warnings.warn(
            f"{readings.series((0,))}: these losses are all negative, which makes gains above 1; "
            'if they are gains, give the unit "db"',
            stacklevel=3,
        )
    with np.errstate(over="ignore"):
        if unit in ("db", "loss_db"):
            power = 10.0 ** (values / (10.0 if unit == "db" else -10.0))
        else:
            power = values**2 if unit == "amplitude" else values
    if (power > LARGEST).any():
        index = first_true(power > LARGEST)
        raise ValueError(f"{readings.place(index)}: {values[index]:g} is too large; correct it")
    return power


def _one_user(path: Path, gains: Array) -> Array:
    """Return the gains of one of several files, with shape (slots, 1) or (slots, 1, subchannels).

    Each file is one user, so the columns of an array file are that user's sub-channels.
    """
    if gains.shape[1] == 1:
        return gains
    if gains.ndim == 3 or suffix_of(path) not in ARRAY_SUFFIXES:
        raise ValueError(
            f"{path} holds {gains.shape[1]} users, but each of several files must be one user; "
            "name the readings with column"
        )
    return gains[:, None]


class Trace(NamedTuple):
    """The result of `read_trace`.

    Attributes:
        gains: Linear power gains, shape (slots, users) or (slots, users, subchannels).
        files: For each file, how it was read, in words.
    """

    gains: Array
    files: dict[Path, dict[str, str]]

    @property
    def summary(self) -> str:
        """One line that gives the trace's size, source, unit and median level."""
        counts = zip(self.gains.shape, ("slot", "user", "sub-channel"), strict=False)
        sizes = " x ".join(_counted(size, name) for size, name in counts)
        units = " and ".join(dict.fromkeys(about["unit"] for about in self.files.values()))
        positive = self.gains[self.gains > 0]
        level = f"{10 * np.log10(np.median(positive)):.1f} dB" if positive.size else "0"
        source = next(iter(self.files)).name if len(self.files) == 1 else f"{len(self.files)} files"
        return f"read {sizes} from {source}; unit {units}; median level {level}"


def _read_file(
    source: Source, unit: str | None, stated: Stated
) -> tuple[Array, Array, dict[str, str]]:
    """Return a file's gains, a mask of those that were missing, and how the file was read."""
    if suffix_of(source.path) in ARRAY_SUFFIXES:
        readings = read_array(source.path, stated)
    else:
        with suggesting_pandas(source, "load_gains"):
            readings = read_table(source, stated, small=unit in ("db", "loss_db"))
    found, factor = _unit(readings, unit)
    missing = find_missing(readings, found in ("db", "loss_db"))
    if unit:
        origin = "as given"
    elif found:
        origin = "from the header"
    else:
        origin = "assumed"
    about = {"unit": f"{found or 'linear'} ({origin})", "missing readings": f"{missing.sum():,}"}
    return (
        factor * filled(_as_power(readings, found, missing), missing),
        missing,
        readings.about | about,
    )


def read_trace(
    path_or_paths: "PathOrFrame | Iterable[PathOrFrame]", unit: str | None, stated: Stated
) -> Trace:
    """Do the work of `load_gains`, and also report how each file was read."""
    given: Any = [path_or_paths] if is_source(path_or_paths) else path_or_paths
    sources = as_sources(*given)
    paths = [source.path for source in sources]
    if not paths:
        raise ValueError("path_or_paths is empty; give at least one file")
    check_columns({"column": stated.column}, lists=True)
    check_columns(dict(zip(Stated._fields[2:], stated[2:], strict=True)))
    if stated.layout is not None:
        one_of("layout", stated.layout, ("wide", "long"))
    if unit is not None:
        unit = one_of("unit", unit.lower() if isinstance(unit, str) else unit, UNITS)
    parts, gaps, abouts = [], [], []
    for source in sources:
        part, missing, about = _read_file(source, unit, stated)
        parts.append(part)
        gaps.append(missing)
        abouts.append(about)
    if len(parts) > 1:
        parts = [_one_user(path, part) for path, part in zip(paths, parts, strict=True)]
    for path, part in zip(paths, parts, strict=True):
        if part.shape[1:] != parts[0].shape[1:]:
            raise ValueError(f"{paths[0]} and {path} have different numbers of sub-channels")
    lengths = [len(part) for part in parts]
    slots = min(lengths)
    if slots < max(lengths):
        warnings.warn(
            f"the files have {slots:,} to {max(lengths):,} slots; all are cut to the shortest, "
            f"{paths[lengths.index(slots)]}",
            stacklevel=2,
        )
    counts = [(path, int(gap[:slots].sum())) for path, gap in zip(paths, gaps, strict=True)]
    if total := sum(number for _, number in counts):
        each = ", ".join(f"{number:,} in {path}" for path, number in counts if number)
        warnings.warn(
            f"{_counted(total, 'missing reading')} took the nearest earlier one, or the "
            f"first valid one ({each})",
            stacklevel=2,
        )
    gains = np.concatenate([part[:slots] for part in parts], axis=1)
    return Trace(gains, dict(zip(paths, abouts, strict=True)))


def load_gains(
    path_or_paths: "PathOrFrame | Iterable[PathOrFrame]",
    column: ColumnOrList = None,
    unit: str | None = None,
    layout: str | None = None,
    slot_column: Column = None,
    user_column: Column = None,
    subchannel_column: Column = None,
) -> Array:
    r"""Read measured channels from files, as linear power gains for a `ReplayChannel`.

    Whatever you do not state is worked out from the file and checked against its data. The command
    `meco inspect FILE` shows the result. A column is given by its name, or by its position from 0.
    If the data do not bear out a guess, the error names the arguments that settle it. You can also
    read an unusual file with pandas, and pass the DataFrame.

    A missing reading is replaced with the nearest earlier one, or else with the first valid one.
    Files of different lengths are cut to the shortest. Both give a warning.

    Args:
        path_or_paths: One file, or a list with one file per user. A file is a text table such as
            CSV, an `.xlsx` or `.parquet` table, or an `.npy`, `.npz` or `.mat` array. It may be
            gzipped. A pandas DataFrame or Series can take the place of a file, and the levels of
            its index count as columns, except an unnamed index of numbers.
        column: The column that holds the readings, or the array's name in an `.npz` or `.mat` file.
            A list of columns gives one user for each, in that order. By default, every column of
            readings in a wide table is one user.
        unit: How a value x becomes a gain. "linear" gives x, "amplitude" gives `abs(x)**2`, "db"
            gives `10**(x / 10)`, and "loss_db" gives `10**(-x / 10)`. The default is the unit in
            the header, or else "linear".
        layout: "wide" for one column per user, or "long" for one row per slot and user.
        slot_column: The column that holds the time or the slot's number.
        user_column: The column of a long table that identifies the user.
        subchannel_column: The column of a long table that identifies the sub-channel.

    Returns:
        Linear power gains, shape (slots, users) or (slots, users, subchannels). They are not
        rescaled, so received powers in dBm become milliwatts. `ReplayChannel` can rescale them with
        its `mean_gain`.

    Raises:
        TypeError: If a source is neither a path nor a DataFrame.
        FileNotFoundError: If a file does not exist.
        ValueError: If an argument is not valid, if a file is damaged or too large, if its layout or
            unit is ambiguous, or if a value cannot be a gain.
        ImportError: If the format needs the `files` extra, and that is not installed.

    Example:
        >>> import tempfile
        >>> from pathlib import Path
        >>> from meco_env import load_gains
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "trace.csv")
        ...     _ = path.write_text("time,ue1,ue2\n0,-10,-20\n1,-20,-30\n2,-10,-30\n")
        ...     gains = load_gains(path, unit="db")
        >>> gains.round(3).tolist()
        [[0.1, 0.01], [0.01, 0.001], [0.1, 0.001]]
        >>> import pandas as pd
        >>> load_gains(pd.DataFrame({"ann": [0.5, 0.2], "bob": [0.1, 0.4]})).tolist()
        [[0.5, 0.1], [0.2, 0.4]]
    """
    stated = Stated(column, layout, slot_column, user_column, subchannel_column)
    return read_trace(path_or_paths, unit, stated).gains
