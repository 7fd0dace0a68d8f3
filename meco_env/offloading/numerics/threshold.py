"""The search for the threshold λ, the price of airtime, which solves the paper's P1, P2 and P3.

It takes the place of the paper's Algorithms 1 and 2. The names and units are those of `prices`.

At a given λ, each user's best rate is known, and so is its cost of an offloaded bit. Each user then
offloads either everything or only its forced bits. If the cloud is capped, the users who save most
per cycle are served first. These bits are called the choice at λ.

The airtime of the choice decreases as λ grows, and jumps wherever the choice changes. So the
optimum is either a λ at which one choice fills the slot exactly, or a jump. At a jump, a blend of
the choices on its two sides fills the slot.

The search keeps a bracket on ln λ, and the choice at each end of it. It steps to the λ at which the
present choice would fill the slot, unless the choice of the other end becomes cheaper before that.
If a step would leave the bracket, it bisects instead.

A power limit only caps the rates. A user at full power has a fixed time per bit, so its airtime is
subtracted from the slot, in the same way as the cloud's computing time.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.elementary import dot, exp
from ...compiling.jit import allocating, formula, summing
from .knapsack import fill_cloud
from .prices import Terms, bit_cost, limited
from .rates import BY_PRICE, in_table, log_q, look_up, step_to_fill, time_per_bit_at_price


class Search(NamedTuple):
    """The results and the working arrays of `find_threshold`. Each is shaped (users,).

    Attributes:
        best: the optimal offloaded bits (a result).
        time_per_bit: 1 / rate at the final λ (a result).
        choice: the bits that minimise the Lagrangian at the final λ (a result).
        neg_slope: minus the derivative of `time_per_bit` with respect to ln λ.
        saving_per_cycle: the energy that the user saves per offloaded cycle [J/cycle].
        low_choice: the choice at the low end of the bracket, which needs too much airtime.
        high_choice: the choice at the high end of the bracket, which fits in the slot.
        queue: scratch space for `fill_cloud`.
    """

    best: Array
    time_per_bit: Array
    choice: Array
    neg_slope: Array
    saving_per_cycle: Array
    low_choice: Array
    high_choice: Array
    queue: Array


@allocating
def new_search(users: int) -> Search:
    """Allocate a `Search`, which can be used again for each slot of a batch."""
    rows = np.zeros((7, users))
    queue = np.empty(users, np.int64)
    return Search(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], queue)


@summing
def airtime_use(
    bits: Array, time_per_bit: Array, neg_slope: Array, least_time_per_bit: Array
) -> tuple[float, ...]:
    """Return three sums over the users, for sending `bits` at their `time_per_bit`.

    They are the airtime of the users below full power, the `neg_slope` of that airtime, and the
    airtime of the users at full power.
    """
    airtime, neg_slope_sum, at_limit = 0.0, 0.0, 0.0
    for k in range(bits.size):
        own = bits[k] * time_per_bit[k]
        airtime += own * (time_per_bit[k] > least_time_per_bit[k])
        at_limit += own * (time_per_bit[k] <= least_time_per_bit[k])
        neg_slope_sum += bits[k] * neg_slope[k]
    return airtime, neg_slope_sum, at_limit


@formula
def _usage(terms: Terms, work: Search, bits: Array) -> tuple[float, ...]:
    """Return the three sums of `airtime_use` for `bits`, and then their cloud cycles."""
    airtime, neg_slope, at_limit = airtime_use(
        bits, work.time_per_bit, work.neg_slope, terms.least_time_per_bit
    )
    return airtime, neg_slope, at_limit, dot(bits, terms.load)


@summing
def _regret(terms: Terms, work: Search, other: Array, cloud_price: float) -> float:
    """Return how much more [J] the `other` choice costs than the present one, at these prices."""
    regret = 0.0
    for k in range(other.size):
        change = work.choice[k] - other[k]
        loss = change * terms.load[k] * (work.saving_per_cycle[k] - cloud_price)
        regret += loss if change != 0.0 else 0.0
    return regret


@formula
def _set_savings(
    terms: Terms, log_base: Array, log_price: float, cycle_price: float, work: Search
) -> None:
    """Set each user's `time_per_bit`, `neg_slope` and `saving_per_cycle` in `work`.

    The price of airtime is exp(`log_price`). `cycle_price` [J/cycle] is the price of the time that
    the cloud takes for one cycle.
    """
    users, price, all_in_table = log_base.size, math.exp(log_price), True
    for k in range(users):
        work.time_per_bit[k], work.neg_slope[k] = look_up(BY_PRICE, log_price - log_base[k])
        all_in_table &= in_table(log_price - log_base[k])
    # This loop runs only if some user's price is outside the table.
    for k in range(0 if all_in_table else users):
        if terms.most[k] > 0.0:
            work.time_per_bit[k], work.neg_slope[k] = time_per_bit_at_price(log_price - log_base[k])
    for k in range(users):
        time_per_bit, neg_slope = limited(
            work.time_per_bit[k], work.neg_slope[k], terms.least_time_per_bit[k]
        )
        cost = bit_cost(
            log_base[k], time_per_bit, terms.least_time_per_bit[k], terms.full_price[k], price
        )
        work.time_per_bit[k], work.neg_slope[k] = time_per_bit, neg_slope
        work.saving_per_cycle[k] = (terms.local[k] - cost) / terms.load[k] - cycle_price


@summing
def typical_level(log_levels: Array, bits: Array) -> tuple[float, float]:
    """Return the mean of `log_levels`, weighted by `bits`, and the sum of `bits`."""
    total, typical = 0.0, 0.0
    for k in range(bits.size):
        weighted = bits[k] * log_levels[k]
        total += bits[k]
        typical += weighted if bits[k] > 0.0 else 0.0
    return typical / total, total


@formula
def find_threshold(
    terms: Terms,
    log_base: Array,
    time_budget: float,
    spare: float,
    cycle_airtime: float,
    work: Search,
) -> tuple[float, float]:
    """Find the optimal bits and rates of one slot, and write them into `work`.

    Args:
        terms: the slot.
        log_base: ln of each user's `base` price, shaped (users,).
        time_budget: the units of airtime to share.
        spare: the cloud's cycles that the forced bits leave, or inf.
        cycle_airtime: the units of airtime that one cloud cycle takes, or 0.
        work: receives the results. User k's airtime is `work.best[k] * work.time_per_bit[k]`.

    Returns:
        ln λ, with λ in joules per unit of airtime, and the cloud's price μ [J/cycle]. ln λ is -inf
        if no user offloads.
    """
    users = log_base.size
    saving_per_cycle, choice = work.saving_per_cycle, work.choice
    needed = (
        dot(terms.least, terms.least_time_per_bit) + dot(terms.least, terms.load) * cycle_airtime
    )
    work.queue[0] = 0
    for k in range(users):
        work.high_choice[k], work.time_per_bit[k] = terms.least[k], 0.0
        saving_per_cycle[k] = (terms.local[k] - exp(log_base[k])) / terms.load[k]
    # The forced bits must fit at a finite price.
    time_budget = max(time_budget, needed * (1.0 + 1e-13))
    cloud_price = fill_cloud(terms, saving_per_cycle, spare, choice, work.queue)
    for k in range(users):
        work.low_choice[k] = work.best[k] = choice[k]
    typical, total = typical_level(log_base, choice)
    if total == 0.0:
        return -math.inf, cloud_price
    # Start from the price at which a typical user would send all these bits in time.
    log_price = typical + log_q(total / time_budget)

    low, high, stride, blend = -math.inf, math.inf, 1.0, 0.0
    for iteration in range(400):
        # Find the choice at this price, and move one end of the bracket here.
        price = math.exp(log_price)
        cycle_price = price * cycle_airtime if cycle_airtime > 0.0 else 0.0
        _set_savings(terms, log_base, log_price, cycle_price, work)
        cloud_price = fill_cloud(terms, saving_per_cycle, spare, choice, work.queue)
        airtime, neg_slope, at_limit, cycles = _usage(terms, work, choice)
        left = time_budget - at_limit - cycles * cycle_airtime
        excess = airtime - left
        if excess > 0.0:
            low, sign, own, other = log_price, 1.0, work.low_choice, work.high_choice
        else:
            high, sign, own, other = log_price, -1.0, work.high_choice, work.low_choice
        step = sign * step_to_fill(airtime, neg_slope, left, 0.5)

        for k in range(users):
            own[k] = choice[k]
        # Compare it with the choice at the other end. If that one becomes cheaper within the step,
        # the airtime jumps there, so the step is shortened.
        airtime, neg_slope, at_limit, other_cycles = _usage(terms, work, other)
        regret = _regret(terms, work, other, cloud_price) + cloud_price * (cycles - other_cycles)
        left = time_budget - at_limit - other_cycles * cycle_airtime
        other_excess = airtime - left
        jump = excess - other_excess
        # `blend` is the share of the low choice. That share can be tiny, and would lose its digits
        # if it were computed as 1 minus the share of the high choice.
        blend = own_blend = 1.0 if excess > 0.0 else 0.0
        if sign * jump > 0.0:
            change = max(regret, 0.0) / (price * jump)
            to_tie = sign * math.log1p(change) if change > -1.0 else math.inf
            if to_tie < step:
                step = min(step, max(to_tie, sign * step_to_fill(airtime, neg_slope, left, 0.5)))
            blend = min(max(-min(excess, other_excess) / abs(jump), 0.0), 1.0)

        precision = 2e-13 * max(1.0, 0.01 * abs(log_price))
        if abs(excess) <= 1e-13 * time_budget and step < 1e-10:
            blend = own_blend
            break
        if step <= precision or high - low <= precision or iteration == 399:
            break
        # While one end of the bracket is infinite, take finite steps. After that, bisect if the
        # step leaves the bracket or the search is slow.
        target = log_price + sign * step
        if high - low == math.inf:
            if not step < math.inf:
                target = log_price + sign * stride
                stride *= 2.0
        elif not low < target < high or (iteration > 20 and iteration % 2 == 0):
            target = 0.5 * (low + high)
        log_price = target

    for k in range(users):
        bits = blend * work.low_choice[k] + (1.0 - blend) * work.high_choice[k]
        bits = choice[k] if work.low_choice[k] == work.high_choice[k] else bits
        work.best[k] = min(max(bits, terms.least[k]), terms.most[k])
    return log_price, cloud_price
