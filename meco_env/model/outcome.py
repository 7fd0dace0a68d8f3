"""What an allocation costs, and whether it meets the deadline."""

from dataclasses import dataclass, fields
from typing import Any

from .._checks import Array
from .allocation import Allocation, OfdmaAllocation
from .costs import Costs
from .record import Record, unbatch
from .slot import Slot, has_subchannels
from .system import System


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


def costs_of(system: System, slot: Slot, allocation: Allocation | OfdmaAllocation) -> Costs:
    """All that `evaluate` works out, with the batch as one axis."""
    kind = OfdmaAllocation if has_subchannels(slot) else Allocation
    if getattr(allocation, "_wide", None) != kind._wide:
        raise ValueError(
            f"a slot with bits of shape {slot.bits.shape} and gain of shape {slot.gain.shape} "
            f"needs an {kind.__name__}, got {type(allocation).__name__}"
        )
    return allocation._costs(system, slot)


def evaluate(system: System, slot: Slot, allocation: Allocation | OfdmaAllocation) -> Outcome:
    """The energy, latency and feasibility of an allocation.

    A user's energy is t N0 / h² · (2^(ℓ / B t) − 1) + (R − ℓ) C P; in OFDMA the first term is
    summed over its sub-channels with t = T. Bits with no airtime or a zero gain are not offloaded:
    they are computed locally, and may be late. Bits that do not fit their airtime at `max_power`
    are computed locally too, and are late.
    """
    costs, batch = costs_of(system, slot, allocation), slot.bits.shape[:-1]
    return Outcome(*(unbatch(getattr(costs, field.name), batch) for field in fields(Outcome)))
