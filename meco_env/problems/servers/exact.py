"""Branch and bound over the users' choices.

For any prices, the objective of a decision is::

    dual value + Σ_users regret + Σ_resources (load − price)²

A user's regret is the priced cost of its choice minus that of its cheapest choice. Loads only grow
as users are added. So the regrets so far and the loads that are already above their prices bound
every completion of a partial decision. Where cells have few users, a second bound is better: the
cost so far, plus the least that each later user would cost if it were alone.
"""

import math

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, formula
from .dual import dual_value, least_priced_cost, priced_cost
from .terms import Loads, Terms, cheapest_choice, joining_cost, no_loads, set_band_load

ROUNDING = 1.0 - 1e-13  # a branch must be able to improve on the best value by this factor


@allocating
def _clearest_first(terms: Terms, prices: Loads) -> Array:
    """Return the users, in descending order of the regret of their second best choice."""
    users, choices = terms.own.shape
    order, margins = np.empty(users, np.int64), np.empty(users)
    for user in range(users):
        first, second = math.inf, math.inf
        for choice in range(choices):
            cost = priced_cost(terms, prices, user, choice)
            first, second = min(first, cost), min(second, max(first, cost))
        # Insertion sort compiles much faster than np.argsort.
        place = user
        while place > 0 and margins[place - 1] < second - first:
            order[place], margins[place] = order[place - 1], margins[place - 1]
            place -= 1
        order[place], margins[place] = user, second - first
    return order


@formula
def _excess_growth(load: float, added: float, price: float) -> float:
    """Return by how much max(load − price, 0)² grows if `added` joins the load."""
    return max(load + added - price, 0.0) ** 2 - max(load - price, 0.0) ** 2


@allocating
def branch_and_bound(
    terms: Terms, prices: Loads, best: Array, value: float, work_limit: float
) -> tuple[float, bool]:
    """Improve the choices `best` (users,), whose objective is `value`, in place.

    Returns their new objective, and whether it is proven to be the optimum. It is not if the search
    would have to try more than `work_limit` choices.
    """
    users, choices = terms.own.shape
    order, loads = _clearest_first(terms, prices), no_loads(terms)
    # These arrays have an entry for each depth, which is the number of users who have chosen.
    cheapest, later_alone = np.empty(users), np.zeros(users + 1)
    for depth in range(users - 1, -1, -1):
        user = order[depth]
        cheapest[depth] = least_priced_cost(terms, prices, user)
        alone = joining_cost(terms, loads, user, cheapest_choice(terms, loads, user))
        later_alone[depth] = later_alone[depth + 1] + alone
    cost, bound = np.zeros(users), np.zeros(users)
    band_before, server_before = np.empty(users), np.empty(users)
    tried = np.empty(users, np.int64)
    bound[0], tried[0] = dual_value(terms, prices), -1

    depth, work = 0, 0
    while work < work_limit:
        work += 1
        tried[depth] += 1
        user, choice = order[depth], tried[depth]
        if choice == choices:  # go back, and undo the previous user's choice
            if depth == 0:
                return value, True
            depth -= 1
            set_band_load(terms, loads, tried[depth], band_before[depth])
            loads.server[tried[depth]] = server_before[depth]
            continue

        new_bound = bound[depth] + priced_cost(terms, prices, user, choice) - cheapest[depth]
        if new_bound >= value * ROUNDING:
            continue
        band, server = terms.band[user, choice], terms.server[user, choice]
        new_bound += _excess_growth(loads.band[choice], band, prices.band[choice])
        new_bound += _excess_growth(loads.server[choice], server, prices.server[choice])
        new_cost = cost[depth] + joining_cost(terms, loads, user, choice)
        if max(new_bound, new_cost + later_alone[depth + 1]) >= value * ROUNDING:
            continue

        if depth == users - 1:
            value = new_cost
            for place in range(users):
                best[order[place]] = tried[place]
        else:
            band_before[depth], server_before[depth] = loads.band[choice], loads.server[choice]
            set_band_load(terms, loads, choice, loads.band[choice] + band)
            loads.server[choice] += server
            depth += 1
            cost[depth], bound[depth], tried[depth] = new_cost, new_bound, -1
    return value, False
