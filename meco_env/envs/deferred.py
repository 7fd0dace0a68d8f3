"""The sequential problem: a task may wait a few slots for a better channel."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from .._checks import MAX_VALUES, Array, count
from .._jit import kernel
from ..model.outcome import FEASIBLE, LATE_USERS, TOTAL_ENERGY, USER_ENERGY, evaluate_tdma
from ..model.physics import local_capacity
from ..model.slot import BITS, WEIGHT
from ..model.system import Constants
from ..scenarios.channels import RayleighChannel, ReplayChannel
from ..scenarios.scenario import SCENARIO_OPTIONS, Scenario
from ..solvers import tdma_kernels
from .observation import GAINS, LIMIT, feature_bounds, observe, squeeze
from .rewards import LARGEST_ENERGY
from .simulator import DEFERRED_OPTIONS, Info, Simulator, check_options

# The features after a TDMA block's. The backlog comes last, what is due now first.
CAPACITY, TIME_LEFT, BACKLOG = range(GAINS + 1, GAINS + 4)
_FOREIGN = ("cloud_cycles", "cloud_speed", "num_subchannels", "fixed_devices")
_NO_CHANNEL = "the deferred env needs gains above 0, or bits that are due could not be sent"


@kernel
def _serve(backlog: Array, action: Array) -> tuple[Array, Array]:
    """The bits served, oldest first, and the backlog that remains, one slot older."""
    episodes, users, deadline = backlog.shape
    served, rest = np.empty((episodes, users)), np.zeros(backlog.shape)
    for s in range(episodes):
        for k in range(users):
            waiting = 0.0
            for left in range(1, deadline):
                waiting += backlog[s, k, left]
            kept, served[s, k] = 0.5 * (1.0 - action[s, k, 0]) * waiting, backlog[s, k, 0]
            for left in range(deadline - 1, 0, -1):
                rest[s, k, left - 1] = min(kept, backlog[s, k, left])
                kept -= rest[s, k, left - 1]
                served[s, k] += backlog[s, k, left] - rest[s, k, left - 1]
    return served, rest


@kernel
def _observe_backlog(
    system: Constants, most_bits: float, tasks: Array, backlog: Array, left: float, blocks: Array
) -> None:
    episodes, users, deadline = backlog.shape
    for s in range(episodes):
        for k in range(users):
            capacity = local_capacity(system, tasks[s], k)
            blocks[s, k, CAPACITY] = squeeze(min(capacity / most_bits, deadline))
            blocks[s, k, TIME_LEFT] = left
            for age in range(deadline):
                blocks[s, k, BACKLOG + age] = squeeze(backlog[s, k, age] / most_bits)


def _scenario(options: dict[str, Any]) -> Scenario:
    channel = options.get("channel")
    if channel is None:
        channel = RayleighChannel(options.get("correlation", 0.5))
    elif "correlation" in options:
        raise ValueError("give correlation or channel, not both: a channel model has its own")
    if isinstance(channel, ReplayChannel) and not channel.gains.all():
        raise ValueError(f"{_NO_CHANNEL}; got 0 at {np.argwhere(channel.gains == 0)[0].tolist()}")
    return Scenario(options | {"channel": channel, "fixed_devices": True}, ofdma=False)


class DeferredTasks(Simulator):
    """TDMA with an unlimited cloud, where the action decides only when bits are served.

    `tasks` holds the devices and the bits that have just arrived.

    Attributes:
        backlog: the bits to serve, shaped (episodes, users, deadline_slots), by slots left.
        length: the steps in an episode.
    """

    kind = "Deferred"

    def __init__(self, options: dict[str, Any]) -> None:
        known = [name for name in SCENARIO_OPTIONS if name not in _FOREIGN]
        check_options(options, [*known, *DEFERRED_OPTIONS], "deferred")
        self.horizon = count("horizon", options.get("horizon", 100), 1_000_000)
        self.deadline_slots = count("deadline_slots", options.get("deadline_slots", 3), 100)
        self.length = self.horizon + self.deadline_slots - 1
        low, high = feature_bounds(1)
        extra = BACKLOG + self.deadline_slots - low.size
        low, high = np.append(low, [0.0] * extra), np.append(high, [LIMIT] * extra)
        high[TIME_LEFT] = 1.0
        super().__init__(_scenario(options), low, high, 1)

    def _solve(self, tasks: Array, gain: Array) -> tuple[Array, ...]:
        if not gain.all():
            raise ValueError(_NO_CHANNEL)
        bits, airtime, _ = tdma_kernels.optimal(self.scenario.limits, tasks, gain)
        return bits, airtime, *evaluate_tdma(self.scenario.limits, tasks, gain, bits, airtime)

    def _with_bits(self, bits: Array | float) -> Array:
        tasks = self.tasks.copy()
        tasks[:, BITS] = bits
        return tasks

    def _begin(self) -> None:
        count("envs · users · deadline_slots", self.gain.size * self.deadline_slots, MAX_VALUES)
        self.time, self.backlog = 0, np.zeros((*self.gain.shape[:2], self.deadline_slots))
        self.backlog[..., -1] = self.tasks[:, BITS]
        usual = np.full_like(self.gain, self.scenario.typical_gain)
        energy = self._solve(self._with_bits(self.scenario.fields[BITS].mean), usual)[2]
        self._unit = np.where(energy[TOTAL_ENERGY] > 0, energy[TOTAL_ENERGY], 1.0)
        self._unit = np.minimum(self._unit, 1e250)

    def observe(self) -> Array:
        limits, left = self.scenario.limits, 1.0 - self.time / self.length
        blocks = np.empty((*self.gain.shape[:2], self.features), np.float32)
        observe(limits, self.scales, self.tasks, self.gain, blocks)
        _observe_backlog(limits, self.scales[BITS], self.tasks, self.backlog, left, blocks)
        return blocks.reshape(len(blocks), -1)

    def _in_units(self, energy: Array) -> Array:
        """Energies (episodes, ...) in the reward's unit, and small enough for float32."""
        return (np.minimum(energy.T, LARGEST_ENERGY * self._unit) / self._unit).T

    def step(self, action: Array) -> tuple[Array, bool, Info]:
        feed = self.require_reset()
        if self.time == self.length:
            raise ResetNeeded("the episode is over; call reset()")
        served, rest = _serve(self.backlog, action)
        tasks, gain = self._with_bits(served), self.gain
        bits, airtime, totals, each = self._solve(tasks, gain)
        energy, myopic = totals[TOTAL_ENERGY], self._solve(self.tasks, gain)[2][TOTAL_ENERGY]
        info = {
            "energy": energy,
            "myopic_energy": myopic,
            "feasible": totals[FEASIBLE] > 0,
            "late_users": totals[LATE_USERS].astype(np.int64),
            "cloud_overload": np.zeros(len(tasks)),
            "cost": np.zeros(len(tasks)),
            "user_energy": each[USER_ENERGY],
            "served_bits": served,
            "backlog": rest.sum(axis=2),
        }
        arrivals, self.gain = feed.next()
        self.played = (tasks, gain, bits, airtime, totals, each)
        self.time, self.backlog = self.time + 1, rest
        self.tasks = self._with_bits(arrivals[:, BITS] if self.time < self.horizon else 0.0)
        self.backlog[..., -1] = self.tasks[:, BITS]
        return -self._in_units(energy), self.time == self.length, info

    def own_rewards(self) -> Array:
        assert self.played is not None
        return -self._in_units(self.played[0][:, WEIGHT] * self.played[-1][USER_ENERGY])
