"""The four phases of the paper's OFDMA policy, and the baselines built from them.

An assignment is `owner`, shaped (slots, subchannels), with -1 where a sub-channel is still free.
"""

import numpy as np

from ..._checks import Array
from ..._jit import kernel
from ...model.feasibility import forced
from ...model.matching import cover_all
from ...model.system import Constants
from ..common.airtime import optimal
from ..common.prices import priorities
from ..common.waterfill import best_totals


def by_priority(system: Constants, tasks: Array, gain: Array) -> Array:
    """Each slot's (user, sub-channel) pairs as flat indices, by priority and then by gain."""
    priority = priorities(system, tasks, gain, np.zeros(len(gain)))
    return np.lexsort((-gain.reshape(len(gain), -1), -priority.reshape(len(gain), -1)))


@kernel
def _hand_out(gain: Array, order: Array, quota: Array, owner: Array) -> None:
    """Give free sub-channels away in `order`, and at most `quota` more to each user."""
    slots, _, subchannels = gain.shape
    for s in range(slots):
        left = quota[s].copy()
        for pair in order[s]:
            k, n = divmod(pair, subchannels)
            if owner[s, n] < 0 and left[k] >= 1.0 and gain[s, k, n] > 0.0:
                owner[s, n] = k
                left[k] -= 1.0


def _hand_out_rest(tasks: Array, gain: Array, order: Array, owner: Array) -> Array:
    _hand_out(gain, order, np.where(tasks["bits"] > 0, np.inf, 0.0), owner)
    return owner


def reserve(system: Constants, tasks: Array, gain: Array, order: Array) -> Array:
    """Phase 1: one sub-channel for each user who must offload, highest priority first."""
    must, owner = forced(system, tasks) > 0, np.full(gain.shape[::2], -1)
    _hand_out(gain, order, must.astype(np.float64), owner)
    cover_all(gain, must, owner)  # zero gains can leave a user with nothing that it can use
    return owner


def solve_averaged(
    system: Constants, tasks: Array, gain: Array, owner: Array
) -> tuple[Array, Array]:
    """Phase 2: each user's bits and number of free sub-channels, from its mean gain on them.

    The free sub-channels, shared in time, are one TDMA channel that many times as wide.
    """
    free = owner < 0
    widths = free.sum(axis=1)
    mean = np.einsum("skn,sn->sk", gain, free) / np.maximum(widths, 1)[:, None]
    mean = np.where(mean > 0, mean, gain.max(axis=2))[..., None]
    bits, counts = np.zeros(gain.shape[:2]), np.zeros(gain.shape[:2])
    for width in np.unique(widths[widths > 0]).tolist():
        group = widths == width
        wide = system._replace(
            bandwidth=system.bandwidth * width, noise_power=system.noise_power * width
        )
        best = optimal(wide, tasks[group], mean[group])
        bits[group], counts[group] = best.bits, best.airtime / system.slot_duration * width
    return bits, counts


def assign(tasks: Array, gain: Array, order: Array, counts: Array, reserved: Array) -> Array:
    """Phase 3: each user's count, rounded down, on top of its reservation; the rest by priority."""
    owner = reserved.copy()
    _hand_out(gain, order, np.floor(counts + 1e-9), owner)
    return _hand_out_rest(tasks, gain, order, owner)


def suboptimal(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """The assignment and the bits that Phase 4, water-filling, spreads over it."""
    order = by_priority(system, tasks, gain)
    reserved = reserve(system, tasks, gain, order)
    bits, counts = solve_averaged(system, tasks, gain, reserved)
    owner = assign(tasks, gain, order, counts, reserved)
    full = (reserved >= 0).all(axis=1)  # Phase 2 had nothing to average
    bits[full] = best_totals(system, tasks[full], gain[full], owner[full])
    return owner, bits


def greedy(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """After Phase 1, each sub-channel to its highest priority; and the best bits for that."""
    order = by_priority(system, tasks, gain)
    owner = _hand_out_rest(tasks, gain, order, reserve(system, tasks, gain, order))
    return owner, best_totals(system, tasks, gain, owner)


def to_strongest(tasks: Array, gain: Array, owner: Array) -> Array:
    """`owner`, with each free sub-channel given to its highest gain among users with bits."""
    strongest = np.where(tasks["bits"][..., None] > 0, gain, -1.0).argmax(axis=1)
    return np.where(owner < 0, strongest, owner)


def best_channel(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """After Phase 1, each sub-channel to its highest gain; and the best bits for that."""
    reserved = reserve(system, tasks, gain, by_priority(system, tasks, gain))
    owner = to_strongest(tasks, gain, reserved)
    return owner, best_totals(system, tasks, gain, owner)
