"""The lower bound from a price for each band, server and backhaul.

For any price λ, load² ≥ 2 λ load − λ². With this in place of each squared load, the users no longer
affect each other, and each takes its cheapest choice. So any prices give a lower bound.

The best prices are the loads of the relaxed problem, in which a user may divide itself among its
choices. That problem is convex, and coordinate descent solves it one user at a time. Each
round looks at all choices once, and its sweeps then use only a shortlist of each user's choices.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, formula
from .terms import Loads, Terms, add_load, no_loads, same_band, shared_cost

_MAX_ROUNDS = 40
_SWEEPS_PER_ROUND = 4
# The descent ends at this relative gap between the relaxed problem and the bound.
_TOLERANCE = 1e-4
# A user's shortlist has the choices that cost at most this many times its dearest used choice.
_SHORTLIST_FACTOR = 1.02


class _Shortlists(NamedTuple):
    """User k's shortlist is `choices[k, :length[k]]`. It includes every choice that k uses."""

    choices: Array
    length: Array


@formula
def priced_cost(terms: Terms, prices: Loads, user: int, choice: int) -> float:
    """Return what a choice costs a user at these prices."""
    band_cost = prices.band[choice] * terms.band[user, choice]
    server_cost = prices.server[choice] * terms.server[user, choice]
    return terms.own[user, choice] + 2.0 * (band_cost + server_cost)


@formula
def least_priced_cost(terms: Terms, prices: Loads, user: int) -> float:
    """Return the cost of a user's cheapest choice at these prices."""
    least = math.inf
    for choice in range(terms.own.shape[1]):
        least = min(least, priced_cost(terms, prices, user, choice))
    return least


@formula
def dual_value(terms: Terms, prices: Loads) -> float:
    """Return the lower bound that these prices give."""
    value = -shared_cost(terms, prices)
    for user in range(terms.own.shape[0]):
        value += least_priced_cost(terms, prices, user)
    return value


@formula
def _renew_shortlist(
    terms: Terms, parts: Array, loads: Loads, shortlists: _Shortlists, user: int
) -> float:
    """Renew a user's shortlist, and return the cost of its cheapest choice of all."""
    highest = 0.0
    for place in range(shortlists.length[user]):
        choice = shortlists.choices[user, place]
        if parts[user, choice] > 0.0:
            highest = max(highest, priced_cost(terms, loads, user, choice))
    least, length = math.inf, 0
    for choice in range(terms.own.shape[1]):
        cost = priced_cost(terms, loads, user, choice)
        if cost <= highest * _SHORTLIST_FACTOR:
            least = min(least, cost)
            shortlists.choices[user, length] = choice
            length += 1
    shortlists.length[user] = length
    return least


@formula
def _shift(terms: Terms, parts: Array, loads: Loads, shortlists: _Shortlists, user: int) -> float:
    """Move the best amount of a user from its dearest used choice to the cheapest on its shortlist.

    Returns the change in the sum of the `own` terms.
    """
    source, target, highest, lowest = 0, 0, -math.inf, math.inf
    for place in range(shortlists.length[user]):
        choice = shortlists.choices[user, place]
        cost = priced_cost(terms, loads, user, choice)
        if cost < lowest:
            target, lowest = choice, cost
        if parts[user, choice] > 0.0 and cost > highest:
            source, highest = choice, cost
    if highest <= lowest:
        return 0.0
    curvature = 0.0
    keeps_band = same_band(terms, source) == target
    for choice in (source, target):
        band = 0.0 if keeps_band else terms.band[user, choice]
        curvature += 2.0 * (band**2 + terms.server[user, choice] ** 2)
    moved = min((highest - lowest) / curvature, parts[user, source])
    parts[user, source] -= moved
    parts[user, target] += moved
    add_load(terms, loads, user, source, -moved)
    add_load(terms, loads, user, target, moved)
    return moved * (terms.own[user, target] - terms.own[user, source])


@allocating
def best_prices(terms: Terms) -> tuple[Loads, Array]:
    """Return the best prices found, and each user's part in each choice (users, choices)."""
    users, choices = terms.own.shape
    parts = np.zeros((users, choices))
    loads, prices = no_loads(terms), no_loads(terms)
    shortlists = _Shortlists(np.zeros((users, choices), np.int32), np.zeros(users, np.int64))
    own_total = 0.0
    for user in range(users):
        parts[user, 0], shortlists.length[user] = 1.0, 1
        own_total += terms.own[user, 0]

    bound = -math.inf
    for _ in range(_MAX_ROUNDS):
        value = -shared_cost(terms, loads)
        for user in range(users):
            value += _renew_shortlist(terms, parts, loads, shortlists, user)
        if value > bound:
            bound = value
            for choice in range(choices):
                prices.band[choice] = loads.band[choice]
                prices.server[choice] = loads.server[choice]
        if own_total + shared_cost(terms, loads) <= bound * (1.0 + _TOLERANCE):
            break
        for _ in range(_SWEEPS_PER_ROUND):
            for user in range(users):
                if shortlists.length[user] > 1:
                    own_total += _shift(terms, parts, loads, shortlists, user)
    return prices, parts
