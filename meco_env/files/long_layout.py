"""Whether a table is long: a slot and a user column number its rows, once each.

Names propose those columns, and the data decide.
"""

import itertools
import warnings

import numpy as np

from .._checks import Array
from . import names
from .keys import are_unique, combined, direction, slot_ranks, user_ranks
from .layout import AS_WIDE, Columns, Survey
from .tables import Table

_FULL = 0.7  # the share of all (slot, user) that needs a row, for columns with no telling name


def _fullness(table: Table, slot: int, keys: list[int]) -> float:
    """The share of all (slot, key, ...) that has a row; 0 if any has two."""
    for exact in (False, True):
        ranks = [
            slot_ranks(table.cells(slot)),
            *(user_ranks(table.cells(key), exact) for key in keys),
        ]
        if are_unique(*ranks):
            return float(ranks[0].size / np.prod([each.max() + 1.0 for each in ranks]))
    return 0.0


def _best_slot(table: Table, candidates: list[int], keys: list[int]) -> int:
    """The fullest of the columns that run one way, or else of all."""
    users = user_ranks(table.cells(keys[0]))

    def rating(column: int) -> tuple[bool, float, bool, int]:
        fullness, own = (
            _fullness(table, column, keys),
            slot_ranks(table.cells(column))[users == users[0]],
        )
        return (
            fullness > 0.5 and direction(own) != 0,
            fullness,
            "slot" in table.bare_names[column],
            column,
        )

    return max(candidates, key=rating)


def _same_groups(one: Array, other: Array) -> bool:
    return np.unique(combined(one, other)).size == one.max() + 1 == other.max() + 1


def _unnamed_user(survey: Survey, slots: list[int], more: list[int]) -> int | None:
    """The column that no name marks as the user's, but that repeats as a user's would."""
    table, bare = survey.table, survey.table.bare_names
    slots = [slot for slot in slots if not are_unique(slot_ranks(table.cells(slot)))]
    plain = (
        c
        for c in survey.free[:40]
        if not (names.reading_kind(bare[c]) or names.TIME.fullmatch(bare[c]))
    )
    labels = [c for c in plain if slots and c not in more and survey.is_label(c)]

    def fills(*keys: int) -> bool:
        return any(
            _fullness(table, slot, [*keys, *more]) >= _FULL for slot in slots if slot not in keys
        )

    found = list(filter(fills, labels))
    ranks = {column: user_ranks(table.cells(column)) for column in found}
    rivals = (
        [found[0], *(c for c in found if not _same_groups(ranks[c], ranks[found[0]]))]
        if found
        else []
    )
    rivals = rivals or next(
        (list(pair) for pair in itertools.combinations(labels[:6], 2) if fills(*pair)), []
    )
    if len(rivals) > 1:
        raise ValueError(
            f"{table.path}: {table.label(rivals[0])} or {table.label(rivals[1])} may be the user; "
            "name one with user_column, and any sub-channel's with subchannel_column"
        )
    return next(iter(rivals), None)


def _user(survey: Survey, slots: list[int], more: list[int], asked: bool) -> int | None:
    table, named = survey.table, survey.named(names.USER)
    varied = [column for column in named if not survey.is_constant(column)]
    user = varied[0] if varied else _unnamed_user(survey, slots, more)
    if user is None and named:
        whole = survey.value is not None and not (more or asked) and table.read([], named[:1])[1][0]
        return None if whole and len(set(whole)) == 1 else named[0]  # one device's times may repeat
    bare = table.header is None and not asked
    if user is None and bare and table.width == 3 and survey.value is None:
        user = 1 if set(table.cells(1)) in ({"0"}, {"1"}) else None
    if user is not None and bare:
        warnings.warn(
            f"{table.path} has no header, and is taken as slot, user, value; {AS_WIDE} reads a "
            "user a column",
            stacklevel=2,
        )
    if user is None and asked:
        raise ValueError(f"{table.path}: no column numbers the users; name it with user_column")
    return user


def long_columns(survey: Survey) -> Columns | None:
    """The layout, if it is long."""
    table, clocks = survey.table, survey.clocks
    more = survey.named(names.SUBCHANNEL)[:1] if survey.subchannel is None else [survey.subchannel]
    slots = (
        (clocks or survey.free[:1] * (table.width > 2)) if survey.slot is None else [survey.slot]
    )
    user, asked = survey.user, survey.layout == "long" or survey.subchannel is not None
    if user is None and (table.width > 1 or asked):
        user = _user(survey, slots, more, asked)
    if user is None:
        return None
    slots, keys = [slot for slot in slots if slot != user], [user, *more]
    guessed = table.header and not clocks and survey.slot is None
    if not slots or (guessed and _fullness(table, slots[0], keys) < _FULL):
        raise ValueError(
            f"{table.path} has a user {table.label(user)} but none named slot or time; add one, or "
            "name it with slot_column"
        )
    slot = _best_slot(table, slots, keys)
    rest = [c for c in survey.free if c not in (slot, *keys, *clocks) and not table.is_text(c)]
    rest = [c for c in rest if table.bare_names[c] or not table.header]
    if survey.value is None and len(rest) != 1:
        choices = ", ".join(map(table.label, rest)) or "none"
        raise ValueError(f"{table.path}: name the column of readings with column; it has {choices}")
    return Columns(rest if survey.value is None else [survey.value], slot, *keys)
