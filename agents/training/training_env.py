"""The VecEnv that `meco train` learns on."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnvWrapper

from meco_env.inner import Array

from ..evaluation.trial import TRAINING, episode_seeds
from ..policies.encoders import is_plain
from .vec_env import Sb3VecEnv, Step

_LINEAR_RANGE = 10.0  # rewards further than this many spreads from the median are compressed
_MEMORY = 100  # the number of recent steps from which the median and the spread are taken


class _RewardScaler:
    """Subtracts the recent median from rewards, and divides them by their recent spread.

    Outliers are compressed. Otherwise a single reward of −1e30 would wipe out what was learned.
    Validation uses the true objective.
    """

    def __init__(self) -> None:
        self._recent: deque[Array] = deque(maxlen=_MEMORY)
        self._centre, self._spread, self._calls = 0.0, 1.0, 0

    def __call__(self, rewards: Array) -> Array:
        self._recent.append(rewards)
        if self._calls < 10 or self._calls % 10 == 0:
            low, self._centre, high = np.quantile(np.concatenate(self._recent), [0.1, 0.5, 0.9])
            self._spread = (high - low) / 2 or self._spread
        self._calls += 1
        distance = (rewards.astype(np.float64) - self._centre) / self._spread
        return (_LINEAR_RANGE * np.arcsinh(distance / _LINEAR_RANGE)).astype(np.float32)


class TrainingEnv(VecEnvWrapper):
    """Envs of one or more sizes side by side, each with its rewards standardised.

    Observations of the smaller envs are padded with idle users, whom the set policy ignores. With
    `masked`, each observation ends with its action masks, for `ChoicePolicy`.

    Attributes:
        options: the number of those masks.
    """

    def __init__(self, parts: Sequence[Sb3VecEnv], masked: bool = False) -> None:
        self.parts = parts
        self._scalers = [_RewardScaler() for _ in parts]
        largest = max(parts, key=lambda part: part.simulator.layout.users)
        super().__init__(largest)
        self.num_envs = sum(part.num_envs for part in parts)
        self.options = largest.simulator.form.coding.options if masked else 0
        self._size = largest.simulator.layout.flat_size + self.options
        self._idle = np.nan if is_plain(largest.simulator.layout) else 0.0
        if masked:
            self.observation_space = Box(-np.inf, np.inf, (self._size,))

    def _padded(self, observations: Array) -> Array:
        """Its masks allow everything, which serves a last observation: only the critic sees it."""
        filling = 1.0 if self.options else self._idle
        padded = np.full((*observations.shape[:-1], self._size), filling, np.float32)
        padded[..., : observations.shape[-1]] = observations
        return padded

    def _seen(self, part: Sb3VecEnv, observations: Array) -> Array:
        if self.options:
            return np.hstack([observations, part.simulator.masks()], dtype=np.float32)
        return self._padded(observations)

    def seed(self, seed: int | None = None) -> list[Any]:
        self._scalers = [_RewardScaler() for _ in self.parts]
        seeds = episode_seeds(seed or 0, TRAINING, len(self.parts))
        return [part.seed(own) for part, own in zip(self.parts, seeds, strict=True)]

    def reset(self) -> Array:
        return np.concatenate([self._seen(part, part.reset()) for part in self.parts])

    def step_async(self, actions: Array) -> None:
        for part in self.parts:
            own, actions = actions[: part.num_envs], actions[part.num_envs :]
            if part.action_space.shape:  # drop the values of the idle users
                own = own[:, : part.action_space.shape[0]]
            part.step_async(own)

    def step_wait(self) -> Step:
        observations, rewards, dones, infos = [], [], [], []
        for part, scale in zip(self.parts, self._scalers, strict=True):
            observation, reward, done, part_infos = part.step_wait()
            observations.append(self._seen(part, observation))
            rewards.append(scale(reward))
            dones.append(done)
            infos += part_infos
        for info in infos:
            if "terminal_observation" in info:
                info["terminal_observation"] = self._padded(info["terminal_observation"])
        return np.concatenate(observations), np.concatenate(rewards), np.concatenate(dones), infos
