"""The offload value in each user's action, which says how many bits the user offloads.

The value runs from -1 to 1, and 1 asks for the whole task. With `constraints="penalize"`, -1 asks
for no bits. With `constraints="enforce"`, -1 asks for the forced bits, and the bits beyond them
are reduced until they fit the limits on the cloud and on power.

Here `tasks` has shape (slots, users), and `gain` has shape (slots, users, channels). A function
that takes `task` works on one slot, so its arrays have no first axis.
"""

import numpy as np

from .._checks import Array
from ..compiling.jit import allocating, formula, kernel
from ..core.layout import Feature
from ..model.feasibility import forced
from ..model.physics import forced_bits, least_seconds
from ..model.system import Constants

OFFLOAD = Feature("offload", -1, 1)
CONSTRAINTS = ("penalize", "enforce")
# With `cloud_speed`, the cloud's computing must not fill the slot, or no time is left to upload. So
# "enforce" reserves this share of the time that remains after computing the forced bits.
_UPLOAD_SHARE = 1e-3


@formula
def capacity_left(system: Constants, task: Array, gain: Array, bits: Array) -> tuple[float, float]:
    """Return the cloud cycles and the seconds that are left if `bits` are sent at full power."""
    forced_cycles, extra_cycles, seconds = 0.0, 0.0, system.slot_duration
    for k in range(bits.size):
        least = min(forced_bits(system, task[k]), bits[k])
        forced_cycles += task[k]["cycles_per_bit"] * least
        extra_cycles += task[k]["cycles_per_bit"] * (bits[k] - least)
        seconds -= bits[k] * least_seconds(system, task[k], gain[k, 0])
    cycles_in_time = (system.cloud_speed * system.slot_duration - forced_cycles) * (
        1.0 - _UPLOAD_SHARE
    )
    return max(min(system.cloud_cycles - forced_cycles, cycles_in_time) - extra_cycles, 0.0), max(
        seconds, 0.0
    )


@formula
def share_that_fits(cycles: float, seconds: float, left: tuple[float, float]) -> float:
    """Return the share of some extra bits that fits in `left`, a result of `capacity_left`.

    Together, the extra bits need `cycles` in the cloud and `seconds` of the slot.
    """
    by_cycles = left[0] / cycles if cycles > left[0] else 1.0
    return min(by_cycles, left[1] / seconds if seconds > left[1] else 1.0)


@allocating
def fill_offloaded_bits(
    system: Constants,
    tasks: Array,
    gain: Array,
    action: Array,
    can_transmit: Array,
    enforce: bool,
    bits: Array,
) -> None:
    """Convert actions to the offloaded `bits`, of shape (slots, users).

    `action` has shape (slots, users, values), and its first value is the offload value.
    `can_transmit` has shape (slots, users), and is 0 for a user who cannot transmit and so offloads
    nothing. With `enforce`, the bits beyond the forced ones are reduced by one common factor until
    they fit.
    """
    slots, users = can_transmit.shape
    least = np.empty(users)
    for s in range(slots):
        task, cycles, seconds = tasks[s], 0.0, 0.0
        for k in range(users):
            least[k] = forced_bits(system, task[k]) if enforce and can_transmit[s, k] else 0.0
            bits[s, k] = 0.0
            if can_transmit[s, k]:
                bits[s, k] = 0.5 * (action[s, k, 0] + 1.0) * (task[k]["bits"] - least[k])
            cycles += bits[s, k] * task[k]["cycles_per_bit"]
            seconds += (
                bits[s, k] * least_seconds(system, task[k], gain[s, k, 0]) if enforce else 0.0
            )
        if enforce:
            cut = share_that_fits(cycles, seconds, capacity_left(system, task, gain[s], least))
            for k in range(users):
                bits[s, k] = least[k] + cut * bits[s, k]


@kernel
def offloaded_bits(
    system: Constants, tasks: Array, gain: Array, action: Array, can_transmit: Array, enforce: bool
) -> Array:
    """Return the bits (slots, users) that `fill_offloaded_bits` gives."""
    bits = np.empty(can_transmit.shape)
    fill_offloaded_bits(system, tasks, gain, action, can_transmit, enforce, bits)
    return bits


@kernel
def cut_in_order(system: Constants, tasks: Array, gain: Array, order: Array, values: Array) -> None:
    """Lower the offload `values` in place until they fit the limits under "enforce".

    Users are served in the given `order`, so the first ones keep all that they ask for. The env
    itself would reduce all users by one factor. `order` and `values` have shape (slots, users).
    """
    least = np.empty(values.shape[1])
    for s in range(values.shape[0]):
        task = tasks[s]
        for k in range(least.size):
            least[k] = forced_bits(system, task[k]) if gain[s, k, 0] else 0.0
        left = capacity_left(system, task, gain[s], least)
        for k in order[s]:
            bits = 0.5 * (values[s, k] + 1.0) * (task[k]["bits"] - least[k])
            if bits > 0.0 and gain[s, k, 0]:
                cycles = bits * task[k]["cycles_per_bit"]
                seconds = bits * least_seconds(system, task[k], gain[s, k, 0])
                cut = share_that_fits(cycles, seconds, left)
                values[s, k] = cut * (values[s, k] + 1.0) - 1.0
                left = max(left[0] - cut * cycles, 0.0), max(left[1] - cut * seconds, 0.0)


def offload_values(system: Constants, tasks: Array, bits: Array, enforce: bool) -> Array:
    """Return the offload values that ask for `bits`. Both have shape (slots, users)."""
    least = forced(system, tasks) if enforce else 0.0
    span = tasks["bits"] - least
    return np.clip(2.0 * (bits - least) / np.where(span > 0, span, 1.0) - 1.0, -1.0, 1.0)
