"""The public solvers for shared servers, and their results."""

from dataclasses import dataclass
from typing import Any

from ..._checks import Array
from ...model import Slot
from ...model.delay import (
    DelayConstants,
    DelaySystem,
    delay_constants,
    require_processors,
)
from ...model.record import Record, unbatch
from ...model.slot import pack
from ...offloading.solution import Solution
from ...offloading.stations import check_gains, strongest
from . import search
from .costs import share, user_costs


@dataclass(frozen=True, eq=False)
class ServersAllocation(Record):
    """Each user's cell and shares. `ServersSolution` describes the fields."""

    cell: Array
    band_share: Array
    server_share: Array


@dataclass(frozen=True, eq=False)
class ServersSolution(Solution):
    """The result of a solver for shared servers.

    In the shapes below, "..." is the batch shape of the slot. For a single slot, a field of shape
    (...) is a Python float.

    Attributes:
        allocation: A record of three arrays of shape (..., users). `cell` is each user's cell, or
            0 if it computes locally, so it is an action of the env. `band_share` and
            `server_share` are its shares x and y of that cell, or 0. With M cells and a cloud,
            `cell` is M + m for the cloud through cell m, and y is then the share of the backhaul.
        objective: Σ β (`energy_weight` · E + `delay_weight` · D), and the price of any cycles in
            the cloud, of shape (...).
        lower_bound: No decision has a lower `objective`. It is not a bound on `energy`. Its shape
            is (...). Only `servers_refined` computes it.
        energy: Σ β E [J], of shape (...).
        delay: Σ β D [s], of shape (...).
        user_energy: Each user's E [J], of shape (..., users).
        latency: Each user's D [s], of shape (..., users).
        threshold: Always None, as are the next two fields of `Solution`.
        cloud_price: Always None.
        priority: Always None.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import solvers
        >>> env = gym.make("MECO-Servers-v0", num_users=10, num_cells=3)
        >>> observation, info = env.reset(seed=0)
        >>> best = solvers.servers_refined(env.unwrapped.system, env.unwrapped.slot)
        >>> round(best.objective / best.lower_bound, 9)
        1.0
        >>> round(env.step(best.allocation.cell)[4]["ratio"], 9)
        1.0
    """

    objective: Any = None
    delay: Any = None
    user_energy: Any = None
    latency: Any = None


def _checked(system: DelaySystem, slot: Slot) -> tuple[DelayConstants, Array, Array]:
    """Validate a solver's arguments, and return (constants, tasks, gain) for its kernel."""
    if not isinstance(system, DelaySystem):
        raise TypeError(
            f"system must have server speeds and weights, got {type(system).__name__}; use "
            'gym.make("MECO-Servers-v0", ...).unwrapped.system'
        )
    check_gains(slot, "servers")
    require_processors(slot.cpu_speed)
    return delay_constants(system, slot.gain.shape[-1]), *pack(slot)


def _solution(
    constants: DelayConstants, slot: Slot, choice: Array, bound: Array | None = None
) -> ServersSolution:
    """Return the shares and the costs of the users' `choice` (slots, users)."""
    tasks, gain = pack(slot)
    batch = slot.bits.shape[:-1]
    sharing, costs = share(constants, tasks, gain, choice)
    objective = user_costs(constants, tasks, costs).sum(axis=1)
    if bound is not None:
        bound = unbatch(bound, batch)
    return ServersSolution(
        allocation=ServersAllocation(
            cell=unbatch(sharing.cell, batch),
            band_share=unbatch(sharing.band_share, batch),
            server_share=unbatch(sharing.server_share, batch),
        ),
        objective=unbatch(objective, batch),
        lower_bound=bound,
        energy=unbatch(costs.energy, batch),
        delay=unbatch(sharing.delay, batch),
        user_energy=unbatch(costs.user_energy, batch),
        latency=unbatch(costs.latency, batch),
    )


def servers_refined(system: DelaySystem, slot: Slot) -> ServersSolution:
    """Find the best or nearly the best cell for each user, and a lower bound on the objective.

    The objective is Σ β (`energy_weight` · E + `delay_weight` · D), where::

        local:   E = R C P      D = R C / F
        a cell:  E = p R / r    D = R / (x r) + R C / (y S)

    `Slot` defines β, R, C, P and F. The power p is `max_power`, r is the rate with the cell's whole
    band, and S is its `server_speed`. The shares x and y each sum to 1 over a cell's users.
    If `system` has a `backhaul_rate`, a cell may also pass a task on to the cloud (docs/cloud.md).

    The solver puts a price on each cell's band and server (the Lagrangian dual), and rounds the
    result. It then moves one user at a time while that helps, and ends with branch and bound. If
    that search finishes, the decision is optimal and the bound equals its objective. It always
    finishes if choices ** users is at most 4 ** 10, as with 10 users, 3 cells and no cloud. If it
    leaves a gap of more than 0.5 %, a second dual with a price for each user narrows that gap.
    That threshold is 0.8 % if users * (choices - 1) is above 10,000.

    Args:
        system: `env.unwrapped.system` of a Servers env. `dataclasses.replace` gives a copy with
            other weights, bandwidths [Hz] or server speeds [cycles/s].
        slot: The tasks, shape (..., users), and the linear power gains, shape (..., users, cells).
            Any leading axes are a batch of slots.

    Returns:
        A `ServersSolution`. Its `lower_bound` is the one that the env uses.

    Raises:
        TypeError: If `system` is not that of a Servers env, or `slot` is not a `Slot`.
        ValueError: If the gains have no axis for the cells, a list in `system` has another length
            than that axis, a `cpu_speed` is 0, or there are more than 5,000 users or 256 cells.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import Slot, solvers
        >>> system = gym.make("MECO-Servers-v0", num_cells=2).unwrapped.system
        >>> gain = [[4e-12, 3e-12], [4e-12, 1e-13], [1e-13, 2e-14]]  # 3 users, 2 cells
        >>> slot = Slot(bits=[4e6, 4e6, 1e6], cycles_per_bit=500, energy_per_cycle=1e-10,
        ...             cpu_speed=2e9, gain=gain)
        >>> solution = solvers.servers_refined(system, slot)
        >>> solution.allocation.cell.tolist()
        [2, 1, 0]
    """
    constants, tasks, gain = _checked(system, slot)
    return _solution(constants, slot, *search.refined(constants, tasks, gain))


def servers_greedy(system: DelaySystem, slot: Slot) -> ServersSolution:
    """Let each user, in index order, take the choice that adds the least to the objective.

    The cost of joining a cell includes the extra delay of its earlier users. Later users are not
    considered, and no choice is changed afterwards. `servers_refined` states the objective.

    Args:
        system: `env.unwrapped.system` of a Servers env. `dataclasses.replace` gives a copy with
            other weights, bandwidths [Hz] or server speeds [cycles/s].
        slot: The tasks, shape (..., users), and the linear power gains, shape (..., users, cells).
            Any leading axes are a batch of slots.

    Returns:
        A `ServersSolution`. Its `lower_bound` is None.

    Raises:
        TypeError: If `system` is not that of a Servers env, or `slot` is not a `Slot`.
        ValueError: If the gains have no axis for the cells, a list in `system` has another length
            than that axis, a `cpu_speed` is 0, or there are more than 5,000 users or 256 cells.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import Slot, solvers
        >>> system = gym.make("MECO-Servers-v0", num_cells=2).unwrapped.system
        >>> gain = [[4e-12, 3e-12], [4e-12, 1e-13], [1e-13, 2e-14]]  # 3 users, 2 cells
        >>> slot = Slot(bits=[4e6, 4e6, 1e6], cycles_per_bit=500, energy_per_cycle=1e-10,
        ...             cpu_speed=2e9, gain=gain)
        >>> solution = solvers.servers_greedy(system, slot)
        >>> solution.allocation.cell.tolist()
        [1, 1, 0]
    """
    constants, tasks, gain = _checked(system, slot)
    return _solution(constants, slot, search.greedy(constants, tasks, gain))


def servers_strongest(system: DelaySystem, slot: Slot) -> ServersSolution:
    """Send each task to the cell in which its user has the highest gain.

    A user whose gains are all 0 computes locally, and no task goes on to a cloud.
    `servers_refined` states the objective.

    Args:
        system: `env.unwrapped.system` of a Servers env. `dataclasses.replace` gives a copy with
            other weights, bandwidths [Hz] or server speeds [cycles/s].
        slot: The tasks, shape (..., users), and the linear power gains, shape (..., users, cells).
            Any leading axes are a batch of slots.

    Returns:
        A `ServersSolution`. Its `lower_bound` is None.

    Raises:
        TypeError: If `system` is not that of a Servers env, or `slot` is not a `Slot`.
        ValueError: If the gains have no axis for the cells, a list in `system` has another length
            than that axis, a `cpu_speed` is 0, or there are more than 5,000 users or 256 cells.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import Slot, solvers
        >>> system = gym.make("MECO-Servers-v0", num_cells=2).unwrapped.system
        >>> gain = [[4e-12, 3e-12], [4e-12, 1e-13], [1e-13, 2e-14]]  # 3 users, 2 cells
        >>> slot = Slot(bits=[4e6, 4e6, 1e6], cycles_per_bit=500, energy_per_cycle=1e-10,
        ...             cpu_speed=2e9, gain=gain)
        >>> solution = solvers.servers_strongest(system, slot)
        >>> solution.allocation.cell.tolist()
        [1, 1, 1]
    """
    constants, _, gain = _checked(system, slot)
    return _solution(constants, slot, strongest(gain))
