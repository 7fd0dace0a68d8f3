"""Gymnasium environments for mobile-edge computation offloading. Importing registers the ids."""

from typing import Any as _Any

from . import extend, models, solvers
from ._checks import import_extra as _import_extra
from .core.registry import register as _register
from .files.graphs import load_graphs
from .files.places import load_places
from .files.slot_file import load_slot
from .files.traces import load_gains
from .files.tracks import Tracks, load_tracks
from .model import Allocation, InfeasibleError, OfdmaAllocation, Outcome, Slot, System, evaluate
from .problems import built_in as _built_in
from .problems.cells.controls import CellsAllocation
from .scenarios.channels import CellChannel, RayleighChannel, ReplayChannel, RicianChannel
from .scenarios.distributions import Choice, PerUser, Replay

__version__ = "0.4.0"

__all__ = [
    "Allocation",
    "CellChannel",
    "CellsAllocation",
    "Choice",
    "InfeasibleError",
    "OfdmaAllocation",
    "Outcome",
    "PerUser",
    "RayleighChannel",
    "Replay",
    "ReplayChannel",
    "RicianChannel",
    "Slot",
    "System",
    "evaluate",
    "extend",
    "load_gains",
    "load_graphs",
    "load_places",
    "load_slot",
    "load_tracks",
    "Tracks",
    "models",
    "parallel_env",
    "solvers",
]


def parallel_env(id: str, **kwargs: _Any) -> _Any:
    """Make a PettingZoo `ParallelEnv` in which each user is an agent.

    The agents are "user_0", "user_1" and so on. Each observes its own part of the Gymnasium
    env's observation, and sends its own part of the action. `state()` gives the whole
    observation, for a central critic. An agent's `info` has its own entry of each per-user array.
    If the actions are discrete, it also has `action_mask`, with 1 for each allowed choice.

    `credit` decides each agent's reward:

    - "team", the default: the Gymnasium env's reward.
    - "own": a reward for the user's own part of the objective.
    - "marginal": asinh(users · (R − R₀)). R is the team's reward, and R₀ is what it would have been
      if only this user's action had been 0. It needs independent slots.

    Args:
        id: a joint id, such as "MECO-TDMA-v0". The Turns ids and the queues id are not joint ids.
        **kwargs: `credit`, and the arguments that `gym.make` takes for the id.

    Returns:
        The env. Like the Gymnasium env, it has the attributes `system` and `slot`.

    Raises:
        ModuleNotFoundError: if PettingZoo is missing. It comes with the "multiagent" extra.
        TypeError: if the id does not take one of the arguments.
        ValueError: if the id is unknown or its users act one by one, if a value is invalid, if
            `reward` is given together with own credit, or if marginal credit is asked for where an
            action affects later slots.

    Example:
        >>> import meco_env
        >>> env = meco_env.parallel_env("MECO-TDMA-v0", num_users=2)
        >>> observations, infos = env.reset(seed=0)
        >>> actions = {agent: [1.0, 0.0] for agent in env.agents}
        >>> observations, rewards, terminated, truncated, infos = env.step(actions)
        >>> list(rewards)
        ['user_0', 'user_1']
    """
    return _import_extra(f"{__name__}.envs.parallel", "multiagent").UsersEnv(id, **kwargs)


_register(*_built_in())
