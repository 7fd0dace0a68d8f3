"""A local search over assignments of sub-channels, for problem P4. It is not in the paper.

A move gives one sub-channel to another user, who is called the taker. The user who loses it is the
giver. The search tries single moves, then pairs of moves that have a user in common, and on small
problems larger sets of moves. It computes the energy of a trial only if `move_bounds` shows that
the trial may save something.
"""

import math

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from ...compiling.threads import threaded
from ...model.system import Constants
from ...offloading.numerics.prices import Terms, new_terms, price_slot, slot_airtime
from ...offloading.numerics.waterfill import assignment_energy
from .move_bounds import new_move_bounds, update_move_bounds, user_saving_bound

# The search of one start ends after this many trials, which only very large slots reach.
_MAX_TRIALS = 50_000


@formula
def _next_paired_move(
    move_bound: Array, owner: Array, n: int, taker: int, least: float, after: int
) -> int:
    """Return the next move to try together with giving sub-channel `n` to `taker`, or -1.

    A move is numbered sub-channel · users + user, and the search goes on from the number `after`.
    The second move must take a sub-channel from `taker`, or give one to the present owner of `n`. A
    swap does both. The bounds of the two moves must add up to more than `least` [J].
    """
    (subchannels, users), giver = move_bound.shape, owner[n]
    for m in range((after + 1) // users, subchannels):
        holder = owner[m]
        for other in range(users) if holder == taker else range(max(giver, 0), giver + 1):
            fresh = m * users + other > after and m != n and other != holder
            if fresh and move_bound[n, taker] + move_bound[m, other] > least:
                return m * users + other
    return -1


@kernel
def _local_search(
    terms: Terms, log_base: Array, owner: Array, time_budget: float, spare: float
) -> float:
    """Improve the assignment `owner` of one slot in place, and return its energy [J].

    Single moves are tried until none helps, and then pairs of moves that share a user. The search
    ends when neither kind helps, or after `_MAX_TRIALS` trials.
    """
    subchannels, users = log_base.shape
    bounds = new_move_bounds(users, subchannels)
    energy, _, level = assignment_energy(terms, log_base, owner, time_budget, spare)
    update_move_bounds(bounds, terms, log_base, owner, level, time_budget, spare)
    move_bound, trials, pairs = bounds.single, 0, False
    while trials < _MAX_TRIALS:
        before = energy
        for n in range(subchannels):
            for taker in range(users):
                second, least = -1, 1e-10 * energy if energy < math.inf else 0.0
                while move_bound[n, taker] > least and trials < _MAX_TRIALS:
                    if pairs:
                        second = _next_paired_move(move_bound, owner, n, taker, least, second)
                    else:
                        second = n * users + taker if second < 0 else -1
                    if second < 0:
                        break
                    # Sub-channel n goes to `taker`, and m to `other`. For a single move, m is n.
                    m, other = divmod(second, users)
                    giver, holder = owner[n], owner[m]
                    owner[n], owner[m], trials = taker, other, trials + 1
                    third = other if holder == taker else holder
                    third = -1 if third in (giver, taker) else third
                    most, tried = 0.0, math.inf
                    for k in (giver, taker, third):
                        if k >= 0:
                            most += user_saving_bound(
                                bounds, terms, log_base, owner, time_budget, k, (n, m)
                            )
                    if energy == math.inf or not most <= 0.5 * least:
                        tried, _, level = assignment_energy(
                            terms, log_base, owner, time_budget, spare
                        )
                    if tried < energy - least:
                        energy = tried
                        update_move_bounds(
                            bounds, terms, log_base, owner, level, time_budget, spare
                        )
                    else:
                        owner[n], owner[m] = giver, holder
        if pairs and energy == before:
            break
        pairs = energy == before
    return energy


@formula
def _count_max_moves(users: int, subchannels: int) -> int:
    """Return how many sub-channels may move at once, within `_MAX_TRIALS` sets of moves."""
    ways, total = 1.0, 0.0
    for moves in range(subchannels):
        ways *= (subchannels - moves) * (users - 1) / (moves + 1)
        total += ways
        if total > _MAX_TRIALS:
            return moves
    return subchannels


@kernel
def _move_several(
    terms: Terms, log_base: Array, owner: Array, time_budget: float, spare: float, max_moves: int
) -> bool:
    """Apply the best set of up to `max_moves` moves to `owner`, and return whether any helped.

    This is a depth-first branch and bound over the sub-channels. A branch is cut when the bounds of
    its moves, plus the best bounds of all later sub-channels, cannot beat the best saving so far.
    """
    subchannels, users = log_base.shape
    bounds = new_move_bounds(users, subchannels)
    move_bound, rest = bounds.single, np.zeros(subchannels + 1)
    energy, _, level = assignment_energy(terms, log_base, owner, time_budget, spare)
    update_move_bounds(bounds, terms, log_base, owner, level, time_budget, spare)
    for n in range(subchannels - 1, -1, -1):
        for k in range(users):
            rest[n] = max(rest[n], rest[n + 1] + max(move_bound[n, k], 0.0))
    start, trial, option = owner.copy(), owner.copy(), np.zeros(subchannels, np.int64)
    bound_so_far, moves = np.zeros(subchannels + 1), np.zeros(subchannels + 1, np.int64)
    saved, helped, n = 1e-10 * energy, False, 0
    while n >= 0:
        k = option[n] - 1  # each sub-channel first stays where it is, then goes to each user
        if k == users or (k >= 0 and moves[n] == max_moves):
            option[n], n = 0, n - 1
            continue
        option[n] += 1
        trial[n], moves[n + 1] = start[n] if k < 0 else k, moves[n] + (k >= 0)
        bound_so_far[n + 1] = bound_so_far[n] + (0.0 if k < 0 else move_bound[n, k])
        if (k >= 0 and k == start[n]) or not bound_so_far[n + 1] + rest[n + 1] > saved:
            continue
        if n + 1 < subchannels:
            n += 1
            continue
        saving = energy - assignment_energy(terms, log_base, trial, time_budget, spare)[0]
        if saving > saved:
            saved, helped = saving, True
            for m in range(subchannels):
                owner[m] = trial[m]
    return helped


@threaded(300)
@kernel
def refine(system: Constants, tasks: Array, gain: Array, starts: Array) -> Array:
    """Return the best assignment found for each slot, shaped (slots, subchannels).

    `starts` holds feasible assignments, shaped (slots, starts, subchannels), and is overwritten.

    With up to 16 sub-channels, local optima differ much and are quick to find, so every start is
    improved. With more, only the best start is. If the problem is small enough, three or more
    sub-channels are then moved at once. That finds the optimum if there are at most `_MAX_TRIALS`
    assignments in all.
    """
    slots, users, subchannels = gain.shape
    owner, time_budget = np.empty((slots, subchannels), np.int64), slot_airtime(system)
    terms, log_base = new_terms(users), np.empty((subchannels, users))
    max_moves = _count_max_moves(users, subchannels)
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, log_base)
        best, least = 0, math.inf
        for i in range(starts.shape[1]):
            if subchannels <= 16:
                energy = _local_search(terms, log_base, starts[s, i], time_budget, spare)
            else:
                energy = assignment_energy(terms, log_base, starts[s, i], time_budget, spare)[0]
            if energy < least:
                best, least = i, energy
        _local_search(terms, log_base, starts[s, best], time_budget, spare)
        while max_moves > 2 and _move_several(
            terms, log_base, starts[s, best], time_budget, spare, max_moves
        ):
            _local_search(terms, log_base, starts[s, best], time_budget, spare)
        for n in range(subchannels):
            owner[s, n] = starts[s, best, n]
    return owner
