"""The VecEnv that `meco train` learns on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

from meco_env._checks import Array

from ..playing import TRAINING, episode_seeds
from .vec_env import Sb3VecEnv, Step


class TrainingEnv(VecEnvWrapper):
    """Envs of one or more sizes side by side, with rewards compressed past about ±`knee`.

    Smaller envs are padded with idle users, whom the set policy ignores. The compression keeps a
    rare reward of −1e30 from wiping out what was learned; validation uses true energies.
    """

    def __init__(self, parts: Sequence[Sb3VecEnv], knee: float) -> None:
        self.parts, self.knee = parts, knee
        super().__init__(max(parts, key=lambda part: part.simulator.scenario.users))
        self.num_envs = sum(part.num_envs for part in parts)
        self._size = self.venv.observation_space.shape[0]  # type: ignore[index]

    def _padded(self, observations: Array) -> Array:
        padded = np.zeros((*observations.shape[:-1], self._size), np.float32)
        padded[..., : observations.shape[-1]] = observations
        return padded

    def seed(self, seed: int | None = None) -> list[Any]:
        firsts = episode_seeds(seed or 0, TRAINING, len(self.parts))
        return [part.seed(first) for part, first in zip(self.parts, firsts, strict=True)]

    def reset(self) -> Array:
        return np.concatenate([self._padded(part.reset()) for part in self.parts])

    def step_async(self, actions: Array) -> None:
        for part in self.parts:
            part.step_async(actions[: part.num_envs, : part.simulator.action_space.low.size])
            actions = actions[part.num_envs :]

    def step_wait(self) -> Step:
        observations, rewards, dones, infos = zip(*(p.step_wait() for p in self.parts), strict=True)
        joined = [info for part in infos for info in part]
        for info in joined if dones[0][0] else ():
            info["terminal_observation"] = self._padded(info["terminal_observation"])
        compressed = self.knee * np.arcsinh(np.concatenate(rewards) / self.knee)
        padded = np.concatenate([self._padded(part) for part in observations])
        return padded, compressed, np.concatenate(dones), joined
