"""Arranges the readings of a wide or a long table by slot and user."""

import itertools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import MAX_VALUES, Array
from . import names
from .formats import open_table
from .keys import (
    are_unique,
    as_counts,
    combined,
    direction,
    evenly_spaced,
    slot_ranks,
    user_ranks,
    wraps,
)
from .layout import AS_WIDE, Columns, Stated, Survey, as_list
from .long_layout import long_columns
from .numerals import MISSING, as_number
from .sources import Source
from .tables import Table, short_list
from .wide_layout import wide_columns

# A logger whose clock counts whole seconds repeats a time now and then. More repeats than this
# suggest that the rows of a slot belong to several users.
_MAX_ROWS_PER_SLOT = 1.4


class Readings(NamedTuple):
    """The values in one file, before units are converted and missing readings are filled in.

    Attributes:
        values: Shape (slots, users) or (slots, users, subchannels), with NaN where one is missing.
        series: Takes an index without the slot, and describes that user's readings for a message.
        place: Takes a full index, and describes where that reading is in the file.
        headings: The name and the unit of each column of values.
        about: How the file was read, in words.
    """

    values: Array
    series: Callable[[tuple[int, ...]], str]
    place: Callable[[tuple[int, ...]], str]
    headings: list[tuple[str, str]]
    about: dict[str, str]


def _about(
    table: Table, layout: str, columns: Columns, **more: str
) -> tuple[list[tuple[str, str]], dict[str, str]]:
    """Return the `headings` and `about` of `Readings`, and warn about rows that were left out."""
    keys = {f"{role} column": c for role, c in columns._asdict().items() if isinstance(c, int)}
    unused = [c for c in range(table.width) if c not in (*columns.values, *keys.values())]
    about = {"layout": layout} | {role: table.label(c) for role, c in keys.items()}
    about |= {"readings": short_list([table.label(c) for c in columns.values]), **more}
    about["not used"] = short_list([table.label(c) for c in unused])
    about["rows left out"] = short_list(table.rows_left_out())
    table.warn_of_left_out()
    return [(table.bare_names[c], table.units[c]) for c in columns.values], about


def _check_times(table: Table, slot: int, labels: list[str], lines: Array) -> None:
    """Raise ValueError if a slot column of numbers has a word in it. That row is not data."""
    if table.is_text(slot):
        return
    for label in dict.fromkeys(labels):
        if not label.replace(".", "", 1).isdecimal() and as_number(label) is None:
            raise ValueError(
                f"{table.at(lines[labels.index(label)])}: {table.label(slot)} has {label!r} among "
                "numbers, so that row may be a second header or a summary; remove it"
            )


def _check_repeats(survey: Survey, slot: int, ranks: Array) -> None:
    """Raise ValueError if a table that was guessed to be wide has many rows for each slot."""
    if survey.layout or len(ranks) <= _MAX_ROWS_PER_SLOT * (ranks.max() + 1):
        return
    times = [c for c in survey.clocks if c in survey.named(names.TIME) or survey.is_dated(c)]
    times = [c for c in times if c != slot and not survey.is_row_number(c)][:2]
    if times and are_unique(ranks, *(slot_ranks(survey.labels(c)) for c in times)):
        return  # together they count the slots, as a frame and a subframe do
    survey.refuse(
        f"{survey.table.label(slot)} repeats: {len(ranks):,} rows have {ranks.max() + 1:,} slots",
        "if a slot's rows are different users, name the column that tells them apart with "
        "user_column, and any sub-channel column with subchannel_column",
        f"if each row is one slot, give {AS_WIDE}",
    )


def _row_order(survey: Survey, slot: int, labels: list[str]) -> tuple[Array, str]:
    """Return the rows of a wide table in the order of time, and that order in words."""
    table, ranks, rows = survey.table, slot_ranks(labels), np.arange(len(labels))
    _check_repeats(survey, slot, ranks)
    # pandas saves the labels of the rows in a column without a name, also after they were sorted.
    unnamed = table.header and table.bare_names[slot] in ("", "unnamed:_0")
    old_labels = unnamed and survey.slot is None and all(map(str.isdecimal, labels))
    if direction(ranks) < 0 and not old_labels:
        return rows[::-1], "reversed: the file has the newest first"
    if direction(ranks) > 0:
        return rows, "as in the file"
    shuffled = np.count_nonzero(np.diff(ranks) < 0) > len(rows) / 20
    if "" in labels or not are_unique(ranks):
        if survey.layout or len(survey.clocks) > 1:  # it starts again, as in each of several runs
            return rows, "as in the file"
    elif survey.slot is not None:
        return ranks.argsort(), "sorted"
    elif not (old_labels or wraps(counts := as_counts(labels), np.zeros_like(rows))):
        complete = evenly_spaced(counts) and not survey.is_row_number(slot)
        if complete or (shuffled and survey.is_dated(slot)):
            return ranks.argsort(), "sorted"
        if shuffled:
            survey.refuse(
                f"the rows are not sorted by {table.label(slot)}",
                f"give slot_column={slot} to sort them, or remove that column to keep their order",
            )
    warnings.warn(
        f"{table.path}: {table.label(slot)} is out of order; the rows are kept as they are, and "
        "naming it with slot_column sorts them",
        stacklevel=2,
    )
    return rows, "as in the file"


def _with_empty_rows(table: Table, values: Array, lines: Array) -> tuple[Array, Array]:
    """Account for the empty rows inside a table that has no slot column.

    In a single column, an empty cell is a missing reading. A wider empty row is left out.
    """
    empty = sorted(line for line in table.empty_rows if lines[0] < line < lines[-1])
    if table.width > 1:
        table.left_out |= dict.fromkeys(empty, "empty")
    elif empty:
        places = np.searchsorted(lines, empty)
        return np.insert(values, places, np.nan, axis=0), np.insert(lines, places, empty)
    return values, lines


def _read_wide(survey: Survey, columns: Columns, small: bool) -> Readings:
    """Read a table that has one column per user."""
    table = survey.table
    values, texts, lines = table.read(
        columns.values, [] if columns.slot is None else [columns.slot], small=small
    )
    order = "as in the file"
    if columns.slot is None:
        values, lines = _with_empty_rows(table, values, lines)
    else:
        if "" in texts[0][-1:] and all(texts[0][:-1]) and len(lines) > 1:
            table.left_out[lines[-1]] = "it has no time"
            values, texts, lines = values[:-1], [texts[0][:-1]], lines[:-1]
        _check_times(table, columns.slot, texts[0], lines)
        rows, order = _row_order(survey, columns.slot, texts[0])
        values, lines = values[rows], lines[rows]
    return Readings(
        values,
        lambda index: f"{table.path}, {table.label(columns.values[index[0]])}",
        lambda index: f"{table.at(lines[index[0]])}, {table.label(columns.values[index[1]])}",
        *_about(table, "wide", columns, order=order),
    )


def _refuse_a_renamed_user(table: Table, users: list[str], present: Array) -> None:
    """Raise ValueError if one user has rows in exactly the slots where another has none.

    They are then probably one user, spelled in two ways. `present` has shape (slots, users).
    """
    seen: dict[bytes, str] = {}
    for user, slots in zip(users, present.T, strict=True):
        if (other := seen.get((~slots).tobytes())) is not None:
            raise ValueError(
                f"{table.path}: {other!r} and {user!r} never share a slot, so they may be one "
                "user; spell them alike, or name their column with user_column to keep them apart"
            )
        seen[slots.tobytes()] = user


def _read_long(table: Table, columns: Columns, stated: Stated, small: bool) -> Readings:
    """Read a table that has one row per slot and user, and perhaps per sub-channel."""
    keys = [key for key in columns[1:] if isinstance(key, int)]
    values, texts, lines = table.read(columns.values, keys, small=small)
    for key, labels in zip(keys, texts, strict=True):
        # "NA" or "null" may be a user's name, but is no slot.
        empty = (
            label
            for label in dict.fromkeys(labels)
            if not label or (key == columns.slot and label.lower() in MISSING | {"inf", "infinity"})
        )
        if (label := next(empty, None)) is not None:
            line = lines[labels.index(label)]
            raise ValueError(f"{table.at(line)}: {table.label(key)} is empty; fill it in")
    if summary := [
        name for name in dict.fromkeys(texts[1]) if names.TOTAL.fullmatch(names.as_name(name))
    ]:
        data = np.array([label not in summary for label in texts[1]])
        table.left_out |= dict.fromkeys(lines[~data].tolist(), "a summary")
        values, lines = values[data], lines[data]
        texts = [list(itertools.compress(labels, data)) for labels in texts]
    _check_times(table, keys[0], texts[0], lines)
    ranks = [slot_ranks(texts[0]), *map(user_ranks, texts[1:])]
    shape = [int(each.max()) + 1 for each in ranks]
    if np.prod(shape, dtype=float) > min(MAX_VALUES, 100 * len(lines)):
        raise ValueError(
            f"{table.path}: its {len(lines):,} rows name {shape[0]:,} slots and {shape[1]:,} "
            "users, so nearly all readings are missing; give all users the same slot numbers"
        )
    if not are_unique(*ranks):  # then "a" and "A" may be two users
        ranks[1] = user_ranks(texts[1], exact=True)
        shape[1] = int(ranks[1].max()) + 1
    rows, at = np.full(shape, -1), tuple(ranks)
    rows[at] = np.arange(len(lines))
    if (repeated := np.flatnonzero(rows[at] != np.arange(len(lines)))).size:
        one, other = lines[repeated[0]], lines[rows[at][repeated[0]]]
        raise ValueError(
            f"{table.path}, {table.row_word}s {one} and {other} are for "
            "the same slot and user; remove one, or name the column that tells them apart with "
            f"slot_column or subchannel_column. If each row is one slot, give {AS_WIDE}"
        )
    if stated.slot_column is None and wraps(as_counts(texts[0]), combined(*ranks[1:])):
        raise ValueError(
            f"{table.path}: {table.label(keys[0])} falls back once. If it is a counter that wraps, "
            "add a column that does not; if the rows are only out of order, name it with "
            "slot_column to sort them"
        )
    users = [texts[1][row] for row in np.unique(ranks[1], return_index=True)[1]]
    if stated.user_column is None:
        _refuse_a_renamed_user(table, users, rows.reshape(*shape[:2], -1).max(axis=2) >= 0)
    return Readings(
        np.where(rows < 0, np.nan, values[rows, 0]),
        lambda index: f"{table.path}, user {users[index[0]]!r}",
        lambda index: f"{table.at(lines[rows[index]])}, {table.label(columns.values[0])}",
        *_about(table, "long", columns, **{"users in order": short_list(users)}),
    )


def read_table(source: Source, stated: Stated, small: bool) -> Readings:
    """Return the readings in a table. `small` has the same meaning as in `Table.read`."""
    stated_columns = (*as_list(stated.column), *stated[2:])
    given = {names.as_name(name) for name in stated_columns if isinstance(name, str)}

    def expected(name: str) -> bool:
        return name in given or any(
            p.fullmatch(name) for p in (names.TIME, names.COUNTER, names.USER)
        )

    table = open_table(source, expected)
    survey = Survey(table, stated)
    columns = None if stated.layout == "wide" else long_columns(survey)
    if columns is None:
        columns = wide_columns(survey, decibels=small)
    small |= names.unit_of(table.units[columns.values[0]]) == names.Unit("db")
    if columns.user is None:
        return _read_wide(survey, columns, small)
    return _read_long(table, columns, stated, small)
