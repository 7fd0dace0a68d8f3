"""The paper's two simpler policies: equal airtime, and Algorithm 3."""

import math

import numpy as np

from ..._checks import Array
from ..._jit import allocating, kernel
from ...model.physics import unit_airtime
from ...model.system import Constants
from ..common.airtime import best_airtime, optimal
from ..common.knapsack import fill_cloud
from ..common.prices import Terms, cycle_airtime, new_terms, price_slot, priorities, slot_airtime
from ..common.waterfill import assignment_energy, best_bits


@allocating
def _best_cloud_share(
    terms: Terms, log_base: Array, owner: Array, room: float, spare: float
) -> float:
    """The share of the free time that the cloud should get, by golden-section search.

    `room` is each sender's airtime if the cloud gets none of it, `spare` the cycles if it gets all.
    """
    golden = (math.sqrt(5.0) - 1.0) / 2.0
    low, high = 0.0, 1.0
    shares, energies = np.array([1.0 - golden, golden]), np.full(2, -1.0)
    for _ in range(45):
        for i in range(2):
            if energies[i] < 0.0:
                energies[i] = assignment_energy(
                    terms, log_base, owner, room * (1.0 - shares[i]), spare * shares[i]
                )[0]
        if energies[0] <= energies[1]:
            high, shares[1], energies[1] = shares[1], shares[0], energies[0]
            shares[0], energies[0] = high - golden * (high - low), -1.0
        else:
            low, shares[0], energies[0] = shares[0], shares[1], energies[1]
            shares[1], energies[1] = low + golden * (high - low), -1.0
    return low


@kernel
def equal(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Equal airtime for users who must or want to offload, and the best bits for it."""
    slots, users, _ = gain.shape
    bits, airtime = np.zeros((slots, users)), np.zeros((slots, users))
    terms, log_base = new_terms(users), np.empty((1, users))
    owner = np.empty(users, np.int64)
    # Each user's turn is a sub-channel of its own, so that water-filling finds the bits.
    turns = np.broadcast_to(log_base, (users, users))
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, log_base)
        senders, free = 0, slot_airtime(system)
        for k in range(users):
            wants = terms.most[k] > 0.0 and math.log(terms.local[k]) > log_base[0, k]
            owner[k] = k if wants or terms.least[k] > 0.0 else -1
            senders += owner[k] >= 0
            free -= terms.least[k] * terms.load[k] * cycle_airtime(system)
        if senders == 0:
            continue
        room = free / senders
        if cycle_airtime(system) > 0.0:
            spare = free / cycle_airtime(system)
            share = _best_cloud_share(terms, turns, owner, room, spare)
            room, spare = room * (1.0 - share), spare * share
        chosen, _ = best_bits(terms, turns, owner, room, spare)
        for k in range(users):
            if owner[k] >= 0:
                bits[s, k], airtime[s, k] = chosen[k], room * unit_airtime(system)
    return bits, airtime


@kernel
def _fill_by_priority(system: Constants, tasks: Array, gain: Array, priority: Array) -> Array:
    slots, users = priority.shape
    bits, terms, log_base = np.empty((slots, users)), new_terms(users), np.empty((1, users))
    queue = np.empty(users, np.int64)
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, log_base)
        fill_cloud(terms, priority[s], spare, bits[s], queue)
    return bits


def suboptimal(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Algorithm 3's bits and airtime."""
    bits, airtime, *_ = optimal(system._replace(cloud_cycles=math.inf), tasks, gain)
    over = (bits * tasks["cycles_per_bit"]).sum(axis=1) > system.cloud_cycles
    if over.any():
        tasks, gain = tasks[over], gain[over]
        priority = priorities(system, tasks, gain, np.zeros(len(tasks)))[..., 0]
        bits[over] = _fill_by_priority(system, tasks, gain, priority)
        airtime[over] = best_airtime(system, tasks, gain, bits[over])
    return bits, airtime
