"""Whether any allocation can finish a slot's tasks, and if not, why."""

import numpy as np

from .._checks import Array
from ..compiling.jit import kernel
from .matching import cover
from .physics import forced_bits, least_seconds
from .slot import Slot, has_subchannels, pack
from .system import Constants, System, constants

# Limits are multiplied by this factor. A limit that equals the forced load then counts as enough,
# even if the two were rounded differently.
ROUNDING = 1 + 1e-12


class InfeasibleError(ValueError):
    """No allocation can finish every task within the slot.

    Each user must offload its forced bits, m⁺ = max(R − F_k T / C, 0), because its own processor
    cannot finish them in time. A slot is infeasible if any of these holds:

    - The forced bits need more than the cloud offers under `cloud_cycles` or `cloud_speed`.
    - At `max_power`, the forced bits need more time than the slot has.
    - A user has forced bits, but its gain is 0.
    - In OFDMA, the users who have forced bits cannot each get a sub-channel.
    - With several cells, any user has forced bits.

    Solvers raise this error for an infeasible slot. An env with one base station drops tasks
    instead, until the rest fit. The message names the cause. It is a subclass of ValueError.

    Example:
        >>> from meco_env import InfeasibleError, Slot, System, solvers
        >>> slot = Slot([2e5], 1000, 1e-10, 1e9, gain=0)
        >>> try:
        ...     solvers.tdma_optimal(System(), slot)
        ... except InfeasibleError as error:
        ...     print(error)
        the slot is infeasible: user 0 must offload 1e+05 bits, but its gain is 0
    """


@kernel
def forced(system: Constants, tasks: Array) -> Array:
    """Return the bits that each user must offload. `checked.forced` is the public form."""
    bits = np.empty(tasks.shape)
    for s in range(tasks.shape[0]):
        for k in range(tasks.shape[1]):
            bits[s, k] = forced_bits(system, tasks[s, k])
    return bits


@kernel
def forced_seconds(system: Constants, tasks: Array, gain: Array) -> Array:
    """Return the fewest seconds that each user's forced bits need, with shape (slots, users)."""
    seconds = forced(system, tasks)
    for s in range(tasks.shape[0]):
        for k in range(tasks.shape[1]):
            seconds[s, k] *= least_seconds(system, tasks[s, k], gain[s, k, 0])
    return seconds


def forced_cycles(tasks: Array, least: Array) -> Array:
    """Return Σ C m⁺, the smallest cloud load of each slot, from the forced bits `least`."""
    return np.einsum("sk,sk->s", tasks["cycles_per_bit"], least)


def _cloud_suffices(system: Constants, cycles: Array) -> Array:
    """Return whether the cloud can compute the `cycles` of each slot within its limits."""
    within_cap = cycles <= system.cloud_cycles * ROUNDING
    return within_cap & (cycles < system.cloud_speed * system.slot_duration)


def solvable(system: Constants, tasks: Array, gain: Array | None, subchannels: int | None) -> Array:
    """Return whether each slot has a feasible allocation, with shape (slots,).

    Args:
        system: The system's constants.
        tasks: The tasks, of shape (slots, users).
        gain: The gains, of shape (slots, users, channels). With None, the channels are assumed
            to be good enough for any task.
        subchannels: The number of sub-channels, or None for one shared channel.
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
    # Some gains are 0, so a user who must offload may have no usable channel.
    if not subchannels:
        cut_off = (least > 0) & (gain[..., 0] == 0)
        return possible & ~cut_off.any(axis=1)
    for s in np.flatnonzero(possible):
        possible[s] = cover(gain[s], least[s] > 0, np.full(subchannels, -1))
    return possible


def obstacle(system: Constants, task: Array, gain: Array) -> str:
    """Explain why one infeasible slot has no feasible allocation, for an error message.

    `task` has shape (users,), and `gain` has shape (users, channels).
    """
    least = forced(system, task[None])
    cycles = forced_cycles(task[None], least)
    must_offload = least[0] > 0
    if not _cloud_suffices(system, cycles)[0]:
        load = f"the tasks force {cycles[0]:.4g} cycles on the cloud"
        if system.cloud_cycles < np.inf:
            return f"{load}, but cloud_cycles is {system.cloud_cycles:.4g}"
        return (
            f"{load}, which take {cycles[0] / system.cloud_speed:.4g} s at cloud_speed "
            f"{system.cloud_speed:.4g}, but slot_duration is {system.slot_duration:.4g} s"
        )
    cut_off = np.flatnonzero(must_offload & ~gain.any(axis=1))
    if cut_off.size:
        user = cut_off[0]
        return f"user {user} must offload {least[0, user]:.4g} bits, but its gain is 0"
    if system.max_power < np.inf:
        seconds = forced_seconds(system, task[None], gain[None])[0]
        resource = "airtime and cloud time" if system.cloud_speed < np.inf else "airtime"
        return (
            f"at max_power {system.max_power:g} W the forced bits need {seconds.sum():.4g} s of "
            f"{resource} (user {seconds.argmax()} alone {seconds.max():.4g} s), "
            f"but slot_duration is {system.slot_duration:.4g} s"
        )
    senders = must_offload.sum()
    if senders > gain.shape[1]:
        return f"{senders} users must offload, but there are only {gain.shape[1]} sub-channels"
    return f"{senders} users must offload, but too few sub-channels have a gain above 0 for them"


def require_solvable(system: System, slot: Slot) -> None:
    """Raise InfeasibleError for the first slot that has no feasible allocation."""
    multichannel = has_subchannels(slot)
    limits = constants(system, subchannels=multichannel)
    tasks, gain = pack(slot)
    possible = solvable(limits, tasks, gain, gain.shape[2] if multichannel else None)
    if possible.all():
        return
    first = int(possible.argmin())
    batch_shape = slot.bits.shape[:-1]
    if not batch_shape:
        name = "the slot"
    elif len(batch_shape) == 1:
        name = f"slot {first}"
    else:
        index = tuple(int(i) for i in np.unravel_index(first, batch_shape))
        name = f"slot {index}"
    raise InfeasibleError(f"{name} is infeasible: {obstacle(limits, tasks[first], gain[first])}")
