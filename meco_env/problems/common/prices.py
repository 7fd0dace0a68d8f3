"""A slot as prices a bit, which is how the solvers see it, and the offloading priority.

A bit costs a user `local` = β C P on its own processor. Sent at rate x, a further bit costs
`base` · eˣ, with `base` = β N0 ln 2 / (B h²). The paper's υ is `local` / `base`.

Airtime is counted in units of `unit_airtime`, so that ℓ bits at rate x take ℓ / x.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._jit import allocating, formula, kernel
from ...model.physics import forced_bits, least_airtime, local_energy, unit_airtime
from ...model.system import Constants
from .rates import log_q, pace_at_price, scaled_q


class Terms(NamedTuple):
    """For each user: the price of a local bit, its cycles a bit, and the range of ℓ."""

    local: Array
    load: Array
    least: Array
    most: Array
    least_pace: Array  # 1 / its rate at full power; 0 with no limit
    full_price: Array  # β P_max: what a unit of airtime costs it at full power


@allocating
def new_terms(users: int) -> Terms:
    rows = np.empty((6, users))
    return Terms(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])


@formula
def slot_airtime(system: Constants) -> float:
    """T, in units of `unit_airtime`."""
    return system.slot_duration / unit_airtime(system)


@formula
def cycle_airtime(system: Constants) -> float:
    """1 / F', in units of `unit_airtime`; 0 for a cloud that takes no time."""
    return 1.0 / (system.cloud_speed * unit_airtime(system))


@formula
def log_base_price(system: Constants, task: Any, gain: float) -> float:
    """ln of `base`; inf for a gain of 0."""
    noise = task["weight"] * (system.noise_power * unit_airtime(system))
    price = noise / gain
    return math.log(price) if price < math.inf else math.log(noise) - math.log(gain)


@formula
def price_slot(system: Constants, task: Array, gain: Array, terms: Terms, log_base: Array) -> float:
    """Fill `terms` and `log_base` (subchannels, users); return the cloud's spare cycles."""
    spare = system.cloud_cycles
    for k in range(gain.shape[0]):
        reachable = False
        for n in range(gain.shape[1]):
            log_base[n, k] = log_base_price(system, task[k], gain[k, n])
            reachable |= gain[k, n] > 0.0
        terms.local[k] = task[k]["weight"] * local_energy(task[k], 1.0)
        terms.load[k] = task[k]["cycles_per_bit"]
        terms.least[k] = forced_bits(system, task[k]) if reachable else 0.0
        terms.most[k] = task[k]["bits"] if reachable else 0.0
        terms.least_pace[k] = least_airtime(system, gain[k, 0]) / unit_airtime(system)
        terms.full_price[k] = task[k]["weight"] * system.max_power * unit_airtime(system)
        spare -= terms.load[k] * terms.least[k]
    return max(spare, 0.0)


@formula
def limited_pace(log_price: float, least_pace: float) -> tuple[float, float]:
    """`pace_at_price`, at no more than full power."""
    pace, fall = pace_at_price(log_price)
    return (pace, fall) if pace > least_pace else (least_pace, 0.0)


@formula
def bit_cost(
    log_base: float, pace: float, least_pace: float, full_price: float, price: float
) -> float:
    """The energy of a bit at the `limited_pace` for this `price`, plus what its airtime costs."""
    return math.exp(log_base + 1.0 / pace) if pace > least_pace else (full_price + price) * pace


@formula
def airtime_worth(price: float, base: float, rate: float) -> float:
    """base · (υ ln υ − υ + 1) at υ = price / base and `rate` = ln υ, or 0 for υ ≤ 1.

    It is what a unit of airtime saves a user whose bits otherwise cost `price`: the priority φ.
    """
    if rate > 0.02:
        return price * (rate - 1.0) + base
    return price * scaled_q(rate) if rate > 0.0 else 0.0


@formula
def _timed_worth(price: float, log_base: float, cloud_airtime: float) -> float:
    """The priority λ when each bit also takes `cloud_airtime`: base · eˣ + λ · that = price.

    With λ = base · q(x) the left side is convex in x, so Newton's method descends to the root from
    the untimed rate. Unlike the closed form, it neither overflows nor divides 0 by 0.
    """
    untimed = math.log(price) - log_base
    rate = untimed
    for _ in range(1000):
        excess = cloud_airtime * scaled_q(rate) - math.expm1(untimed - rate)
        step = excess / (1.0 + cloud_airtime * rate)
        rate -= step
        if not step > 1e-10 * rate:
            break
    return math.exp(log_base + rate) * scaled_q(rate)


@kernel
def priorities(system: Constants, tasks: Array, gain: Array, cloud_price: Array) -> Array:
    """φ [J/s], shaped like `gain`: plain, effective (P − μ / β for P), or with cloud time.

    It is the λ at which an offloaded bit costs what a local one does, at no more than full power.
    """
    slots, users, subchannels = gain.shape
    result = np.zeros((slots, users, subchannels))
    terms, log_base = new_terms(users), np.empty((subchannels, users))
    for s in range(slots):
        price_slot(system, tasks[s], gain[s], terms, log_base)
        for k in range(users):
            price = terms.local[k] - cloud_price[s] * terms.load[k]
            log_price = math.log(price) if price > 0.0 else -math.inf
            for n in range(subchannels):
                worth = airtime_worth(price, math.exp(log_base[n, k]), log_price - log_base[n, k])
                cloud_airtime = terms.load[k] * cycle_airtime(system)
                if worth > 0.0 and cloud_airtime > 0.0:
                    worth = _timed_worth(price, log_base[n, k], cloud_airtime)
                pace = terms.least_pace[k]
                if (
                    worth > 0.0
                    and pace > 0.0
                    and math.log(worth) > log_base[n, k] + log_q(1.0 / pace)
                ):
                    worth = (price - terms.full_price[k] * pace) / (pace + cloud_airtime)
                result[s, k, n] = worth / unit_airtime(system)
    return result
