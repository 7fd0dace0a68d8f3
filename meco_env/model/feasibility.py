"""Whether any allocation can finish a slot's tasks, and if not, why."""

import numpy as np

from .._checks import Array
from .._jit import kernel
from .matching import cover
from .physics import forced_bits, least_seconds
from .slot import Slot, has_subchannels, pack
from .system import Constants, System, constants

ROUNDING = 1 + 1e-12  # a limit that is computed as the forced load must count as enough


class InfeasibleError(ValueError):
    """No allocation finishes every task in time."""


@kernel
def forced(system: Constants, tasks: Array) -> Array:
    """m⁺ of every user, shaped (slots, users)."""
    bits = np.empty(tasks.shape)
    for s in range(tasks.shape[0]):
        for k in range(tasks.shape[1]):
            bits[s, k] = forced_bits(system, tasks[s, k])
    return bits


@kernel
def forced_seconds(system: Constants, tasks: Array, gain: Array) -> Array:
    """The least time that each user's forced bits take of the slot, shaped (slots, users)."""
    seconds = forced(system, tasks)
    for s in range(tasks.shape[0]):
        for k in range(tasks.shape[1]):
            seconds[s, k] *= least_seconds(system, tasks[s, k], gain[s, k, 0])
    return seconds


def forced_cycles(tasks: Array, least: Array) -> Array:
    """Σ C m⁺, the cloud's least load in each slot."""
    return np.einsum("sk,sk->s", tasks["cycles_per_bit"], least)


def _cloud_suffices(system: Constants, cycles: Array) -> Array:
    within_cap = cycles <= system.cloud_cycles * ROUNDING
    return within_cap & (cycles < system.cloud_speed * system.slot_duration)


def solvable(system: Constants, tasks: Array, gain: Array | None, subchannels: int | None) -> Array:
    """Whether each slot has a feasible allocation.

    `gain` may be None for channels that set no limit, and `subchannels` for one shared channel.
    """
    least = forced(system, tasks)
    possible = _cloud_suffices(system, forced_cycles(tasks, least))
    if subchannels:
        possible &= np.count_nonzero(least, axis=1) <= subchannels
    if gain is not None and system.max_power < np.inf:
        seconds = forced_seconds(system, tasks, gain).sum(axis=1)
        possible &= seconds <= system.slot_duration * ROUNDING
    if gain is None or gain.all():
        return possible
    if not subchannels:
        return possible & ~((least > 0) & (gain[..., 0] == 0)).any(axis=1)
    for s in np.flatnonzero(possible):
        possible[s] = cover(gain[s], least[s] > 0, np.full(subchannels, -1))
    return possible


def obstacle(system: Constants, task: Array, gain: Array) -> str:
    """Why one slot, which is not solvable, has no feasible allocation."""
    least = forced(system, task[None])
    cycles, must = forced_cycles(task[None], least), least[0] > 0
    if not _cloud_suffices(system, cycles)[0]:
        load = f"the tasks force {cycles[0]:.4g} cycles on the cloud"
        if system.cloud_cycles < np.inf:
            return f"{load}, but cloud_cycles is {system.cloud_cycles:.4g}"
        return (
            f"{load}, which take {cycles[0] / system.cloud_speed:.4g} s at cloud_speed "
            f"{system.cloud_speed:.4g}, but slot_duration is {system.slot_duration:.4g} s"
        )
    cut_off = np.flatnonzero(must & ~gain.any(axis=1))
    if cut_off.size:
        return f"user {cut_off[0]} must offload {least[0, cut_off[0]]:.4g} bits, but its gain is 0"
    if system.max_power < np.inf:
        seconds = forced_seconds(system, task[None], gain[None])[0]
        return (
            f"at max_power {system.max_power:g} W the forced bits need {seconds.sum():.4g} s of "
            f"airtime{' and cloud time' * (system.cloud_speed < np.inf)} (user {seconds.argmax()} "
            f"alone {seconds.max():.4g} s), but slot_duration is {system.slot_duration:.4g} s"
        )
    if must.sum() > gain.shape[1]:
        return f"{must.sum()} users must offload, but there are only {gain.shape[1]} sub-channels"
    return f"{must.sum()} users must offload, but too few sub-channels have a gain above 0 for them"


def require_solvable(system: System, slot: Slot) -> None:
    """Raise InfeasibleError for the first slot that has no feasible allocation."""
    wide = has_subchannels(slot)
    limits, (tasks, gain) = constants(system, subchannels=wide), pack(slot)
    possible = solvable(limits, tasks, gain, gain.shape[2] if wide else None)
    if not possible.all():
        s, batch = int(possible.argmin()), slot.bits.shape[:-1]
        index = tuple(map(int, np.unravel_index(s, batch))) if len(batch) > 1 else s
        name = f"slot {index}" if batch else "the slot"
        raise InfeasibleError(f"{name} is infeasible: {obstacle(limits, tasks[s], gain[s])}")
