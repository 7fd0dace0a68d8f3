"""What a problem's objective is divided by: a bound for each slot, or an agent's episodes."""

import copy
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._checks import Array
from .episodes import Episodes, Generators, Info
from .objective import Objective

CLAIRVOYANT = "clairvoyant"


def step_with_policy(problem: Any, name: str, episodes: Episodes) -> Array:
    """Let one of the problem's agents play one step of the episodes, and return its objective."""
    if name in problem.planners:
        action = problem.planners[name](problem, episodes)
    else:
        action = problem.policies[name](problem, problem.layout.by_user(episodes.observe()))
    # An env's actions are float32. So the policy has the ratio 1 exactly when it plays in an env.
    action = problem.coding.clipped(action).astype(np.float32).astype(np.float64)
    objective = episodes.step(action.reshape(len(action), *problem.action_shape)).objective
    assert objective is not None
    return objective


class Scoring(ABC):
    """How the steps of an episode become ratios.

    Attributes:
        name: the reference in words, such as "the optimum".
        agent: the name of the agent or the bound of whole episodes that is the reference, if any.
        period: what one ratio covers: "slot" or "episode".
        whole_episodes: whether an action affects later steps, so that only episodes can be judged.
        at_end: whether an episode's reference is known only in its last step.
        least_ratio: no agent can have a lower ratio.
        least_episodes: the fewest episodes that `compare` plays.
        options: the env's arguments with which `compare` plays, because they need the least work.
        columns: which of "options", "relative_to" and "playable" the tables have.
    """

    name: str
    agent: str | None = None
    period: str
    whole_episodes: bool
    at_end = False
    least_ratio: float
    least_episodes = 1
    options: dict[str, Any]
    columns: tuple[str, ...]

    @abstractmethod
    def key(self, objective: Objective) -> str:
        """The reference's column in a table with a row for each period."""

    @abstractmethod
    def meaning(self, objective: Objective) -> str:
        """What a ratio divides by what, in words."""

    @abstractmethod
    def start(self, problem: Any, rngs: Generators, copies: int, first: Any) -> Any:
        """What the reference keeps of new episodes: None, or an object with `redraw`.

        `rngs` do not change.
        """

    @abstractmethod
    def reference(self, problem: Any, played: Episodes, own: Any) -> Array:
        """The reference's objective in the step just `played`. `own` is the result of `start`."""

    @abstractmethod
    def totals(self, values: Array) -> Array:
        """The sums of `values` (episodes, steps) in each period, shaped (episodes, periods)."""

    @abstractmethod
    def details(self, info: Info) -> Info:
        """The part of a step's `info` that a table with a row for each period shows."""

    def relative_to(self, agent: str) -> "Scoring":
        """The same scoring with another agent as its reference, if the reference is an agent."""
        return self

    def ratios(self, objective: Objective, values: Array, references: Array) -> Array:
        """The ratio of each period, from its totals."""
        return objective.ratio(values, references)


class SlotScoring(Scoring):
    """Slots are independent, and the objective of each is divided by its bound, `info[key]`.

    Tables show the keys in `shown`, or by default each key of `info` that has one value per slot.
    """

    period = "slot"
    whole_episodes = False
    least_ratio = 1.0
    columns = ("options",)

    def __init__(
        self, name: str, key: str, options: dict[str, Any], shown: tuple[str, ...] = ()
    ) -> None:
        self.name, self._key, self.options, self._shown = name, key, options, shown

    def key(self, objective: Objective) -> str:
        return self._key

    def meaning(self, objective: Objective) -> str:
        return objective.quotient(objective.name, self.name)

    def start(self, problem: Any, rngs: Generators, copies: int, first: Any) -> None:
        return None

    def reference(self, problem: Any, played: Episodes, own: None) -> Array:
        return played.bound()

    def totals(self, values: Array) -> Array:
        return values

    def details(self, info: Info) -> Info:
        return {key: info[key] for key in self._shown or info if info[key].ndim == 1}


class EpisodeScoring(Scoring):
    """An episode's objective is divided by that of an agent which plays the same episode.

    An episode has one result, and fewer than 20 give a poor interval.
    """

    period = "episode"
    whole_episodes = True
    least_ratio = 0.0
    columns = ("relative_to", "playable")
    agent: str

    def __init__(
        self, agent: str, least_episodes: int = 20, options: dict[str, Any] | None = None
    ) -> None:
        self.agent, self.name = agent, f"{agent}'s"
        self.least_episodes, self.options = least_episodes, options or {}

    def relative_to(self, agent: str) -> "EpisodeScoring":
        if agent == self.agent:
            return self
        return EpisodeScoring(agent, self.least_episodes, self.options)

    def key(self, objective: Objective) -> str:
        return f"{self.agent}_{objective.key}"

    def meaning(self, objective: Objective) -> str:
        if objective.maximize:
            return objective.quotient("the agent's", f"{self.name} episode {objective.name}")
        return objective.quotient(f"episode {objective.name}", self.name)

    def start(self, problem: Any, rngs: Generators, copies: int, first: Any) -> Any:
        return problem.start(copy.deepcopy(rngs), copies, first)

    def reference(self, problem: Any, played: Episodes, own: Any) -> Array:
        return step_with_policy(problem, self.agent, own)

    def totals(self, values: Array) -> Array:
        return values.sum(axis=1, keepdims=True)

    def details(self, info: Info) -> Info:
        return {}

    def ratios(self, objective: Objective, values: Array, references: Array) -> Array:
        return np.where(references == np.inf, np.nan, objective.ratio(values, references))
