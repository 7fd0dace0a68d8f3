"""Converts the times of a table to seconds."""

import re
import warnings
from typing import NoReturn

import numpy as np

from .._checks import Array
from .tables import Table

_SECONDS_PER_UNIT = {
    "s|secs?|seconds?|utc": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "[uµμ]s|[uµμ]secs?|micros|microseconds?": 1e-6,
    "ns|nsecs?|nanos|nanoseconds?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
}
_LATEST_SECONDS = 1e11  # as seconds since 1970, this is after the year 5000
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_YEAR_FIRST = re.compile(r"^(\d{4})\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)")
_TIME_ZONE = re.compile(r":\d\d(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)$")
_GIVE_UNIT = "give time_unit, the seconds that one unit stands for, such as time_unit=0.001 for ms"


def _refuse_time(table: Table, line: int, text: str) -> NoReturn:
    raise ValueError(
        f"{table.at(line)}: the time {text[:40]!r} cannot be read; write all times in one way, "
        "such as 12.5 for seconds, 10:00:05, or 2025-05-06 10:00:05"
    )


def _unit_in_header(table: Table, column: int, slot_duration: float) -> float | None:
    """Return the seconds that one unit of a column stands for, or None if no unit is named."""
    unit, name = table.units[column].lower(), table.bare_names[column]
    last_word = re.sub(r"^.*(_|time(stamp)?)", "", name)
    for pattern, seconds in (_SECONDS_PER_UNIT | {"slots?": slot_duration}).items():
        if re.fullmatch(pattern, unit or last_word):
            return seconds
    if unit:
        raise ValueError(
            f"{table.path}: the unit of {table.label(column)} is unknown; {_GIVE_UNIT}"
        )
    return None


def seconds_per_unit(
    table: Table, column: int, numbers: Array, lines: Array, given: float | None, slot: float
) -> float:
    """Check the `numbers` of a time column, and return the seconds that one unit stands for.

    `given` is the caller's `time_unit`, and `slot` is the duration [s] of a slot.
    """
    invalid = ~np.isfinite(numbers) | np.iscomplex(numbers)
    if invalid.any():
        raise ValueError(
            f"{table.at(lines[invalid.argmax()])}: the time is missing or is not a finite number; "
            "fill it in, or remove the row"
        )
    unit = given or _unit_in_header(table, column, slot)
    if unit is None and numbers.real.min() > _LATEST_SECONDS:
        raise ValueError(
            f"{table.at(lines[0])}: the time {numbers[0].real:.0f} is too large for seconds; "
            f"{_GIVE_UNIT}. If it is a date, write it as 2025-05-06 10:00:05"
        )
    return unit or 1.0


def is_time_of_day(text: str) -> bool:
    """Return whether a time has no date, and so may start again at midnight."""
    clock = _CLOCK.fullmatch(text)
    return clock is not None and clock[1] is None


def _from_clock(text: str) -> float:
    """Return a time of day or a duration in seconds, or NaN if `text` is neither."""
    if not (clock := _CLOCK.fullmatch(text)):
        return np.nan
    days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
    return 86400 * days + 3600 * hours + 60 * minutes + seconds


def _from_dates(texts: list[str]) -> list[Array]:
    """Return the seconds since the earliest date, for each format that the dates may have.

    A date that does not have the format is NaN.
    """
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    texts = [_YEAR_FIRST.sub(r"\1-\2-\3 \4:\5:\6", text) for text in texts]  # any separators
    formats: list[str | None] = ["ISO8601"]
    with warnings.catch_warnings(action="ignore"):
        for day_first in (False,) if re.match(r"\d{4}", texts[0]) else (False, True):
            formats.append(guess_datetime_format(texts[0], dayfirst=day_first))
        readings = []
        for form in filter(None, dict.fromkeys(formats)):
            dates = pd.to_datetime(texts, format=form, utc=True, errors="coerce")
            if dates.isna().all():
                readings.append(np.full(len(texts), np.nan))
            else:
                readings.append(np.asarray((dates - dates.min()) / pd.Timedelta(seconds=1)))
            if form == "ISO8601" and not dates.hasnans:
                break
    return readings


def seconds_of_text(table: Table, texts: list[str], lines: Array) -> Array:
    """Return dates, times of day or durations as seconds from any one start."""
    distinct = list(dict.fromkeys(texts))
    if _CLOCK.fullmatch(distinct[0]):
        readings = [np.array([_from_clock(text) for text in distinct])]
    else:
        readings = _from_dates(distinct)
    best = min(readings, key=lambda seconds: np.isnan(seconds).sum())
    has_zone = np.array([bool(_TIME_ZONE.search(text)) for text in distinct])
    unread = np.isnan(best) | (has_zone != has_zone[0])
    if unread.any():
        text = distinct[unread.argmax()]
        _refuse_time(table, lines[texts.index(text)], text)
    if any(not (np.isnan(other).any() or np.array_equal(other, best)) for other in readings):
        raise ValueError(
            f"{table.at(lines[0])}: dates such as {texts[0]!r} may start with the day or with the "
            "month; write them with the year first, as in 2025-05-06 10:00:05"
        )
    seconds = dict(zip(distinct, best.tolist(), strict=True))
    return np.array([seconds[text] for text in texts])
