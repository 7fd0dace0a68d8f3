"""The TDMA problem in which each step is one user's decision.

The users choose their offloaded bits one after another, and the env finds the best airtime for
those bits. The slots and the optimum are those of the paper's P1, P2 and P3. Dividing a slot into
steps is not part of the paper.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, count
from ...compiling.jit import formula, kernel
from ...compiling.threads import threaded
from ...core.layout import Feature, Layout
from ...core.problem import Entry
from ...model.costs import Costs, fill_shared_time_costs, new_costs, shared_time_costs
from ...model.feasibility import forced
from ...model.physics import forced_bits, least_airtime, least_seconds, local_energy, unit_airtime
from ...model.slot import Slots
from ...model.system import Constants
from ...offloading.actions import OFFLOAD, capacity_left, share_that_fits
from ...offloading.numerics.airtime import best_airtime, uplink_time
from ...offloading.numerics.prices import log_base_price
from ...offloading.observations import LIMIT, Scales, squeeze
from ...offloading.turns import NOBODY, Turns
from .controls import Shares
from .help import TURNS_HELP

_SIGNED = ("margin", "gain", "local_energy")
_AMOUNTS = ("free_bits", "load", "committed", "to_come")
_SHARES = ("users_left", "cloud_pressure", "power_pressure", "power_strain")
_FEATURES = (
    *(Feature(name, -LIMIT, LIMIT) for name in _SIGNED),
    *(Feature(name, 0, LIMIT) for name in _AMOUNTS),
    *(Feature(name, 0, 1) for name in _SHARES),
)


class PartialDecision(NamedTuple):
    """The `PartialDecision` of TDMA turns.

    Attributes:
        bits: The forced bits and those that the users have chosen so far, shape (slots, users).
        objective: The weighted energy [J] of those bits with the best airtime, shape (slots,).
        observation: The `_FEATURES` of the user who decides next, shape (slots, features).
    """

    bits: Array
    objective: Array
    observation: Array


@formula
def _free_bits(system: Constants, task: Any, gain: float) -> float:
    """Return the bits that a user may offload but is not forced to. With a gain of 0, none."""
    return task["bits"] - forced_bits(system, task) if gain > 0.0 else 0.0


@formula
def _offload(
    system: Constants, task: Array, gain: Array, bits: Array, user: int, share: float
) -> None:
    """Add a `share` of this user's free bits to the `bits` (users,) of one slot.

    The user gets fewer if the cloud or the slot has too little capacity left.
    """
    wanted = share * _free_bits(system, task[user], gain[user, 0])
    seconds = wanted * least_seconds(system, task[user], gain[user, 0])
    left = capacity_left(system, task, gain, bits)
    bits[user] += wanted * share_that_fits(wanted * task[user]["cycles_per_bit"], seconds, left)


@formula
def _observe(
    system: Constants, scales: Scales, slots: Slots, bits: Array, user: int, observation: Array
) -> None:
    """Write what `user` observes into `observation`, with a column for each of `_FEATURES`.

    `bits` (slots, users) holds the forced bits and those that earlier users chose. After the last
    decision, `user` equals the number of users.
    """
    users = bits.shape[1]
    for s in range(len(bits)):
        task, gain = slots.tasks[s], slots.gain[s]
        committed = to_come = cycles_to_come = airtime_to_come = total_bits = typical = 0.0
        for k in range(users):
            free = _free_bits(system, task[k], gain[k, 0]) if k >= user else 0.0
            committed += bits[s, k]
            to_come += free
            cycles_to_come += free * task[k]["cycles_per_bit"]
            airtime_to_come += free * least_airtime(system, gain[k, 0])
            if bits[s, k] + free > 0.0:
                total_bits += bits[s, k] + free
                typical += (bits[s, k] + free) * log_base_price(system, task[k], gain[k, 0])
        time_budget = uplink_time(system, task, bits[s]) / unit_airtime(system)
        own = min(user, users - 1)
        free = _free_bits(system, task[own], gain[own, 0]) if user < users else 0.0
        local = math.log(task[own]["weight"] * local_energy(task[own], 1.0))
        base = log_base_price(system, task[own], gain[own, 0])
        spare, spare_airtime = capacity_left(system, task, gain, bits[s])
        rate_ratio = (
            committed / time_budget * least_airtime(system, gain[own, 0]) / unit_airtime(system)
        )
        # committed / time_budget is the rate [nat/s/Hz] that would send all bits chosen so
        # far. The difference local - base is ln υ: the cost of a local bit, divided by the least
        # cost of a sent one.
        values = (
            squeeze(math.asinh(local - base - committed / time_budget)) if free > 0.0 else 0.0,
            squeeze(0.5 * (typical / total_bits - base)) if free > 0.0 else 0.0,
            squeeze(0.5 * (local - scales.log_energy - scales.log_weight)) if free > 0.0 else 0.0,
            squeeze(2.0 * free / scales.bits),
            squeeze(task[own]["cycles_per_bit"] / scales.cycles_per_bit),
            squeeze(0.5 * math.log1p(committed / time_budget)),
            squeeze(math.log1p(to_come / time_budget)),
            1.0 - user / users,
            cycles_to_come / (cycles_to_come + spare) if cycles_to_come > 0.0 else 0.0,
            airtime_to_come / (airtime_to_come + spare_airtime) if airtime_to_come > 0.0 else 0.0,
            rate_ratio / (1.0 + rate_ratio),
        )
        for index in range(len(values)):
            observation[s, index] = values[index]


@threaded(100)
@kernel
def _turn(
    limits: tuple,
    scales: tuple,
    action_range: tuple[float, float],
    tasks: Array,
    gain: Array,
    decided: tuple,
    user: int,
    action: Array,
) -> None:
    """Add the `action` (slots,) of `user` to a `PartialDecision`, and observe for the next user."""
    system, (bits, objective, observation) = Constants(*limits), decided
    low, high = action_range
    if user != NOBODY:
        for s in range(len(bits)):
            _offload(system, tasks[s], gain[s], bits[s], user, (action[s] - low) / (high - low))
    costs = new_costs(*bits.shape)
    airtime = best_airtime(system, tasks, gain, bits)
    fill_shared_time_costs(system, tasks, gain, bits, airtime, costs)
    for s in range(len(bits)):
        objective[s] = costs.energy[s]
    _observe(system, Scales(*scales), Slots(tasks, gain), bits, user + 1, observation)


class TdmaTurns(Turns):
    """Each user in turn chooses its offloaded bits."""

    ids = {"MECO-TDMA-Turns-v0": Entry("TDMA in which one user decides per step", {})}
    defaults = {"offload_levels": 2}
    env_help = TURNS_HELP
    default_options = {"constraints": "enforce", "airtime": "optimal"}

    def __init__(self, problem: Any, options: dict[str, Any]) -> None:
        super().__init__(problem, options)
        levels = (self.defaults | options)["offload_levels"]
        self._top_level: int | None = None  # None for a continuous action
        action = OFFLOAD
        if levels is not None:
            levels = count("offload_levels", levels, 10**6, least=2)
            self._top_level = levels - 1
            action = Feature("level", 0, self._top_level, whole=True)
        self._limits = problem.scenario.limits
        self.action_options = {"offload_levels": levels}
        self.layout = Layout(1, _FEATURES, (action,))

    @cached_property
    def _settings(self) -> tuple[tuple, tuple, tuple]:
        """The first three arguments of `_turn`."""
        action = self.layout.actions[0]
        action_range = float(action.low), float(action.high)
        return tuple(self._limits), tuple(self.problem.scales), action_range

    def begin(self, slots: Slots) -> PartialDecision:
        """Start with the bits that are offloaded before any user decides: the forced ones."""
        bits = forced(self._limits, slots.tasks)
        decided = PartialDecision(bits, np.empty(len(bits)), self.empty_observation(slots))
        self.choose(slots, decided, NOBODY, np.zeros(len(bits)))
        return decided

    def choose(self, slots: Slots, decided: PartialDecision, user: int, action: Array) -> None:
        """Add the bits that the user's `action` asks for, as far as they fit."""
        _turn(*self._settings, *slots, tuple(decided), user, action)

    def settle(self, slots: Slots, decided: PartialDecision) -> tuple[Shares, Costs]:
        """Return the chosen bits with the best airtime for them, and their costs."""
        shares = Shares(decided.bits, best_airtime(self._limits, *slots, decided.bits))
        return shares, shared_time_costs(self._limits, *slots, *shares)

    def nearest(self, joint: Array) -> Array:
        """Return each user's action that is nearest to its offload value in a `joint` action."""
        offload = joint[..., 0]
        if self._top_level is None:
            return offload
        return np.rint((offload + 1) / 2 * self._top_level)
