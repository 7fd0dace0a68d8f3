"""Slots as observations, and back.

A user's block is its bits and its cycles a bit over the scenario's largest, ½ ln of its local
energy a bit and of its weight over the scenario's typical ones, its forced share m⁺ / R, and ½ ln
of each gain over the typical gain. Past ±5 a feature is compressed by another logarithm, so that
any positive float fits inside ±LIMIT. The logarithm of 0 is −LIMIT.
"""

import math

import numpy as np

from .._checks import Array
from .._jit import formula, kernel
from ..model.physics import forced_bits, local_energy
from ..model.slot import BITS, CYCLES, ENERGY, SPEED, TASK_FIELDS, WEIGHT
from ..model.system import DURATION, Constants
from ..scenarios.scenario import Scenario

SIZE, LOAD, LOCAL_ENERGY, LOG_WEIGHT, FORCED_SHARE, GAINS = range(6)
LIMIT, _LINEAR = 12.0, 5.0
Scales = tuple[float, float, float, float, float]


def scales_of(scenario: Scenario) -> Scales:
    """The largest bits and cycles a bit, and ln of the typical energy a bit, weight and gain."""
    bits, cycles, energy, _ = scenario.fields
    return (
        bits.high or 1.0,
        cycles.high or 1.0,
        math.log(cycles.mean * energy.mean or 1.0),
        float(np.log(scenario.weights).mean()),
        math.log(scenario.typical_gain),
    )


def feature_bounds(subchannels: int) -> tuple[Array, Array]:
    """The least and the greatest value of each feature in a block."""
    low, high = np.full(GAINS + subchannels, -LIMIT), np.full(GAINS + subchannels, LIMIT)
    low[[SIZE, LOAD, FORCED_SHARE]], high[FORCED_SHARE] = 0.0, 1.0
    return low, high


@formula
def squeeze(value: float) -> float:
    """A feature, brought inside ±LIMIT."""
    if abs(value) <= _LINEAR:
        return value
    return math.copysign(min(_LINEAR + math.log1p(abs(value) - _LINEAR), LIMIT), value)


def stretch(feature: Array) -> Array:
    """The inverse of `squeeze`, in float64."""
    size = np.abs(feature, dtype=np.float64)
    size = np.where(size > _LINEAR, _LINEAR + np.expm1(size - _LINEAR), size)
    return np.where(feature <= -LIMIT, -np.inf, np.copysign(size, feature))


@kernel
def observe(system: Constants, scales: Scales, tasks: Array, gain: Array, blocks: Array) -> None:
    """Fill the first features of `blocks` (slots, users, features)."""
    slots, users, subchannels = gain.shape
    most_bits, most_cycles, log_energy, log_weight, log_gain = scales
    for s in range(slots):
        task = tasks[s]
        for k in range(users):
            bits, energy = task[BITS, k], local_energy(task, k, 1.0)
            blocks[s, k, SIZE] = squeeze(bits / most_bits)
            blocks[s, k, LOAD] = squeeze(task[CYCLES, k] / most_cycles)
            blocks[s, k, LOCAL_ENERGY] = squeeze(0.5 * (math.log(energy) - log_energy))
            blocks[s, k, LOG_WEIGHT] = squeeze(0.5 * (math.log(task[WEIGHT, k]) - log_weight))
            blocks[s, k, FORCED_SHARE] = forced_bits(system, task, k) / bits if bits > 0 else 0.0
            for n in range(subchannels):
                blocks[s, k, GAINS + n] = squeeze(0.5 * (math.log(gain[s, k, n]) - log_gain))


def read(system: Constants, scales: Scales, blocks: Array, subchannels: int) -> tuple[Array, Array]:
    """`tasks` and `gain` with the observed slots' optima. Unforced users get just enough speed."""
    most_bits, most_cycles, log_energy, log_weight, log_gain = scales
    values = stretch(blocks)
    bits, cycles = values[..., SIZE] * most_bits, values[..., LOAD] * most_cycles
    share = values[..., FORCED_SHARE]
    tasks = np.empty((len(blocks), len(TASK_FIELDS), blocks.shape[1]))
    tasks[:, BITS], tasks[:, CYCLES] = bits, cycles
    energy = np.exp(2.0 * values[..., LOCAL_ENERGY] + log_energy)
    tasks[:, ENERGY] = energy / np.where(cycles > 0, cycles, 1.0)
    tasks[:, SPEED] = np.where(share > 0, 1.0 - share, 1.0 + 1e-12) * bits * cycles
    tasks[:, SPEED] /= system[DURATION]
    tasks[:, WEIGHT] = np.exp(2.0 * values[..., LOG_WEIGHT] + log_weight)
    return tasks, np.exp(2.0 * values[..., GAINS : GAINS + subchannels] + log_gain)
