"""The PettingZoo env. It splits the Gymnasium env's observations and actions by user."""

from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from .._checks import Array, as_numbers
from ..core.registry import known_id
from ..model import Slot, System
from .action_forms import PlainValues, plain_values
from .attributes import fixed_argument
from .credit import (
    SYSTEM,
    TEAM,
    agent_codings,
    agent_spaces,
    listed,
    refuse_unused_reward,
    users_arrays,
)
from .display import RENDER_METADATA
from .simulator import Simulator


class UsersEnv(ParallelEnv):
    """An env in which each user is an agent. `meco_env.parallel_env` makes and describes it."""

    def __init__(self, env_id: str, credit: str = TEAM, **options: Any) -> None:
        refuse_unused_reward(credit, options)
        name = known_id(env_id)
        self._env = cast(Any, gym.make(gym.spec(name), disable_env_checker=True, **options))
        self.simulator.make_users_agents(credit)
        self.metadata = RENDER_METADATA | {"name": name, "is_parallelizable": True}
        self.render_mode = self._env.render_mode
        self.list_agents()

    @property
    def simulator(self) -> Simulator:
        """The simulator of the Gymnasium env."""
        return self._env.unwrapped.simulator

    def list_agents(self) -> None:
        """Make the agents and their spaces for the scenario at the base. `compare` replaces it."""
        spaces = agent_spaces(self.simulator.form)
        self._codings = agent_codings(self.simulator.form)
        self.state_space = self.simulator.observation_space
        self.possible_agents = list(spaces)
        self.agents: list[str] = []
        self.observation_spaces = {agent: pair[0] for agent, pair in spaces.items()}
        self.action_spaces = {agent: pair[1] for agent, pair in spaces.items()}

    def __setattr__(self, name: str, value: Any) -> None:
        # A subclass may have an attribute of its own with the name of an argument.
        if type(self) is UsersEnv and "_env" in vars(self):
            arguments = (*self._env.unwrapped.registration.options, "credit", "max_episode_steps")
            if name in arguments or (name == "render_mode" and value != self._env.render_mode):
                raise fixed_argument(name)
        super().__setattr__(name, value)

    @property
    def np_random(self) -> np.random.Generator:
        """The Gymnasium env's generator. Setting it draws a new future from the present state."""
        return self._env.np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._env.np_random = value

    @property
    def system(self) -> System:
        """The `System` that all users share: the slot's duration, the uplink and the cloud."""
        return self._env.unwrapped.system

    @property
    def slot(self) -> Slot:
        """The `Slot` that the next step plays."""
        return self._env.unwrapped.slot

    def observation_space(self, agent: str) -> Box:
        """The space of what one agent sees."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        """The space of one agent's part of the action."""
        return self.action_spaces[agent]

    def state(self) -> Array:
        """The single-agent env's observation, for a central critic."""
        return self.simulator.observe()[0]

    def _split(self, observation: Array) -> dict[str, Array]:
        parts = self.simulator.layout.by_user(observation[None])[0]
        return {
            agent: observation.copy() if agent == SYSTEM else parts[user]
            for user, agent in enumerate(self.agents)
        }

    def _masks(self) -> dict[str, Array]:
        """The options that each agent has in the next step."""
        masks, start, parts = self.simulator.action_masks()[0], 0, {}
        for agent, coding in self._codings.items():
            parts[agent] = masks[start : (start := start + coding.options)]
        return parts

    def _with_masks(self, infos: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        """Add the mask of each agent whose action space can sample with one."""
        if self.simulator.layout.has_choices:
            for agent, options in self._masks().items():
                if (mask := self._codings[agent].mask_for_sample(options)) is not None:
                    infos[agent]["action_mask"] = mask
        return infos

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        """Start an episode, as the Gymnasium env does. Return observations and infos by agent."""
        # PettingZoo requires that unknown options be ignored.
        slot = (options or {}).get("slot")
        observation, _ = self._env.reset(
            seed=seed, options=None if slot is None else {"slot": slot}
        )
        self.agents = list(self.possible_agents)
        return self._split(observation), self._with_masks({agent: {} for agent in self.agents})

    def _joined(self, actions: dict[str, Any]) -> Array | PlainValues:
        """The Gymnasium env's action, from one action for each agent."""
        if not self.agents:
            raise gym.error.ResetNeeded("no episode is running; call reset()")
        unmatched = actions.keys() ^ set(self.agents)
        if unmatched:
            agent = unmatched.pop()
            problem = "is not an agent" if agent in actions else "has no action"
            raise ValueError(f"{agent!r} {problem}; each of {listed(self.agents)} needs one")
        if self.simulator.layout.is_mixed:
            return self._plain(actions)
        parts = [as_numbers(f"{agent}'s action", actions[agent]) for agent in self.agents]
        for agent, part in zip(self.agents, parts, strict=True):
            shape = self.action_spaces[agent].shape
            if part.shape != shape or np.isnan(part).any():
                raise ValueError(
                    f"{agent}'s action must have shape {shape} and no NaN, got {part}; each agent "
                    "decides for one user"
                )
        return np.hstack(parts)

    def _plain(self, actions: dict[str, Any]) -> PlainValues:
        """The same, where the Gymnasium env's space is not the agents' spaces side by side."""
        masks, parts = self._masks(), []
        for agent, coding in self._codings.items():
            space, allowed = self.action_spaces[agent], masks[agent].copy
            try:
                parts.append(plain_values(actions[agent], coding, space, (), allowed).ravel())
            except ValueError as error:
                raise ValueError(f"{agent}'s action is invalid: {error}") from None
        return PlainValues(np.concatenate(parts))

    def step(self, actions: dict[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        """Play one slot.

        Args:
            actions: an action for every agent, by name.

        Returns:
            The observations, rewards, terminations, truncations and infos, each as a dict by agent.

        Raises:
            ValueError: if an agent is unknown or has no action, or if an action is invalid.
            gymnasium.error.ResetNeeded: if no episode is running.
        """
        observation, _, terminated, truncated, info = self._env.step(self._joined(actions))
        observations = self._split(observation)
        rewards = dict(zip(self.agents, self.simulator.user_rewards[0].tolist(), strict=True))

        # Each user gets its own entry of the users' arrays, and the other values as they are.
        arrays = users_arrays(self.simulator.problem, info)
        infos = {}
        for user, agent in enumerate(self.agents):
            own = [] if agent == SYSTEM else arrays
            infos[agent] = info | {key: info[key].item(user) for key in own}
        infos = self._with_masks(infos)

        terminations = dict.fromkeys(self.agents, terminated)
        truncations = dict.fromkeys(self.agents, truncated)
        if terminated or truncated:
            self.agents = []
        return observations, rewards, terminations, truncations, infos

    def render(self) -> Any:
        """The Gymnasium env's frame."""
        return self._env.render()

    def close(self) -> None:
        """Close the window or the figure, if there is one."""
        self._env.close()
