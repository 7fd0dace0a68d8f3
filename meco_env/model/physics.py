"""The formulas of the model for a single user.

In each function, `task` is one element of an array of dtype `TASK`. The docstring of this package
defines the symbols.
"""

import math
from typing import Any

from ..compiling.elementary import expm1_factors, log1p
from ..compiling.jit import formula
from .system import Constants

# A limit counts as met if it is missed by at most this share of the task's size, the slot duration
# or `cloud_cycles`.
TOLERANCE = 1e-6


@formula
def unit_airtime(system: Constants) -> float:
    """Return ln 2 / B: the seconds that one bit takes at a rate of 1 nat/s/Hz."""
    return math.log(2.0) / system.bandwidth


@formula
def local_capacity(system: Constants, task: Any) -> float:
    """Return F_k T / C: the bits that the user's own processor can finish in one slot."""
    cycles = task["cycles_per_bit"]
    return task["cpu_speed"] * system.slot_duration / cycles if cycles > 0.0 else math.inf


@formula
def forced_bits(system: Constants, task: Any) -> float:
    """Return m⁺ = max(R − F_k T / C, 0): the bits that the user must offload."""
    return max(task["bits"] - local_capacity(system, task), 0.0)


@formula
def local_energy(task: Any, bits: Any) -> Any:
    """Return C P · bits: the energy [J] to compute `bits` locally. Python code may pass arrays."""
    return task["cycles_per_bit"] * task["energy_per_cycle"] * bits


@formula
def transmit_energy(system: Constants, bits: float, airtime: float, gain: float) -> float:
    """Return t N0 / h² · (2^(ℓ / (B t)) − 1): the energy [J] to send ℓ bits in t seconds.

    All arguments must be positive. The result is `inf` if it is too large for a float.
    """
    # The SNR is first · second. It may overflow where the energy does not, so `second` comes last.
    first, second = expm1_factors(bits * unit_airtime(system) / airtime)
    return airtime * first * system.noise_power / gain * second


@formula
def full_power_rate(power: float, gain: float, noise_power: float) -> float:
    """Return ln(1 + p h² / N0) [nat/s/Hz], but at least 1e-150, so that one can divide by it."""
    return max(log1p(power * gain / noise_power), 1e-150)


@formula
def least_airtime(system: Constants, gain: float) -> float:
    """Return 1 / (B log₂(1 + P_max h² / N0)): the seconds per bit at full power.

    The result is 0 if there is no power limit. For a gain of 0 it is huge but finite, so that
    sending 0 bits takes no time.
    """
    if system.max_power == math.inf:
        return 0.0
    return unit_airtime(system) / full_power_rate(system.max_power, gain, system.noise_power)


@formula
def least_seconds(system: Constants, task: Any, gain: float) -> float:
    """Return the fewest seconds per offloaded bit: its airtime plus its time in the cloud."""
    return least_airtime(system, gain) + task["cycles_per_bit"] / system.cloud_speed
