"""One way to play one episode at a time in any kind of env.

Observations and actions are a batch. It has one row, or a row for each user of a VecEnv.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from meco_env.inner import Array

from .calling import Caller, UsersCaller, row_of


def repeated(batch: Any, copies: int) -> Any:
    """A batch, which may be a dict or a tuple of arrays, with all its rows this many times."""
    if isinstance(batch, dict):
        return {key: repeated(part, copies) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(repeated(part, copies) for part in batch)
    return np.concatenate([batch] * copies)


def flat_mask(mask: Any) -> Array:
    """An `action_mask` of the PettingZoo env, as the Gymnasium env's `action_masks` has it."""
    return np.hstack(mask["choices"] if isinstance(mask, dict) else mask).astype(bool)


class OneEnv:
    """A Gymnasium env.

    Attributes:
        rows: how many rows the observations and actions have.
    """

    rows = 1

    def __init__(self, env: Any) -> None:
        self._env = env

    def caller_of(self, agent: Any) -> Caller | UsersCaller:
        """What calls an agent on this env's observations, with its masks."""
        env = self._env
        if not env.has_wrapper_attr("action_masks"):
            return Caller(agent, env.action_space)
        return Caller(agent, env.action_space, lambda: [env.get_wrapper_attr("action_masks")()])

    def reset(self, seed: int | None) -> Any:
        """The first observations."""
        return [self._env.reset(seed=seed)[0]]

    def step(self, actions: Any) -> tuple[Any, bool]:
        """The next observations, and whether the env's episode has ended."""
        observation, _, terminated, truncated, _ = self._env.step(actions[0])
        return [observation], terminated or truncated

    def go_on(self, observations: Any) -> Any:
        """After the `observations` that ended an episode, the first ones of the next."""
        return self.reset(None)


class OneParallelEnv(OneEnv):
    """A PettingZoo `ParallelEnv`. Its one row is a dict by user."""

    _infos: dict[str, Any] = {}

    def caller_of(self, agent: Any) -> UsersCaller:
        spaces = {name: self._env.action_space(name) for name in self._env.possible_agents}
        return UsersCaller(agent, spaces, self._mask_of)

    def _mask_of(self, name: str) -> Array | None:
        mask = self._infos.get(name, {}).get("action_mask")
        return None if mask is None else flat_mask(mask)

    def _of_live_users(self, observations: dict[str, Any]) -> list[dict[str, Any]]:
        return [{name: observations[name] for name in self._env.agents}]

    def reset(self, seed: int | None) -> Any:
        observations, self._infos = self._env.reset(seed=seed)
        return self._of_live_users(observations)

    def step(self, actions: Any) -> tuple[Any, bool]:
        observations, _, terminated, truncated, self._infos = self._env.step(actions[0])
        ended = all(terminated[name] or truncated[name] for name in actions[0])
        return self._of_live_users(observations), ended


class _SameInEachRow(gym.vector.VectorEnv):
    """Shows one env in each row of a vector env like `base`, and plays the first row's action."""

    def __init__(self, env: gym.Env, base: gym.vector.VectorEnv) -> None:
        mode = base.metadata["autoreset_mode"]
        self._one = gym.vector.SyncVectorEnv([lambda: env], autoreset_mode=mode)
        self._one.closed = True  # so that it never closes the user's env
        self.metadata, self.num_envs = base.metadata, base.num_envs
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, self.num_envs)
        self.action_space = batch_space(env.action_space, self.num_envs)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        return repeated(self._one.reset(seed=seed, options=options), self.num_envs)

    def step(self, actions: Any) -> Any:
        return repeated(self._one.step(row_of(actions, slice(1))), self.num_envs)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        return self._one.call(name, *args, **kwargs) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)


class InVectorWrappers(OneEnv):
    """A Gymnasium env inside the `wrappers` of the vector env `base`.

    Such wrappers may keep arrays with a row for each sub-environment, so they get all their rows.
    """

    def __init__(self, env: gym.Env, base: gym.vector.VectorEnv, wrappers: list[Any]) -> None:
        super().__init__(env)
        self._mode, self._wrappers = base.metadata["autoreset_mode"], wrappers
        self._envs: Any = _SameInEachRow(env, base)
        for wrapper in wrappers:
            wrapper.env, self._envs = self._envs, wrapper

    def caller_of(self, agent: Any) -> Caller:
        masks = [each.action_masks for each in self._wrappers if hasattr(each, "action_masks")]
        if self._env.has_wrapper_attr("action_masks"):
            masks.insert(0, lambda: [self._env.get_wrapper_attr("action_masks")()])
        return Caller(agent, self._envs.single_action_space, masks[-1] if masks else None)

    def reset(self, seed: int | None) -> Any:
        return [row_of(self._envs.reset(seed=seed)[0], 0)]

    def step(self, actions: Any) -> tuple[Any, bool]:
        self._actions = actions
        (action,) = actions
        if isinstance(action, dict):
            row: Any = {key: np.asarray([part]) for key, part in action.items()}
        else:
            row = np.asarray(actions)
        all_rows = repeated(row, self._envs.num_envs)
        observations, _, terminated, truncated, _ = self._envs.step(all_rows)
        return [row_of(observations, 0)], terminated[0] or truncated[0]

    def go_on(self, observations: Any) -> Any:
        if self._mode == AutoresetMode.NEXT_STEP:  # This step only resets.
            return self.step(self._actions)[0]
        return observations if self._mode == AutoresetMode.SAME_STEP else self.reset(None)
