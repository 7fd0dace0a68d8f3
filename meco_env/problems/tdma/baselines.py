"""The paper's two simpler TDMA policies: equal airtime, and Algorithm 3.

`equal` is the baseline of the paper's simulations. It gives the same airtime to each user who
offloads. `suboptimal` is Algorithm 3, which fills a capped cloud in order of priority. Both take a
batch of feasible slots, without checks. The names and units are those of `numerics.prices`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, kernel
from ...compiling.threads import threaded
from ...model.physics import unit_airtime
from ...model.system import Constants
from ...offloading.numerics.airtime import best_airtime, optimal, share_out
from ...offloading.numerics.knapsack import fill_cloud
from ...offloading.numerics.prices import (
    Terms,
    cycle_airtime,
    new_terms,
    price_slot,
    priorities,
    slot_airtime,
)
from ...offloading.numerics.waterfill import assignment_energy


class _EqualSlot(NamedTuple):
    """One slot, in the form that water-filling takes.

    Each user's airtime is treated as a sub-channel of its own. So `log_base` is shaped
    (users, users), and `owner[k]` is k if user k gets airtime, and -1 if it does not.
    """

    terms: Terms
    log_base: Array
    owner: Array


@allocating
def _share_equally(
    slot: _EqualSlot, time_budget: float, spare: float, bits: Array, airtime: Array
) -> float:
    """Divide `time_budget` equally, choose the best bits, and return the weighted energy [J].

    The results are written into `bits` and `airtime`, both shaped (users,). If a user's forced bits
    do not fit in an equal share at full power, it gets the airtime that they need, and the other
    users share the rest.
    """
    terms, users = slot.terms, bits.size
    for k in range(users):
        airtime[k] = 1.0 if slot.owner[k] >= 0 else 0.0
    needed = terms.least * terms.least_time_per_bit
    share_out(airtime, needed, time_budget)
    free, owner, equal_airtime, energy = new_terms(users), slot.owner.copy(), 0.0, 0.0
    for k in range(users):
        free.local[k], free.load[k] = terms.local[k], terms.load[k]
        free.least[k], free.most[k] = terms.least[k], terms.most[k]
        if needed[k] > 0.0 and airtime[k] == needed[k]:
            owner[k], free.least[k], free.most[k] = -1, 0.0, 0.0
            energy += terms.full_price[k] * needed[k] + terms.local[k] * (
                terms.most[k] - terms.least[k]
            )
        elif owner[k] >= 0:
            equal_airtime, free.most[k] = (
                airtime[k],
                min(terms.most[k], airtime[k] / terms.least_time_per_bit[k]),
            )
            energy += terms.local[k] * (terms.most[k] - free.most[k])
    rest, chosen, _ = assignment_energy(free, slot.log_base, owner, equal_airtime, spare)
    for k in range(users):
        bits[k] = chosen[k] if owner[k] >= 0 else terms.least[k]
    return energy + rest


@allocating
def _best_cloud_time(slot: _EqualSlot, free: float, most: float, time_per_cycle: float) -> float:
    """Return the time that the cloud should spend on bits that are not forced, in problem P3.

    The cloud and the uploads share `free` units of airtime. The cloud may take up to `most` of
    them, and needs `time_per_cycle` units per cycle. A golden-section search finds the split with
    the least energy.
    """
    golden, scratch = (math.sqrt(5.0) - 1.0) / 2.0, np.empty((2, slot.owner.size))
    low, high = 0.0, most
    # An energy of -1 marks a point that has not been evaluated yet.
    times, energies = most * np.array([1.0 - golden, golden]), np.full(2, -1.0)
    for _ in range(45):
        for i in range(2):
            if energies[i] < 0.0:
                time_budget, spare = free - times[i], times[i] / time_per_cycle
                energies[i] = _share_equally(slot, time_budget, spare, scratch[0], scratch[1])
        if energies[0] <= energies[1]:
            high, times[1], energies[1] = times[1], times[0], energies[0]
            times[0], energies[0] = high - golden * (high - low), -1.0
        else:
            low, times[0], energies[0] = times[0], times[1], energies[1]
            times[1], energies[1] = low + golden * (high - low), -1.0
    return low


@threaded(100)
@kernel
def equal(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Give equal airtime to the users who must offload or gain by it, and choose their best bits.

    Returns the offloaded bits and the airtime [s], both shaped (slots, users).
    """
    slots, users, _ = gain.shape
    bits, airtime = np.zeros((slots, users)), np.zeros((slots, users))
    terms, log_base, time_per_cycle = new_terms(users), np.empty((1, users)), cycle_airtime(system)
    slot = _EqualSlot(terms, np.broadcast_to(log_base, (users, users)), np.empty(users, np.int64))
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, log_base)
        free, needed = slot_airtime(system), 0.0
        for k in range(users):
            wants = terms.most[k] > 0.0 and math.log(terms.local[k]) > log_base[0, k]
            slot.owner[k] = k if wants or terms.least[k] > 0.0 else -1
            free -= terms.least[k] * terms.load[k] * time_per_cycle
            needed += terms.least[k] * terms.least_time_per_bit[k]
        if time_per_cycle > 0.0:
            cloud_time = _best_cloud_time(slot, free, max(free - needed, 0.0), time_per_cycle)
            free, spare = free - cloud_time, cloud_time / time_per_cycle
        _share_equally(slot, free, spare, bits[s], airtime[s])
        for k in range(users):
            airtime[s, k] *= unit_airtime(system)
    return bits, airtime


@kernel
def _fill_by_priority(system: Constants, tasks: Array, gain: Array, priority: Array) -> Array:
    """Return the bits (slots, users) that fill the cloud's cap, highest `priority` first."""
    slots, users = priority.shape
    bits, terms, log_base = np.empty((slots, users)), new_terms(users), np.empty((1, users))
    queue = np.empty(users, np.int64)
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, log_base)
        queue[0] = 0
        fill_cloud(terms, priority[s], spare, bits[s], queue)
    return bits


def suboptimal(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Return the offloaded bits and the airtime [s] of Algorithm 3, both shaped (slots, users)."""
    uncapped = optimal(system._replace(cloud_cycles=math.inf), tasks, gain)
    bits, airtime = uncapped.bits, uncapped.airtime
    over_cap = (bits * tasks["cycles_per_bit"]).sum(axis=1) > system.cloud_cycles
    if over_cap.any():
        tasks, gain = tasks[over_cap], gain[over_cap]
        priority = priorities(system, tasks, gain, np.zeros(len(tasks)))[..., 0]
        bits[over_cap] = _fill_by_priority(system, tasks, gain, priority)
        airtime[over_cap] = best_airtime(system, tasks, gain, bits[over_cap])
    return bits, airtime
