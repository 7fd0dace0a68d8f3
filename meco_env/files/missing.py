"""Finds the readings of a trace that are missing, and fills them in."""

import warnings
from typing import Any

import numpy as np

from .._checks import Array
from .trace_tables import Readings

FAR_DB = 20.0  # readings at least this far from 0 dB look like received powers or path losses
# What loggers write for "no reading": the limits of integer types, and 999, 9999 and so on.
_MARKERS = [2**n - d for n in (15, 16, 31, 32, 63) for d in (0, 1)] + [
    10**n - 1 for n in range(3, 10)
]
_SMALLEST_DB_MARKER = 200  # in decibels, any whole number of this size or more may be one
# How far [dB] a marker lies outside the readings, if the file is in decibels, and if not.
_GAP_DB, _LINEAR_GAP_DB = 30.0, 40.0
_IMPOSSIBLE_RISE_DB = 100.0  # a value this far above all others is a marker, even if it is alone


def first_true(mask: Any) -> tuple[int, ...]:
    """Return the index of the first true element of `mask`."""
    return tuple(map(int, np.unravel_index(mask.argmax(), mask.shape)))


def _usual_markers(values: Array, decibels: bool) -> Array:
    """Return a mask of the usual markers that are far from all other readings of the same user."""
    sizes = np.abs(values.real)
    marked = np.isin(sizes, _MARKERS)
    if decibels:
        whole = np.isfinite(sizes) & (sizes == np.round(sizes))
        marked |= (whole & (sizes >= _SMALLEST_DB_MARKER)) | (values.real == -np.inf)
    if marked.any():
        others = np.where(marked | np.isnan(sizes), -np.inf, sizes).max(axis=0)
        has_others = others > -np.inf
        if decibels:
            marked &= (sizes > others + _GAP_DB) & (has_others | (sizes > 500))
        else:
            marked &= (
                (sizes > 10 ** (_LINEAR_GAP_DB / 10) * others) | (values.real < 0)
            ) & has_others
    return marked


def _high_marker(levels: Array, gap: float, gap_if_alone: float) -> Array:
    """Return a mask of the highest level, if it repeats and is more than `gap` above all others.

    The levels are in dB, with -inf where there is none. A level that does not repeat needs
    `gap_if_alone`. So does that of a user whose level never changes, and it must also be the only
    level above 0. A trace that only switches between two levels has no marker.
    """
    highest = levels.max()
    is_highest = levels == highest
    is_other = ~is_highest & (levels > -np.inf)
    next_highest = levels.max(where=is_other, initial=-np.inf)
    others_vary = levels.min(where=is_other, initial=np.inf) < next_highest
    among_others = (is_highest.any(axis=0) & is_other.any(axis=0)).any()
    needed_gap = gap if is_highest.sum() > 1 and among_others else gap_if_alone
    may_be_marker = others_vary and (among_others or highest > 0 > next_highest)
    return is_highest & bool(may_be_marker and highest - next_highest > needed_gap)


def _markers(values: Array, decibels: bool) -> Array:
    """Return a mask of the values that a logger wrote to mean "no reading".

    A tiny linear gain is no marker, because it is how a blocked channel is written.
    """
    marked = _usual_markers(values, decibels)
    unknown = marked | ~np.isfinite(values) | (values == 0)
    if not decibels:
        with np.errstate(divide="ignore"):
            levels = np.where(unknown, -np.inf, 10 * np.log10(np.abs(values)))
        return marked | _high_marker(levels, _LINEAR_GAP_DB, np.inf)
    high = _high_marker(np.where(unknown, -np.inf, values.real), _GAP_DB, _IMPOSSIBLE_RISE_DB)
    low = _high_marker(np.where(unknown | high, -np.inf, -values.real), _GAP_DB, np.inf)
    return marked | high | low


def _warn_of_two_groups(readings: Readings, missing: Array) -> None:
    """Warn if the readings [dB] above 0 are too far from those below to be the same quantity."""
    levels = readings.values.real
    above = levels.min(where=~missing & (levels >= 0), initial=np.inf)
    below = levels.max(where=~missing & (levels < 0), initial=-np.inf)
    if _IMPOSSIBLE_RISE_DB < above - below < np.inf:
        warnings.warn(
            f"{readings.place(first_true(levels == above))}: {above:.10g} dB is very far from the "
            f"next lower reading, {below:.10g} dB. If one of them means no signal, replace it with "
            "an empty cell",
            stacklevel=6,
        )


def find_missing(readings: Readings, decibels: bool) -> Array:
    """Return a mask of the missing readings. Raise ValueError if a user has no reading at all.

    Loggers write 0 dB while a device is not attached. So 0 dB counts as missing if all other
    readings of that user lie far to one side of it, as received powers do. Otherwise, as in a
    signal-to-noise ratio, it is a real reading.
    """
    values = readings.values
    marked = _markers(values, decibels)
    for marker in np.unique(values[marked])[:8]:
        warnings.warn(
            f"{readings.place(first_true(marked & (values == marker)))}: {marker.real:.10g} is "
            "taken to mark a missing reading",
            stacklevel=5,
        )
    missing = np.isnan(values) | marked
    if decibels:
        nonzero = ~missing & (values != 0)
        far_above = (~nonzero | (values.real >= FAR_DB)).all(axis=0)
        far_below = (~nonzero | (values.real <= -FAR_DB)).all(axis=0)
        missing |= ~nonzero & (far_above | far_below)
        _warn_of_two_groups(readings, missing)
    if missing.all(axis=0).any():
        where = readings.series(first_true(missing.all(axis=0)))
        raise ValueError(f"{where} has no readings; leave it out, or choose others with column")
    return missing


def filled(values: Array, missing: Array) -> Array:
    """Replace each missing reading with the nearest earlier one, or else the first valid one."""
    if not missing.any():
        return values
    slots = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    source = np.maximum.accumulate(np.where(missing, missing.argmin(axis=0), slots), axis=0)
    return np.take_along_axis(values, source, axis=0)
