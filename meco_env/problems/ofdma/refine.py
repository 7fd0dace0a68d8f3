"""Local search over sub-channel assignments."""

import math

import numpy as np

from ..._checks import Array
from ..._jit import formula, kernel
from ...model.system import Constants
from ..common.prices import Terms, airtime_worth, new_terms, price_slot, slot_airtime
from ..common.waterfill import assignment_energy

# The search of one start ends after this many trials, which only very large slots reach.
_TRIALS = 50_000


@formula
def _promises(log_base: Array, owner: Array, level: Array, room: float, promise: Array) -> None:
    """The most that giving each sub-channel to each user can save.

    At the users' present prices a sub-channel is worth its priority. By weak duality no set of
    moves saves more than the sum of these differences, so most need never be tried.
    """
    for n in range(owner.size):
        for k in range(level.size):
            price, base = math.exp(min(level[k], 600.0)), math.exp(log_base[n, k])
            promise[n, k] = room * airtime_worth(price, base, level[k] - log_base[n, k])
        present = promise[n, owner[n]] if owner[n] >= 0 else 0.0
        for k in range(level.size):
            promise[n, k] -= present


@kernel
def _descend(terms: Terms, log_base: Array, owner: Array, room: float, spare: float) -> float:
    """Improve `owner` until no move helps, alone or with a second one; return the energy.

    The second move shares a user with the first. A swap is such a pair.
    """
    subchannels, users = log_base.shape
    promise = np.empty((subchannels, users))
    energy, _, level = assignment_energy(terms, log_base, owner, room, spare)
    _promises(log_base, owner, level, room, promise)
    trials, pairs = 0, False
    while trials < _TRIALS:
        before = energy
        for first in range(subchannels * users):
            n, taker = divmod(first, users)
            for second in range(subchannels * users if pairs else 1):
                least = 1e-10 * energy if energy < math.inf else 0.0
                if not promise[n, taker] > least or trials >= _TRIALS:
                    break
                m, other = divmod(second if pairs else first, users)
                giver, holder = owner[n], owner[m]
                linked = m != n and other != holder and (holder == taker or other == giver)
                if pairs and not (linked and promise[n, taker] + promise[m, other] > least):
                    continue
                owner[n], owner[m], trials = taker, other, trials + 1
                tried, _, level = assignment_energy(terms, log_base, owner, room, spare)
                if tried < energy - least:
                    energy = tried
                    _promises(log_base, owner, level, room, promise)
                else:
                    owner[n], owner[m] = giver, holder
        if pairs and energy == before:
            break
        pairs = energy == before
    return energy


@formula
def _reach(users: int, subchannels: int) -> int:
    """How many sub-channels may move at once, for there to be at most `_TRIALS` ways to do it."""
    ways, total = 1.0, 0.0
    for moves in range(subchannels):
        ways *= (subchannels - moves) * (users - 1) / (moves + 1)
        total += ways
        if total > _TRIALS:
            return moves
    return subchannels


@kernel
def _leap(
    terms: Terms, log_base: Array, owner: Array, room: float, spare: float, reach: int
) -> bool:
    """Make the best set of up to `reach` moves, by branch and bound; return whether any helps."""
    subchannels, users = log_base.shape
    promise, rest = np.empty((subchannels, users)), np.zeros(subchannels + 1)
    energy, _, level = assignment_energy(terms, log_base, owner, room, spare)
    _promises(log_base, owner, level, room, promise)
    for n in range(subchannels - 1, -1, -1):
        for k in range(users):
            rest[n] = max(rest[n], rest[n + 1] + max(promise[n, k], 0.0))
    start, trial, option = owner.copy(), owner.copy(), np.zeros(subchannels, np.int64)
    promised, moves = np.zeros(subchannels + 1), np.zeros(subchannels + 1, np.int64)
    saved, helped, n = 1e-10 * energy, False, 0
    while n >= 0:
        k = option[n] - 1  # each sub-channel first stays where it is, then goes to each user
        if k == users or (k >= 0 and moves[n] == reach):
            option[n], n = 0, n - 1
            continue
        option[n] += 1
        trial[n], moves[n + 1] = start[n] if k < 0 else k, moves[n] + (k >= 0)
        promised[n + 1] = promised[n] + (0.0 if k < 0 else promise[n, k])
        if (k >= 0 and k == start[n]) or not promised[n + 1] + rest[n + 1] > saved:
            continue
        if n + 1 < subchannels:
            n += 1
            continue
        saving = energy - assignment_energy(terms, log_base, trial, room, spare)[0]
        if saving > saved:
            saved, helped = saving, True
            for m in range(subchannels):
                owner[m] = trial[m]
    return helped


@kernel
def refine(system: Constants, tasks: Array, gain: Array, starts: Array) -> Array:
    """The best assignment found from `starts`, shaped (slots, starts, subchannels).

    With few sub-channels local optima differ much and cost little, so every start is improved;
    otherwise only the best one is. Where the problem is small enough, three or more sub-channels
    then move at once. With at most `_TRIALS` assignments in all, that finds the optimum.
    """
    slots, users, subchannels = gain.shape
    owner, room = np.empty((slots, subchannels), np.int64), slot_airtime(system)
    terms, log_base = new_terms(users), np.empty((subchannels, users))
    reach = _reach(users, subchannels)
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, log_base)
        best, least = 0, math.inf
        for i in range(starts.shape[1]):
            if subchannels <= 16:
                energy = _descend(terms, log_base, starts[s, i], room, spare)
            else:
                energy = assignment_energy(terms, log_base, starts[s, i], room, spare)[0]
            if energy < least:
                best, least = i, energy
        _descend(terms, log_base, starts[s, best], room, spare)
        while reach > 2 and _leap(terms, log_base, starts[s, best], room, spare, reach):
            _descend(terms, log_base, starts[s, best], room, spare)
        for n in range(subchannels):
            owner[s, n] = starts[s, best, n]
    return owner
