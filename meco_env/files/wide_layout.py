"""Finds the columns of a wide table that are users. They must all hold one kind of reading."""

import itertools
import re
import warnings
from collections import Counter
from typing import NoReturn

import numpy as np

from . import names
from .keys import evenly_spaced
from .layout import AS_WIDE, Columns, Survey, counts_up

_NOTES = re.compile("(remark|note|comment)s?|status|state")
_PLAIN_TIME = re.compile("t|time|timestamp|slot(_?#)?")
_MAX_COMPARED = 100  # so that the checks stay quick with thousands of users
_IN_ROWS = "if the users are in rows, transpose the table"


def _refuse_mixed(survey: Survey, one: int, other: int, why: str) -> NoReturn:
    survey.refuse(
        f"{survey.table.label(one)} and {survey.table.label(other)} {why}",
        "if only one holds the readings, name it with column (--trace-column)",
        f"if each column is a user, give {AS_WIDE}",
        "if each row is one reading, name slot_column and user_column",
    )


def _is_something_else(survey: Survey, column: int) -> bool:
    """Return whether a column holds remarks or another quantity, such as a distance."""
    table, name = survey.table, survey.table.bare_names[column]
    if table.is_text(column):  # text that varies might be user labels, unless it is remarks
        return bool(_NOTES.fullmatch(name)) or survey.is_constant(column)
    unit = names.unit_of(table.units[column])
    return survey.layout is None and (
        unit == names.Unit("other") or bool(names.other_quantity(name))
    )


def _check_names(survey: Survey, columns: list[int]) -> None:
    """Raise ValueError if the names of the columns suggest that not all are users."""
    table, bare = survey.table, survey.table.bare_names
    headings = [table.header[c] for c in columns] if table.header else []
    if len(set(headings)) < len(headings):
        if len(set(headings)) > 1 or not names.reading_kind(bare[columns[0]]):
            repeated = Counter(headings).most_common(1)[0][0]
            one, other, *_ = (c for c, h in zip(columns, headings, strict=True) if h == repeated)
            _refuse_mixed(survey, one, other, "have one name, as under a second header")
        warnings.warn(
            f"{table.path}: each of the {len(columns)} columns named {headings[0]!r} is taken as "
            f"one user; give {AS_WIDE} to confirm this",
            stacklevel=2,
        )
    if len(columns) > 1 and all(
        re.fullmatch(r"(t|time|slot|step)0", names.stem(bare[c])) for c in columns
    ):
        survey.refuse("the columns are named like slots", _IN_ROWS, f"if not, give {AS_WIDE}")
    if survey.are_numbered_alike(columns):
        return
    for one, other in itertools.pairwise(columns):
        if names.other_quantity(bare[one]) != names.other_quantity(bare[other]):
            _refuse_mixed(survey, one, other, "are different quantities")
    lettered = "g" in bare  # with users named a, b, c, ..., h does not mean a gain
    kinds = {c: names.reading_kind(bare[c]) for c in columns if not (lettered and bare[c] == "h")}
    reading_columns = [c for c, kind in kinds.items() if kind]
    for one, other in itertools.pairwise(reading_columns):
        if kinds[one] != kinds[other]:
            _refuse_mixed(survey, one, other, "are different kinds of reading")
    for other in (c for c in columns if reading_columns and c not in reading_columns):
        _refuse_mixed(survey, reading_columns[0], other, "may be a reading and something else")


def _check_values(survey: Survey, columns: list[int], decibels: bool) -> None:
    """Raise ValueError if the values of the columns are too unlike to be readings of one kind."""
    table, levels = survey.table, {c: survey.level(c) for c in columns}
    counts = [c for c in columns if levels[c] >= 2 or survey.repeats_like_labels(c)]
    gains = [c for c in columns if 0 < levels[c] < 1e-2 or levels[c] <= -40]
    if gains and len(table.cells(0)) > 2:
        # A constant 1, or a constant 0 beside linear gains, may be the number of a single user.
        user_numbers = (0, 1) if levels[gains[0]] > 0 else (1,)
        counts += [c for c in columns if survey.is_constant(c) and levels[c] in user_numbers]
    why = "are too unlike to be readings of one kind"
    if counts and gains:
        _refuse_mixed(survey, counts[0], gains[0], why)
    # Gains differ widely from user to user. Larger numbers under unrelated names should not.
    stems = {c: names.stem(table.bare_names[c]) for c in columns if levels[c] >= 1}
    large = [c for c, stem in stems.items() if len(stem) > 1 and not names.GENERIC.fullmatch(stem)]
    same_unit = decibels or all(names.unit_of(table.units[c]) for c in columns)
    if large and not same_unit and len(table.cells(0)) > 2:
        low, high = min(large, key=levels.__getitem__), max(large, key=levels.__getitem__)
        if np.nanmin(survey.numbers(high)) > 10 * np.nanmax(survey.numbers(low)):
            _refuse_mixed(survey, low, high, why)


def _check_not_outnumbered(survey: Survey, columns: list[int], others: list[int]) -> None:
    """Raise ValueError if most columns are `others`, and nothing marks the rest as readings."""
    table = survey.table
    named = names.reading_kind(table.bare_names[columns[0]])
    in_decibels = names.unit_of(table.units[columns[0]]) == names.Unit("db")
    numbered = len(columns) > 1 and survey.are_numbered_alike(columns)
    if len(others) > len(columns) and not (named or in_decibels or numbered):
        _refuse_mixed(survey, others[0], columns[0], "may be different quantities")


def _users(survey: Survey, clocks: list[int], decibels: bool) -> list[int]:
    """Return the columns that are users, and warn about the other columns that are left out."""
    table, free = survey.table, [c for c in survey.free if c not in clocks]
    if survey.layout:
        free = [c for c in free if c not in table.index_columns]
    columns = [c for c in free if not _is_something_else(survey, c)] or free
    labels = [c for c in columns if table.is_text(c) or c in table.index_columns]
    if labels or not columns:
        survey.refuse(
            f"{table.label(labels[0])} holds text or labels"
            if labels
            else "every column is a time or an index",
            "if one column holds the readings, name it with column",
            "if each row is one reading, name slot_column and user_column",
            _IN_ROWS,
        )
    unused = [c for c in free if c not in columns]
    if survey.layout is None:
        _check_names(survey, columns)
        if not survey.are_numbered_alike(columns):
            _check_values(survey, columns[:_MAX_COMPARED], decibels)
        _check_not_outnumbered(survey, columns, [c for c in unused if not table.is_text(c)])
    if unused:
        warnings.warn(
            f"{table.path}: left out {', '.join(map(table.label, unused))}, which does not look "
            f"like a user's readings; {AS_WIDE} reads every column of numbers",
            stacklevel=2,
        )
    return columns


def _unnamed_clock(survey: Survey) -> list[int]:
    """Return [0], with a warning, if the first column counts up like a time. Otherwise []."""
    table = survey.table
    alike = table.header and len({names.stem(name) for name in table.bare_names[:2]}) == 1
    stated = survey.layout or survey.values or survey.slot is not None
    if stated or alike or len(survey.free) < 2 or not counts_up(survey.numbers(0)):
        return []
    warnings.warn(
        f"{table.path}: {table.label(0)} counts up, so it is taken as a time or an index and not "
        f"as a user; give slot_column=0 to confirm this, or {AS_WIDE} if it is a user",
        stacklevel=2,
    )
    return [0]


def _slot(survey: Survey, clocks: list[int]) -> int | None:
    """Return the clock that orders the rows, or None."""
    table = survey.table

    def rating(column: int) -> tuple[bool, bool, bool, int]:
        """Prefer a time to a row number, then a column that is in order, then more values."""
        counter = names.COUNTER.fullmatch(table.bare_names[column])
        return (
            not (survey.is_row_number(column) or counter),
            not survey.is_constant(column),
            survey.in_order(column),
            len(set(table.cells(column))),
        )

    # A constant column may be a date or the number of a run. One named "time" is still the clock.
    usable = [
        c for c in clocks if not survey.is_constant(c) or _PLAIN_TIME.fullmatch(table.bare_names[c])
    ]
    return max(usable, key=rating, default=None)


def _is_second_clock(survey: Survey, column: int) -> bool:
    """Return whether a clock other than the slot column runs like one. If not, it may be a user."""
    table = survey.table
    if table.is_text(column) or survey.is_row_number(column) or column in table.index_columns:
        return True
    if survey.layout and survey.slot is not None:
        return len(table.cells(column)) > 3 and survey.in_order(column)
    cycles = evenly_spaced(survey.numbers(column)) or survey.level(column) < 2
    return survey.in_order(column) or (cycles and len(table.bare_names[column]) > 1)


def wide_columns(survey: Survey, decibels: bool) -> Columns:
    """Return the columns of a table that has one column per user."""
    table, clocks = survey.table, survey.clocks or _unnamed_clock(survey)
    if (survey.user, survey.subchannel) != (None, None):
        raise ValueError(
            "a wide table has a column for each user; leave out user_column and subchannel_column"
        )
    for counter in survey.named(names.COUNTER) if survey.layout is None else ():
        if counter in clocks and survey.repeats_like_labels(counter):
            survey.refuse(
                f"{table.label(counter)} repeats, so it may be the user",
                "if it is, name it with user_column and the slot with slot_column",
                f"if each row is one slot, give {AS_WIDE}",
            )
    slot = _slot(survey, clocks) if survey.slot is None else survey.slot
    if survey.values:
        return Columns(survey.values, slot)
    clocks = [c for c in clocks if c == slot or _is_second_clock(survey, c)]
    return Columns(_users(survey, clocks, decibels), slot)
