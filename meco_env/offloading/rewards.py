"""The rewards of problems whose slots are independent, and the cost of violating a limit."""

import math

from .._checks import Array
from ..compiling.jit import formula, kernel
from ..core.rewards import LARGEST_ENERGY, LARGEST_RATIO


@formula
def violation(excess: float) -> float:
    """The cost of exceeding a limit by the relative amount `excess`: ½ + excess, or 0 if none."""
    if excess > 0.0:
        return 0.5 + min(excess, LARGEST_ENERGY)
    return 0.0


@formula
def ratio_of(value: float, bound: float) -> float:
    """`value` divided by `bound`, where 0 / 0 is 1 and inf / inf is inf."""
    if value == math.inf:
        return value
    if value == bound:
        return 1.0
    return value / bound


@formula
def _score(value: float, bound: float, relative: bool) -> float:
    """The reward for this value of the objective, before any penalty."""
    if relative:
        ratio = min(max(ratio_of(value, bound), 1.0), LARGEST_RATIO)
        return -math.log(ratio)
    return -min(value, LARGEST_ENERGY)


@formula
def violation_cost(overload: float, late_share: Array) -> float:
    """One slot's cost of violations: that of the cloud, plus the mean of the users'."""
    cost, users = violation(overload), len(late_share)
    for k in range(users):
        cost += violation(late_share[k]) / users
    return cost


@formula
def reward_of(
    value: float,
    bound: float,
    attainable: float,
    feasible: bool,
    cost: float,
    penalty: float,
    relative: bool,
) -> float:
    """One slot's reward, given its `cost` of violations. `fill_rewards` explains the arguments.

    Being late can lower the objective by more than the penalty takes away. So, unless the penalty
    is 0, an infeasible action also scores no better than (1 + cost) times `attainable` would.
    """
    reward = _score(value, bound, relative) - min(penalty * cost, LARGEST_ENERGY)
    if penalty > 0.0 and not feasible:
        reward = min(reward, _score(attainable * (1.0 + cost), bound, relative))
    return reward


@kernel
def fill_rewards(
    value: Array,
    bound: Array,
    attainable: Array,
    feasible: Array,
    overload: Array,
    late_share: Array,
    penalty: float,
    relative: bool,
    results: tuple[Array, Array, Array],
) -> None:
    """Fill in each slot's reward, its cost of violations, and its objective divided by the bound.

    Args:
        value: the objective, shaped (slots,).
        bound: its lower bound, shaped (slots,).
        attainable: a value that some feasible decision reaches, shaped (slots,).
        feasible: whether every limit is met, shaped (slots,).
        overload: the relative excess over the cloud's limit, shaped (slots,).
        late_share: the share of each task that is late, shaped (slots, users).
        penalty: the weight of the cost.
        relative: True for the reward −ln(value / bound), and False for −value.
        results: the three arrays to fill in, each shaped (slots,).
    """
    scores, costs, ratios = results
    for s in range(len(value)):
        costs[s] = violation_cost(overload[s], late_share[s])
        scores[s] = reward_of(
            value[s], bound[s], attainable[s], feasible[s], costs[s], penalty, relative
        )
        ratios[s] = ratio_of(value[s], bound[s])
