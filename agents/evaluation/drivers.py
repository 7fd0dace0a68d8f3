"""One way to drive a Gymnasium env, a VecEnv and a PettingZoo env, as a batch of envs."""

from typing import Any

import gymnasium as gym
import numpy as np

from meco_env.inner import Array, Simulator

from .calling import Caller, UsersCaller
from .env_copy import connect_vec_wrappers


class OneEnv:
    """A Gymnasium env, driven as a batch of one.

    Attributes:
        observation_space: of one row of the observations.
        rows_per_env: how many rows of the observations and actions each env has.
    """

    rows_per_env = 1

    def __init__(self, env: Any) -> None:
        self._env = env
        self.observation_space = env.observation_space

    def caller_of(self, agent: Any) -> Caller | UsersCaller:
        """What calls an agent on this env's observations, with its masks."""
        env = self._env
        if not env.has_wrapper_attr("action_masks"):
            return Caller(agent, env.action_space)
        return Caller(agent, env.action_space, lambda: [env.get_wrapper_attr("action_masks")()])

    def reset(self, seeds: list[Any]) -> Any:
        return [self._env.reset(seed=seeds[0])[0]]

    def step(self, actions: Any) -> tuple[Any, Array]:
        observation, _, terminated, truncated, _ = self._env.step(actions[0])
        return [observation], np.array([terminated or truncated])

    def go_on(self, observations: Any, ended: Array) -> Any:
        """The observations to act on next."""
        return self.reset([None]) if ended[0] else observations


class OneParallelEnv(OneEnv):
    """A PettingZoo `ParallelEnv`, driven as a batch of one whose row is a dict by user."""

    def __init__(self, env: Any) -> None:
        self._env = env
        self._infos: dict[str, Any] = {}
        spaces = {name: env.observation_space(name) for name in env.possible_agents}
        self.observation_space = gym.spaces.Dict(spaces)

    def caller_of(self, agent: Any) -> UsersCaller:
        spaces = {name: self._env.action_space(name) for name in self._env.possible_agents}
        return UsersCaller(agent, spaces, self._mask_of)

    def _mask_of(self, name: str) -> Array | None:
        mask = self._infos.get(name, {}).get("action_mask")
        return None if mask is None else np.asarray(mask, bool)

    def _of_live_users(self, observations: dict[str, Any]) -> list[dict[str, Any]]:
        return [{name: observations[name] for name in self._env.agents}]

    def reset(self, seeds: list[Any]) -> Any:
        observations, self._infos = self._env.reset(seed=seeds[0])
        return self._of_live_users(observations)

    def step(self, actions: Any) -> tuple[Any, Array]:
        observations, _, terminated, truncated, self._infos = self._env.step(actions[0])
        ended = all(terminated[name] or truncated[name] for name in actions[0])
        return self._of_live_users(observations), np.array([ended])


class _NextSeed(gym.Wrapper):
    """Takes the seed for its next reset, since a VecEnv can only give consecutive seeds."""

    next_seed: int | None = None

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        seed, self.next_seed = self.next_seed, None
        return self.env.reset(seed=seed)


class ManyEnvs:
    """Gymnasium envs under the wrappers of a Stable-Baselines3 VecEnv.

    If their `simulators` reward each user, the VecEnv has a row for each user.
    """

    def __init__(
        self, envs: list[gym.Env], simulators: list[Simulator], wrappers: list[Any]
    ) -> None:
        from stable_baselines3.common.vec_env import DummyVecEnv

        from ..policies.users_vec_env import UsersVecEnv

        self._envs = [_NextSeed(env) for env in envs]
        makers: list[Any] = [lambda env=env: env for env in self._envs]
        base: Any = DummyVecEnv(makers)
        if simulators[0].credit:
            base = UsersVecEnv(base, simulators)
        self._venv = connect_vec_wrappers(wrappers, base)
        self.observation_space = self._venv.observation_space
        self.rows_per_env = base.num_envs // len(envs)

    def caller_of(self, agent: Any) -> Caller:
        """What calls an agent on these envs' observations, with their masks."""
        venv = self._venv
        if not venv.has_attr("action_masks"):
            return Caller(agent, venv.action_space)
        return Caller(agent, venv.action_space, lambda: np.stack(venv.env_method("action_masks")))

    def reset(self, seeds: list[Any]) -> Any:
        for env, seed in zip(self._envs, seeds, strict=True):
            env.next_seed = seed
        return self._venv.reset()

    def step(self, actions: Any) -> tuple[Any, Array]:
        observations, _, ended, _ = self._venv.step(np.asarray(actions))
        return observations, ended[:: self.rows_per_env]

    def go_on(self, observations: Any, ended: Array) -> Any:
        """The observations to act on next. A VecEnv has already reset the envs that ended."""
        return observations
