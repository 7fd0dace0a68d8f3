"""The observations of the -v1 ids. They have no units, and they show the scenario too.

`PASSAGES["ordered_features"]` in envs/docstrings.py describes each value. The *load* of b bits is
b ln 2 / (B T N), for N sub-channels. It is the rate [nat/s/Hz] that sends them in one whole slot.
"""

import math

import numpy as np

from .._checks import Array
from ..compiling.jit import formula, kernel
from ..compiling.threads import threaded
from ..core.layout import Feature
from ..model.physics import forced_bits, least_airtime, local_energy, unit_airtime
from ..model.system import Constants
from .observations import LIMIT, squeeze

_FEATURES = (
    Feature("margin", -LIMIT, LIMIT),
    Feature("size", 0, LIMIT),
    Feature("forced_share", 0, 1),
    Feature("gain", -LIMIT, LIMIT),
    Feature("local_energy", -LIMIT, LIMIT),
    Feature("cloud_share", 0, LIMIT),
    Feature("cloud_time", 0, LIMIT),
    Feature("full_power_airtime", 0, LIMIT),
    Feature("total_load", 0, LIMIT),
)
_COUNT = len(_FEATURES)
_LOG_LIMIT = 1000.0  # replaces an infinite logarithm


def ordered_features(gains: int) -> tuple[Feature, ...]:
    """The features that `observe` writes, if it shows this many sub-channels one by one."""
    if gains:
        return *_FEATURES, Feature("subchannel_gain", -LIMIT, LIMIT, gains)
    return _FEATURES


@formula
def _asinh(value: float) -> float:
    """Like `math.asinh`, to the digits of a float32, but several times as fast."""
    size = min(abs(value), 1e150)
    return math.copysign(math.log(size + math.sqrt(size * size + 1.0)), value)


@threaded(40)
@kernel
def observe(limits: tuple, tasks: Array, gain: Array, order: Array, seen: Array) -> None:
    """Fill in the zeros `seen` (slots, users, features), with the users in `order` (slots, users).

    A user with no task or no channel has nothing to decide. It counts in no sum and in no mean, and
    all its own values are 0.
    """
    system = Constants(*limits)
    slots, users, subchannels = gain.shape
    log_noise = math.log(system.noise_power) + math.log(unit_airtime(system))
    mean_gain, log_gain = np.empty(users), np.empty(users)
    for s in range(slots):
        bits = local = log_gains = active = 0.0
        for k in range(users):
            task, gains = tasks[s, k], 0.0
            for n in range(subchannels):
                gains += gain[s, k, n]
            mean_gain[k] = gains / subchannels if task["bits"] > 0.0 else 0.0
            if mean_gain[k] > 0.0:
                log_gain[k] = math.log(mean_gain[k] / task["weight"])
                bits += task["bits"]
                local += task["weight"] * local_energy(task, 1.0)
                log_gains += log_gain[k]
                active += 1.0
        total_load = bits * unit_airtime(system) / (system.slot_duration * subchannels)
        load_feature = squeeze(0.5 * math.log1p(total_load))
        log_mean_local = math.log(local / active) if local > 0.0 else 0.0
        for place in range(users):
            k = order[s, place]
            seen[s, place, _COUNT - 1] = load_feature
            if mean_gain[k] == 0.0:
                continue
            task = tasks[s, k]
            log_local = max(math.log(task["weight"] * local_energy(task, 1.0)), -_LOG_LIMIT)
            cycles = active * task["bits"] * task["cycles_per_bit"]
            airtime = active * task["bits"] * least_airtime(system, mean_gain[k])
            own = (
                0.5 * _asinh(log_local + log_gain[k] - log_noise - total_load),
                active * task["bits"] / bits,
                forced_bits(system, task) / task["bits"],
                0.5 * (log_gain[k] - log_gains / active),
                0.5 * (log_local - log_mean_local),
                cycles / system.cloud_cycles,
                cycles / (system.cloud_speed * system.slot_duration),
                airtime / system.slot_duration,
            )
            for index in range(len(own)):
                seen[s, place, index] = squeeze(own[index])
            for n in range(seen.shape[2] - _COUNT):
                seen[s, place, _COUNT + n] = squeeze(0.5 * math.log(gain[s, k, n] / mean_gain[k]))
