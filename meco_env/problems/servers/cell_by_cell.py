"""A second lower bound, from one price per user. It is tighter where cells serve few users.

Drop the rule that a user makes only one choice. Instead, each user pays a price u, and every cell
that takes the user earns u. Each cell then picks its own best set of whole users, which is a
problem with one cell. For any prices that are at most the users' local costs::

    optimum ≥ Σ_users u + Σ_cells min over sets (the set's cost in the cell − the set's Σ u)

Subgradient steps raise the price of a user whom no cell takes, and lower that of a user whom
several cells take. The cells' sets also suggest decisions, which local search then improves.

With a cloud, a cell also picks which of its users it passes on.
"""

from typing import Any

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, formula
from .dual import least_priced_cost
from .one_slot import local_search, solve
from .terms import Loads, Terms, same_band

_GOOD_ENOUGH = 1.005  # the steps end when the objective divided by the bound is at most this
# A step is slow if users × (choices − 1) is above this, so a larger gap is accepted there.
_LARGE_SLOT = 10_000
_GOOD_ENOUGH_IF_LARGE = 1.008
_MAX_STEPS = 40
_MAX_CANDIDATES = 400_000  # the steps also end when the cells have considered this many in all
_MAX_ENUMERATED = 6  # a cell with at most this many candidates tries every set of them
_PATIENCE = 3  # the step size is halved after this many steps in a row without a better bound
_CELL_WORK_LIMIT = 2_000.0  # of the branch and bound for one cell


@formula
def _cost_alone(terms: Terms, user: int, choice: int) -> float:
    """Return the cost of a user who has a choice's resources to itself."""
    return terms.own[user, choice] + terms.band[user, choice] ** 2 + terms.server[user, choice] ** 2


@formula
def _find_candidates(terms: Terms, user_prices: Array, cell: int, candidates: Array) -> int:
    """List in `candidates` the users who could be in a cell's best set, and return their number."""
    count, cloud = 0, same_band(terms, cell)
    for user in range(user_prices.size):
        cost = _cost_alone(terms, user, cell)
        if cloud != cell:
            cost = min(cost, _cost_alone(terms, user, cloud))
        if cost < user_prices[user]:
            candidates[count] = user
            count += 1
    return count


@formula
def _pick_by_enumeration(
    terms: Terms, user_prices: Array, cell: int, candidates: Array, taken: Array
) -> float:
    """Mark a cell's best set of `candidates` in `taken`, and return its cost minus its Σ u."""
    best_set, least = 0, 0.0
    for members in range(1, 1 << candidates.size):  # each bit stands for one candidate
        own, band, server = 0.0, 0.0, 0.0
        for row in range(candidates.size):
            if (members >> row) & 1:
                user = candidates[row]
                own += terms.own[user, cell] - user_prices[user]
                band += terms.band[user, cell]
                server += terms.server[user, cell]
        cost = own + band**2 + server**2
        if cost < least:
            best_set, least = members, cost
    for row in range(candidates.size):
        taken[row] = (best_set >> row) & 1
    return least


@allocating
def _pick_by_search(
    terms: Terms, user_prices: Array, cell: int, candidates: Array, taken: Array
) -> float:
    """Like `_pick_by_enumeration`, but return a lower bound if the search does not finish.

    It also serves a cloud. `taken` is 2 for a user whom the cell passes on.
    """
    count = candidates.size
    routes = (terms.own.shape[1] - 1) // terms.cells
    shape = (count, 1 + routes)
    one_cell: Any = np.int64(1)  # for a plain 1, Numba may compile `solve` a second time
    # In the problem with this cell alone, a user who is not taken costs its price.
    single = Terms(np.zeros(shape), np.zeros(shape), np.zeros(shape), one_cell)
    total_price = 0.0
    for row in range(count):
        user = candidates[row]
        total_price += user_prices[user]
        single.own[row, 0] = user_prices[user]
        for route in range(routes):
            choice = cell + route * terms.cells
            single.own[row, 1 + route] = terms.own[user, choice]
            single.band[row, 1 + route] = terms.band[user, choice]
            single.server[row, 1 + route] = terms.server[user, choice]
    best, _, bound, _ = solve(single, _CELL_WORK_LIMIT)
    for row in range(count):
        taken[row] = best[row]
    return bound - total_price


@allocating
def _pick_users(
    terms: Terms, user_prices: Array, takers: Array, chosen: Array
) -> tuple[float, int]:
    """Let each cell pick its best set of users. Return the bound, and the number of candidates.

    For each user in a cell's set, `takers` (users,) grows by 1 and `chosen` (users,) becomes its
    choice in that cell.
    """
    users, choices = terms.own.shape
    candidates, taken = np.empty(users, np.int64), np.empty(users, np.int64)
    bound, considered = 0.0, 0
    for user in range(users):
        bound += user_prices[user]
    most_enumerated = _MAX_ENUMERATED if choices == 1 + terms.cells else 0
    for cell in range(1, 1 + terms.cells):
        count = _find_candidates(terms, user_prices, cell, candidates)
        considered += count
        if count <= most_enumerated:
            bound += _pick_by_enumeration(terms, user_prices, cell, candidates[:count], taken)
        else:
            bound += _pick_by_search(terms, user_prices, cell, candidates[:count], taken)
        for row in range(count):
            if taken[row]:
                takers[candidates[row]] += 1
                chosen[candidates[row]] = cell + (taken[row] - 1) * terms.cells
    return bound, considered


@allocating
def tighten(
    terms: Terms, prices: Loads, best: Array, value: float, bound: float
) -> tuple[float, float]:
    """Improve the choices `best` in place. Return their objective, and a bound of at least `bound`.

    `value` is the objective of `best` (users,), and `prices` are the cells' prices from the dual.
    """
    users, choices = terms.own.shape
    user_prices, direction = np.empty(users), np.empty(users)
    for user in range(users):
        user_prices[user] = least_priced_cost(terms, prices, user)
    scale = user_prices.copy()  # a user's steps are in proportion to its first price

    good_enough = _GOOD_ENOUGH_IF_LARGE if users * (choices - 1) > _LARGE_SLOT else _GOOD_ENOUGH
    step_size, failures, work = 1.0, 0, 0
    for _ in range(_MAX_STEPS):
        if value <= bound * good_enough or work >= _MAX_CANDIDATES:
            break
        takers, chosen = np.zeros(users, np.int64), np.zeros(users, np.int64)
        new_bound, considered = _pick_users(terms, user_prices, takers, chosen)
        work += considered

        new_value = local_search(terms, chosen)
        if new_value < value:
            value = new_value
            for user in range(users):
                best[user] = chosen[user]
        if new_bound > bound:
            bound, failures = new_bound, 0
        else:
            failures += 1
        if failures == _PATIENCE:
            step_size, failures = step_size / 2.0, 0

        slope = 0.0  # of the bound, along the direction
        for user in range(users):
            missing = 1 - takers[user]
            if missing > 0 and user_prices[user] >= terms.own[user, 0]:
                missing = 0  # this user computes locally
            direction[user] = scale[user] * missing
            slope += direction[user] * missing
        if slope == 0.0:
            break
        length = step_size * (value - new_bound) / slope  # Polyak's rule
        for user in range(users):
            moved = user_prices[user] + length * direction[user]
            user_prices[user] = min(max(moved, 0.0), terms.own[user, 0])
    return value, min(bound, value)
