"""What an allocation costs, and whether it meets the deadline."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from .._jit import kernel
from .allocation import Allocation, OfdmaAllocation
from .physics import TOLERANCE, forced_bits, local_energy, transmit_energy
from .record import Record, unbatch
from .slot import BITS, CYCLES, SPEED, WEIGHT, Slot, is_ofdma, pack
from .system import CLOUD_CYCLES, CLOUD_SPEED, DURATION, Constants, System, constants

# The kernels return `totals` (4, slots) and `each` (3, slots, users), with these rows.
TOTAL_ENERGY, FEASIBLE, OVERLOAD, LATE_USERS = range(4)
USER_ENERGY, LATENCY, LATE_SHARE = range(3)


@dataclass(frozen=True, eq=False)
class Outcome(Record):
    """The result of `evaluate`.

    Attributes:
        energy: Σ β_k E_k [J], shaped (...); inf if too large for a float.
        user_energy: E_k [J], local plus transmit energy without the weight, shaped (..., users).
        latency: when each task is done [s], shaped (..., users). Offloaded bits are done when the
            last upload, and under `cloud_speed` the cloud's computing, has ended.
        feasible: whether every limit is met, to 1e-6 of the task, the slot or the cap.
    """

    energy: Any
    user_energy: Array
    latency: Array
    feasible: Any


@kernel
def _settle(
    system: Constants, task: Array, sent: Array, uplink: float, totals: Array, each: Array, s: int
) -> None:
    """Complete slot `s`, whose transmit energies are in `each`, with computing and deadlines."""
    cycles = 0.0
    for k in range(sent.size):
        cycles += task[CYCLES, k] * sent[k]
    finish = uplink + cycles / system[CLOUD_SPEED]
    overrun = finish / system[DURATION] - 1.0
    overload = max(cycles / system[CLOUD_CYCLES] - 1.0, overrun)
    energy, late_users, within_tasks = 0.0, 0, True
    for k in range(sent.size):
        bits = task[BITS, k]
        kept = max(bits - sent[k], 0.0)
        each[USER_ENERGY, s, k] += local_energy(task, k, kept)
        energy += task[WEIGHT, k] * each[USER_ENERGY, s, k]
        work = kept * task[CYCLES, k]
        local_time = work / task[SPEED, k] if work > 0.0 else 0.0
        each[LATENCY, s, k] = max(local_time, finish if sent[k] > 0.0 else 0.0)
        late_bits = forced_bits(system, task, k) - (sent[k] if overrun <= TOLERANCE else 0.0)
        if overrun > TOLERANCE:
            late_bits = max(late_bits, min(sent[k], bits))
        if late_bits > TOLERANCE * bits:
            each[LATE_SHARE, s, k] = late_bits / bits
            late_users += 1
        within_tasks &= sent[k] <= bits * (1.0 + TOLERANCE)
    totals[TOTAL_ENERGY, s] = energy
    totals[OVERLOAD, s] = overload if overload > TOLERANCE else 0.0
    totals[LATE_USERS, s] = late_users
    totals[FEASIBLE, s] = late_users == 0 and overload <= TOLERANCE and within_tasks


@kernel
def evaluate_tdma(
    system: Constants, tasks: Array, gain: Array, bits: Array, airtime: Array
) -> tuple[Array, Array]:
    """`totals` and `each` for `bits` and `airtime` of shape (slots, users)."""
    slots, users = bits.shape
    totals, each, sent = np.empty((4, slots)), np.zeros((3, slots, users)), np.empty(users)
    for s in range(slots):
        uplink = 0.0
        for k in range(users):
            uplink += airtime[s, k]
            sent[k] = 0.0
            if bits[s, k] > 0.0 and airtime[s, k] > 0.0 and gain[s, k, 0] > 0.0:
                sent[k] = bits[s, k]
                each[USER_ENERGY, s, k] = transmit_energy(
                    system, bits[s, k], airtime[s, k], gain[s, k, 0]
                )
        _settle(system, tasks[s], sent, uplink, totals, each, s)
    return totals, each


@kernel
def evaluate_ofdma(
    system: Constants, tasks: Array, gain: Array, carried: Array, owner: Array
) -> tuple[Array, Array]:
    """`totals` and `each` for the bits `carried` and the `owner`, both (slots, subchannels)."""
    slots, users, subchannels = gain.shape
    totals, each, sent = np.empty((4, slots)), np.zeros((3, slots, users)), np.empty(users)
    for s in range(slots):
        sent[:] = 0.0
        for n in range(subchannels):
            k = owner[s, n]
            if k >= 0 and carried[s, n] > 0.0 and gain[s, k, n] > 0.0:
                sent[k] += carried[s, n]
                each[USER_ENERGY, s, k] += transmit_energy(
                    system, carried[s, n], system[DURATION], gain[s, k, n]
                )
        _settle(system, tasks[s], sent, system[DURATION], totals, each, s)
    return totals, each


def evaluate(system: System, slot: Slot, allocation: Allocation | OfdmaAllocation) -> Outcome:
    """The energy, latency and feasibility of an allocation.

    A user's energy is t N0 / h² · (2^(ℓ / B t) − 1) + (R − ℓ) C P; in OFDMA the first term is
    summed over its sub-channels with t = T. Bits with no airtime or a zero gain are not offloaded:
    they are computed locally, and may be late.
    """
    ofdma = is_ofdma(slot)
    kind = OfdmaAllocation if ofdma else Allocation
    if not isinstance(allocation, kind):
        raise ValueError(
            f"a slot with bits of shape {slot.bits.shape} and gain of shape {slot.gain.shape} "
            f"needs an {kind.__name__}, got {type(allocation).__name__}"
        )
    bits = allocation.offloaded_bits
    if bits.shape != slot.gain.shape:
        raise ValueError(f"offloaded_bits has shape {bits.shape}; the slot needs {slot.gain.shape}")
    run: Any
    if isinstance(allocation, OfdmaAllocation):
        run, arrays = evaluate_ofdma, (bits.sum(axis=-2), allocation.owner)
    else:
        run, arrays = evaluate_tdma, (bits, allocation.airtime)
    first, second = (array.reshape(-1, array.shape[-1]).copy() for array in arrays)
    totals, each = run(constants(system, ofdma=ofdma), *pack(slot), first, second)
    results = (totals[TOTAL_ENERGY], each[USER_ENERGY], each[LATENCY], totals[FEASIBLE] > 0)
    return Outcome(*(unbatch(result, slot.bits.shape[:-1]) for result in results))
