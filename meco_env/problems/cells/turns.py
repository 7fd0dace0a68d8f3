"""The cells problem with one user's decision per step: a cell, or local computing.

The observation comes partly from a solver. `cost` is found by solving each cell's airtime with and
without this user, and `cheapest` is the choice that the greedy solver would make.

A "load" is a number of bits divided by the bits that a slot carries at 1 nat/s/Hz. A "need" is the
airtime at full power divided by the slot's duration. Users who decide later are counted in the cell
of their highest gain, if their task can reach it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from ...compiling.threads import threaded
from ...core.layout import Feature
from ...core.problem import Entry
from ...model.costs import Costs, new_costs
from ...model.physics import local_energy
from ...model.slot import Slots
from ...model.system import Constants
from ...offloading.numerics.prices import log_base_price, slot_airtime
from ...offloading.turns import FEATURE_LIMIT, NOBODY, ChoiceTurns, clipped_half
from .controls import (
    Assignment,
    accepted_choices,
    admit,
    cell_costs,
    fill_cell_costs,
    full_power_airtime,
    solve_cell,
)
from .help import TURNS_HELP

# The features that have one value per cell. "This user" is the one who decides now.
_BY_CELL = (
    "cost",  # ½ ln(energy that joining the cell adds now / this user's local energy)
    "margin",  # ¼ (ln(local energy per bit / least energy per bit sent) − the cell's total load)
    "gain",  # ¼ ln(this user's gain per weight / the geometric mean of that of the cell's users)
    "need",  # this user's need, at most 1
    "filled",  # the need of the users admitted so far
    "load",  # ln(1 + the load of the users admitted so far)
    "need_to_come",  # ln(1 + the need of the later users)
    "load_to_come",  # ln(1 + the load of the later users)
    "stake",  # ½ ln(1 + the later users' local energy / this user's local energy)
    "cheapest",  # 1 for the cell that adds the least energy; all 0 if computing locally is cheaper
)


class PartialDecision(NamedTuple):
    """The `PartialDecision` of cells turns.

    To observe a user, each cell is solved with that user in it. The solution of the cell that the
    user then joins is kept, so no cell is solved twice.

    Attributes:
        bits, airtime, cell, refused: The `Assignment`, if all who have not decided compute locally.
        energy: The weighted energy [J] of each cell's users, shape (slots, cells).
        airtime_if_joined: `airtime` in each cell if the next user joins it, shape
            (slots, cells, users).
        energy_if_joined: `energy` of each cell if the next user joins it, shape (slots, cells).
        objective: The energy [J] if all who have not decided compute locally, shape (slots,).
        observation: What the next user observes, shape (slots, 2 + 10 · cells).
    """

    bits: Array
    airtime: Array
    cell: Array
    refused: Array
    energy: Array
    airtime_if_joined: Array
    energy_if_joined: Array
    objective: Array
    observation: Array


@formula
def _join(task: Array, decided: PartialDecision, s: int, user: int) -> None:
    """Keep the solution of the cell to which `user` has just been admitted in slot `s`."""
    m = decided.cell[s, user] - 1
    decided.bits[s, user] = task[user]["bits"]
    decided.energy[s, m] = decided.energy_if_joined[s, m]
    for k in range(user + 1):
        if decided.cell[s, k] == m + 1:
            decided.airtime[s, k] = decided.airtime_if_joined[s, m, k]


@formula
def _try_cells(
    system: Constants, task: Array, gain: Array, decided: PartialDecision, s: int, user: int
) -> None:
    """Solve each cell of slot `s` with `user` in it. An idle user cannot join any."""
    cell = decided.cell[s]
    for m in range(gain.shape[1]):
        cell[user], energy = m + 1, math.inf
        if task[user]["bits"] > 0.0:
            energy = solve_cell(system, task, gain, cell, m + 1, decided.airtime_if_joined[s, m])
        decided.energy_if_joined[s, m] = energy
    cell[user] = 0


@formula
def _observe(
    system: Constants,
    task: Array,
    gain: Array,
    decided: PartialDecision,
    s: int,
    user: int,
    sums: Array,
) -> None:
    """Write what `user` observes in slot `s`, except for the fraction of users left.

    An observation starts with ln(1 + the task's load) and that fraction. The features of `_BY_CELL`
    follow, each with one value per cell. Row 0 of `sums` (6, cells) holds the result of `admit`,
    and the other rows are scratch space.
    """
    users, cells = gain.shape
    slot_bits, duration = slot_airtime(system), system.slot_duration
    observation = decided.observation[s]
    sums[1:] = 0.0
    used, admitted_bits, log_base_sum = sums[0], sums[1], sums[2]
    later_airtime, later_bits, later_local_energy = sums[3], sums[4], sums[5]
    for k in range(users):
        m, bits = decided.cell[s, k] - 1, task[k]["bits"]
        if k > user:  # later users are counted in the cell of their highest gain
            m = 0
            for other in range(1, cells):
                m = other if gain[k, other] > gain[k, m] else m
            seconds = full_power_airtime(system, task, gain, k, m + 1)
            if bits == 0.0 or seconds > duration:
                continue
            later_airtime[m] += seconds
            later_bits[m] += bits
            later_local_energy[m] += task[k]["weight"] * local_energy(task[k], bits)
        elif m >= 0:
            admitted_bits[m] += bits
        if m >= 0:
            log_base_sum[m] += bits * log_base_price(system, task[k], gain[k, m])

    bits = task[user]["bits"]
    local = task[user]["weight"] * local_energy(task[user], bits)
    cheapest, least = -1, local
    for m in range(cells):
        added = decided.energy_if_joined[s, m] - decided.energy[s, m] if bits > 0.0 else math.inf
        if added < least:
            cheapest, least = m, added
        log_base = log_base_price(system, task[user], gain[user, m])
        other_bits = admitted_bits[m] + later_bits[m]
        values = (
            clipped_half(math.log(max(added, 0.0) / local)),
            clipped_half(
                0.5 * (math.log(local / bits) - log_base - (other_bits + bits) / slot_bits)
            ),
            clipped_half(0.5 * (log_base_sum[m] / other_bits - log_base)),
            min(full_power_airtime(system, task, gain, user, m + 1) / duration, 1.0),
            used[m] / duration,
            clipped_half(2.0 * math.log1p(admitted_bits[m] / slot_bits)),
            clipped_half(2.0 * math.log1p(later_airtime[m] / duration)),
            clipped_half(2.0 * math.log1p(later_bits[m] / slot_bits)),
            clipped_half(math.log1p(later_local_energy[m] / local)),
        )
        for index in range(len(values)):
            observation[2 + index * cells + m] = values[index]
    for m in range(cells):
        observation[m - cells] = m == cheapest
    observation[0] = clipped_half(2.0 * math.log1p(bits / slot_bits))


@threaded(40)
@kernel
def _turn(
    limits: tuple, tasks: Array, gain: Array, arrays: tuple, user: int, action: Array
) -> None:
    """Add the `action` (slots,) of `user` to a `PartialDecision`, and observe for the next user.

    After the last user, its features are shown again, with no users left.
    """
    system, decided = Constants(*limits), PartialDecision(*arrays)
    slots, users, cells = gain.shape
    sums = np.empty((6, cells))
    for s in range(slots):
        if user != NOBODY:
            decided.cell[s, user] = int(action[s])
        decided.refused[s] += admit(system, tasks[s], gain[s], decided.cell[s], sums[0])
        if user != NOBODY and decided.cell[s, user] > 0:
            _join(tasks[s], decided, s, user)
        if user + 1 < users:
            _try_cells(system, tasks[s], gain[s], decided, s, user + 1)
            _observe(system, tasks[s], gain[s], decided, s, user + 1, sums)
        decided.observation[s, 1] = 1.0 - (user + 1) / users
    costs = new_costs(slots, users)
    fill_cell_costs(system, tasks, gain, decided.bits, decided.airtime, decided.cell, costs)
    for s in range(slots):
        decided.objective[s] = costs.energy[s]


class CellsTurns(ChoiceTurns):
    """Lets the users choose their cells one after the other."""

    ids = {"MECO-Cells-Turns-v0": Entry("several cells, one user per step", {})}
    env_help = TURNS_HELP
    shared_features = (Feature("size", 0, FEATURE_LIMIT), Feature("users_left", 0, 1))
    cell_features = _BY_CELL

    def __init__(self, problem: Any, options: dict[str, Any]) -> None:
        super().__init__(problem, options)
        self._limits = problem.scenario.limits

    def begin(self, slots: Slots) -> PartialDecision:
        count, users, cells = slots.gain.shape
        decided = PartialDecision(
            bits=np.zeros((count, users)),
            airtime=np.zeros((count, users)),
            cell=np.zeros((count, users), np.int64),
            refused=np.zeros(count, np.int64),
            energy=np.zeros((count, cells)),
            airtime_if_joined=np.zeros((count, cells, users)),
            energy_if_joined=np.empty((count, cells)),
            objective=np.empty(count),
            observation=self.empty_observation(slots),
        )
        self.choose(slots, decided, NOBODY, np.zeros(count))
        return decided

    def choose(self, slots: Slots, decided: PartialDecision, user: int, action: Array) -> None:
        _turn(tuple(self._limits), *slots, tuple(decided), user, action)

    def settle(self, slots: Slots, decided: PartialDecision) -> tuple[Assignment, Costs]:
        assignment = Assignment(decided.bits, decided.airtime, decided.cell, decided.refused)
        return assignment, cell_costs(self._limits, *slots, *assignment)

    def action_masks(self, slots: Slots, decided: PartialDecision, user: int) -> Array:
        """Rule out the cells in which this user's task does not fit after the earlier users'."""
        return accepted_choices(self._limits, *slots, decided.cell)[:, user].copy()
