"""Converts a table's column of times to numbers."""

import re
import warnings

import numpy as np

from .._checks import Array
from .names import Heading
from .numerals import as_number
from .table import Table

_USUAL_NAME = re.compile(
    r"t|ts|(time_?)?slot|date|seconds|elapsed|epoch|tracked_at|recorded_at|"
    r"((date|sim|unix|gps|utc|local|timestep)_?)?time_?(stamp|step)?(_?(utc|millis))?"
)
_CLOCK = re.compile(
    r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?:\s?([AP])M)?", re.IGNORECASE
)
_YEAR_FIRST = re.compile(r"^(\d{4})\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)")
_TIME_ZONE = re.compile(r":\d\d(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)$")


def time_columns(headings: list[Heading]) -> list[int]:
    """Return the columns that have a usual name for a time."""
    names = (heading.with_last_word_as_unit().name for heading in headings)
    return [column for column, name in enumerate(names) if _USUAL_NAME.fullmatch(name)]


def first_cell(table: Table, column: int) -> str:
    return str(table.frame[column].iloc[0]).strip()


def holds_numbers(table: Table, columns: list[int]) -> bool:
    """Return whether the times are plain numbers, and not dates or times of day."""
    return len(columns) == 1 and as_number(first_cell(table, columns[0])) is not None


def is_time_of_day(text: str) -> bool:
    """Return whether a time has no date, and so may start again at midnight."""
    clock = _CLOCK.fullmatch(text)
    return clock is not None and clock[1] is None


def successive_rows(users: Array, times: Array) -> tuple[Array, Array]:
    """Return the rows that have a next row of the same user, in time, and those next rows."""
    order = np.lexsort((times, users))
    same_user = np.diff(users[order]) == 0
    return order[:-1][same_user], order[1:][same_user]


def _from_clock(text: str) -> float:
    """Return a time of day or a duration in seconds, or NaN if `text` is neither."""
    if not (clock := _CLOCK.fullmatch(text)):
        return np.nan
    days, hours, minutes, seconds = (float(n.replace(",", ".")) for n in clock.groups("0")[:4])
    if clock[5]:
        hours = hours % 12 + 12 * (clock[5].upper() == "P")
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
            readings.append(np.asarray((dates - dates.min()) / pd.Timedelta(seconds=1)))
            if form == "ISO8601" and not dates.hasnans:
                break
    return readings


def seconds_of_text(
    table: Table, columns: list[int], users: Array, argument: str, *, only_order: bool = False
) -> Array:
    """Return each row's date, time of day or duration in seconds, from any one start.

    `columns` is one column, or those of the date and the time of day. `users` tells which rows
    belong together, and `argument` is for messages. If `only_order` matters, dates that may start
    with the day or with the month are accepted where both give the same order.
    """
    cells = table.text(columns[0])
    for column in columns[1:]:
        cells = cells.str.removesuffix(" 00:00:00") + " " + table.text(column)
    codes, distinct = cells.factorize()
    texts = distinct.tolist()
    is_clock = _CLOCK.fullmatch(texts[0])
    readings = [np.array(list(map(_from_clock, texts)))] if is_clock else _from_dates(texts)
    best = min(readings, key=lambda seconds: np.isnan(seconds).sum())
    has_zone = np.array([bool(_TIME_ZONE.search(text)) for text in texts])
    if (unread := (np.isnan(best) | (has_zone != has_zone[0]))[codes]).any():
        row = int(unread.argmax())
        raise ValueError(
            f"{table.at(row)}: the time {cells.iloc[row][:40]!r} cannot be read; write all times "
            f"of {argument} in one way, such as 12.5, 10:00:05, or 2025-05-06 10:00:05"
            + ", or give slot_column=False to take the rows as they come"
            * only_order
        )
    meaning = np.argsort if only_order else np.asarray
    others = [other for other in readings if not np.isnan(other).any()]
    if any(not np.array_equal(meaning(other), meaning(best)) for other in others):
        raise ValueError(
            f"{table.at(0)}: dates such as {texts[0]!r} may start with the day or with the month; "
            "write them with the year first, as in 2025-05-06 10:00:05"
        )
    seconds = best[codes]
    if is_time_of_day(texts[0]):
        earlier, later = successive_rows(users, table.lines)
        steps = seconds[later] - seconds[earlier]
        if (jumps := np.abs(steps) > 12 * 3600).any() and (steps < 0).any():
            raise ValueError(
                f"{table.at(later[jumps.argmax()])}: the time seems to pass midnight; give the "
                f'date too, as in {argument}=["date", "time"]'
                + (", or give slot_column=False to take the rows as they come" * only_order)
            )
    return seconds
