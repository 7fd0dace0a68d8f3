"""Warns if a table of separate places seems to be a recording of users who move."""

import contextlib
import warnings

import numpy as np

from .._checks import Array
from . import names
from .coordinates import PlaceRows, column_heading
from .keys import combined, slot_ranks
from .tables import Table

# Only this much of a table is examined, so that the check stays quick.
_MAX_COLUMNS, _MAX_ROWS = 16, 30_000


def other_columns(table: Table) -> list[int]:
    """Return the columns that may hold a time or a user."""
    others = [c for c in range(table.width) if not column_heading(table, c)]
    return [c for c in others if c != table.row_labels][:_MAX_COLUMNS]


def label_numbers(labels: list[str]) -> Array:
    """Number the distinct labels from 0, in the order in which they first appear."""
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def successive_rows(users: Array, times: Array) -> tuple[Array, Array]:
    """Return the rows that have a next row of the same user, in time, and those next rows."""
    order = np.lexsort((times, users))
    same_user = np.diff(users[order]) == 0
    return order[:-1][same_user], order[1:][same_user]


def _forms_paths(places: Array, users: Array, steps: Array) -> bool:
    """Return whether the `steps` are short, compared with the area that each user covers."""
    sums = np.column_stack([np.bincount(users, axis) for axis in places.T])
    middles = sums / np.bincount(users)[:, None]
    return bool(steps.mean() < 0.4 * np.linalg.norm(places - middles[users], axis=1).mean())


def _is_recording(places: Array, times: Array, users: Array, is_time: bool, is_user: bool) -> bool:
    """Return whether the ranks `times` and `users` arrange the places as users who move.

    `is_time` and `is_user` tell whether something other than this arrangement marks them as such.
    """
    earlier, later = successive_rows(users, times)
    steps = np.linalg.norm(places[later] - places[earlier], axis=1)
    if not steps.any():
        return False
    if is_time and is_user:
        return True
    if len(steps) < len(places) / 3 or np.mean(times[later] > times[earlier]) < 0.9:
        return False
    in_order = (later > earlier).all() or (later < earlier).all()
    if is_time:
        if in_order:
            return True
    elif (np.abs(np.diff(times)) == 1).all() and times.max() == len(times) - 1 and not users.any():
        return False  # it may only number the sites of a grid, or those along a road
    num_times = times.max() + 1
    if len(times) < 1.3 * num_times:
        return _forms_paths(places, users, steps)
    # Users share their times. But a grid's column, or a site's number, fixes a coordinate.
    axes = (np.unique(axis, return_inverse=True)[1] for axis in places.T)
    return is_time or all(np.unique(combined(times, axis)).size > num_times for axis in axes)


def warn_of_recording(rows: PlaceRows, cells: dict[int, list[str]]) -> None:
    """Warn if the rows seem to be users at different times. `cells` has the `other_columns`."""
    table, places = rows.table, rows.values[:_MAX_ROWS]
    cells = {column: labels[:_MAX_ROWS] for column, labels in cells.items()}
    groupings = [(np.zeros(len(places), int), False)]  # one user
    for column, labels in cells.items():
        users = label_numbers(labels)
        if users.max() + 1 < len(users):
            groupings.append((users, names.is_mover(table.bare_names[column])))
    for column, labels in cells.items():
        name = table.bare_names[column]
        named_time = names.is_time(name) or names.TIME.fullmatch(name)
        is_time = table.holds_times(column) or bool(
            named_time and not names.ROW_NUMBER.fullmatch(name)
        )
        if table.is_text(column) and not is_time:
            continue
        with contextlib.suppress(ValueError):  # its dates have no certain order
            times = slot_ranks(labels)
            if times.any() and any(
                _is_recording(places, times, users, is_time, is_user)
                for users, is_user in groupings
            ):
                warnings.warn(
                    f"{table.path} seems to have a row for each user and time, but each row is "
                    f"read as a separate place ({len(rows.values):,} in all). For users who move, "
                    "meco_env.load_tracks gives positions shaped (slots, users, 2); on the command "
                    f"line, give --set tracks=FILE. If these are separate places, remove "
                    f"{table.label(column)}",
                    stacklevel=4,
                )
                return
