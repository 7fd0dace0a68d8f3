"""The paper's four-phase OFDMA policy, and two baselines that share its first phase.

`reserve`, `solve_averaged` and `assign` are Phases 1 to 3. Phase 4 is water-filling, which the
caller does with `numerics.waterfill.water_fill`.

An assignment is an array `owner` of shape (slots, subchannels). It holds each sub-channel's user,
or -1 while the sub-channel is free. Each policy returns an assignment and each user's offloaded
bits, shaped (slots, users). The slots must be feasible.
"""

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from ...compiling.threads import threaded
from ...model.feasibility import forced
from ...model.matching import cover_all
from ...model.system import Constants
from ...offloading.numerics.airtime import optimal
from ...offloading.numerics.prices import priorities
from ...offloading.numerics.waterfill import best_totals


def plain_priorities(system: Constants, tasks: Array, gain: Array) -> Array:
    """Return the priorities φ [J/s] at a cloud price of 0, shaped like `gain`."""
    return priorities(system, tasks, gain, np.zeros(len(gain)))


@formula
def _best_free_subchannel(priority: Array, gain: Array, owner: Array) -> tuple[int, float, float]:
    """Return one user's best free sub-channel, or -1, with its priority and gain there."""
    best, top, strongest = -1, 0.0, 0.0
    for n in range(owner.size):
        if owner[n] < 0 and (priority[n], gain[n]) > (top, strongest):
            best, top, strongest = n, priority[n], gain[n]
    return best, top, strongest


@threaded(10)
@kernel
def _hand_out(gain: Array, priority: Array, quota: Array, owner: Array) -> None:
    """Assign free sub-channels in `owner`, in order of priority and then of gain.

    Each user gets at most its `quota` (slots, users) of further sub-channels. Each user asks for
    its best free sub-channel, and the best request is granted. If another user has taken that
    sub-channel meanwhile, the request is renewed. It need not be renewed before it is the best one,
    since the new request cannot be better than the old one.
    """
    slots, users, _ = gain.shape
    asked, top, strongest = np.empty(users, np.int64), np.empty(users), np.empty(users)
    for s in range(slots):
        left = quota[s].copy()
        for k in range(users):
            asked[k], top[k], strongest[k] = _best_free_subchannel(
                priority[s, k], gain[s, k], owner[s]
            )
        while True:
            first = -1
            for k in range(users):
                ahead = first < 0 or (top[k], strongest[k]) > (top[first], strongest[first])
                if ahead and left[k] >= 1.0 and asked[k] >= 0:
                    first = k
            if first < 0:
                break
            if owner[s, asked[first]] < 0:
                owner[s, asked[first]] = first
                left[first] -= 1.0
            found = _best_free_subchannel(priority[s, first], gain[s, first], owner[s])
            asked[first], top[first], strongest[first] = found


def _hand_out_rest(tasks: Array, gain: Array, priority: Array, owner: Array) -> Array:
    """Assign the free sub-channels by priority to users who have a task, and return `owner`."""
    _hand_out(gain, priority, np.where(tasks["bits"] > 0, np.inf, 0.0), owner)
    return owner


def reserve(system: Constants, tasks: Array, gain: Array, priority: Array) -> Array:
    """Phase 1 (Algorithm 4): assign one sub-channel to each user who must offload.

    The users with the highest priority choose first.
    """
    slots, _, subchannels = gain.shape
    must = forced(system, tasks) > 0
    owner = np.full((slots, subchannels), -1)
    _hand_out(gain, priority, must.astype(np.float64), owner)
    # With zero gains, a user may have found no free sub-channel that it can use. Repair that.
    cover_all(gain, must, owner)
    return owner


def solve_averaged(
    system: Constants, tasks: Array, gain: Array, owner: Array
) -> tuple[Array, Array]:
    """Phase 2 (problem P5): choose each user's bits and its number of free sub-channels.

    The free sub-channels are pooled into one TDMA channel, on which each user has its mean gain. A
    user's share of the optimal airtime gives its number of sub-channels, which need not be whole.
    Both results are shaped (slots, users), and are 0 in a slot with no free sub-channel.
    """
    free = owner < 0
    widths = free.sum(axis=1)
    mean = np.einsum("skn,sn->sk", gain, free) / np.maximum(widths, 1)[:, None]
    # A user whose gain is 0 on every free sub-channel is represented by its best gain instead.
    mean = np.where(mean > 0, mean, gain.max(axis=2))[..., None]
    bits, counts = np.zeros(gain.shape[:2]), np.zeros(gain.shape[:2])
    for width in np.unique(widths[widths > 0]).tolist():
        group = widths == width
        pooled = system._replace(
            bandwidth=system.bandwidth * width, noise_power=system.noise_power * width
        )
        best = optimal(pooled, tasks[group], mean[group])
        bits[group] = best.bits
        counts[group] = best.airtime / system.slot_duration * width
    return bits, counts


def assign(tasks: Array, gain: Array, priority: Array, counts: Array, reserved: Array) -> Array:
    """Phase 3 (Algorithm 5): return the assignment for the `counts` of Phase 2.

    Each user gets its count, rounded down, in addition to its reserved sub-channel. The
    sub-channels that are left then go to the users with the highest priority on them.
    """
    owner = reserved.copy()
    _hand_out(gain, priority, np.floor(counts + 1e-9), owner)
    return _hand_out_rest(tasks, gain, priority, owner)


def suboptimal(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Run Phases 1 to 3, and return the assignment and the bits for Phase 4 to spread."""
    priority = plain_priorities(system, tasks, gain)
    reserved = reserve(system, tasks, gain, priority)
    bits, counts = solve_averaged(system, tasks, gain, reserved)
    owner = assign(tasks, gain, priority, counts, reserved)
    full = (reserved >= 0).all(axis=1)  # in these slots, Phase 1 left no sub-channel free
    bits[full] = best_totals(system, tasks[full], gain[full], owner[full])
    return owner, bits


def greedy(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """After Phase 1, give each sub-channel to the user with the highest priority on it."""
    priority = plain_priorities(system, tasks, gain)
    reserved = reserve(system, tasks, gain, priority)
    owner = _hand_out_rest(tasks, gain, priority, reserved)
    return owner, best_totals(system, tasks, gain, owner)


def to_strongest(tasks: Array, gain: Array, owner: Array) -> Array:
    """Return `owner` with each free sub-channel given to the strongest user who has a task."""
    strongest = np.where(tasks["bits"][..., None] > 0, gain, -1.0).argmax(axis=1)
    return np.where(owner < 0, strongest, owner)


def best_channel(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """After Phase 1, give each sub-channel to the user with the highest gain on it."""
    reserved = reserve(system, tasks, gain, plain_priorities(system, tasks, gain))
    owner = to_strongest(tasks, gain, reserved)
    return owner, best_totals(system, tasks, gain, owner)
