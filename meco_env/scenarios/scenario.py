"""The distribution of slots that an env plays."""

from dataclasses import fields
from typing import Any

import numpy as np

from .._checks import (
    MAX_OFDMA_USERS,
    MAX_SUBCHANNELS,
    MAX_USERS,
    Array,
    amount,
    amounts,
    count,
    per_user,
)
from ..model import InfeasibleError, System
from ..model.feasibility import forced, forced_cycles, obstacle, solvable
from ..model.slot import TASK_FIELDS, WEIGHT
from ..model.system import constants
from .channels import Channel, RayleighChannel
from .distributions import Choice, Distribution

PAPER_TASKS = {
    "bits": (1e5, 5e5),
    "cycles_per_bit": (500.0, 1500.0),
    "energy_per_cycle": (0.0, 2e-10),
    "cpu_speed": Choice(1e8 * np.arange(1, 11)),
}
SYSTEM_OPTIONS = tuple(field.name for field in fields(System))
SCENARIO_OPTIONS = (
    *SYSTEM_OPTIONS,
    *PAPER_TASKS,
    *("num_users", "num_subchannels", "weights", "mean_gain", "channel", "fixed_devices"),
)
_RAREST = 0.0025  # a scenario with a smaller share of feasible draws is refused


class RareScenarioError(InfeasibleError):
    """Only a `share` of a scenario's draws is feasible, which is too few."""

    share: float


def _size(channel: Channel, options: dict[str, Any], ofdma: bool) -> tuple[int, ...]:
    """(users,) or (users, subchannels), from the options, the channel or the defaults."""
    names = ("num_users", "num_subchannels")[: 1 + ofdma]
    fixed = getattr(channel, "shape", None)
    if fixed is not None and len(fixed) != len(names):
        needs = "OFDMA needs (slots, users, subchannels)" if ofdma else "TDMA needs (slots, users)"
        raise ValueError(f"channel is {channel!r}, but {needs}")
    usual = fixed or ((8, 64) if ofdma else (30,))
    limits = (MAX_OFDMA_USERS, MAX_SUBCHANNELS) if ofdma else (MAX_USERS,)
    size = []
    for name, default, most in zip(names, usual, limits, strict=True):
        size.append(count(name, default if options.get(name) is None else options[name], most))
        if fixed is not None and size[-1] != default:
            raise ValueError(f"{name} is {size[-1]}, but the channel has {default}")
    return tuple(size)


class Scenario:
    """A system with its users' tasks and channels, from an env's flat options.

    Attributes:
        limits: the system as kernels take it.
        shape: (users,) or (users, subchannels).
        gain_scale: what the channel's gains are multiplied by, shaped (users or 1, 1).
        typical_gain: the gain by which observations are scaled.
        feasible_share: the share of task draws that some allocation can finish, from a fixed
            sample of up to 4,000.
    """

    def __init__(self, options: dict[str, Any], *, ofdma: bool) -> None:
        given = {name: options[name] for name in SYSTEM_OPTIONS if name in options}
        self.system, self.ofdma = System(**given), ofdma
        self.limits = constants(self.system, ofdma=ofdma)
        channel = options.get("channel")
        self.channel: Channel = RayleighChannel() if channel is None else channel
        if isinstance(channel, type) or not callable(getattr(self.channel, "draw", None)):
            raise ValueError(
                "channel must be a channel model such as RayleighChannel() or "
                f"ReplayChannel(gains), got {type(channel).__name__}"
            )
        self.shape = _size(self.channel, options, ofdma)
        self.users, self.subchannels = (*self.shape, 1)[:2]
        self.fields = [Distribution(n, options.get(n, usual)) for n, usual in PAPER_TASKS.items()]
        weights = options.get("weights")
        self.weights = per_user("weights", 1.0 if weights is None else weights, self.users)
        self.fixed_devices = options.get("fixed_devices", False)
        if not isinstance(self.fixed_devices, bool | np.bool_):
            raise ValueError(f"fixed_devices must be True or False, got {self.fixed_devices!r}")
        self.gain_scale, self.typical_gain = self._gain_levels(options.get("mean_gain"))
        crowded = ofdma and self.users > self.subchannels
        self.limited = bool(crowded or self.system.cloud_cycles or self.system.cloud_speed)
        self.feasible_share = self._try_out() if self.limited else 1.0

    def _gain_levels(self, mean_gain: Any) -> tuple[Array, float]:
        typical = getattr(self.channel, "typical_gain", None)
        if typical is None:
            means = per_user("mean_gain", 1e-6 if mean_gain is None else mean_gain, self.users)
            return means[:, None], float(np.exp(np.log(means).mean()))
        if mean_gain is not None:
            raise ValueError(
                f"mean_gain does not apply to {self.channel!r}, which sets its own level; "
                "ReplayChannel(gains, mean_gain=...) rescales a trace"
            )
        return np.ones((1, 1)), amount("the channel's typical_gain", typical, positive=True)

    def _try_out(self) -> float:
        """The share of feasible draws. Raises InfeasibleError if there are next to none."""
        tasks = self.draw_tasks(np.random.default_rng(0), min(4000, 2_000_000 // self.users))
        share = float(self.solvable(tasks).mean())
        if share < _RAREST:
            load = forced_cycles(tasks, forced(self.limits, tasks))
            typical = tasks[np.argsort(load)[len(load) // 2]]
            if self.solvable(typical[None])[0]:
                typical = tasks[self.solvable(tasks).argmin()]
            error = RareScenarioError(
                f"only {share:.2%} of this scenario's draws are feasible: in a typical one, "
                + obstacle(self.limits, typical, np.ones((self.users, self.subchannels)))
            )
            error.share = share
            raise error
        return share

    def solvable(self, tasks: Array, gain: Array | None = None) -> Array:
        """Whether each slot is feasible; without `gain`, on channels that are never 0."""
        return solvable(self.limits, tasks, gain, self.subchannels if self.ofdma else None)

    def draw_tasks(
        self, rng: np.random.Generator, slots: int, devices: Array | None = None
    ) -> Array:
        """`tasks` for kernels, feasible or not. With `devices`, one slot's, only bits are drawn."""
        tasks = np.empty((slots, len(TASK_FIELDS), self.users))
        if devices is not None:
            tasks[:] = devices
        for row, field in enumerate(self.fields if devices is None else self.fields[:1]):
            tasks[:, row] = field.draw(rng, (slots, self.users))
        tasks[:, WEIGHT] = self.weights
        return tasks

    def draw_gains(self, rng: np.random.Generator, slots: int, state: Any) -> tuple[Array, Any]:
        """`gain` for kernels, and the channel's next state."""
        shape = (slots, *self.shape)
        drawn = self.channel.draw(rng, shape, state)
        if not (isinstance(drawn, tuple) and len(drawn) == 2):
            raise ValueError(f"the channel's draw must return (gains, state), got {type(drawn)}")
        gains = amounts("the channel's gains", drawn[0])
        if gains.shape != shape:
            raise ValueError(f"the channel's gains have shape {gains.shape}, not {shape}")
        return gains.reshape(slots, self.users, -1) * self.gain_scale, drawn[1]
