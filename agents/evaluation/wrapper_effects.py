"""What an agent's wrappers really did, found by setting both ends of its env side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Space, flatten

from meco_env.inner import Array, Simulator


@dataclass
class WrapperEffects:
    """What was seen while an agent played.

    Attributes:
        changed: "observations" or "actions", if those differed between the agent and the base.
        unfinished_slots: the slots in which the agent acted, but which ended with no result.
        untrained_statistics: whether running statistics were frozen before they had been trained.
    """

    changed: str = ""
    unfinished_slots: int = 0
    untrained_statistics: bool = False


def _are_alike(outside: Any, at_base: Array) -> bool:
    values = np.ravel(outside)
    return values.size == at_base.size and np.allclose(values, at_base.ravel(), 1e-5, 1e-6)


def shows_the_base(observations: Any, simulators: list[Simulator]) -> bool:
    """Whether a batch of observations is what the simulators at the base of its envs show."""
    pairs = zip(observations, simulators, strict=True)
    return all(base.episodes and _are_alike(seen, base.observe()) for seen, base in pairs)


def reached_the_base(actions: Any, simulators: list[Simulator]) -> bool:
    """Whether a batch of actions is what the simulators at the base of its envs last played."""
    pairs = zip(actions, simulators, strict=True)
    return all(_are_alike(action, simulator.last_action) for action, simulator in pairs)


def differ_widely(first: Any, second: Any, space: Space) -> bool:
    """Whether most values of two observations differ by over half of their size.

    One more sample hardly moves running statistics that have been trained. It changes new ones
    completely. So this tells them apart, given an observation with and without that update.
    """
    values = np.array([flatten(space, first), flatten(space, second)], float)
    sizes = np.abs(values).max(axis=0)
    changes = np.abs(values[0] - values[1])[sizes > 0] / sizes[sizes > 0]
    return bool(changes.size and np.median(changes) > 0.5)
