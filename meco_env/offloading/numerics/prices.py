"""A slot described by prices per bit, as the solvers use it, and the offloading priority.

A user has the weight β, needs C cycles per bit, spends P joules per cycle, and has the power gain
h². The channel has the bandwidth B and the noise power N0. Two prices, both in J/bit, say whether
offloading is worthwhile::

    local = β C P                  the cost of computing a bit locally
    base  = β N0 ln 2 / (B h²)     the cost of sending a bit at a rate near 0

At the rate x [nat/s/Hz], one more sent bit costs base · eˣ. The paper's υ (upsilon) is local /
base, so a user can gain by offloading only if υ > 1. The paper's priority φ is the highest price of
airtime λ at which the user still gains.

The kernels count airtime in units of ln 2 / B seconds (`unit_airtime`), so that ℓ bits at the rate
x take ℓ / x units. They use these names:

- `time_per_bit` is 1 / x, the units of airtime per bit.
- `neg_slope` is minus the derivative of a time per bit, or of an airtime, with respect to the
  logarithm of the price. It is never negative, because a higher price makes users send faster.
- `time_budget` is the airtime that there is to share, in these units.
- `spare` is the number of cloud cycles that the forced bits leave.
- `priority` is φ, in joules per unit of airtime.
- `log_base` is ln base, for each sub-channel and user.

The forced bits m⁺ are those that a user's own processor cannot finish within the slot.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.elementary import exp, log
from ...compiling.jit import allocating, formula, kernel
from ...compiling.threads import threaded
from ...model.physics import forced_bits, least_airtime, local_energy, unit_airtime
from ...model.system import Constants
from .rates import log_q, scaled_q, small_q


class Terms(NamedTuple):
    """What the solvers need to know of each user in one slot. Each field is shaped (users,).

    Attributes:
        local: β C P [J/bit], the cost of computing a bit locally.
        load: C [cycles/bit].
        least: the fewest bits that the user may offload, which are its forced bits.
        most: the most bits that it may offload, which are its whole task.
        least_time_per_bit: its time per bit at full power, or 0 if power has no limit.
        full_price: the weighted energy [J] of one unit of airtime at full power.
    """

    local: Array
    load: Array
    least: Array
    most: Array
    least_time_per_bit: Array
    full_price: Array


@allocating
def new_terms(users: int) -> Terms:
    """Allocate `Terms` for `price_slot` to fill in."""
    rows = np.empty((6, users))
    return Terms(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])


@formula
def slot_airtime(system: Constants) -> float:
    """Return the slot's duration T, in units of `unit_airtime`."""
    return system.slot_duration / unit_airtime(system)


@formula
def cycle_airtime(system: Constants) -> float:
    """Return the time of one cloud cycle in units of `unit_airtime`; 0 without `cloud_speed`."""
    return 1.0 / (system.cloud_speed * unit_airtime(system))


@formula
def _noise_price(system: Constants, task: Any) -> float:
    """Return β N0 ln 2 / B, which is one user's `base` price times its gain."""
    return task["weight"] * (system.noise_power * unit_airtime(system))


@formula
def log_base_price(system: Constants, task: Any, gain: float) -> float:
    """Return ln of one user's `base` price. It is inf for a gain of 0, and otherwise finite."""
    noise = _noise_price(system, task)
    return math.log(noise / gain) if noise / gain < math.inf else math.log(noise) - math.log(gain)


@formula
def price_slot(system: Constants, task: Array, gain: Array, terms: Terms, log_base: Array) -> float:
    """Describe one slot in `terms` and `log_base`, and return the cloud's spare cycles.

    `task` is shaped (users,) and `gain` (users, subchannels), but `log_base` is
    (subchannels, users). A user whose gains are all 0 gets `least` = `most` = 0. The spare cycles
    are inf if the cloud has no cap.
    """
    (users, subchannels), too_large = gain.shape, False
    for n in range(subchannels):
        for k in range(users):
            log_base[n, k] = _noise_price(system, task[k]) / gain[k, n]
        for k in range(users):
            too_large |= log_base[n, k] == math.inf
            log_base[n, k] = log(log_base[n, k])
    spare = system.cloud_cycles
    for k in range(users):
        reachable = not too_large
        # This loop runs only if some gain is 0, or so small that the division overflowed.
        for n in range(subchannels if too_large else 0):
            reachable |= gain[k, n] > 0.0
            if log_base[n, k] == math.inf:
                log_base[n, k] = log_base_price(system, task[k], gain[k, n])
        terms.local[k] = task[k]["weight"] * local_energy(task[k], 1.0)
        terms.load[k] = task[k]["cycles_per_bit"]
        terms.least[k] = forced_bits(system, task[k]) if reachable else 0.0
        terms.most[k] = task[k]["bits"] if reachable else 0.0
        terms.least_time_per_bit[k] = least_airtime(system, gain[k, 0]) / unit_airtime(system)
        terms.full_price[k] = task[k]["weight"] * system.max_power * unit_airtime(system)
        spare -= terms.load[k] * terms.least[k]
    return max(spare, 0.0)


@formula
def limited(
    time_per_bit: float, neg_slope: float, least_time_per_bit: float
) -> tuple[float, float]:
    """Apply the power limit to a time per bit and its `neg_slope`, which is 0 at full power."""
    return (
        (time_per_bit, neg_slope)
        if time_per_bit > least_time_per_bit
        else (least_time_per_bit, 0.0)
    )


@formula
def bit_cost(
    log_base: float, time_per_bit: float, least_time_per_bit: float, full_price: float, price: float
) -> float:
    """Return the cost [J] of sending one bit: its weighted energy plus the price of its airtime.

    `price` is that of a unit of airtime, and `time_per_bit` must be the best one at that price,
    after `limited`. Below full power, the sum then equals base · eˣ.
    """
    below_limit = exp(log_base + 1.0 / time_per_bit)
    return below_limit if time_per_bit > least_time_per_bit else (full_price + price) * time_per_bit


@formula
def priority_at_price(price: float, base: float, rate: float) -> float:
    """Return the energy [J] that one unit of airtime saves a user: its priority.

    `price` [J/bit] is what the user's bits cost if they are not sent. With υ = price / base, the
    result is base · (υ ln υ − υ + 1) for υ > 1, and 0 otherwise. The caller gives ln υ as `rate`.
    For υ near 1 the formula would lose digits, so a series is used.
    """
    priority = price * (rate - 1.0) + base if rate > 0.02 else price * small_q(rate)
    return priority if rate > 0.0 else 0.0


@formula
def _priority_with_cloud_time(price: float, log_base: float, cloud_airtime: float) -> float:
    """Return the priority in P3, where each bit also takes `cloud_airtime` units in the cloud.

    It is the λ that solves base · eˣ + λ · cloud_airtime = price, with λ = base · q(x) and q as in
    `rates`. The left side is convex in x, so Newton's method descends to the root from the rate
    that holds without cloud time. The paper's closed form can overflow or divide 0 by 0, and this
    cannot.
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


@formula
def _priority_within_limits(
    terms: Terms, k: int, price: float, log_base: float, priority: float, cloud_airtime: float
) -> float:
    """Correct the positive `priority` of user `k` for cloud time and the power limit."""
    if cloud_airtime > 0.0:
        priority = _priority_with_cloud_time(price, log_base, cloud_airtime)
    time_per_bit = terms.least_time_per_bit[k]
    if time_per_bit > 0.0 and math.log(priority) > log_base + log_q(1.0 / time_per_bit):
        return (price - terms.full_price[k] * time_per_bit) / (time_per_bit + cloud_airtime)
    return priority


@threaded(15)
@kernel
def priorities(system: Constants, tasks: Array, gain: Array, cloud_price: Array) -> Array:
    """Return the priority φ [J/s] of each user on each sub-channel, shaped like `gain`.

    φ is the price of airtime at which an offloaded bit costs as much as a local one, at no more
    than full power. `cloud_price` is μ [J/cycle], shaped (slots,). This covers all three of the
    paper's priority functions: the plain one for μ = 0, the effective one for μ > 0, where P
    becomes P − μ / β, and the one with computing time if the system has a `cloud_speed`.
    """
    slots, users, subchannels = gain.shape
    result, terms, log_base = np.empty(gain.shape), new_terms(users), np.empty((subchannels, users))
    price, log_price, priority = np.empty(users), np.empty(users), np.empty(users)
    any_limit = min(system.cloud_speed, system.max_power) < math.inf
    for s in range(slots):
        price_slot(system, tasks[s], gain[s], terms, log_base)
        for k in range(users):
            price[k] = terms.local[k] - cloud_price[s] * terms.load[k]
            log_price[k] = log(price[k])
        for n in range(subchannels):
            log_bases = log_base[n]
            for k in range(users):
                priority[k] = priority_at_price(
                    price[k], exp(log_bases[k]), log_price[k] - log_bases[k]
                )
            for k in range(users):
                if any_limit and priority[k] > 0.0:
                    in_cloud = terms.load[k] * cycle_airtime(system)
                    priority[k] = _priority_within_limits(
                        terms, k, price[k], log_bases[k], priority[k], in_cloud
                    )
                result[s, k, n] = priority[k] / unit_airtime(system)
    return result
