"""Converting slots to observations, and observations back to slots.

The observation has these features for each user:

- `size`: its bits R, divided by the largest value in the scenario.
- `load`: its cycles per bit C, divided by the largest value in the scenario.
- `local_energy`: ½ ln(C P / typical value), where C P is its local energy per bit.
- `weight`: ½ ln(β / typical weight).
- `forced_share`: m⁺ / R, the share of its task that it must offload.
- `gain`: ½ ln(h² / typical gain), for each of its channels.

Beyond ±5, a feature is compressed by a further logarithm, so that the feature of any positive
float lies within ±LIMIT. The logarithm of 0 becomes −LIMIT.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..compiling.jit import formula, kernel
from ..compiling.threads import threaded
from ..core.layout import Feature
from ..model.physics import forced_bits, local_energy
from ..model.slot import TASK, Slots
from ..model.system import Constants
from ..scenarios.scenario import Scenario

LIMIT = 12.0  # the largest magnitude of a feature
_LINEAR = 5.0  # features up to this magnitude are not compressed


def slot_features(gains: int) -> tuple[Feature, ...]:
    """Return the features that `observe` writes, in order, for `gains` channels per user."""
    return (
        Feature("size", 0, LIMIT),
        Feature("load", 0, LIMIT),
        Feature("local_energy", -LIMIT, LIMIT),
        Feature("weight", -LIMIT, LIMIT),
        Feature("forced_share", 0, 1),
        Feature("gain", -LIMIT, LIMIT, gains),
    )


class Scales(NamedTuple):
    """The values of a scenario by which its observations are normalised.

    Attributes:
        bits: The largest task size.
        cycles_per_bit: The largest number of cycles per bit.
        log_energy: ln(mean C · mean P), the logarithm of the typical local energy per bit.
        log_weight: The mean of ln β over the users.
        log_gain: The logarithm of the typical gain.
    """

    bits: float
    cycles_per_bit: float
    log_energy: float
    log_weight: float
    log_gain: float


def scales_of(scenario: Scenario) -> Scales:
    """Return the scales of a scenario. A scale that would be 0 is replaced by 1."""
    cycles = scenario.fields["cycles_per_bit"]
    energy_per_bit = cycles.mean * scenario.fields["energy_per_cycle"].mean
    return Scales(
        bits=scenario.fields["bits"].high or 1.0,
        cycles_per_bit=cycles.high or 1.0,
        log_energy=math.log(energy_per_bit or 1.0),
        log_weight=float(np.log(scenario.weights).mean()),
        log_gain=math.log(scenario.typical_gain),
    )


@formula
def squeeze(value: float) -> float:
    """Compress a feature so that it lies within ±LIMIT. Values within ±5 do not change."""
    if abs(value) <= _LINEAR:
        return value
    return math.copysign(min(_LINEAR + math.log1p(abs(value) - _LINEAR), LIMIT), value)


def squeeze_all(values: Array) -> Array:
    """Apply `squeeze` to each value of an array."""
    large = np.abs(values) > _LINEAR
    if not large.any():
        return values
    squeezed = values.copy()
    squeezed[large] = [squeeze(value) for value in values[large].tolist()]
    return squeezed


def stretch(feature: Array) -> Array:
    """Undo `squeeze`, in float64. The value −LIMIT becomes −inf."""
    size = np.abs(feature, dtype=np.float64)
    size = np.where(size > _LINEAR, _LINEAR + np.expm1(size - _LINEAR), size)
    return np.where(feature <= -LIMIT, -np.inf, np.copysign(size, feature))


@threaded(30)
@kernel
def observe(limits: tuple, levels: tuple, tasks: Array, gain: Array, seen: Array) -> None:
    """Write the `slot_features` to the start of each part in `seen` (slots, users, features).

    `limits` and `levels` are the `Constants` and the `Scales`, as plain tuples.
    """
    system, scales = Constants(*limits), Scales(*levels)
    slots, users, subchannels = gain.shape
    for s in range(slots):
        for k in range(users):
            task = tasks[s, k]
            features = (
                squeeze(task["bits"] / scales.bits),
                squeeze(task["cycles_per_bit"] / scales.cycles_per_bit),
                squeeze(0.5 * (math.log(local_energy(task, 1.0)) - scales.log_energy)),
                squeeze(0.5 * (math.log(task["weight"]) - scales.log_weight)),
                forced_bits(system, task) / task["bits"] if task["bits"] > 0 else 0.0,
            )
            for index in range(len(features)):
                seen[s, k, index] = features[index]
            for n in range(subchannels):
                level = math.log(gain[s, k, n]) - scales.log_gain
                seen[s, k, len(features) + n] = squeeze(0.5 * level)


def read(system: Constants, scales: Scales, seen: dict[str, Array]) -> Slots:
    """Rebuild slots from their observed features, which `seen` holds by name.

    An observation does not show the processor speed of a user with no forced bits. Such a user gets
    a speed that is just enough for its task, which does not change the slot's optimum.
    """
    features = {name: stretch(values[..., 0]) for name, values in seen.items()}
    bits = features["size"] * scales.bits
    cycles = features["load"] * scales.cycles_per_bit
    energy_per_bit = np.exp(2.0 * features["local_energy"] + scales.log_energy)
    forced_share = features["forced_share"]
    # The share of the task that the user's own processor can finish within the slot.
    local_share = np.where(forced_share > 0, 1.0 - forced_share, 1.0 + 1e-12)

    tasks = np.empty(bits.shape, TASK)
    tasks["bits"] = bits
    tasks["cycles_per_bit"] = cycles
    tasks["energy_per_cycle"] = energy_per_bit / np.where(cycles > 0, cycles, 1.0)
    tasks["cpu_speed"] = local_share * bits * cycles / system.slot_duration
    tasks["weight"] = np.exp(2.0 * features["weight"] + scales.log_weight)
    gain = np.exp(2.0 * stretch(seen["gain"]) + scales.log_gain)
    return Slots(tasks, gain)
