"""Dropping tasks until the rest of a slot fits. A dropped task runs on its own phone, late."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..model.costs import Costs, new_costs
from ..model.feasibility import ROUNDING, forced, forced_seconds
from ..model.physics import local_energy
from ..model.slot import Slots
from .scenario import Scenario


class Dropped(NamedTuple):
    """The dropped tasks of a batch of slots, and what they cost. Every other user has zeros.

    Attributes:
        bits: The size of each dropped task, of shape (slots, users).
        user_energy: Its local energy [J], of shape (slots, users).
        latency: Its local time [s], of shape (slots, users).
        energy: The weighted sum of `user_energy`, of shape (slots,).
    """

    bits: Array
    user_energy: Array
    latency: Array
    energy: Array

    @classmethod
    def of(cls, tasks: Array, bits: Array) -> "Dropped":
        """Compute the dropped `bits` on the processors of `tasks`."""
        user_energy, cycles = local_energy(tasks, bits), bits * tasks["cycles_per_bit"]
        with np.errstate(divide="ignore"):  # a processor of speed 0 never finishes
            latency = cycles / np.where(cycles > 0, tasks["cpu_speed"], 1.0)
        return cls(bits, user_energy, latency, (tasks["weight"] * user_energy).sum(axis=-1))

    def repeat(self, count: int) -> "Dropped":
        """Repeat each slot `count` times."""
        return Dropped._make(part.repeat(count, axis=0) for part in self)

    def added_to(self, costs: Costs) -> Costs:
        """Return the costs of all tasks, given those of a decision for the kept ones.

        No decision could have saved a dropped task, so it does not make one infeasible.
        """
        return Costs(
            costs.energy + self.energy,
            costs.feasible,
            costs.overload,
            costs.late_users,
            costs.user_energy + self.user_energy,
            np.maximum(costs.latency, self.latency),
            costs.late_share,
            costs.transmit_power,
        )

    def together_with(self, kept: Slots) -> Slots:
        """Return the slots as they were drawn."""
        tasks = kept.tasks.copy()
        tasks["bits"] += self.bits
        return Slots(tasks, kept.gain)

    def alone(self, kept: Slots) -> tuple[Slots, Costs]:
        """Return the slots with only the dropped tasks, and their costs."""
        tasks, nothing = kept.tasks.copy(), new_costs(*self.bits.shape)
        tasks["bits"] = self.bits
        nothing.energy[:] = nothing.overload[:] = nothing.late_users[:] = 0
        nothing.feasible[:] = True
        return Slots(tasks, kept.gain), self.added_to(nothing)


def _drop_priority(scenario: Scenario, tasks: Array, gain: Array) -> Array:
    """Return a score of shape (slots, users). The task with the highest score is dropped first.

    The score is the share of the cloud's capacity or of the slot's time that the user's forced bits
    need, whichever limit the slot exceeds more. A user who must offload but has no channel scores
    `inf`.
    """
    system = scenario.limits
    least = forced(system, tasks)
    cloud_share = least * tasks["cycles_per_bit"] / system.cloud_cycles
    time_share = forced_seconds(system, tasks, gain) / system.slot_duration
    cloud_total = cloud_share.sum(axis=1, keepdims=True)
    time_total = time_share.sum(axis=1, keepdims=True)
    priority = np.where(cloud_total > time_total, cloud_share, time_share)
    # A slot that exceeds neither limit lacks sub-channels. There, the forced bits are the score.
    over_a_limit = np.maximum(cloud_total, time_total) * ROUNDING >= 1
    priority = np.where(over_a_limit, priority, least)
    cut_off = (least > 0) & ~gain.any(axis=2)
    return np.where(cut_off, np.inf, priority)


def drop_tasks(scenario: Scenario, tasks: Array, gain: Array) -> Array | None:
    """Drop tasks one at a time until every slot is feasible, starting with the most demanding.

    A dropped task gets 0 bits in `tasks`, which is changed in place. The result holds the dropped
    bits, with shape (slots, users). It is None if no task was dropped.
    """
    if not scenario.may_drop(gain):
        return None
    pending = np.flatnonzero(~scenario.solvable(tasks, gain))
    if pending.size == 0:
        return None
    dropped = np.zeros(tasks.shape)
    # `take` copies structured records many times faster than indexing does.
    left, left_gain = tasks.take(pending, axis=0), gain[pending]
    for _ in range(scenario.users):
        users = _drop_priority(scenario, left, left_gain).argmax(axis=1)
        dropped[pending, users] += tasks["bits"][pending, users]
        tasks["bits"][pending, users] = left["bits"][np.arange(len(left)), users] = 0.0
        rows = np.flatnonzero(~scenario.solvable(left, left_gain))
        if rows.size == 0:
            break
        pending, left, left_gain = pending[rows], left.take(rows, axis=0), left_gain[rows]
    return dropped
