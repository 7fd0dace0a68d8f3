"""What the single, vector and multi-agent envs all wrap: a batch of episodes in lockstep."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from .._checks import Array, as_numbers, suggestion
from ..model import Slot
from ..model.feasibility import require_solvable
from ..model.slot import BITS, CYCLES, is_ofdma, pack, unpack
from ..scenarios.feed import Feed
from ..scenarios.scenario import SCENARIO_OPTIONS, Scenario
from .observation import LIMIT, scales_of, squeeze

ACTION_OPTIONS = ("constraints", "airtime", "power_range_db", "assignment")
REWARD_OPTIONS = ("reward", "penalty")
DEFERRED_OPTIONS = ("horizon", "deadline_slots", "correlation")
Info = dict[str, Any]


def check_options(options: Collection[str], known: Collection[str], kind: str) -> None:
    """Refuse an option that is misspelt, or belongs to another kind of env."""
    for name in options:
        if name in known:
            continue
        if name in (*SCENARIO_OPTIONS, *ACTION_OPTIONS, *REWARD_OPTIONS, *DEFERRED_OPTIONS):
            raise TypeError(f"option {name!r} does not apply to the {kind} env")
        raise TypeError(f"unknown option {name!r}; {suggestion(name, known)}")


def info_of(infos: Info, index: int) -> Info:
    """One episode's share of a batch's info, with Python numbers for scalars."""
    return {
        key: values[index].copy() if values.ndim > 1 else values.item(index)
        for key, values in infos.items()
    }


class Simulator(ABC):
    """Episodes that start together and advance together. Arrays have a row for each.

    Attributes:
        kind: "Tdma", "Ofdma" or "Deferred".
        tasks, gain: the slots about to be played, as kernels take them.
        played: the last step's slots, decisions and outcomes, or None after a reset.
    """

    kind: str
    tasks: Array
    gain: Array

    def __init__(self, scenario: Scenario, low: Array, high: Array, width: int) -> None:
        self.scenario, self.scales = scenario, scales_of(scenario)
        self.features, self.width, users = low.size, width, scenario.users
        low, high = (np.tile(ends, users).astype(np.float32) for ends in (low, high))
        self.observation_space = Box(low, high, dtype=np.float32)
        self.action_space = Box(-1.0, 1.0, (users * width,), dtype=np.float32)
        self.played: tuple[Array, ...] | None = None
        self._feed: Feed | None = None

    def require_reset(self) -> Feed:
        """The episodes' slots, which exist from the first reset on."""
        if self._feed is None:
            raise ResetNeeded("call reset() first")
        return self._feed

    def slot(self, index: int | slice) -> Slot:
        """The slot, or the batch of slots, about to be played."""
        self.require_reset()
        return unpack(self.tasks[index], self.gain[index], ofdma=self.scenario.ofdma)

    def given_slot(self, options: dict[str, Any] | None) -> tuple[Array, Array] | None:
        """The checked arrays of the slot in `reset`'s options, if there is one."""
        for name in options or {}:
            if name != "slot":
                raise ValueError(f"unknown reset option {name!r}; the only one is 'slot'")
        slot = (options or {}).get("slot")
        if slot is None:
            return None
        if is_ofdma(slot) != self.scenario.ofdma or slot.gain.shape != self.scenario.shape:
            raise ValueError(
                f"the slot has bits of shape {slot.bits.shape} and gain of shape {slot.gain.shape}"
                f"; this env needs {self.scenario.shape[:1]} and {self.scenario.shape}"
            )
        require_solvable(self.scenario.system, slot)
        tasks, gain = pack(slot)
        for row, name in ((BITS, "bits"), (CYCLES, "cycles_per_bit")):
            if squeeze(tasks[0, row].max() / self.scales[row]) == LIMIT:
                warnings.warn(
                    f"the slot's {name} are over 1,000 times the scenario's, and are clipped in "
                    f"the observation; give the env a {name} option that covers them",
                    stacklevel=2,
                )
        return tasks, gain

    def reset(
        self, rngs: Sequence[np.random.Generator], first: tuple[Array, Array] | None = None
    ) -> Array:
        """Start an episode for each generator, from the slot `first` if given; observe."""
        self._feed, self.played = Feed(self.scenario, rngs), None
        self.tasks, self.gain = self._feed.next()
        if first is not None:
            self.tasks[:], self.gain[:] = first
        self._begin()
        return self.observe()

    def blocks(self, action: Any, batch: tuple[int, ...] = ()) -> Array:
        """`action`, checked and clipped, as (episodes, users, width)."""
        values = as_numbers("action", action)
        shape = (*batch, self.scenario.users * self.width)
        if values.shape != shape:
            raise ValueError(f"action must have shape {shape}, got {values.shape}")
        values = np.minimum(np.maximum(values, -1.0, dtype=np.float64, order="C"), 1.0)
        if np.isnan(values.sum()):
            raise ValueError(f"action is NaN at {np.argwhere(np.isnan(values))[0].tolist()}")
        return values.reshape(-1, self.scenario.users, self.width)

    def _begin(self) -> None:  # noqa: B027 - optional
        """Set up what an episode keeps besides its slots."""

    @abstractmethod
    def observe(self) -> Array:
        """The observations, shaped (episodes, users · features)."""

    @abstractmethod
    def step(self, action: Array) -> tuple[Array, bool, Info]:
        """Play `blocks(action)`; return the rewards, whether the episodes are over, and info."""

    @abstractmethod
    def own_rewards(self) -> Array:
        """Each user's own reward for the last step, shaped (episodes, users)."""
