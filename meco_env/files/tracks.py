"""Turns the recorded movement of users into a position for each slot and user."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from .._checks import Array, amount, one_of
from .coordinates import in_metres
from .names import Column, Columns, check_columns, short_list
from .places import read_places
from .sources import PathOrFrame, as_sources
from .times import successive_rows
from .track_rows import TrackFormat, TrackRows, read_track_rows

MAX_POSITIONS = 50_000_000  # slots times users; so many take 800 MB
_FASTEST = 30_000.0  # [m/s]; faster than any satellite, but slower than a walk if days are seconds


class Tracks(NamedTuple):
    """The result of `load_tracks`.

    Attributes:
        positions: Each user's place in each slot, shape (slots, users, 2), in metres east and
            north. Pass it to an environment as `positions`.
        sites: The base stations' places [m] from the same origin, shape (cells, 2). It is None if
            no file of sites was given.
        users: The users' names as text, in the order of `positions`.
        origin: The latitude and longitude of the point (0, 0), or None if the file is in metres.

    Example:
        >>> import pandas as pd
        >>> from meco_env import load_tracks
        >>> tracks = load_tracks(pd.DataFrame({"time": [0, 3], "x": [0, 60], "y": [500, 500]}))
        >>> tracks.positions.shape, tracks.users
        ((4, 1, 2), ['0'])
    """

    positions: Array
    sites: Array | None
    users: list[str]
    origin: Array | None


def _check_one_place_at_a_time(rows: TrackRows) -> None:
    """Raise ValueError if a user is at two places at one time. A repeated row is harmless."""
    table, places, lines = rows.places.table, rows.places.values, rows.places.table.lines
    earlier, later = successive_rows(rows.users, rows.times)
    twice = (rows.times[earlier] == rows.times[later]) & (places[earlier] != places[later]).any(1)
    if twice.any():
        one, other = earlier[twice.argmax()], later[twice.argmax()]
        user = f"user {rows.names[rows.users[one]]!r}" if len(rows.names) > 1 else "the only user"
        raise ValueError(
            f"{table.path}, {table.row_word}s {lines[one]} and {lines[other]}: {user} is at two "
            "places at one time. If these are two users, name the column that tells them apart "
            "with user_column. If a column has finer times, name it with time_column. Otherwise, "
            "remove one of the rows"
        )


def _check_speed(rows: TrackRows, places: Array) -> None:
    """Refuse impossibly fast steps, as when a spreadsheet has saved dates as days."""
    earlier, later = successive_rows(rows.users, rows.times)
    metres = np.linalg.norm(places[later] - places[earlier], axis=1)
    too_fast = metres > _FASTEST * (rows.times[later] - rows.times[earlier])
    if too_fast.sum() > np.count_nonzero(metres) / 2:
        raise ValueError(
            f"{rows.places.table.path}: the users move faster than {_FASTEST / 1000:g} km/s; give "
            "time_unit, such as 86400 if the times are days, or 1 if they are seconds"
        )


def _slot_times(rows: TrackRows, slot_duration: float, rounding: float) -> Array:
    """Return each slot's time [s] after the first row. `rounding` [s] is the error of a time."""
    path, span = rows.places.table.path, float(np.ptp(rows.times))
    slots = np.floor((span + rounding) / slot_duration) + 1
    if slots * len(rows.names) > MAX_POSITIONS:
        first, last = rows.places.table.lines[[rows.times.argmin(), rows.times.argmax()]]
        raise ValueError(
            f"{path} covers {span:,.6g} s, from {rows.places.table.row_word} {first} to {last}. "
            f"With slot_duration={slot_duration:g}, that is {slots:,.0f} slots for "
            f"{len(rows.names):,} users, and the limit is {MAX_POSITIONS:,} for slots x users. "
            "Give a longer slot_duration, or keep a part of the rows. If the times are not "
            "seconds, give time_unit"
        )
    if slots == 1 and span > 0:
        warnings.warn(
            f"{path} covers only {span:g} s, which is one slot, so nobody moves. Give a shorter "
            "slot_duration, or give time_unit if the times are not seconds",
            stacklevel=3,
        )
    return slot_duration * np.arange(math.floor(slots))


def _interpolated(rows: TrackRows, places: Array, slot_duration: float) -> Array:
    """Return the positions (slots, users, 2), and warn of users who lack rows for some slots."""
    rounding = 4 * float(np.spacing(np.abs(rows.times).max())) + 1e-9 * slot_duration
    slot_times = _slot_times(rows, slot_duration, rounding)
    times = rows.times - rows.times.min()
    order = np.lexsort((times, rows.users))
    rows_by_user = np.split(order, np.cumsum(np.bincount(rows.users))[:-1])

    positions = np.empty((len(slot_times), len(rows.names), 2))
    absent = []
    for user, own in enumerate(rows_by_user):
        for axis in (0, 1):
            positions[:, user, axis] = np.interp(slot_times, times[own], places[own, axis])
        if times[own[0]] > rounding or times[own[-1]] < slot_times[-1] - rounding:
            absent.append(repr(rows.names[user]))
    if absent:
        warnings.warn(
            f"{rows.places.table.path}: {len(absent):,} of {len(rows.names):,} users start late or "
            f"end early: {short_list(absent)}. Each stays at its first place before its first row, "
            "and at its last place after its last row",
            stacklevel=3,
        )
    return positions


def load_tracks(
    file: PathOrFrame,
    slot_duration: float = 1.0,
    sites: "PathOrFrame | None" = None,
    *,
    user_column: Column = None,
    time_column: Columns = None,
    x_column: Column = None,
    y_column: Column = None,
    unit: str | None = None,
    time_unit: float | None = None,
) -> Tracks:
    """Read the movement of users from a table that has a row for each user and time.

    The first slot is at the earliest time, and the slots go on until the latest time. The rows may
    be in any order. Between two of its rows, a user moves in a straight line at a constant speed.
    Before its first row and after its last, it stays where it is, which gives a warning.

    A column is given by its name, or by its position from 0. Without that, only the usual names
    are found, such as `time`, `x`, `y`, `latitude` and `longitude`.

    Args:
        file: A text table such as CSV, an `.xlsx` or `.parquet` file, or a pandas DataFrame.
        slot_duration: The time [s] from one slot to the next.
        sites: A file or a DataFrame with the base stations, as for `load_places`. Give it here,
            so that the sites and the users have the same origin.
        user_column: The column that identifies the user, or False if the table is one user. It is
            required if the table has other columns, and none is named `user`, `user_id`,
            `vehicle` or `vehicle_id`.
        time_column: The column of times: numbers, times of day, or dates with times. A list of
            two columns gives the date and the time of day.
        x_column: The column with the distance to the east, or with the longitude.
        y_column: The column with the distance to the north, or with the latitude.
        unit: The unit of these two columns: "m", "km" or "degrees". By default, their names
            decide.
        time_unit: The seconds that one unit of a numeric time stands for, such as 0.001 for
            milliseconds. The default is the unit in the header, or else 1.

    Returns:
        The `positions` (slots, users, 2) and the `sites` (cells, 2) in metres, and the names of
        the `users` in the order of their first rows.

    Raises:
        TypeError: If `file` or `sites` is neither a path nor a DataFrame.
        FileNotFoundError: If a file does not exist.
        ValueError: If a column is missing or ambiguous, if a time or a place cannot be read, if a
            user is at two places at one time, or if slots x users is over 50,000,000.
        ImportError: If the format needs the `files` extra, and that is not installed.

    Example:
        >>> import pandas as pd
        >>> from meco_env import load_tracks
        >>> rows = [(0, "bus", 0, 5), (0, "van", 90, 8), (2, "bus", 20, 5), (2, "van", 60, 8)]
        >>> tracks = load_tracks(pd.DataFrame(rows, columns=["time", "vehicle", "x", "y"]), 1.0)
        >>> tracks.users, tracks.positions[1].tolist()
        (['bus', 'van'], [[10.0, 5.0], [75.0, 8.0]])
    """
    slot_duration = amount("slot_duration", slot_duration, positive=True)
    check_columns("user_column", user_column)
    check_columns("time_column", time_column, 2)
    check_columns("x_column", x_column)
    check_columns("y_column", y_column)
    if unit is not None:
        one_of("unit", unit, ("m", "km", "degrees"))
    if time_unit is not None:
        time_unit = amount("time_unit", time_unit, positive=True)
    stated = TrackFormat(user_column, time_column, x_column, y_column, unit, time_unit)
    source, *site_sources = as_sources(file) if sites is None else as_sources(file, sites)

    rows = read_track_rows(source, stated, slot_duration)
    _check_one_place_at_a_time(rows)
    (places, *site_places), origin = in_metres([rows.places, *map(read_places, site_sources)])
    if time_unit is None:
        _check_speed(rows, places)
    positions = _interpolated(rows, places, slot_duration)
    return Tracks(positions, site_places[0] if site_places else None, rows.names, origin)
