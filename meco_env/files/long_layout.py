"""Finds out whether a table is long, which means that it has one row per slot and user.

Every pair of a possible slot column and a possible user column is tried on the whole table. The
data bear a pair out if no slot has two rows for one user, and little would have to be filled in.
"""

import functools
import warnings
from typing import NamedTuple, NoReturn

import numpy as np

from .._checks import Array
from . import names
from .keys import are_unique, combined, direction, slot_ranks, user_ranks
from .layout import AS_WIDE, Columns, Survey

# The fraction of all pairs of slot and user that must have a row, if the user column is named as
# such, and if it is not. Users must also share slots: logs that never do are not one long table.
_MIN_FULLNESS_NAMED, _MIN_FULLNESS_UNNAMED = 0.5, 0.7
_MIN_USERS_PER_SLOT = 1.2
_MAX_CANDIDATES = 8


class _Fit(NamedTuple):
    """How well two columns fit the table as its slot and its user.

    `fullness` is the fraction of all pairs of slot and user that have a row, or 0 if one has two.
    `in_order` tells whether the first user's slots only rise or only fall.
    """

    slot: int
    user: int
    users: Array
    fullness: float
    in_order: bool

    @property
    def num_users(self) -> int:
        return int(self.users.max()) + 1

    @property
    def changes_seldom(self) -> bool:
        """Whether most rows have the same user as the row before."""
        return bool(np.count_nonzero(np.diff(self.users)) < len(self.users) / 2)

    def is_borne_out(self, min_fullness: float) -> bool:
        shared = self.num_users == 1 or self.fullness * self.num_users >= _MIN_USERS_PER_SLOT
        return self.fullness >= min_fullness and shared

    def groups_like(self, other: "_Fit") -> bool:
        """Return whether both split the rows alike, as a user's id and name do."""
        return (
            np.unique(combined(self.users, other.users)).size == self.num_users == other.num_users
        )


def _fits(survey: Survey, slots: list[int], users: list[int], subchannels: list[int]) -> list[_Fit]:
    """Return each of the `users` columns with the one of the `slots` that fits it best."""
    survey.read_labels([*slots, *users, *subchannels])
    times = functools.cache(lambda column: slot_ranks(survey.labels(column)))
    more = [user_ranks(survey.labels(column)) for column in subchannels]

    def fit(slot: int, user: int) -> _Fit:
        fullness = 0.0
        for exact in (False, True):  # "a" and "A" are two users only if they share a slot
            ranks = user_ranks(survey.labels(user), exact)
            if are_unique(times(slot), ranks, *more):
                pairs = np.unique(combined(times(slot), ranks)).size
                fullness = pairs / (times(slot).max() + 1) / (ranks.max() + 1)
                break
        return _Fit(slot, user, ranks, fullness, direction(times(slot)[ranks == ranks[0]]) != 0)

    def rating(each: _Fit) -> tuple[bool, float, bool, int]:
        named_slot = "slot" in survey.table.bare_names[each.slot]
        return each.fullness > 0.5 and each.in_order, each.fullness, named_slot, each.slot

    tried = ([fit(slot, user) for slot in slots if slot != user] for user in users)
    return [max(each, key=rating) for each in tried if each]


def _possible_slots(survey: Survey) -> list[int]:
    """Return the stated slot column, or else the clocks, or else the first column."""
    if survey.slot is not None:
        return [survey.slot]
    times = [c for c in survey.clocks if not survey.is_row_number(c)]
    if times or survey.clocks or survey.table.width < 3:
        return times or survey.clocks
    named = survey.named(names.USER)
    return [c for c in (*survey.table.index_columns, *survey.free[:1]) if c not in named][:1]


def _named_users(survey: Survey) -> list[int]:
    """Return the columns that are named like a user column, and hold labels and not readings."""
    table = survey.table

    def is_one_users_readings(column: int) -> bool:
        """Return whether the column is like the others, as in a table "time,phone,tablet"."""
        level = survey.level(column)
        others = [c for c in survey.free if c != column and c not in survey.clocks]
        if not (others and level >= 20 and names.DEVICE.fullmatch(table.bare_names[column])):
            return False
        spread = 3 if len(table.cells(column)) > 1 else 1000  # one row says little about the level
        alike = all(max(20, level / spread) <= survey.level(c) < spread * level for c in others)
        return alike and not any(names.reading_kind(table.bare_names[c]) for c in others)

    named = [c for c in survey.named(names.USER) if survey.may_be_labels(c)]
    named = [c for c in named if survey.layout or not is_one_users_readings(c)]
    return sorted(named, key=lambda c: "rnti" in table.bare_names[c])  # a cell reuses its RNTIs


def _unnamed_users(survey: Survey, taken: list[int]) -> list[int]:
    """Return the columns that may hold user labels, although their names do not say so."""
    table, bare = survey.table, survey.table.bare_names
    indexes = [c for c in table.index_columns if c in survey.free]
    columns = [c for c in dict.fromkeys(indexes + survey.free[:40]) if c not in taken]
    return [
        c
        for c in columns
        if not (
            names.reading_kind(bare[c]) or names.TIME.fullmatch(bare[c]) or table.holds_times(c)
        )
        and not any(survey.are_numbered_alike([c, other]) for other in columns if other != c)
        and survey.may_be_labels(c)
    ][:_MAX_CANDIDATES]


def _refuse_rivals(survey: Survey, one: int, other: int) -> NoReturn:
    survey.refuse(
        f"{survey.table.label(one)} or {survey.table.label(other)} may be the user",
        "name one with user_column, and any sub-channel column with subchannel_column",
    )


def _refuse_sparse(survey: Survey, fit: _Fit) -> NoReturn:
    """Raise ValueError for a possible user column that would leave too much to fill in."""
    table = survey.table
    survey.refuse(
        f"if {table.label(fit.user)} is the user and {table.label(fit.slot)} the slot, "
        f"{1 - fit.fullness:.0%} of the readings are missing",
        f"if that is right, give user_column={_argument(survey, fit.user)} to fill them in",
        f"if each row is one slot, give {AS_WIDE}, with column if only one column holds readings",
    )


def _argument(survey: Survey, column: int) -> str:
    """Return how a caller would write a column as an argument."""
    return repr((survey.table.header and survey.table.header[column]) or column)


def _is_one_devices_log(survey: Survey, fit: _Fit) -> bool:
    """Return whether the stated readings are one series, although a column is named like a user.

    They are if that column never changes, or names a base station that changes now and then.
    """
    if not survey.values:
        return False
    if fit.num_users == 1:
        return True
    table, slots = survey.table, slot_ranks(survey.labels(fit.slot))
    is_station = names.STATION.fullmatch(table.bare_names[fit.user])
    if not (is_station and fit.changes_seldom and direction(slots)):
        return False
    warnings.warn(
        f"{table.path} is read as the log of one user, and {table.label(fit.user)} as its base "
        f"station; give {AS_WIDE} to confirm this, or user_column if that column is the user",
        stacklevel=2,
    )
    return True


def _accept_unnamed(survey: Survey, fit: _Fit) -> _Fit:
    """Return a fit whose user column has no telling name, after a warning if it is in doubt."""
    table, name = survey.table, survey.table.bare_names[fit.user]
    nameless = table.header and not name and not table.bare_names[fit.slot]
    if (
        nameless
        and survey.slot is None
        and not (table.is_text(fit.user) or survey.is_dated(fit.slot))
    ):
        survey.refuse(
            f"{table.label(fit.slot)} and {table.label(fit.user)} have no names",
            f"give slot_column={fit.slot} and user_column={fit.user}, or the other way round",
        )
    kinds = {names.reading_kind(names.as_name(cell)) for cell in set(table.cells(fit.user))}
    if not survey.stated_long and (names.other_quantity(name) or len(kinds - {None}) > 1):
        survey.refuse(
            f"each slot has one row for each value in {table.label(fit.user)}, but these do not "
            "look like users",
            f"if they are, give user_column={_argument(survey, fit.user)}",
            "if not, keep only the rows of one of them",
        )
    usual_name = len(name) == 1 or name == "name" or names.COUNTER.fullmatch(name)
    if survey.layout is None and not (survey.has_clock and usual_name):
        warnings.warn(
            f"{table.path} is taken as slot, user, value, with {table.label(fit.user)} as the "
            f"user; give user_column={_argument(survey, fit.user)} to confirm this, or {AS_WIDE} "
            "if each column is a user",
            stacklevel=2,
        )
    return fit


def _borne_out(survey: Survey, fits: list[_Fit], named: bool) -> _Fit | None:
    """Return the fit that the data support best, or None if they support none."""
    if named and survey.has_clock:
        fits = [fit for fit in fits if fit.is_borne_out(_MIN_FULLNESS_NAMED)]
    else:
        # A small table of whole numbers may fit by chance, so it has to fit completely.
        small = not survey.has_clock and len(survey.table.cells(0)) < 12
        fits = [fit for fit in fits if fit.is_borne_out(1 if small else _MIN_FULLNESS_UNNAMED)]
    if not named:
        fits = [
            fit for fit in fits if fit.num_users < len(fit.users) or survey.table.is_text(fit.user)
        ]
    best = max(fits, key=lambda fit: fit.fullness, default=None)
    for fit in fits:
        if best and fit.fullness == best.fullness and not fit.groups_like(best):
            _refuse_rivals(survey, best.user, fit.user)
    return best


def _guess(survey: Survey, slots: list[int], subchannels: list[int]) -> _Fit | None:
    """Return the slot and user columns, or None if the table is wide."""
    table, named = survey.table, _named_users(survey)
    unnamed = _unnamed_users(survey, [*named, *subchannels])
    if not (named or unnamed):
        return None
    fits = _fits(survey, slots, [*named, *unnamed], subchannels)
    several = [fit for fit in fits if fit.num_users > 1]
    if varied := [fit for fit in several if fit.user in named]:
        return _borne_out(survey, varied, named=True) or _settle(survey, varied[0], subchannels)
    if best := _borne_out(survey, several, named=False):
        if named:  # the column may then be a stream or an antenna of the one named user
            _refuse_rivals(survey, best.user, named[0])
        return _accept_unnamed(survey, best)
    for fit in fits:
        if fit.user in named:
            return _settle(survey, fit, subchannels)
        three_bare_columns = table.header is None and table.width == 3 and not survey.values
        if (
            three_bare_columns
            and fit.fullness
            and set(table.cells(fit.user)) in ({"0"}, {"1"})
            and fit.user == 1
        ):
            return _accept_unnamed(survey, fit)
    if survey.values and not survey.stated_long:
        _check_turns(survey, several)
    return None


def _check_turns(survey: Survey, fits: list[_Fit]) -> None:
    """Refuse, or warn, if the rows of one series seem to come from users who take turns."""
    table = survey.table
    for fit in fits:
        if not fit.fullness or 3 * fit.num_users > len(fit.users):
            continue
        if np.array_equal(fit.users[fit.num_users :], fit.users[: -fit.num_users]):
            _refuse_sparse(survey, fit)
        if table.is_text(fit.user) and not fit.changes_seldom:
            warnings.warn(
                f"{table.path} is read as the log of one user, although {table.label(fit.user)} "
                f"keeps changing; give {AS_WIDE} to confirm this, or user_column if that column is "
                "the user",
                stacklevel=2,
            )


def _settle(survey: Survey, fit: _Fit, subchannels: list[int]) -> _Fit | None:
    """Decide about a column that is named like the user, but does not show several of them."""
    if not (survey.stated_long or subchannels) and _is_one_devices_log(survey, fit):
        return None
    if not survey.has_clock and not (fit.num_users == 1 and fit.fullness and fit.in_order):
        _refuse_without_slots(survey, fit.user)
    if fit.fullness and fit.num_users > 1 and not survey.stated_long:
        _refuse_sparse(survey, fit)
    return fit  # if it has repeated rows, the reader reports them with their places


def _refuse_without_slots(survey: Survey, user: int) -> NoReturn:
    survey.refuse(
        f"it has a user {survey.table.label(user)}, but none named slot or time",
        "if each row is one reading, add a slot column or name it with slot_column",
        f"if each row is one slot, give {AS_WIDE}",
        "if the users are in rows, transpose the table",
    )


def _value_column(survey: Survey, keys: list[int]) -> int:
    """Return the stated column of readings, or else the only one that is left."""
    if survey.values:
        return survey.values[0]
    table = survey.table
    rest = [
        c for c in survey.free if c not in (*keys, *table.index_columns) and not table.is_text(c)
    ]
    rest = [c for c in rest if table.bare_names[c] or not table.header]
    rest = [c for c in rest if c not in survey.clocks] or (rest if survey.slot is not None else [])
    if len(rest) != 1:
        choices = ", ".join(map(table.label, rest)) or "none"
        raise ValueError(f"{table.path}: name the column of readings with column; it has {choices}")
    return rest[0]


def long_columns(survey: Survey) -> Columns | None:
    """Return the columns of a long table, or None if the table is not long."""
    if len(survey.values) > 1:
        if survey.stated_long:
            raise ValueError("a long table has one column of readings; give only that as column")
        return None
    subchannels = [c for c in survey.named(names.SUBCHANNEL) if not survey.level(c) <= -20][:1]
    if survey.subchannel is not None:
        subchannels = [survey.subchannel]
    slot, user, slots = survey.slot, survey.user, _possible_slots(survey)
    if not slots:
        named = _named_users(survey) if user is None else [user]
        one_series = survey.values and named and len(set(survey.labels(named[0]))) == 1
        if named and survey.table.width > 1 and (survey.stated_long or not one_series):
            _refuse_without_slots(survey, named[0])
    elif user is None:
        if fit := _guess(survey, slots, subchannels):
            slot, user = fit.slot, fit.user
    elif slot is None:
        (fit,) = _fits(survey, slots, [user], subchannels)
        if not survey.clocks and fit.fullness < _MIN_FULLNESS_UNNAMED:
            _refuse_without_slots(survey, user)
        slot = fit.slot
    if slot is None or user is None:
        if survey.stated_long:
            raise ValueError(
                f"{survey.table.path}: no column identifies the users; name it with user_column"
            )
        return None
    return Columns([_value_column(survey, [slot, user, *subchannels])], slot, user, *subchannels)
