"""The first value of each user's action: how much it offloads."""

import numpy as np

from .._checks import Array
from .._jit import formula, kernel
from ..model.feasibility import forced
from ..model.physics import forced_bits
from ..model.system import Constants
from .layout import Feature

OFFLOAD = Feature("offload", -1, 1)
CONSTRAINTS = ("penalize", "enforce")
# Under `cloud_speed`, "enforce" keeps this share of the free time for uploads.
_UPLOAD_SHARE = 1e-3


@formula
def spare_cycles(system: Constants, needed: float) -> float:
    """The cycles that the cloud can take on top of those `needed` for the forced bits."""
    in_time = (system.cloud_speed * system.slot_duration - needed) * (1.0 - _UPLOAD_SHARE)
    return max(min(system.cloud_cycles - needed, in_time), 0.0)


@kernel
def offloaded_bits(
    system: Constants, tasks: Array, action: Array, reach: Array, enforce: bool
) -> Array:
    """The bits (slots, users) that `action` asks for. Users with a `reach` of 0 send none."""
    slots, users = reach.shape
    bits, least = np.zeros((slots, users)), np.zeros(users)
    for s in range(slots):
        task, needed, wanted = tasks[s], 0.0, 0.0
        for k in range(users):
            least[k] = forced_bits(system, task[k]) if enforce and reach[s, k] else 0.0
            if reach[s, k]:
                bits[s, k] = 0.5 * (action[s, k, 0] + 1.0) * (task[k]["bits"] - least[k])
            needed += task[k]["cycles_per_bit"] * least[k]
            wanted += task[k]["cycles_per_bit"] * bits[s, k]
        if enforce:
            spare = spare_cycles(system, needed)
            cut = spare / wanted if wanted > spare else 1.0
            for k in range(users):
                bits[s, k] = least[k] + cut * bits[s, k]
    return bits


def offload_values(system: Constants, tasks: Array, bits: Array, enforce: bool) -> Array:
    """The action values that ask for `bits`."""
    least = forced(system, tasks) if enforce else 0.0
    span = tasks["bits"] - least
    return np.clip(2.0 * (bits - least) / np.where(span > 0, span, 1.0) - 1.0, -1.0, 1.0)


def fixed_offload(system: Constants, tasks: Array, everything: bool, enforce: bool) -> Array:
    """The action values that ask for all bits, or for the forced ones."""
    least = offload_values(system, tasks, forced(system, tasks), enforce)
    return np.ones(tasks.shape) if everything else least
