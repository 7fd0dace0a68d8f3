"""What the single, vector and multi-agent envs all wrap: a batch of episodes in lockstep."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from .._checks import Array, as_numbers
from ..model import Slot
from ..model.feasibility import require_solvable
from ..model.slot import Slots, has_subchannels, pack, unpack
from ..problems.features import LIMIT, squeeze
from ..problems.layout import box_of
from ..problems.problem import Info, Played, Problem
from ..scenarios.feed import Feed

_LEAST, _MOST = np.array(-1.0), np.array(1.0)  # NumPy takes these faster than floats


class Simulator:
    """Episodes of a problem that start together and advance together. Arrays have a row for each.

    Attributes:
        state: the problem's, from the first reset on.
        played: the last step, or None after a reset.
    """

    state: Any

    def __init__(self, problem: Problem) -> None:
        self.problem, self.scenario, layout = problem, problem.scenario, problem.layout
        self.observation_space = layout.observation_space()
        self.action_space = box_of(layout.actions, layout.users)
        self.played: Played | None = None
        self._feed: Feed | None = None
        self._size = layout.users * layout.width

    def require_reset(self) -> Feed:
        """The episodes' slots, which exist from the first reset on."""
        if self._feed is None:
            raise ResetNeeded("call reset() first")
        return self._feed

    def slot(self, index: int | slice) -> Slot:
        """The slot, or the batch of slots, about to be played."""
        self.require_reset()
        return unpack(
            self.state.tasks[index], self.state.gain[index], subchannels=self.scenario.wide
        )

    def given_slot(self, options: dict[str, Any] | None) -> Slots | None:
        """The checked arrays of the slot in `reset`'s options, if there is one."""
        for name in options or {}:
            if name != "slot":
                raise ValueError(f"unknown reset option {name!r}; the only one is 'slot'")
        slot = (options or {}).get("slot")
        if slot is None:
            return None
        if has_subchannels(slot) != self.scenario.wide or slot.gain.shape != self.scenario.shape:
            raise ValueError(
                f"the slot has bits of shape {slot.bits.shape} and gain of shape {slot.gain.shape}"
                f"; this env needs {self.scenario.shape[:1]} and {self.scenario.shape}"
            )
        require_solvable(self.scenario.system, slot)
        for name in ("bits", "cycles_per_bit"):
            if squeeze(getattr(slot, name).max() / getattr(self.problem.scales, name)) == LIMIT:
                warnings.warn(
                    f"the slot's {name} are over 1,000 times the scenario's, and are clipped in "
                    f"the observation; give the env a {name} option that covers them",
                    stacklevel=2,
                )
        return pack(slot)

    def reset(self, rngs: Sequence[np.random.Generator], first: Slots | None = None) -> Array:
        """Start an episode for each generator, from the slot `first` if given; observe."""
        self._feed, self.played = Feed(self.scenario, rngs), None
        slots = self._feed.next()
        if first is not None:
            slots.tasks[:], slots.gain[:] = first
        self.state = self.problem.begin(slots)
        return self.observe()

    def blocks(self, action: Any, batch: tuple[int, ...] = ()) -> Array:
        """`action`, checked and clipped, as (episodes, users, width)."""
        values = as_numbers("action", action)
        shape = (*batch, self._size)
        if values.shape != shape:
            raise ValueError(f"action must have shape {shape}, got {values.shape}")
        values = np.minimum(np.maximum(values.astype(np.float64, "C"), _LEAST), _MOST)
        if math.isnan(np.vdot(values, values)):
            raise ValueError(f"action is NaN at {np.argwhere(np.isnan(values))[0].tolist()}")
        return values.reshape(*batch or (1,), self.scenario.users, -1)

    def observe(self) -> Array:
        """The observations, shaped (episodes, users · depth)."""
        feed = self.require_reset()
        blocks = self.problem.observe(self.state, feed)
        return blocks.reshape(len(blocks), -1)

    def step(self, action: Array) -> tuple[Array, bool, Info]:
        """Play `blocks(action)`; return the rewards, whether the episodes are over, and info."""
        feed = self.require_reset()
        played = self.problem.play(self.state, action, feed)
        self.state, self.played = self.problem.advance(self.state, played, feed.next()), played
        return played.reward, played.terminated, played.info
