"""Solves one slot from its `Terms`: rounding, local search, and then branch and bound."""

import math

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, formula
from .dual import best_prices, dual_value
from .exact import branch_and_bound
from .terms import Loads, Terms, add_load, cheapest_choice, joining_cost, no_loads

MAX_SEARCHED_USERS = 200  # with more users, branch and bound is left out: it would not finish
_MAX_PASSES = 50  # the most passes of the local search over all users


@formula
def move_each_user(terms: Terms, loads: Loads, chosen: Array) -> bool:
    """Let each user in turn change to its cheapest choice. Return whether any user did."""
    changed = False
    for user in range(chosen.size):
        add_load(terms, loads, user, chosen[user], -1.0)
        choice = cheapest_choice(terms, loads, user)
        present_cost = joining_cost(terms, loads, user, chosen[user])
        if joining_cost(terms, loads, user, choice) < present_cost:
            chosen[user], changed = choice, True
        add_load(terms, loads, user, chosen[user], 1.0)
    return changed


@allocating
def _objective(terms: Terms, chosen: Array) -> tuple[float, Loads]:
    """Return the objective and the loads of the choices `chosen` (users,)."""
    value, loads = 0.0, no_loads(terms)
    for user in range(chosen.size):
        value += joining_cost(terms, loads, user, chosen[user])
        add_load(terms, loads, user, chosen[user], 1.0)
    return value, loads


@allocating
def _rule_out_useless_choices(terms: Terms) -> None:
    """Rule out each cell that costs a user more than computing locally, even if it is empty.

    No optimum has such a choice, but the relaxed problem could use a part of it.
    """
    empty = no_loads(terms)
    users, choices = terms.own.shape
    for user in range(users):
        for choice in range(1, choices):
            if joining_cost(terms, empty, user, choice) >= terms.own[user, 0]:
                terms.own[user, choice] = math.inf


@allocating
def local_search(terms: Terms, chosen: Array) -> float:
    """Move one user of `chosen` at a time while that helps, and return the objective."""
    loads = _objective(terms, chosen)[1]
    for _ in range(_MAX_PASSES):
        if not move_each_user(terms, loads, chosen):
            break
    return _objective(terms, chosen)[0]


@allocating
def solve(terms: Terms, work_limit: float) -> tuple[Array, float, float, Loads]:
    """Return the best choices found (users,), their objective, a lower bound and its prices.

    If branch and bound finishes within `work_limit`, the bound is the optimum. Otherwise it is the
    dual value. Choices that no optimum has are ruled out in `terms`.
    """
    users, choices = terms.own.shape
    _rule_out_useless_choices(terms)
    prices, parts = best_prices(terms)
    chosen = np.zeros(users, np.int64)
    for user in range(users):
        for choice in range(choices):
            if parts[user, choice] > parts[user, chosen[user]]:
                chosen[user] = choice
    value, proven = local_search(terms, chosen), False
    if users <= MAX_SEARCHED_USERS:
        value, proven = branch_and_bound(terms, prices, chosen, value, work_limit)
    bound = value if proven else min(dual_value(terms, prices), value)
    return chosen, value, bound, prices
