"""The native vector envs: a simulator with many episodes."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .._checks import Array, count, one_of
from ..model import Slot, System
from ..model.slot import check_size
from ..problems.problem import Info
from .display import RENDER_METADATA, Display
from .registry import Listed, build, entry_point

MAX_ENVS = 32_768
_MODES = (AutoresetMode.NEXT_STEP.value, AutoresetMode.SAME_STEP.value)


class MecoVectorEnv(VectorEnv):
    """Sub-environment i gives what a single env seeded `seed + i` gives.

    All episodes are equally long, so the sub-environments end, and are reset, together.
    """

    metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    listed: Listed

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = count("num_envs", num_envs, MAX_ENVS)
        endless = max_episode_steps in (None, -1)
        self._limit = None if endless else count("max_episode_steps", max_episode_steps, 10**12)
        mode = one_of("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), _MODES)
        self.autoreset_mode = AutoresetMode(mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._display, self.render_mode = Display(render_mode), render_mode
        self.simulator = build(self.listed, options)
        scenario = self.simulator.scenario
        check_size(scenario.users, scenario.subchannels if scenario.wide else None, self.num_envs)
        self.single_observation_space = self.simulator.observation_space
        self.single_action_space = self.simulator.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._rngs: list[Any] = [None] * self.num_envs
        self._steps, self._over = 0, False

    @property
    def system(self) -> System:
        """The uplink and the cloud."""
        return self.simulator.scenario.system

    @property
    def slot(self) -> Slot:
        """The batch of slots about to be played."""
        return self.simulator.slot(slice(None))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, Info]:
        first = self.simulator.given_slot(options)
        seeds: Any = [None] * self.num_envs if seed is None else seed
        if isinstance(seed, numbers.Integral):
            super().reset(seed=int(seed))
            seeds = range(int(seed), int(seed) + self.num_envs)
        if len(seeds) != self.num_envs:
            raise ValueError(f"seed must be one number or {self.num_envs}, got {len(seeds)}")
        self._rngs = [
            seeding.np_random(own)[0] if own is not None or rng is None else rng
            for own, rng in zip(seeds, self._rngs, strict=True)
        ]
        self._steps, self._over = 0, False
        return self.simulator.reset(self._rngs, first), {}

    def _masked(self, info: Info) -> Info:
        return info | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        blocks = self.simulator.blocks(actions, (self.num_envs,))
        if self._over:
            observation, info = self.reset()
            rewards, terminated, truncated = np.zeros(self.num_envs), False, False
        else:
            rewards, terminated, info = self.simulator.step(blocks)
            observation, info = self.simulator.observe(), self._masked(info)
            self._steps += 1
            truncated = self._steps == self._limit
            self._over = terminated or truncated
        if self.render_mode == "human":
            self.render()
        if self._over and self.autoreset_mode == AutoresetMode.SAME_STEP:
            last = np.fromiter(observation, object, self.num_envs)
            observation, info = self.reset()[0], {"final_obs": last, "final_info": info}
            info = self._masked(info)
        ends = np.full(self.num_envs, terminated), np.full(self.num_envs, truncated)
        return observation, rewards, *ends, info

    def render(self) -> tuple[Any, ...] | None:
        """Every sub-environment's frame. A window shows the first one only."""
        if self.render_mode in (None, "human"):
            return self._display.show(self.simulator)
        return tuple(self._display.show(self.simulator, index) for index in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_display"):  # Gymnasium also closes an env whose options were refused
            self._display.close()


def __getattr__(name: str) -> type:
    return entry_point(MecoVectorEnv, name)
