"""The public solvers for several cells."""

from collections.abc import Callable

import numpy as np

from ..._checks import Array
from ...model import Slot, System
from ...model.record import unbatch
from ...model.slot import pack
from ...model.system import constants
from ...offloading.solution import Solution
from ...offloading.stations import check_gains, strongest
from . import search
from .controls import CellsAllocation, assign, cell_costs
from .scenario import NO_CLOUD_LIMIT, require_local


def _solve(
    policy: Callable[..., Array | tuple[Array, Array]], system: System, slot: Slot
) -> Solution:
    """Check the input, and build a `Solution` from the choices that `policy` makes.

    `policy` returns the choices (slots, users), or a pair of the choices and a lower bound.
    """
    check_gains(slot, "cells")
    limits = constants(system)
    tasks, gain = pack(slot)
    batch = slot.bits.shape[:-1]
    if system.cloud_cycles or system.cloud_speed:
        raise ValueError(f"cloud_cycles and cloud_speed do not apply to cells: {NO_CLOUD_LIMIT}")
    require_local(system, slot.bits, slot.cycles_per_bit, slot.cpu_speed)

    found = policy(limits, tasks, gain)
    if isinstance(found, tuple):
        choice, bound = found
    else:
        choice, bound = found, None
    bits, airtime, cell, _ = assign(limits, tasks, gain, choice)
    energy = cell_costs(limits, tasks, gain, bits, airtime, cell).energy
    if bound is not None:
        # Rounding must not lift the bound above the energy.
        bound = unbatch(np.minimum(bound, energy), batch)
    allocation = CellsAllocation(
        unbatch(bits, batch), unbatch(airtime, batch), unbatch(cell, batch)
    )
    return Solution(allocation, unbatch(energy, batch), bound)


def cells_refined(system: System, slot: Slot) -> Solution:
    """Find the best or nearly the best cell for each user, and a lower bound on the energy.

    Each user computes its whole task locally or sends it to one cell. The solver chooses the cells
    and the airtimes t that minimise the weighted energy::

        Σ_local β R C P  +  Σ_sending β t (N0 / h²) (2^(R / (B t)) − 1)

    The airtimes in each cell sum to at most the slot's duration, and no user exceeds `max_power`.
    Here β is a user's weight, R its bits, C its cycles per bit, P its energy per cycle and h² its
    gain in the chosen cell. B is the bandwidth and N0 the noise power.

    The solver puts a price on each cell's airtime (the Lagrangian dual), and starts from each
    user's cheapest choice. It then moves one user at a time while that helps, and ends with branch
    and bound under a work limit. The result is the optimum if there are at most 50,000 possible
    assignments, that is (cells + 1) ** users. With one cell it is also the optimum, unless the work
    limit is reached.

    Args:
        system: The slot's duration [s], each cell's bandwidth [Hz], the noise power [W] and the
            power limit [W]. It must have no `cloud_cycles` and no `cloud_speed`.
        slot: The tasks, shape (..., users), and the linear power gains, shape (..., users, cells).
            Any leading axes are a batch of slots.

    Returns:
        A `Solution`. Its `allocation` is a `CellsAllocation`, and its `energy` and `lower_bound`
        [J] have the batch's shape. The bound is the dual value, which is not the optimum. It can be
        very loose in unusual scenarios: 0.13 of the optimum has been seen. Only with one cell is
        the bound the optimum, unless the work limit is reached.

    Raises:
        ValueError: If the gains have no axis for the cells, if there are more than 5,000 users or
            256 cells, or if `system` limits the cloud.
        InfeasibleError: If a user could not compute its task locally within the slot.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> system = System(slot_duration=1, bandwidth=5e6, noise_power=1.6e-13, max_power=0.2)
        >>> gain = [[4e-12, 3e-12], [4e-12, 1e-13], [1e-12, 2e-13]]  # 3 users, 2 cells
        >>> slot = Slot(bits=[4e6, 4e6, 1e6], cycles_per_bit=300, energy_per_cycle=1e-10,
        ...             cpu_speed=2e9, gain=gain)
        >>> solution = solvers.cells_refined(system, slot)
        >>> solution.allocation.cell.tolist()
        [2, 1, 0]
        >>> round(float(solution.energy), 3)
        0.099
        >>> bool(solution.lower_bound <= solution.energy)
        True
    """
    return _solve(search.refined, system, slot)


def cells_greedy(system: System, slot: Slot) -> Solution:
    """Let each user, in index order, take the choice that adds the least weighted energy.

    A user compares computing locally with joining each cell in which it fits. The cost of joining
    includes the extra energy of the cell's earlier users, who get less airtime. Later users are not
    considered, and no choice is changed afterwards. `cells_refined` states the objective.

    Args:
        system: The slot's duration [s], each cell's bandwidth [Hz], the noise power [W] and the
            power limit [W]. It must have no `cloud_cycles` and no `cloud_speed`.
        slot: The tasks, shape (..., users), and the linear power gains, shape (..., users, cells).
            Any leading axes are a batch of slots.

    Returns:
        A `Solution`. Its `allocation` is a `CellsAllocation`, and its `energy` [J] has the batch's
        shape. Its `lower_bound` is None.

    Raises:
        ValueError: If the gains have no axis for the cells, if there are more than 5,000 users or
            256 cells, or if `system` limits the cloud.
        InfeasibleError: If a user could not compute its task locally within the slot.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> system = System(slot_duration=1, bandwidth=5e6, noise_power=1.6e-13, max_power=0.2)
        >>> gain = [[4e-12, 3e-12], [4e-12, 1e-13], [1e-12, 2e-13]]  # 3 users, 2 cells
        >>> slot = Slot(bits=[4e6, 4e6, 1e6], cycles_per_bit=300, energy_per_cycle=1e-10,
        ...             cpu_speed=2e9, gain=gain)
        >>> solution = solvers.cells_greedy(system, slot)
        >>> solution.allocation.cell.tolist()
        [1, 1, 0]
        >>> round(float(solution.energy), 3)
        0.111
    """
    return _solve(search.greedy, system, slot)


def cells_strongest(system: System, slot: Slot) -> Solution:
    """Send each task to the cell in which its user has the highest gain.

    Users are admitted in index order. A user computes locally if its task, sent at full power, does
    not fit in what is left of the slot. Each cell then shares its airtime in the way that uses the
    least energy. `cells_refined` states the objective.

    Args:
        system: The slot's duration [s], each cell's bandwidth [Hz], the noise power [W] and the
            power limit [W]. It must have no `cloud_cycles` and no `cloud_speed`.
        slot: The tasks, shape (..., users), and the linear power gains, shape (..., users, cells).
            Any leading axes are a batch of slots.

    Returns:
        A `Solution`. Its `allocation` is a `CellsAllocation`, and its `energy` [J] has the batch's
        shape. Its `lower_bound` is None.

    Raises:
        ValueError: If the gains have no axis for the cells, if there are more than 5,000 users or
            256 cells, or if `system` limits the cloud.
        InfeasibleError: If a user could not compute its task locally within the slot.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> system = System(slot_duration=1, bandwidth=5e6, noise_power=1.6e-13, max_power=0.2)
        >>> gain = [[4e-12, 3e-12], [4e-12, 1e-13], [1e-12, 2e-13]]  # 3 users, 2 cells
        >>> slot = Slot(bits=[4e6, 4e6, 1e6], cycles_per_bit=300, energy_per_cycle=1e-10,
        ...             cpu_speed=2e9, gain=gain)
        >>> solution = solvers.cells_strongest(system, slot)
        >>> solution.allocation.cell.tolist()
        [1, 1, 1]
        >>> round(float(solution.energy), 3)
        0.127
    """
    return _solve(lambda limits, tasks, gain: strongest(gain), system, slot)
