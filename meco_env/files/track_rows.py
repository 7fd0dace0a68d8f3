"""Reads a table that has a row for each user and time."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..model.degrees import could_be_degrees, look_like_degrees
from . import names
from .coordinates import (
    Heading,
    PlaceRows,
    checked_places,
    column_heading,
    coordinate_columns,
    heading_of,
    rows_of_data,
)
from .formats import open_table
from .layout import Column, ColumnOrList, as_list, locate_all
from .recordings import label_numbers, other_columns, successive_rows
from .sources import Source
from .tables import Table
from .times import is_time_of_day, seconds_of_text, seconds_per_unit

_GIVE_UNIT = 'give unit="degrees" (x is then the longitude), unit="m" or unit="km"'


class TrackFormat(NamedTuple):
    """The arguments of `load_tracks` that say how to read a table. None means "as usual"."""

    user_column: Column = None
    time_column: ColumnOrList = None
    x_column: Column = None
    y_column: Column = None
    unit: str | None = None
    time_unit: float | None = None


class TrackRows(NamedTuple):
    """The rows of a table of tracks, in the file's order.

    Attributes:
        places: Each row's place and line.
        times: Each row's time [s], from any one start. Shape (rows,).
        users: Each row's user, as an index into `names`. Shape (rows,).
        names: The users' names, in the order of their first rows.
        other_cells: If there is no user column, the cells of each column that might be one.
    """

    places: PlaceRows
    times: Array
    users: Array
    names: list[str]
    other_cells: dict[int, list[str]]


def _only_one(table: Table, columns: list[int], role: str) -> list[int]:
    """Return `columns`, or raise ValueError if several columns are named like this `role`."""
    if len(columns) > 1:
        labels = " or ".join(map(table.label, columns))
        raise ValueError(f"{table.path}: {labels} may be the {role}; name one with {role}_column")
    return columns


def _time_columns(table: Table, given: ColumnOrList) -> list[int]:
    """Return the column of times, or the column of dates and that of the times of day."""
    if given is not None:
        return locate_all(table, given)
    named = [c for c in range(table.width) if names.is_time(table.bare_names[c])]
    named = named or list(table.time_columns)
    if not named:
        raise ValueError(f"{table.path} has no column named time; name it with time_column")
    clocks = [c for c in named if is_time_of_day(table.cells(c)[0])]
    dates = [c for c in named if table.bare_names[c] == "date"]
    if len(named) == 2 and len(clocks) == len(dates) == 1 and clocks != dates:
        return dates + clocks
    return _only_one(table, named, "time")


def _user_columns(table: Table, given: Column) -> list[int]:
    """Return the column of users in a list, which is empty if there is none."""
    if given is not None:
        return [table.locate(given)]
    named = [c for c in range(table.width) if names.is_mover(table.bare_names[c])]
    specific = [c for c in named if table.bare_names[c] != "id"]
    return _only_one(table, specific or named, "user")


def _place_columns(table: Table, stated: TrackFormat) -> dict[int, Heading]:
    """Return the columns of latitude and longitude, or of x and y, in that order."""
    if stated.x_column is None and stated.y_column is None:
        columns = coordinate_columns(table, ". Or name them with x_column and y_column")
        first, second = columns
        east, north = (second, first) if columns[first].in_degrees else (first, second)
    elif stated.x_column is None or stated.y_column is None:
        raise ValueError("give both x_column and y_column, or neither")
    else:
        east, north = table.locate(stated.x_column), table.locate(stated.y_column)

    x, y = (column_heading(table, c) or Heading("", table.units[c].lower()) for c in (east, north))
    if x.coordinate == "latitude" or y.coordinate == "longitude":
        raise ValueError("x_column is the longitude and y_column is the latitude; swap them")
    if x.in_degrees or y.in_degrees or stated.unit == "degrees":
        return {
            north: Heading("latitude", stated.unit or y.unit),
            east: Heading("longitude", stated.unit or x.unit),
        }
    return {east: Heading("x", stated.unit or x.unit), north: Heading("y", stated.unit or y.unit)}


def _check_metres(places: PlaceRows, columns: dict[int, Heading]) -> None:
    """Refuse, or warn, if places without a stated unit may not be metres."""
    table, values = places.table, places.values
    if places.in_degrees or all(heading.unit for heading in columns.values()):
        return
    # A receiver without a signal writes places far from all others, which must not hide the rest.
    distances = np.linalg.norm(values - np.median(values, axis=0), axis=1)
    usual = values[distances <= np.quantile(distances, 0.9, method="higher")]
    labels = " and ".join(map(table.label, columns))
    if look_like_degrees(usual):
        raise ValueError(f"{table.path}: {labels} look like degrees or kilometres; {_GIVE_UNIT}")
    if could_be_degrees(usual) and not all(column_heading(table, column) for column in columns):
        warnings.warn(f"{table.path}: {labels} are taken as metres; {_GIVE_UNIT}", stacklevel=4)


def _check_one_day(
    table: Table, time_column: int, times: Array, users: Array, lines: Array
) -> None:
    """Raise ValueError if times of day seem to belong to several days."""
    fix = 'give the date too, as in time_column=["date", "time"]'
    for column in range(table.width):
        if column != time_column and table.holds_times(column):
            dates = table.read([], [column])[1][0]
            if not is_time_of_day(dates[0]) and len(set(dates)) > 1:
                raise ValueError(f"{table.path}: {table.label(column)} has several dates; {fix}")
    earlier, later = successive_rows(users, lines)
    steps = times[later] - times[earlier]
    jumps = np.abs(steps) > 12 * 3600
    if jumps.any() and (steps < 0).any():
        raise ValueError(
            f"{table.at(lines[later[jumps.argmax()]])}: the time seems to pass midnight; {fix}"
        )


def read_track_rows(source: Source, stated: TrackFormat, slot_duration: float) -> TrackRows:
    """Read and check the rows of a table. `slot_duration` [s] is the unit of a "slot" column."""
    given = [stated.user_column, stated.x_column, stated.y_column, *as_list(stated.time_column)]
    given_names = {names.as_name(name) for name in given if isinstance(name, str)}
    table = open_table(
        source, lambda name: name in given_names or names.is_time(name) or bool(heading_of(name))
    )
    place_columns = _place_columns(table, stated)
    time_columns = _time_columns(table, stated.time_column)
    user_columns = _user_columns(table, stated.user_column)
    used = [*place_columns, *time_columns, *user_columns]
    if len(place_columns) < 2 or len(set(used)) < len(used):
        raise ValueError(f"{table.path}: one column is given two roles; name another for each")

    has_numbers = len(time_columns) == 1 and not table.is_text(time_columns[0])
    others = [] if user_columns else [c for c in other_columns(table) if c not in used]
    text_columns = list(dict.fromkeys([0, *time_columns, *user_columns, *others]))
    numeric = [*place_columns, *(time_columns if has_numbers else [])]
    values, texts, lines = table.read(numeric, text_columns)

    # SUMO writes a row without a place for each time at which no vehicle is on the road.
    no_place = np.isnan(values[:, :2]).all(axis=1)
    table.left_out |= dict.fromkeys(lines[no_place].tolist(), "it has no place")
    kept = rows_of_data(table, texts[0], lines) & ~no_place
    if not kept.any():
        raise ValueError(f"{table.path} has no row with a place")
    table.warn_of_left_out()
    values, lines = values[kept], lines[kept]
    cells = {
        column: list(itertools.compress(text, kept))
        for column, text in zip(text_columns, texts, strict=True)
    }

    places = checked_places(table, place_columns, values[:, :2], lines)
    _check_metres(places, place_columns)
    labels = cells[user_columns[0]] if user_columns else ["0"] * len(lines)
    if "" in labels:
        raise ValueError(f"{table.at(lines[labels.index('')])}: the user is missing; fill it in")
    users = label_numbers(labels)
    if has_numbers:
        numbers, (column,) = values[:, 2], time_columns
        unit = seconds_per_unit(table, column, numbers, lines, stated.time_unit, slot_duration)
        times = unit * numbers.real
    else:
        joined = list(map(" ".join, zip(*(cells[c] for c in time_columns), strict=True)))
        times = seconds_of_text(table, joined, lines)
        if is_time_of_day(joined[0]):
            _check_one_day(table, time_columns[0], times, users, lines)
    if stated.user_column is None and users.max() + 1 == len(users) > 1 and np.ptp(times) > 0:
        raise ValueError(
            f"{table.path}: {table.label(user_columns[0])} is different in every row, so it may "
            "only number the rows; name the users' column with user_column, or remove this column "
            "if the file is one user"
        )
    names_in_order = [str(label) for label in dict.fromkeys(labels)]
    return TrackRows(places, times, users, names_in_order, {c: cells[c] for c in others})
