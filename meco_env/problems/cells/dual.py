"""A lower bound on the energy of a slot: the Lagrangian dual.

Each cell m puts a price λ_m on its airtime, in place of the rule that its users must fit in the
slot. Each user k can then take its cheapest choice on its own, and the dual value is::

    Σ_k min(β_k R_k C_k P_k, min_m R_k c_km(λ_m)) − T Σ_m λ_m

Here β R C P is the weighted energy of computing locally, and T is the slot's duration. c_km is the
least cost of sending one bit: its weighted energy plus the price of its airtime. A cell is left out
for a user whose task cannot reach it within the slot.

The dual value is a lower bound at any prices, and `maximize_dual` looks for the highest. Even that
is not the optimum, because tasks cannot be split. It is close at the default arguments, but can be
very loose in unusual scenarios: 0.13 of the optimum has been seen.

In this file, time is counted in units of `unit_airtime`, the time that one bit takes at 1 nat/s/Hz.
Prices are in joules per such unit.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, formula
from ...model.physics import least_airtime, local_energy, unit_airtime
from ...model.system import Constants
from ...offloading.numerics.newton import damped_step
from ...offloading.numerics.prices import (
    bit_cost,
    limited,
    log_base_price,
    priority_at_price,
    slot_airtime,
)
from ...offloading.numerics.rates import log_q, time_per_bit_at_price
from .controls import full_power_airtime

# The first and the last temperature, as fractions of the energy per user.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.3, 3e-4
_COOLING = 0.1  # the factor from one temperature to the next
_NEGLIGIBLE = (
    30.0  # a choice that costs this many temperatures more than the cheapest has no weight
)


class PricedSlot(NamedTuple):
    """One slot, in the form that the dual needs.

    Attributes:
        bits: The size of each task [bit], shape (users,).
        local_cost: The weighted energy of computing each task locally [J], shape (users,).
        full_power_cost: The weighted energy per unit of airtime at full power, shape (users,).
        log_base: ln of the weighted energy per bit at a very low rate, shape (users, cells). It is
            inf if the task is empty or cannot reach the cell within the slot.
        least_time_per_bit: The airtime per bit at full power, shape (users, cells).
        duration: The slot's duration, in units of `unit_airtime`.
    """

    bits: Array
    local_cost: Array
    full_power_cost: Array
    log_base: Array
    least_time_per_bit: Array
    duration: float


@allocating
def priced_slot(system: Constants, task: Array, gain: Array) -> PricedSlot:
    """Convert one slot to the form that the dual needs."""
    users, cells = gain.shape
    per_user, per_pair = np.empty((3, users)), np.empty((2, users, cells))
    slot = PricedSlot(
        per_user[0], per_user[1], per_user[2], per_pair[0], per_pair[1], slot_airtime(system)
    )
    for k in range(users):
        slot.bits[k] = task[k]["bits"]
        slot.local_cost[k] = task[k]["weight"] * local_energy(task[k], slot.bits[k])
        slot.full_power_cost[k] = task[k]["weight"] * system.max_power * unit_airtime(system)
        for m in range(cells):
            reaches = (
                slot.bits[k] > 0.0
                and full_power_airtime(system, task, gain, k, m + 1) <= system.slot_duration
            )
            slot.log_base[k, m] = log_base_price(system, task[k], gain[k, m]) if reaches else np.inf
            slot.least_time_per_bit[k, m] = least_airtime(system, gain[k, m]) / unit_airtime(system)
    return slot


@formula
def cost_at_price(
    slot: PricedSlot, k: int, m: int, price: float, log_price: float
) -> tuple[float, float, float]:
    """Return what it means for user `k` to send its task to the cell in column `m` at a price.

    The three results are the cost [J], including the price of the airtime; the airtime; and minus
    the derivative of the airtime with respect to the price. They are (inf, 0, 0) if the user cannot
    reach the cell.
    """
    log_base, least = slot.log_base[k, m], slot.least_time_per_bit[k, m]
    if log_base == math.inf:
        return math.inf, 0.0, 0.0
    time_per_bit, neg_slope = limited(*time_per_bit_at_price(log_price - log_base), least)
    cost = bit_cost(log_base, time_per_bit, least, slot.full_power_cost[k], price)
    return slot.bits[k] * cost, slot.bits[k] * time_per_bit, slot.bits[k] * neg_slope / price


@formula
def _set_costs(
    slot: PricedSlot, k: int, prices: Array, margin: float, known: Array, rows: Array
) -> None:
    """Write the three results of `cost_at_price` for user `k` and each cell into `rows[1:]`.

    `rows[0]` holds ln of the prices. A cell that surely costs `margin` [J] more than the user's
    cheapest choice is not computed, and gets the cost inf. That is judged from `known`
    (users, cells, 2), which holds each cell's last computed cost and its price. A cost rises with
    the price, but less than in proportion. So it now lies between the last cost, and the last cost
    scaled by the change of the price.
    """
    enough = slot.local_cost[k]  # the cheapest choice costs no more than this
    for m in range(prices.size):
        last = known[k, m, 0]
        rows[1, m] = scaled = last * (prices[m] / known[k, m, 1])
        if last < enough and scaled < enough:
            enough = max(last, scaled)
    too_much = (enough + margin) * (1.0 + 1e-9)
    for m in range(prices.size):
        if known[k, m, 0] > too_much and rows[1, m] > too_much:
            rows[1, m] = math.inf
        else:
            rows[1, m], rows[2, m], rows[3, m] = cost_at_price(slot, k, m, prices[m], rows[0, m])
            known[k, m, 0], known[k, m, 1] = rows[1, m], prices[m]


@allocating
def _dual(
    slot: PricedSlot,
    prices: Array,
    temperature: float,
    known: Array,
    gradient: Array,
    curvature: Array,
) -> tuple[float, float]:
    """Return the exact and the smoothed dual value [J] at `prices` (cells,).

    The smoothed value replaces each user's minimum with a soft minimum at the `temperature` [J].
    Its gradient is written into `gradient` (cells,), and the lower triangle of minus its Hessian
    into `curvature` (cells, cells). `known` is for `_set_costs`.
    """
    cells = prices.size
    rows, candidates = np.empty((4, cells)), np.empty(cells, np.int64)
    log_price, cost, airtime, neg_slope = rows[0], rows[1], rows[2], rows[3]
    exact, smoothing = 0.0, 0.0
    for m in range(cells):
        log_price[m], gradient[m] = math.log(prices[m]), -slot.duration
        exact -= prices[m] * slot.duration
        for other in range(m + 1):
            curvature[m, other] = 0.0
    for k in range(slot.bits.size):
        _set_costs(slot, k, prices, _NEGLIGIBLE * temperature, known, rows)
        least = slot.local_cost[k]
        for m in range(cells):
            least = min(least, cost[m])
        # Choices that cost far more than the cheapest have no weight in the soft minimum. For the
        # others, `cost` holds that weight from here on.
        total, count = math.exp((least - slot.local_cost[k]) / temperature), 0
        for m in range(cells):
            if cost[m] < least + _NEGLIGIBLE * temperature:
                cost[m], candidates[count] = math.exp((least - cost[m]) / temperature), m
                total += cost[m]
                count += 1
        exact += least
        smoothing -= temperature * math.log(total)
        for i in range(count):
            m = candidates[i]
            share = cost[m] / total
            curvature[m, m] += share * (
                neg_slope[m] + (1.0 - share) * airtime[m] ** 2 / temperature
            )
            airtime[m] *= share
            gradient[m] += airtime[m]
            for j in range(i):
                curvature[m, candidates[j]] -= airtime[m] * airtime[candidates[j]] / temperature
    return exact, exact + smoothing


@allocating
def _first_prices(slot: PricedSlot) -> Array:
    """Guess each cell's price, as a start for Newton's method. The result has shape (cells,).

    The guess is the price at which the users whose best cell this is would fill the slot, if all
    sent at the same rate. It is capped at the highest price at which any user would still offload.
    """
    users, cells = slot.log_base.shape
    total_bits, log_base_sum, prices = np.zeros(cells), np.zeros(cells), np.zeros(cells)
    for k in range(users):
        best_cell = 0
        for m in range(cells):
            best_cell = m if slot.log_base[k, m] < slot.log_base[k, best_cell] else best_cell
            local, log_base = slot.local_cost[k] / slot.bits[k], slot.log_base[k, m]
            prices[m] = max(
                prices[m], priority_at_price(local, math.exp(log_base), math.log(local) - log_base)
            )
        if slot.log_base[k, best_cell] < math.inf:
            total_bits[best_cell] += slot.bits[k]
            log_base_sum[best_cell] += slot.bits[k] * slot.log_base[k, best_cell]
    for m in range(cells):
        guess = (
            math.exp(log_base_sum[m] / total_bits[m] + log_q(total_bits[m] / slot.duration))
            if total_bits[m]
            else 1e-3 * prices[m]
        )
        prices[m] = max(min(guess, prices[m]), 1e-200)
    return prices


@allocating
def maximize_dual(slot: PricedSlot) -> tuple[float, Array]:
    """Return the highest dual value found [J], and its prices (cells,).

    The dual has corners, so Newton's method works on a smoothed version, at a temperature that
    falls step by step. The result is always a value without smoothing, so it is a true lower bound
    even if the method has not converged.
    """
    prices = _first_prices(slot)
    cells, users = prices.size, slot.bits.size
    gradient, curvature, step = np.empty(cells), np.empty((cells, cells)), np.empty(cells)
    trial, best_prices = prices.copy(), prices.copy()
    known = np.full((users, cells, 2), math.nan)  # comparisons with NaN rule out no cell
    bound, fraction = _dual(slot, prices, 1.0, known, gradient, curvature)[0], _FIRST_TEMPERATURE
    energy = bound + slot.duration * prices.sum()  # a rough estimate, from above
    while fraction > 0.5 * _LAST_TEMPERATURE and energy > 0.0:
        temperature = fraction * energy / users
        exact, value = _dual(slot, prices, temperature, known, gradient, curvature)
        for _ in range(60):
            if exact > bound:
                bound, best_prices = exact, prices.copy()
            rise = damped_step(prices, gradient, curvature, step)
            if not rise > 0.02 * temperature:
                break
            for _ in range(30):  # shorten the step until the smoothed value rises enough
                for m in range(cells):
                    trial[m] = prices[m] + step[m]
                    step[m] *= 0.3
                exact, reached = _dual(slot, trial, temperature, known, gradient, curvature)
                if reached >= value + 0.05 * rise:
                    break
                rise *= 0.3
            else:
                break
            value, prices, trial = reached, trial, prices
        if bound > 0.0 and not 0.1 * energy < bound < 10.0 * energy:
            energy = bound  # the estimate was far off, so repeat this round with a better one
        else:
            energy, fraction = bound if bound > 0.0 else energy, fraction * _COOLING
    return max(bound, 0.0), best_prices
