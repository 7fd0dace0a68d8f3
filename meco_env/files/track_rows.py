"""Reads a table that has a row for each user and time."""

import re
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..model.degrees import could_be_degrees, look_like_degrees
from .coordinates import Axis, PlaceRows, axis_of, coordinate_columns, has_coordinates, place_rows
from .formats import open_table
from .headers import Wanted
from .names import Column, Columns, as_list, as_name
from .sources import Source
from .table import Table
from .times import first_cell, holds_numbers, is_time_of_day, seconds_of_text, time_columns

_USER_NAMES = ("user", "user_id", "vehicle", "vehicle_id")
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
_GIVE_TIME_UNIT = "give time_unit, the seconds that one unit stands for, such as 0.001 for ms"


class TrackFormat(NamedTuple):
    """The arguments of `load_tracks` that say how to read a table. None means "as usual"."""

    user_column: Column = None
    time_column: Columns = None
    x_column: Column = None
    y_column: Column = None
    unit: str | None = None
    time_unit: float | None = None


class TrackRows(NamedTuple):
    """The rows of a table of tracks, in the file's order.

    Attributes:
        places: Each row's place.
        times: Each row's time [s], from any one start. Shape (rows,).
        users: Each row's user, as an index into `names`. Shape (rows,).
        names: The users' names, in the order of their first rows.
    """

    places: PlaceRows
    times: Array
    users: Array
    names: list[str]


def _time_columns(table: Table, given: Columns) -> list[int]:
    """Return the column of times, or the column of dates and that of the times of day."""
    named = table.find(given, "time_column") or time_columns(table.headings)
    dates = [column for column in table.columns if table.headings[column].name == "date"]
    clocks = [column for column in named if is_time_of_day(first_cell(table, column))]
    if len(clocks) == len(dates) == 1 and clocks != dates:
        if given is None and len(named) == 2:
            return dates + clocks
        if named == clocks and table.text(dates[0]).nunique() > 1:
            raise ValueError(f'{table.path} has several dates; give time_column=["date", "time"]')
    if not named or (given is None and len(named) > 1):
        raise ValueError(
            f"{table.path} has the columns {table.listed()}; name the time with time_column"
        )
    return named


def _user_columns(table: Table, given: Column, used: list[int]) -> list[int]:
    """Return the column of users in a list, which is empty if the table is one user."""
    if given is not None:
        return table.find(given, "user_column")
    others = [column for column in table.columns if column not in used]
    named = [column for column in others if table.headings[column].name in _USER_NAMES]
    if others and len(named) != 1:
        raise ValueError(
            f"{table.path} also has the columns {table.listed(others)}; name the user with "
            "user_column, or give user_column=False if the table is one user"
        )
    return named


def _place_columns(table: Table, stated: TrackFormat) -> dict[int, Axis]:
    """Return the columns of latitude and longitude, or of x and y, in that order."""
    if stated.x_column is None:
        columns = coordinate_columns(table, ". Or name them with x_column and y_column")
        first, second = columns
        east, north = (second, first) if columns[first].in_degrees else (first, second)
    else:
        east = table.find(stated.x_column, "x_column")[0]
        north = table.find(stated.y_column, "y_column")[0]
        table.refuse_two_roles([east, north])
    headings = (table.headings[column].with_last_word_as_unit() for column in (east, north))
    x, y = (axis_of(heading) or Axis("", heading.unit.lower()) for heading in headings)
    if x.coordinate == "latitude" or y.coordinate == "longitude":
        raise ValueError("x_column is the longitude and y_column is the latitude; swap them")
    for axis in (x, y):
        if stated.unit and axis.unit and (axis.unit == "km") != (stated.unit == "km"):
            raise ValueError(f'{table.path} is in {axis.unit}, which is not unit="{stated.unit}"')
    x_unit, y_unit = x.unit or stated.unit or "", y.unit or stated.unit or ""
    if x.in_degrees or y.in_degrees or stated.unit == "degrees":
        return {north: Axis("latitude", y_unit), east: Axis("longitude", x_unit)}
    return {east: Axis("x", x_unit), north: Axis("y", y_unit)}


def _check_metres(places: PlaceRows, columns: dict[int, Axis]) -> None:
    """Raise ValueError if places without a stated unit may not be metres."""
    table, values = places.table, places.values
    if places.in_degrees or all(axis.unit for axis in columns.values()):
        return
    # A receiver without a signal writes places far from all others, which must not hide the rest.
    distances = np.linalg.norm(values - np.median(values, axis=0), axis=1)
    usual = values[distances <= np.quantile(distances, 0.9, method="higher")]
    are_x_and_y = all(axis_of(table.headings[column]) for column in columns)
    if look_like_degrees(usual) or (could_be_degrees(usual) and not are_x_and_y):
        raise ValueError(
            f"{table.path}: {' and '.join(map(table.label, columns))} may be degrees or "
            'kilometres; give unit="degrees" (x is then the longitude), unit="m" or unit="km"'
        )


def _seconds(table: Table, column: int, time_unit: float | None, slot_duration: float) -> Array:
    """Return a column of numeric times in seconds."""
    numbers = table.finite_numbers({column: "the time"})[:, 0]
    if time_unit:
        return time_unit * numbers
    heading = table.headings[column].with_last_word_as_unit()
    unit = heading.unit.lower() or re.sub(r"^.*(_|time(stamp)?)", "", heading.name)
    for pattern, seconds in (_SECONDS_PER_UNIT | {"slots?": slot_duration}).items():
        if re.fullmatch(pattern, unit):
            return seconds * numbers
    if heading.unit:
        raise ValueError(f"{table.path}: the unit {heading.unit!r} is unknown; {_GIVE_TIME_UNIT}")
    if numbers.min() > _LATEST_SECONDS:
        raise ValueError(
            f"{table.at(0)}: the time {numbers[0]:.0f} is too large for seconds; "
            f"{_GIVE_TIME_UNIT}. If it is a date, write it as 2025-05-06 10:00:05"
        )
    return numbers


def _users(table: Table, columns: list[int]) -> tuple[Array, list[str]]:
    """Return each row's user, and the users' names in the order of their first rows."""
    if not columns:
        return np.zeros(len(table.frame), int), ["0"]
    users, names = table.labels(columns[0], "user")
    spellings: dict[str, str] = {}
    for user, name in enumerate(names):
        if (other := spellings.setdefault(as_name(name).rstrip("."), name)) != name:
            raise ValueError(
                f"{table.at(int((users == user).argmax()))}: {name!r} and {other!r} may be one "
                "user or two; spell them alike, or rename one"
            )
    return users, names


def read_track_rows(source: Source, stated: TrackFormat, slot_duration: float) -> TrackRows:
    """Read and check the rows of a table. `slot_duration` [s] is the unit of a "slot" column."""
    axes = as_list(stated.x_column) + as_list(stated.y_column)
    if len(axes) == 1:
        raise ValueError("give both x_column and y_column, or neither")
    keys = as_list(stated.user_column) + as_list(stated.time_column)
    table = open_table(source, Wanted(axes, keys, None if axes else has_coordinates))
    place_columns = _place_columns(table, stated)
    time = _time_columns(table, stated.time_column)
    user = _user_columns(table, stated.user_column, [*place_columns, *time])
    table.refuse_two_roles([*place_columns, *time, *user])
    if user:  # SUMO writes a row with only a time while no vehicle is on the road
        cells = [table.text(column).ne("").to_numpy(bool) for column in (*place_columns, *user)]
        table.keep(np.logical_or.reduce(cells))

    places = place_rows(table, place_columns)
    _check_metres(places, place_columns)
    users, names = _users(table, user)
    if holds_numbers(table, time):
        times = _seconds(table, time[0], stated.time_unit, slot_duration)
    else:
        times = seconds_of_text(table, time, users, "time_column")
    return TrackRows(places, times, users, names)
