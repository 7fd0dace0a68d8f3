"""Converts readings to linear power gains: their unit, their range, and those that are missing."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import LARGEST, Array
from .names import as_list, unit_of
from .numerals import as_number
from .trace_tables import Readings, Stated

UNITS = ("linear", "amplitude", "db", "loss_db")
_LOSS = re.compile(r"(?<![a-z])(loss|pathloss|pl|attenuation)(?![a-z])")
_GAP_DB = 60.0  # no channel leaves so wide a gap between its readings
_REPEATED_GAP_DB = 30.0  # nor this gap before a highest or lowest value that repeats
_ZERO_GAP_DB = 20.0  # nor this one before exactly 0 dB, which loggers write while not attached


def _first(mask: Any) -> tuple[int, ...]:
    """Return the index of the first true element of `mask`."""
    return tuple(map(int, np.unravel_index(mask.argmax(), mask.shape)))


def header_unit(path: Path, readings: Readings, given: str | None) -> tuple[str, Array]:
    """Return the readings' unit, and each heading's factor for a unit such as kbit."""
    is_array, units, factors = readings.about["layout"] == "array", set(), []
    for written in readings.headings:
        heading = written.with_last_word_as_unit()
        known = unit_of(heading.unit)
        unit = None if known is None else known.kind if known.kind in UNITS else "linear"
        if unit == "db" and (given == "loss_db" or (not given and _LOSS.search(heading.name))):
            unit = "loss_db"
        is_bare = not written.unit and not is_array
        if not given and not is_array and (unit is None or is_bare):
            raise ValueError(
                f"{path} does not state a known unit for {written.text or 'its readings'}; give "
                'unit="db" for dB or dBm, "loss_db" for a path loss, "linear" or "amplitude"'
            )
        if known and known.kind in ("time", "other") and is_bare:
            unit = None  # the last word of a name such as "ue_min"
        if given and unit not in (None, given):
            raise ValueError(
                f"{path}: {written.text!r} is in {heading.unit}, which contradicts "
                f'unit="{given}"; give unit="{unit}", or correct the file'
            )
        units.add(given or unit or "linear")
        factors.append(known.factor if known else 1.0)
    if len(units) > 1:
        raise ValueError(f"{path}: the columns are in different units; convert them to one unit")
    if not given and units == {"linear"} and is_array and (readings.values.real >= 20).all():
        warnings.warn(
            f'{path}: its large values are taken as linear gains; give unit="loss_db" if they are '
            'path losses, or unit="linear" if not',
            stacklevel=5,
        )
    return units.pop(), np.array(factors)


def _levels(values: Array, in_db: bool, unit: str) -> Array:
    """Return the readings in dB, with NaN for a missing one and for a gain of 0."""
    with np.errstate(divide="ignore"):
        levels = values if in_db else (20 if unit == "amplitude" else 10) * np.log10(values)
    return np.where(np.isfinite(levels), levels, np.nan)


def _outliers(levels: Array, in_db: bool) -> Array:
    """Return a mask of the levels [dB] that may be a logger's marker for "no reading"."""
    distinct, counts = np.unique(levels[~np.isnan(levels)], return_counts=True)
    gaps = np.diff(distinct)
    if (gaps > _GAP_DB).any():
        gap = gaps.argmax()
        is_low = counts[: gap + 1].sum() < counts[gap + 1 :].sum()
        if len(distinct) > 2 and gap in (0, len(gaps) - 1):  # a marker may be in most rows
            is_low = gap == 0
        return levels == distinct[gap if is_low else gap + 1]
    for end in (-1, 0) if in_db else (-1,):  # a tiny linear gain is a blocked channel
        if len(distinct) > 2 and counts[end] > 1 and gaps[end] > _REPEATED_GAP_DB:
            return levels == distinct[end]
    usual = in_db & ((levels == 0) | ((np.abs(levels) >= 200) & (levels % 1 == 0)))
    others = ~usual & ~np.isnan(levels)
    low = levels.min(axis=0, where=others, initial=np.inf)
    high = levels.max(axis=0, where=others, initial=-np.inf)
    is_far = (levels <= low - _ZERO_GAP_DB) | (levels >= high + _ZERO_GAP_DB)
    return usual & is_far & others.any(axis=0)


def _filled(readings: Readings, gains: Array, missing: Array, rule: str | None) -> Array:
    """Fill in the `missing` gains by the caller's `rule`."""
    if not missing.any():
        return gains
    if rule is None:
        raise ValueError(
            f"{readings.place(_first(missing))}: a reading is missing ({missing.sum():,} of "
            f'{missing.size:,} in all); give missing="hold" to take the reading before, or '
            'missing="zero" for an outage or no task'
        )
    if rule == "zero":
        return np.where(missing, 0.0, gains)
    if (empty := missing.all(axis=0, keepdims=True)).any():
        raise ValueError(
            f"{readings.place(_first(empty))}: this user has no readings to hold; leave it out, or "
            'give missing="zero"'
        )
    slots = np.arange(len(gains)).reshape(-1, *[1] * (gains.ndim - 1))
    source = np.maximum.accumulate(np.where(missing, missing.argmin(axis=0), slots), axis=0)
    return np.take_along_axis(gains, source, axis=0)


def as_gains(readings: Readings, unit: str, stated: Stated) -> tuple[Array, int]:
    """Return the linear power gains, and the number of readings that were missing."""
    values, in_db = readings.values, unit in ("db", "loss_db")

    def refuse(mask: Array, why: str) -> None:
        if mask.any():
            index = _first(mask)
            value = f"{readings.values[index]:.10g}"
            raise ValueError(f"{readings.place(index)}: {value} {why.replace('VALUE', value)}")

    markers = [as_number(str(marker)) for marker in as_list(stated.na_values)]
    missing = np.isnan(values) | np.isin(values, [each for each in markers if each is not None])
    values = np.where(missing, np.nan, values)
    if values.dtype.kind == "c":
        refuse(np.iscomplex(values) & (unit != "amplitude"), 'is complex; give unit="amplitude"')
        values = np.abs(values) if unit == "amplitude" else values.real
    if_marker = "If it marks a missing reading, give na_values=[VALUE]"
    if unit != "db":
        what = "loss" if in_db else "gain"
        refuse(
            values < 0,
            f'is negative, which a {what} cannot be. If these are gains in dB, give unit="db". '
            + if_marker,
        )
    if stated.na_values is None:
        refuse(
            _outliers(_levels(values, in_db, unit), in_db),
            f"is far from the other readings. {if_marker}. If it is real, give na_values=[]",
        )
    with np.errstate(over="ignore"):
        if in_db:
            gains = 10.0 ** (values / (10.0 if unit == "db" else -10.0))
        else:
            gains = values**2 if unit == "amplitude" else values
    refuse(gains > LARGEST, f"is too large. {if_marker}")
    return _filled(readings, gains, missing, stated.missing), int(missing.sum())
