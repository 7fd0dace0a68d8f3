"""Playing one episode at a time inside the wrappers of a Stable-Baselines3 VecEnv."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper

from meco_env.inner import Simulator

from ..policies.users_vec_env import UsersVecEnv
from .calling import Caller, row_of
from .drivers import OneEnv, repeated


class _Repeated(VecEnvWrapper):
    """Shows the rows of `venv` this many times, and plays the actions of the first ones."""

    def __init__(self, venv: VecEnv, copies: int) -> None:
        super().__init__(venv)
        self._copies, self.num_envs = copies, copies * venv.num_envs

    def reset(self) -> Any:
        return repeated(self.venv.reset(), self._copies)

    def step_async(self, actions: Any) -> None:
        self.venv.step_async(actions[: self.venv.num_envs])

    def step_wait(self) -> Any:
        *arrays, infos = self.venv.step_wait()
        all_infos = [dict(info) for info in infos * self._copies]
        return *repeated(tuple(arrays), self._copies), all_infos

    def _select(self, values: list[Any], indices: Any) -> list[Any]:
        return [values[index % len(values)] for index in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return self._select(self.venv.get_attr(attr_name), indices)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        return self._select(self.venv.env_method(method_name, *args, **kwargs), indices)


class InVecWrappers(OneEnv):
    """A Gymnasium env inside the `wrappers` of a VecEnv that has this many `copies` of it.

    Such wrappers may keep arrays with a row for each env, so they get all their rows. If the
    `simulator` rewards each user, the env has a row for each user.
    """

    def __init__(
        self, env: gym.Env, simulator: Simulator, wrappers: list[Any], copies: int
    ) -> None:
        self._one = DummyVecEnv([lambda: env])
        base = UsersVecEnv(self._one, [simulator]) if simulator.credit else self._one
        self.rows, self._copies = base.num_envs, copies if wrappers else 1
        self._env = _Repeated(base, self._copies)
        for wrapper in wrappers:
            wrapper.venv, wrapper.num_envs = self._env, self._env.num_envs
            self._env = wrapper

    def caller_of(self, agent: Any) -> Caller:
        envs = self._env
        if not envs.has_attr("action_masks"):
            return Caller(agent, envs.action_space)
        return Caller(
            agent, envs.action_space, lambda: np.stack(envs.env_method("action_masks")[: self.rows])
        )

    def reset(self, seed: int | None) -> Any:
        self._one.seed(seed)
        return row_of(self._env.reset(), slice(self.rows))

    def step(self, actions: Any) -> tuple[Any, bool]:
        if isinstance(actions, dict):  # A VecEnv takes an action for each env.
            actions = [row_of(actions, 0)]
        observations, _, ended, _ = self._env.step(repeated(np.asarray(actions), self._copies))
        return row_of(observations, slice(self.rows)), ended[0]

    def go_on(self, observations: Any) -> Any:
        return observations  # A VecEnv resets in the step that ends an episode.
