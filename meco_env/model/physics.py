"""The formulas of the model, for one user, whose `task` is a TASK record."""

import math
from typing import Any

from .._elementary import expm1_factors, log1p
from .._jit import formula
from .system import Constants

# A limit counts as met when it is missed by at most this share of the task, the slot or the cap.
TOLERANCE = 1e-6


@formula
def unit_airtime(system: Constants) -> float:
    """ln 2 / B: the seconds that a bit takes at a rate of 1 nat/s/Hz."""
    return math.log(2.0) / system.bandwidth


@formula
def local_capacity(system: Constants, task: Any) -> float:
    """F_k T / C: the bits that the user's processor can finish in a slot."""
    cycles = task["cycles_per_bit"]
    return task["cpu_speed"] * system.slot_duration / cycles if cycles > 0.0 else math.inf


@formula
def forced_bits(system: Constants, task: Any) -> float:
    """m⁺ = max(R − F_k T / C, 0): the bits that must be offloaded."""
    return max(task["bits"] - local_capacity(system, task), 0.0)


@formula
def local_energy(task: Any, bits: float) -> float:
    """C P · bits: the energy [J] to compute `bits` on the user's own processor."""
    return task["cycles_per_bit"] * task["energy_per_cycle"] * bits


@formula
def transmit_energy(system: Constants, bits: float, airtime: float, gain: float) -> float:
    """t N0 / h² · (2^(ℓ / B t) − 1) [J], for positive arguments; inf where a float is too small."""
    first, second = expm1_factors(bits * unit_airtime(system) / airtime)  # of the SNR
    return airtime * first * system.noise_power / gain * second


@formula
def least_airtime(system: Constants, gain: float) -> float:
    """1 / (B log₂(1 + P_max h² / N0)): the seconds that a bit takes at full power.

    It is 0 with no limit, and stays finite for a gain of 0, so that 0 bits take no time.
    """
    if system.max_power == math.inf:
        return 0.0
    rate = log1p(system.max_power * gain / system.noise_power)
    return unit_airtime(system) / max(rate, 1e-150)


@formula
def least_seconds(system: Constants, task: Any, gain: float) -> float:
    """The time that an offloaded bit takes of the slot at the least, in the air and the cloud."""
    return least_airtime(system, gain) + task["cycles_per_bit"] / system.cloud_speed
