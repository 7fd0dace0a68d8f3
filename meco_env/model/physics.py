"""The formulas of the model, for one user."""

import math

from .._checks import Array
from .._jit import formula
from .slot import BITS, CYCLES, ENERGY, SPEED
from .system import BANDWIDTH, DURATION, NOISE, Constants

# A limit counts as met when it is missed by at most this share of the task, the slot or the cap.
TOLERANCE = 1e-6


@formula
def unit_airtime(system: Constants) -> float:
    """ln 2 / B: the seconds that a bit takes at a rate of 1 nat/s/Hz."""
    return math.log(2.0) / system[BANDWIDTH]


@formula
def local_capacity(system: Constants, task: Array, user: int) -> float:
    """F_k T / C: the bits that the user's processor can finish in a slot."""
    cycles = task[CYCLES, user]
    return task[SPEED, user] * system[DURATION] / cycles if cycles > 0.0 else math.inf


@formula
def forced_bits(system: Constants, task: Array, user: int) -> float:
    """m⁺ = max(R − F_k T / C, 0): the bits that must be offloaded."""
    return max(task[BITS, user] - local_capacity(system, task, user), 0.0)


@formula
def local_energy(task: Array, user: int, bits: float) -> float:
    """C P · bits: the energy [J] to compute `bits` on the user's own processor."""
    return task[CYCLES, user] * task[ENERGY, user] * bits


@formula
def transmit_energy(system: Constants, bits: float, airtime: float, gain: float) -> float:
    """t N0 / h² · (2^(ℓ / B t) − 1) [J], for positive arguments; inf where a float is too small."""
    rate = bits * unit_airtime(system) / airtime
    if rate > 500.0:
        return math.exp(rate + math.log(airtime) + math.log(system[NOISE]) - math.log(gain))
    snr = math.exp(rate) - 1.0 if rate > 0.5 else math.expm1(rate)
    return airtime * snr * system[NOISE] / gain
