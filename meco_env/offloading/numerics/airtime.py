"""The best use of one channel that users share in time, for a batch of slots.

`optimal` solves the paper's P1, P2 and P3 by running the search of `threshold` on each slot.
`best_airtime` solves the smaller problem in which the offloaded bits are already chosen. Both give
airtime in seconds. Neither checks that the slots are feasible.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.elementary import total
from ...compiling.jit import formula, kernel, summing
from ...compiling.threads import threaded
from ...model.costs import cloud_work
from ...model.physics import local_energy, transmit_energy, unit_airtime
from ...model.system import Constants
from .prices import cycle_airtime, new_terms, price_slot, slot_airtime
from .threshold import Search, find_threshold, new_search


class Optimum(NamedTuple):
    """The optimal decision for each slot of a batch.

    Attributes:
        bits: the offloaded bits ℓ, shaped (slots, users).
        airtime: t [s], shaped (slots, users).
        lower_bound: the value of the dual function [J], shaped (slots,).
        threshold: λ [J/s], the price of airtime, shaped (slots,).
        cloud_price: μ [J/cycle], the price of a cloud cycle, shaped (slots,).
    """

    bits: Array
    airtime: Array
    lower_bound: Array
    threshold: Array
    cloud_price: Array


@formula
def uplink_time(system: Constants, task: Array, bits: Array) -> float:
    """Return the seconds of one slot that are left for uploads after the cloud computes `bits`.

    If the cloud would leave no time, the uploads get the whole slot and their results are late.
    """
    left = system.slot_duration - cloud_work(task, bits) / system.cloud_speed
    return left if left > 0.0 else system.slot_duration


@formula
def scale_to(airtime: Array, seconds: float) -> None:
    """Scale `airtime` in place so that it adds up to `seconds`, unless all of it is 0."""
    before = total(airtime)
    for k in range(airtime.size if before > 0.0 else 0):
        airtime[k] *= seconds / before


@formula
def share_out(shares: Array, needed: Array, time_budget: float) -> None:
    """Divide the airtime `time_budget` in proportion to `shares`, with a minimum for each user.

    `shares` (users,) is overwritten with the result. A user whose proportional part is less than
    its `needed` airtime gets what it needs, and the other users divide the rest. `needed`,
    `time_budget` and the result have the same unit.
    """
    scale = math.inf
    for _ in range(shares.size):  # each pass finds more users who get only their minimum
        left, weight = time_budget, 0.0
        for k in range(shares.size):
            if shares[k] > 0.0 and scale * shares[k] > needed[k]:
                weight += shares[k]
            else:
                left -= needed[k]
        lower = max(left / weight, 0.0) if weight > 0.0 else 0.0
        if not lower < scale:
            break
        scale = lower
    for k in range(shares.size):
        shares[k] = max(scale * shares[k], needed[k])


@summing
def _dual_value(
    system: Constants, task: Array, gain: Array, work: Search, log_threshold: float
) -> float:
    """Return the dual function [J] of one slot at the threshold λ = exp(`log_threshold`) [J/s].

    This is the energy of `work.choice`, which minimises the Lagrangian, plus λ times the time that
    this choice uses beyond the slot. The term of μ is 0: either μ is 0, or the choice fills the
    cloud's cap exactly.
    """
    value, excess = 0.0, cloud_work(task, work.choice) / system.cloud_speed - system.slot_duration
    for k in range(gain.shape[0]):
        bits = work.choice[k]
        airtime = bits * work.time_per_bit[k] * unit_airtime(system)
        sending = transmit_energy(system, bits, airtime, gain[k, 0])
        energy = local_energy(task[k], task[k]["bits"] - bits) + (sending if bits > 0.0 else 0.0)
        value += task[k]["weight"] * energy
        excess += airtime
    if value == math.inf:
        return value
    return value + math.copysign(math.exp(log_threshold + math.log(abs(excess))), excess)


@threaded(100)
@kernel
def fill_optimum(limits: tuple, tasks: Array, gain: Array, arrays: tuple) -> None:
    """Solve each slot, and write the results into the `arrays` of an `Optimum`."""
    system, best = Constants(*limits), Optimum(*arrays)
    slots, users, _ = gain.shape
    bits, airtime = best.bits, best.airtime
    terms, log_base = new_terms(users), np.empty((1, users))
    work = new_search(users)
    for s in range(slots):
        task = tasks[s]
        spare = price_slot(system, task, gain[s], terms, log_base)
        log_price, cloud_price = find_threshold(
            terms, log_base[0], slot_airtime(system), spare, cycle_airtime(system), work
        )
        for k in range(users):
            bits[s, k] = work.best[k]
            airtime[s, k] = work.best[k] * work.time_per_bit[k]
        scale_to(airtime[s], uplink_time(system, task, bits[s]))
        log_threshold = log_price - math.log(unit_airtime(system))
        best.lower_bound[s] = _dual_value(system, task, gain[s], work, log_threshold)
        best.threshold[s], best.cloud_price[s] = math.exp(log_threshold), cloud_price


def optimal(system: Constants, tasks: Array, gain: Array) -> Optimum:
    """Return the optimum of each slot, which is the paper's threshold policy."""
    shape, slots = tasks.shape, len(tasks)
    per_slot = np.empty(slots), np.empty(slots), np.empty(slots)
    best = Optimum(np.empty(shape), np.empty(shape), *per_slot)
    fill_optimum(tuple(system), tasks, gain, tuple(best))
    return best


@threaded(60)
@kernel
def best_airtime(system: Constants, tasks: Array, gain: Array, bits: Array) -> Array:
    """Return the airtime [s] that sends the given `bits` with the least energy.

    `bits` and the result are shaped (slots, users). The method is the threshold search, with both
    limits of each user's range set to its given bits. If the bits do not fit in the slot at full
    power, every user gets the same fraction of the airtime that it needs.
    """
    slots, users = bits.shape
    airtime, terms, log_base = np.empty((slots, users)), new_terms(users), np.empty((1, users))
    work = new_search(users)
    for s in range(slots):
        price_slot(system, tasks[s], gain[s], terms, log_base)
        for k in range(users):
            terms.least[k] = terms.most[k] = min(bits[s, k], terms.most[k])
        seconds = uplink_time(system, tasks[s], terms.most)
        time_budget = seconds / unit_airtime(system)
        find_threshold(terms, log_base[0], time_budget, math.inf, 0.0, work)
        for k in range(users):
            airtime[s, k] = work.best[k] * work.time_per_bit[k]
        scale_to(airtime[s], seconds)
    return airtime
