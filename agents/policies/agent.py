"""The base class of this package's agents."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from meco_env.inner import TURNS, Array, Simulator, checks


def as_keywords(options: dict[str, Any]) -> str:
    """Options as they are typed in Python."""
    return ", ".join(f"{name}={value!r}".replace("'", '"') for name, value in options.items())


class Agent(ABC):
    """An agent that acts from observations. Only a planner also reads its env's state.

    Attributes:
        options: the env's action options, which the agent's actions assume.
        kind: the form of its env: "joint", "turns", or "ordered" for a -v1 id.
        problem: the problem of its env, with that env's scenario.
        made_as: the name that `make_agent` got, if any.
        episode_length: the time limit of the joint env that `make_agent` got, if it has one.
        reads_scenario: whether its actions depend on the scenario, and not only on observations.

    Example:
        >>> import gymnasium as gym
        >>> from meco_agents import make_agent
        >>> envs = gym.make_vec("MECO-TDMA-v0", num_envs=5, num_users=3)
        >>> actions, _ = make_agent("optimal", envs).predict(envs.reset(seed=0)[0])
        >>> actions.shape
        (5, 6)
    """

    made_as: str | None = None
    episode_length: int | None = None
    reads_scenario = True

    def __init__(self, simulator: Simulator) -> None:
        self.observation_space = simulator.observation_space
        self.action_space = simulator.action_space
        self.options = simulator.action_options
        self.kind = simulator.form.kind
        self.problem = simulator.problem
        self._layout, self._coding = simulator.layout, simulator.form.coding

    @property
    def in_turns(self) -> bool:
        """Whether a step is one user's decision."""
        return self.kind == TURNS

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Choose an action, with the signature of a Stable-Baselines3 model.

        Args:
            observation: one observation, shaped (size,), or a batch, shaped (batch, size).
            state: ignored, since these agents have no memory.
            episode_start: ignored.
            deterministic: ignored. Only the agent "random" draws its actions.

        Returns:
            The action or the batch of actions, and None for the state.

        Raises:
            ValueError: if the observation has the wrong shape, or is not finite.
        """
        values = self._checked(observation)
        actions = self._actions(np.atleast_2d(values.astype(np.float32)))
        if values.ndim == 2:
            return actions, None
        if isinstance(actions, dict):
            return {key: part[0] for key, part in actions.items()}, None
        return actions[0, ...], None

    def _actions(self, observations: Array) -> Any:
        """A batch of elements of the action space, for observations shaped (batch, size)."""
        return self._coding.encoded(self._act(self._layout.by_user(observations)))

    def _checked(self, observation: Any) -> Array:
        values = checks.as_numbers("observation", observation)
        size = self.observation_space.low.size
        if values.ndim not in (1, 2) or values.shape[-1] != size or not values.size:
            raise ValueError(
                f"observation must have shape ({size},) or (batch, {size}), got {values.shape}"
            )
        if not np.isfinite(values).all():
            index = np.argwhere(~np.isfinite(values))[0].tolist()
            raise ValueError(f"observation must be finite, got {values[tuple(index)]} at {index}")
        return values.clip(self.observation_space.low, self.observation_space.high)

    @abstractmethod
    def _act(self, observations: Array) -> Array:
        """The plain values of actions, for observations shaped (batch, users, features)."""

    @abstractmethod
    def for_env(self, simulator: Simulator) -> "Agent":
        """The same policy for another scenario of its problem, under the same `options`."""
