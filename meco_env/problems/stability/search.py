"""The choice of who offloads with the highest value, by branch and bound. See `airtime` first.

If airtime is bought at a price, instead of being limited, each user simply takes the larger of its
local value and its surplus from offloading. The price plus all of those is an upper bound on the
value. The bound is least at the price that fills the slot. If an undecided user is only partly
served at that price, the search splits the branch at that user.
"""

import math

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from .airtime import (
    COST,
    LIMIT,
    NEED,
    TOP,
    WORTH,
    Terms,
    clearing_price,
    links_of,
    nats_at,
    stacked,
)

_LOCAL, _OFFLOAD, _FREE = 0, 1, 2
_TOLERANCE = 1e-10  # A branch is left out if it cannot be better by more than this share.
_MOST_WORK = 100_000  # branches · users in one slot. Up to 12 users cannot need more.


@formula
def _surplus(links: Array, k: int, price: float) -> tuple[float, float]:
    """User k's value from offloading, minus what it pays, and its airtime, which is at most 1."""
    if price >= links[k, LIMIT]:
        return 0.0, 0.0
    nats = max(nats_at(links, k, price), min(links[k, NEED], links[k, TOP]))
    airtime = min(links[k, NEED] / nats, 1.0)
    return airtime * (links[k, WORTH] * nats - links[k, COST] * math.expm1(nats) - price), airtime


@formula
def _break_even(links: Array, k: int, local: float) -> float:
    """The price below which user k prefers to offload, by Newton's method, or 0 if none."""
    price = 0.0
    for _ in range(50):
        surplus, airtime = _surplus(links, k, price)
        if surplus <= local * (1 + 1e-13) or airtime == 0:
            break
        price += (surplus - local) / airtime
    return min(price, links[k, LIMIT])


@kernel
def _bound(
    links: Array, local: Array, break_even: Array, branch: Array, limits: Array
) -> tuple[float, float]:
    """A branch's bound and its price. Without free users, the bound is the choice's value."""
    for k in range(len(links)):
        limits[k] = break_even[k] if branch[k] == _FREE else links[k, LIMIT] * branch[k]
    bound = price = clearing_price(links, limits)
    for k in range(len(links)):
        offloads = branch[k] == _OFFLOAD or limits[k] > price
        bound += _surplus(links, k, price)[0] if offloads else local[k]
    return bound, price


@kernel
def _search(terms: Array, best_choice: Array, most_branches: int) -> tuple[float, float]:
    """Fill in the best choice found for one slot. Return its value, and a bound on all values."""
    links, local = links_of(terms), terms[-1]
    users = len(links)
    break_even, limits, choice = np.empty(users), np.empty(users), np.empty(users, np.int8)
    stack = np.empty((users + 1, users), np.int8)  # the branches that are still to be searched
    bounds = np.empty(users + 1)  # those of the branches that they were split from
    best = 0.0
    for k in range(users):
        break_even[k] = _break_even(links, k, local[k])
        stack[0, k] = _FREE if break_even[k] > 0 else _LOCAL
        best += local[k]

    last = 0
    for _ in range(most_branches):
        branch, split = stack[last], -1
        bound, price = _bound(links, local, break_even, branch, limits)
        if bound > best * (1 + _TOLERANCE):
            for k in range(users):
                choice[k] = break_even[k] > price if branch[k] == _FREE else branch[k]
                if branch[k] == _FREE and break_even[k] == price:
                    split = k
            value, _ = _bound(links, local, break_even, choice, limits)
            if value > best:
                best = value
                for k in range(users):
                    best_choice[k] = choice[k]
        if split >= 0:
            for k in range(users):
                stack[last + 1, k] = branch[k]
            stack[last, split], stack[last + 1, split] = _OFFLOAD, _LOCAL
            bounds[last] = bounds[last + 1] = bound
            last += 1
        elif last == 0:
            return best, best
        else:
            last -= 1
    ceiling = best
    for waiting in range(last + 1):
        ceiling = max(ceiling, bounds[waiting])
    return best, ceiling


def best_choices(terms: Terms) -> tuple[Array, Array, Array]:
    """The best choices found, shaped (episodes, users), their values, and bounds on all values.

    The last two are shaped (episodes,). They are equal unless the search reached its limit of work.
    """
    episodes, users = terms.local.shape
    choices = np.zeros((episodes, users), np.int64)
    values, bounds = np.empty(episodes), np.empty(episodes)
    for i, slot in enumerate(stacked(terms)):
        values[i], bounds[i] = _search(slot, choices[i], _MOST_WORK // users)
    return choices, values, bounds
