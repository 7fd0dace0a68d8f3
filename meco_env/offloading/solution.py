"""The result that every solver returns, and the checks that every solver starts with."""

from dataclasses import dataclass
from typing import Any

from .._checks import Array
from ..model import Slot, System
from ..model.feasibility import require_solvable
from ..model.record import Record
from ..model.slot import has_subchannels, pack
from ..model.system import Constants, constants


@dataclass(frozen=True, eq=False)
class Solution(Record):
    """The result of a solver: an allocation, its energy, and what else the solver computed.

    In the shapes below, "..." is the batch shape of the slot. For a single slot, a field of shape
    (...) is a Python float. A field that the solver does not compute is None.

    The optimal TDMA policy ranks users by a priority. With no limit on the cloud or on power::

        υ = B C P h² / (N0 ln 2)
        φ = β N0 / h² · (υ ln υ − υ + 1)   if υ > 1, and otherwise 0

    Here υ (upsilon) is the energy to compute one bit locally, divided by the energy to send one bit
    at a very low rate. So offloading can save energy only if υ > 1. The priority φ is the weighted
    energy that the user saves per second of airtime. `System` and `Slot` define the other symbols.

    Attributes:
        allocation: A feasible `Allocation`, `OfdmaAllocation` or `CellsAllocation`.
        energy: The allocation's weighted energy Σ β E [J], of shape (...). It is `inf` if it is too
            large for a float.
        lower_bound: A value [J] of the Lagrangian dual, of shape (...). No feasible allocation
            uses less energy.
        threshold: λ [J/s], the price of airtime, of shape (...). Users with a higher priority
            offload their whole task, and users with a lower one offload only their forced bits.
        cloud_price: μ [J/cycle], the Lagrange multiplier of `cloud_cycles`, of shape (...). It is
            0 unless that limit is reached.
        priority: φ [J/s] of each user, of shape (..., users). It includes the effect of the cloud's
            price or computing time, and of `max_power`.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> slot = Slot([2e5, 1e5], 1000, 1e-10, 1e9, gain=[1e-6, 2e-6])
        >>> solution = solvers.tdma_optimal(System(), slot)
        >>> solution.allocation.offloaded_bits.round().tolist()
        [200000.0, 100000.0]
        >>> round(solution.energy / solution.lower_bound, 6)
        1.0
    """

    allocation: Any
    energy: Any
    lower_bound: Any = None
    threshold: Any = None
    cloud_price: Any = None
    priority: Any = None


def checked(
    system: System, slot: Slot, axes: int, shape_message: str
) -> tuple[Constants, Array, Array]:
    """Validate a solver's arguments, and return (constants, tasks, gain) for its kernel.

    Args:
        system: The solver's `system` argument.
        slot: The solver's `slot` argument.
        axes: How many axes the gains of one slot must have: 1 for TDMA, and 2 for OFDMA.
        shape_message: The start of the error message for gains of another shape.

    Raises:
        ValueError: If the gains have the wrong number of axes.
        InfeasibleError: If a slot has no feasible allocation.
    """
    gain_axes = 2 if has_subchannels(slot) else 1
    if gain_axes != axes:
        raise ValueError(
            f"{shape_message}, got {slot.gain.shape} with bits of shape {slot.bits.shape}"
        )
    require_solvable(system, slot)
    return constants(system), *pack(slot)
