"""`load_gains`: measured channels as linear power gains."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import LARGEST, Array, one_of
from .trace_arrays import ARRAY_SUFFIXES, read_array
from .trace_tables import Readings, read_table

UNITS = ("linear", "amplitude", "db", "loss_db")
_FAR_DB = 20.0
FilePath = str | os.PathLike[str]


def _first(mask: Any) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(mask.argmax(), mask.shape)))


def _missing(readings: Readings, decibels: bool) -> Array:
    """Where there is no reading. Raises for a user who has none at all.

    Loggers write 0 for dB values while a device is not attached. So a 0 is missing before the
    first other reading, and wherever all the others lie far to one side of it, as received powers
    do. Elsewhere, as in a signal-to-noise ratio, it is a reading.
    """
    values = readings.values
    missing = np.isnan(values)
    if decibels:
        real = ~missing & (values != 0)
        far = [(~real | (sign * values.real >= _FAR_DB)).all(axis=0) for sign in (1, -1)]
        missing |= ~real & (far[0] | far[1] | ~np.logical_or.accumulate(real))
    if missing.all(axis=0).any():
        where = readings.series(_first(missing.all(axis=0)))
        raise ValueError(f"{where} has no readings; leave it out, or choose another column")
    return missing


def _as_power(readings: Readings, unit: str | None) -> Array:
    values = readings.values
    if values.dtype.kind == "c":
        if unit != "amplitude":
            raise ValueError(f'{readings.series((0,))} is complex; give the unit "amplitude"')
        values = np.abs(values)
    if unit not in ("db", "loss_db") and (values < 0).any():
        index = _first(values < 0)
        raise ValueError(
            f"{readings.place(index)}: {values[index]:g} is negative, which a gain cannot be; if "
            'these are decibels, give the unit "db" (unit= in Python, --trace-unit for meco)'
        )
    if unit is None and np.nanmin(values) >= _FAR_DB:
        warnings.warn(
            f"{readings.series((0,))}: values of {np.nanmin(values):g} and up are taken as linear "
            'gains; give the unit "loss_db" if they are path losses, or "linear" if not',
            stacklevel=3,
        )
    with np.errstate(over="ignore"):
        if unit in ("db", "loss_db"):
            power = 10.0 ** (values / (10.0 if unit == "db" else -10.0))
        else:
            power = values**2 if unit == "amplitude" else values
    if (power > LARGEST).any():
        index = _first(power > LARGEST)
        raise ValueError(f"{readings.place(index)}: {values[index]:g} is too large; correct it")
    return power


def _filled(values: Array, missing: Array) -> Array:
    """Each missing reading replaced by the nearest earlier one, or by the first valid one."""
    if not missing.any():
        return values
    slots = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    source = np.maximum.accumulate(np.where(missing, missing.argmin(axis=0), slots), axis=0)
    return np.take_along_axis(values, source, axis=0)


def _one_user(path: Path, gains: Array) -> Array:
    """One of several files, as (slots, 1) or, from a matrix of sub-channels, (slots, 1, n)."""
    if gains.shape[1] == 1:
        return gains
    if gains.ndim == 3 or path.suffix.lower() not in ARRAY_SUFFIXES:
        raise ValueError(
            f"{path} holds {gains.shape[1]} users, but each of several files must be one user; "
            "name the readings with column"
        )
    return gains[:, None]


def load_gains(
    path_or_paths: FilePath | Iterable[FilePath], column: str | None = None, unit: str | None = None
) -> Array:
    """Linear power gains from files, shaped (slots, users) or (slots, users, subchannels).

    Missing readings are filled in, and files of unequal length are cut, each with one warning.
    docs/data.md has the forms that files may take, and their limits.

    Args:
        path_or_paths: a CSV, TSV, .npy, .npz or .mat file, or one such file for each user.
        column: the name of the column or the array that holds the readings.
        unit: "linear" (the default), "amplitude", "db" or "loss_db".
    """
    single = isinstance(path_or_paths, str | os.PathLike)
    paths = [Path(path) for path in ([path_or_paths] if single else path_or_paths)]  # type: ignore
    if not paths:
        raise ValueError("path_or_paths is empty; give at least one file")
    if not isinstance(column, str | None):
        raise ValueError(f"column must be the name of a column or an array, got {column!r}")
    if unit is not None:
        unit = one_of("unit", unit.lower() if isinstance(unit, str) else unit, UNITS)
    decibels = unit in ("db", "loss_db")
    files = [
        read_array(path, column)
        if path.suffix.lower() in ARRAY_SUFFIXES
        else read_table(path, column, small=decibels)
        for path in paths
    ]
    gaps = [_missing(readings, decibels) for readings in files]
    parts = [_filled(_as_power(file, unit), gap) for file, gap in zip(files, gaps, strict=True)]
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
            f"{total:,} missing reading{'s' * (total > 1)} took the nearest earlier one, or the "
            f"first valid one ({each})",
            stacklevel=2,
        )
    return np.concatenate([part[:slots] for part in parts], axis=1)
