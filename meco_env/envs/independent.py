"""The paper's problem as an env: every slot stands alone."""

import math
import numbers
import warnings
from dataclasses import fields
from typing import Any

import numpy as np

from .._checks import Array, amount, one_of
from ..model.outcome import FEASIBLE, LATE_SHARE, LATE_USERS, OVERLOAD, TOTAL_ENERGY, USER_ENERGY
from ..model.slot import WEIGHT
from ..scenarios.scenario import SCENARIO_OPTIONS, Scenario
from .observation import feature_bounds, observe
from .ofdma import OfdmaControls
from .rewards import LARGEST_ENERGY, rewards, violation
from .simulator import REWARD_OPTIONS, Info, Simulator, check_options, info_of
from .tdma import TdmaControls


class IndependentSlots(Simulator):
    """TDMA or OFDMA. They differ only in their `controls`."""

    def __init__(self, options: dict[str, Any], *, ofdma: bool) -> None:
        self.kind = "Ofdma" if ofdma else "Tdma"
        controls = OfdmaControls if ofdma else TdmaControls
        own = [field.name for field in fields(controls)]
        shared = [name for name in SCENARIO_OPTIONS if ofdma or name != "num_subchannels"]
        check_options(options, [*shared, *own, *REWARD_OPTIONS], self.kind.upper())
        self.controls = controls(**{name: options[name] for name in own if name in options})
        self.reward = options.get("reward", "log_ratio")
        if not callable(self.reward):
            one_of("reward", self.reward, ("log_ratio", "energy"))
        self.penalty = amount("penalty", options.get("penalty", 10.0))
        scenario = Scenario({"bandwidth": 1e6} | options if ofdma else options, ofdma=ofdma)
        subchannels = scenario.subchannels
        super().__init__(scenario, *feature_bounds(subchannels), self.controls.width(subchannels))

    def observe(self) -> Array:
        blocks = np.empty((*self.gain.shape[:2], self.features), np.float32)
        observe(self.scenario.limits, self.scales, self.tasks, self.gain, blocks)
        return blocks.reshape(len(blocks), -1)

    def step(self, action: Array) -> tuple[Array, bool, Info]:
        feed = self.require_reset()
        limits, tasks, gain = self.scenario.limits, self.tasks, self.gain
        *decision, totals, each = self.controls.play(limits, tasks, gain, action)
        relative, feasible = self.reward != "energy", totals[FEASIBLE] > 0
        bound = self.controls.bound(limits, tasks, gain) if relative else np.zeros(len(tasks))
        attainable = bound  # in TDMA the bound is reached
        if (self.scenario.ofdma or not relative) and self.penalty and not feasible.all():
            attainable, late = bound.copy(), ~feasible
            attainable[late] = self.controls.attainable(limits, tasks[late], gain[late])
        scored = rewards(totals, each, bound, attainable, self.penalty, relative)
        info = {
            "energy": totals[TOTAL_ENERGY],
            "feasible": feasible,
            "late_users": totals[LATE_USERS].astype(np.int64),
            "cloud_overload": totals[OVERLOAD],
            "cost": scored[1],
            "user_energy": each[USER_ENERGY],
        }
        if relative:
            info["lower_bound"], info["energy_ratio"] = bound, scored[2]
            if bound.max() == math.inf:
                warnings.warn(
                    "even the least energy is too large for a float; give the scenario more "
                    "bandwidth, fewer users or smaller tasks",
                    stacklevel=2,
                )
        reward = self._custom_rewards(info) if callable(self.reward) else scored[0]
        self.tasks, self.gain = feed.next()
        self.played = (tasks, gain, *decision, totals, each)
        return reward, False, info

    def _custom_rewards(self, info: Info) -> Array:
        values = [self.reward(info_of(info, index)) for index in range(len(self.tasks))]
        for value in values:
            if not (isinstance(value, numbers.Real) and math.isfinite(value)):
                raise ValueError(f"the reward function must return a finite number, got {value!r}")
        return np.array(values, np.float64)

    def own_rewards(self) -> Array:
        assert self.played is not None
        tasks, *_, totals, each = self.played
        costs = np.vectorize(violation, otypes=[float])
        cost = costs(each[LATE_SHARE]) + costs(totals[OVERLOAD])[:, None]
        loss = tasks[:, WEIGHT] * each[USER_ENERGY] + self.penalty * cost
        return -np.minimum(loss, LARGEST_ENERGY)
