"""Upper bounds on the energy that moving sub-channels to other users can save.

The local search in `refine` uses them to skip most moves without computing their energy. They are
not part of the paper, and follow from weak duality. At the prices of the present assignment, the
dual function equals its energy. At any prices, the dual function of another assignment is at most
that assignment's energy. So the difference of the two dual values bounds the saving.

`level` and `owner` mean what they do in `numerics.waterfill`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.elementary import exp
from ...compiling.jit import allocating, formula, kernel
from ...offloading.numerics.prices import Terms, priority_at_price
from ...offloading.numerics.waterfill import best_bits


class MoveBounds(NamedTuple):
    """The move bounds of one assignment, and the data from which tighter ones are computed.

    Attributes:
        single: the most energy [J] that giving a sub-channel to a user can save, shaped
            (subchannels, users). A set of moves saves no more than the sum of their bounds.
        level: ln of each user's price of a sent bit.
        kept_level: ln of each user's price of a bit that it computes locally.
        cost: each user's term [J] of the dual function.
        first: each user's first sub-channel in a linked list, or -1 if it has none.
        following: for each sub-channel, the next one of the same user, or -1.
        held: scratch space for the `log_base` values of one user's sub-channels.
    """

    single: Array
    level: Array
    kept_level: Array
    cost: Array
    first: Array
    following: Array
    held: Array  # scratch space


@allocating
def new_move_bounds(users: int, subchannels: int) -> MoveBounds:
    """Allocate `MoveBounds` for `update_move_bounds` to fill in."""
    each, single = np.empty((3, users)), np.empty((subchannels, users))
    first, following = np.empty(users, np.int64), np.empty(subchannels, np.int64)
    return MoveBounds(
        single, each[0], each[1], each[2], first, following, np.empty(subchannels + 1)
    )


@formula
def _dual_term(
    terms: Terms, bounds: MoveBounds, k: int, held: int, level: float, time_budget: float
) -> float:
    """Return the term [J] of user `k` in the dual function, at the water level `level`.

    The user's sub-channels are the first `held` entries of `bounds.held`.
    """
    price = math.exp(level)
    cost = price * terms.least[k]
    cost += (terms.most[k] - terms.least[k]) * math.exp(min(level, bounds.kept_level[k]))
    for i in range(held):
        if level > bounds.held[i]:
            cost -= time_budget * priority_at_price(
                price, math.exp(bounds.held[i]), level - bounds.held[i]
            )
    return cost


@formula
def _gather(bounds: MoveBounds, log_base: Array, owner: Array, k: int) -> int:
    """Copy `log_base` of user `k`'s sub-channels into `bounds.held`, and return their number.

    These are the sub-channels that it had when `bounds` was updated, and still has in `owner`.
    """
    n, held = bounds.first[k], 0
    while n >= 0:
        bounds.held[held] = log_base[n, k]
        held += owner[n] == k
        n = bounds.following[n]
    return held


@kernel
def update_move_bounds(
    bounds: MoveBounds,
    terms: Terms,
    log_base: Array,
    owner: Array,
    level: Array,
    time_budget: float,
    spare: float,
) -> None:
    """Fill in `bounds` for the assignment `owner`. `level` comes from `assignment_energy`."""
    kept_level, price = (
        best_bits(terms, log_base, owner, time_budget, spare)[1],
        np.empty(level.size),
    )
    for k in range(level.size):
        price[k], bounds.first[k] = math.exp(min(level[k], 600.0)), -1
        bounds.level[k], bounds.kept_level[k] = level[k], kept_level[k]
    for n in range(owner.size):
        single = bounds.single[n]
        for k in range(level.size):
            base = exp(log_base[n, k])
            single[k] = time_budget * priority_at_price(price[k], base, level[k] - log_base[n, k])
        if owner[n] >= 0:
            present = single[owner[n]]
            for k in range(level.size):
                single[k] -= present
            bounds.following[n], bounds.first[owner[n]] = bounds.first[owner[n]], n
    for k in range(level.size):
        bounds.cost[k] = _dual_term(
            terms, bounds, k, _gather(bounds, log_base, owner, k), level[k], time_budget
        )


@formula
def user_saving_bound(
    bounds: MoveBounds,
    terms: Terms,
    log_base: Array,
    owner: Array,
    time_budget: float,
    k: int,
    moved: tuple,
) -> float:
    """Return the most energy [J] that user `k` can save by a trial move. It may be negative.

    `moved` holds the two sub-channels that were moved, or the same one twice, and `owner` already
    shows the move. Any water level gives a true bound. This function estimates the level that
    water-filling would find, which makes the bound tight.
    """
    held = _gather(bounds, log_base, owner, k)
    for i in range(1 if moved[0] == moved[1] else 2):
        if owner[moved[i]] == k:
            bounds.held[held] = log_base[moved[i], k]
            held += 1
    active, log_base_sum = 0, 0.0
    for i in range(held):
        if bounds.held[i] < bounds.level[k]:
            active, log_base_sum = active + 1, log_base_sum + bounds.held[i]
    level = bounds.level[k] + 1.0 if terms.least[k] > 0.0 else bounds.kept_level[k]
    if active > 0:
        low, high = (
            (terms.least[k] / time_budget + log_base_sum) / active,
            (terms.most[k] / time_budget + log_base_sum) / active,
        )
        level = min(max(bounds.kept_level[k], low), high)
    return bounds.cost[k] - _dual_term(terms, bounds, k, held, level, time_budget)
