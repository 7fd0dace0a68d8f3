"""The reference agents: a problem's own policies, and "random"."""

from pathlib import Path

import numpy as np

from meco_env.inner import ENVS, JOINT, Array, Problem, Simulator

from .agent import Agent
from .problems import defaults_of
from .problems.defaults import Reference
from .saved import PRETRAINED

CLAIRVOYANT = "clairvoyant"
# This follows the name of a bound wherever it is shown.
HINDSIGHT = "is a bound with hindsight: no causal policy reaches it"


def references(problem: Problem | type[Problem]) -> dict[str, Reference]:
    """A problem's reference agents and bounds, by name."""
    plain = dict.fromkeys([*problem.policies, "random"], Reference())
    if problem.clairvoyant:
        plain[CLAIRVOYANT] = Reference(bound=lambda problem, drawn: problem.clairvoyant(drawn))
    return plain | defaults_of(problem).references


def playable(problem: Problem | type[Problem]) -> list[str]:
    """The names of a problem's reference agents, without its bounds and those that it refuses."""
    names = [name for name, reference in references(problem).items() if not reference.bound]
    return [name for name in names if name not in problem.refused_policies]


def shipped_ranges(env_id: str) -> Path:
    """The file of the ranges that the problem's pretrained policy was trained on."""
    return PRETRAINED / f"{ENVS[env_id].problem.name.lower()}.toml"


class ReferenceAgent(Agent):
    """Plays one of the problem's policies.

    "random" draws uniform actions from a fixed seed. They mean what they mean with
    `constraints="enforce"`, so that it keeps to the limits.
    """

    def __init__(self, simulator: Simulator, name: str) -> None:
        super().__init__(simulator)
        if name in self.problem.refused_policies:
            raise ValueError(
                f"{name!r} cannot play this scenario, because "
                f"{self.problem.refused_policies[name]}; choose from "
                f"{', '.join(playable(self.problem))}"
            )
        self.name = name
        self._rng = np.random.default_rng(0)

    def _act(self, observations: Array) -> Array:
        if self.name != "random":
            return self.problem.policies[self.name](self.problem, observations)
        action = self._layout.actions[0]
        shape = (*observations.shape[:2], self._layout.action_size)
        if action.whole:
            return self._rng.integers(int(action.high) + 1, size=shape)
        drawn = self._rng.uniform(-1.0, 1.0, shape)
        return self.problem.as_enforced(observations, drawn) if self.kind == JOINT else drawn

    def for_env(self, simulator: Simulator) -> Agent:
        return ReferenceAgent(simulator, self.name)
