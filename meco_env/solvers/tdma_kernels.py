"""The TDMA policies over a batch of slots, without validation."""

import math

import numpy as np

from .._checks import Array
from .._jit import formula, kernel
from ..model.physics import local_energy, transmit_energy, unit_airtime
from ..model.slot import BITS, CYCLES, WEIGHT
from ..model.system import CLOUD_CYCLES, CLOUD_SPEED, DURATION, Constants
from .knapsack import fill_cloud
from .prices import LEAST, MOST, cycle_airtime, price_slot, priorities, slot_airtime
from .threshold import BEST, CHOICE, PACE, find_threshold, workspace

# The rows of `duals` (3, slots).
BOUND, THRESHOLD, CLOUD_PRICE = range(3)


@formula
def uplink_time(system: Constants, task: Array, bits: Array) -> float:
    """The seconds that the cloud's computing leaves for uploads.

    If it leaves none, the uploads take the whole slot and their results are late.
    """
    cycles = 0.0
    for k in range(bits.size):
        cycles += task[CYCLES, k] * bits[k]
    left = system[DURATION] - cycles / system[CLOUD_SPEED]
    return left if left > 0.0 else system[DURATION]


@formula
def scale_to(airtime: Array, seconds: float) -> None:
    """Scale `airtime` so that it adds up to `seconds`, unless it is all 0."""
    total = 0.0
    for k in range(airtime.size):
        total += airtime[k]
    if total > 0.0:
        for k in range(airtime.size):
            airtime[k] *= seconds / total


@formula
def _dual_value(
    system: Constants, task: Array, gain: Array, work: Array, log_threshold: float
) -> float:
    """The least Lagrangian at the threshold. The choice meets the cap, so μ's term is 0."""
    value, excess = 0.0, -system[DURATION]
    for k in range(gain.shape[0]):
        bits = work[CHOICE, k]
        energy = local_energy(task, k, task[BITS, k] - bits)
        if bits > 0.0:
            airtime = bits * work[PACE, k] * unit_airtime(system)
            energy += transmit_energy(system, bits, airtime, gain[k, 0])
            excess += airtime + bits * task[CYCLES, k] / system[CLOUD_SPEED]
        value += task[WEIGHT, k] * energy
    if value == math.inf:
        return value
    return value + math.copysign(math.exp(log_threshold + math.log(abs(excess))), excess)


@kernel
def optimal(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array, Array]:
    """The optimal bits and airtime, both (slots, users), and the `duals`."""
    slots, users, _ = gain.shape
    bits, airtime, duals = np.empty((slots, users)), np.empty((slots, users)), np.empty((3, slots))
    terms, log_base = np.empty((4, users)), np.empty((1, users))
    work, queue = workspace(users)
    for s in range(slots):
        task = tasks[s]
        spare = price_slot(system, task, gain[s], terms, log_base)
        log_price, cloud_price = find_threshold(
            terms, log_base[0], slot_airtime(system), spare, cycle_airtime(system), work, queue
        )
        for k in range(users):
            bits[s, k] = work[BEST, k]
            airtime[s, k] = work[BEST, k] * work[PACE, k]
        scale_to(airtime[s], uplink_time(system, task, bits[s]))
        log_threshold = log_price - math.log(unit_airtime(system))
        duals[BOUND, s] = _dual_value(system, task, gain[s], work, log_threshold)
        duals[THRESHOLD, s], duals[CLOUD_PRICE, s] = math.exp(log_threshold), cloud_price
    return bits, airtime, duals


@kernel
def best_airtime(system: Constants, tasks: Array, gain: Array, bits: Array) -> Array:
    """The airtime that sends the given `bits` with the least energy."""
    slots, users = bits.shape
    airtime, terms, log_base = np.empty((slots, users)), np.empty((4, users)), np.empty((1, users))
    work, queue = workspace(users)
    for s in range(slots):
        price_slot(system, tasks[s], gain[s], terms, log_base)
        for k in range(users):
            terms[LEAST, k] = terms[MOST, k] = min(bits[s, k], terms[MOST, k])
        seconds = uplink_time(system, tasks[s], terms[MOST])
        room = seconds / unit_airtime(system)
        find_threshold(terms, log_base[0], room, math.inf, 0.0, work, queue)
        for k in range(users):
            airtime[s, k] = work[BEST, k] * work[PACE, k]
        scale_to(airtime[s], seconds)
    return airtime


@kernel
def _fill_by_priority(system: Constants, tasks: Array, gain: Array, priority: Array) -> Array:
    slots, users = priority.shape
    bits, terms, log_base = np.empty((slots, users)), np.empty((4, users)), np.empty((1, users))
    queue = np.empty(users, np.int64)
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, log_base)
        fill_cloud(terms, priority[s], spare, bits[s], queue)
    return bits


def suboptimal(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Algorithm 3's bits and airtime."""
    uncapped = (*system[:CLOUD_CYCLES], math.inf, system[CLOUD_SPEED])
    bits, airtime, _ = optimal(uncapped, tasks, gain)  # type: ignore[arg-type]
    over = (bits * tasks[:, CYCLES]).sum(axis=1) > system[CLOUD_CYCLES]
    if over.any():
        tasks, gain = tasks[over], gain[over]
        priority = priorities(system, tasks, gain, np.zeros(len(tasks)))[..., 0]
        bits[over] = _fill_by_priority(system, tasks, gain, priority)
        airtime[over] = best_airtime(system, tasks, gain, bits[over])
    return bits, airtime
