"""The reference agents: a problem's own policies and planners, and "random"."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from meco_env.inner import CLAIRVOYANT, ENVS, JOINT, Array, Problem, Simulator

from .agent import Agent
from .problems import defaults_of
from .problems.defaults import Reference
from .saved import PRETRAINED

# This follows the name of a bound wherever it is shown.
HINDSIGHT = "is a bound with hindsight: no causal policy reaches it"


def references(problem: Problem | type[Problem]) -> dict[str, Reference]:
    """A problem's reference agents and bounds, by name."""
    plain = dict.fromkeys([*problem.policies, *problem.planners, "random"], Reference())
    if problem.clairvoyant:
        plain[CLAIRVOYANT] = Reference(bound=lambda problem, drawn: problem.clairvoyant(drawn))
    return plain | defaults_of(problem).references


def playable(problem: Problem | type[Problem]) -> list[str]:
    """The names of a problem's reference agents, without its bounds and those that it refuses."""
    names = [name for name, reference in references(problem).items() if not reference.bound]
    return [name for name in names if name not in problem.refused_policies]


def check_not_refused(name: str, problem: Problem) -> None:
    """Raise ValueError if the problem's arguments rule out the agent of this name."""
    if name in problem.refused_policies:
        raise ValueError(
            f"{name!r} cannot play this scenario, because {problem.refused_policies[name]}; "
            f"choose from {', '.join(playable(problem))}"
        )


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
        check_not_refused(name, self.problem)
        self.name = name
        self._rng = np.random.default_rng(0)

    def _actions(self, observations: Array) -> Any:
        if self.name == "random" and self._coding.has_scores:  # so each allowed option is as likely
            shape = (len(observations), *(self.action_space.shape or ()))
            return self._rng.uniform(-1.0, 1.0, shape).astype(np.float32)
        return super()._actions(observations)

    def _act(self, observations: Array) -> Array:
        if self.name != "random":
            return self.problem.policies[self.name](self.problem, observations)
        drawn = self._coding.random_values(self._rng, len(observations))
        if self.kind != JOINT or self._layout.has_choices or self._layout.is_shared:
            return drawn
        return self.problem.as_enforced(observations, drawn.reshape(*observations.shape[:2], -1))

    def for_env(self, simulator: Simulator) -> Agent:
        return ReferenceAgent(simulator, self.name)


class PlannerAgent(ReferenceAgent):
    """Plays one of the problem's planners, on the true state of the env that it was made for.

    `simulators` gives the simulators of that env as they are now.
    """

    def __init__(self, simulators: Callable[[], list[Simulator]], name: str) -> None:
        super().__init__(simulators()[0], name)
        self._simulators = simulators

    def _act(self, observations: Array) -> Array:
        simulators = self._simulators()
        present = np.concatenate([simulator.observe() for simulator in simulators])
        if not np.array_equal(self._layout.by_user(present), observations):
            raise ValueError(
                f"{self.name!r} is a planner, and reads the env's true state. So it needs the "
                "present observation of the env that it was made for, unchanged; call make_agent "
                "with that env, and with no wrapper that changes observations"
            )
        return np.concatenate([simulator.plan(self.name) for simulator in simulators])

    def for_env(self, simulator: Simulator) -> Agent:
        return PlannerAgent(lambda: [simulator], self.name)
