"""Converts the users' choices into airtime and energy.

A user's choice is 0 to compute locally, or m to send its whole task to cell m. So cells are
numbered from 1, and the gains of cell m are in column m - 1.

In this package, `task` (users,) and `gain` (users, cells) describe one slot. Functions that take
`tasks` work on a batch, and all their arrays have the slots as an extra first axis.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array, amounts
from ...compiling.jit import allocating, formula, kernel
from ...compiling.threads import threaded
from ...model import Slot, System
from ...model.allocation import check_bits, rows
from ...model.costs import Costs, complete_costs, new_costs, send
from ...model.physics import least_airtime, transmit_energy
from ...model.record import Record
from ...model.slot import TASK, pack
from ...model.system import Constants, constants
from ...offloading.numerics.airtime import best_airtime


class Assignment(NamedTuple):
    """The decision that results from the users' choices.

    Attributes:
        bits: The bits that each user offloads, shape (slots, users).
        airtime: The time for which each user transmits [s], shape (slots, users).
        cell: Each user's cell, or 0 if it computes locally, shape (slots, users).
        refused: The number of users who did not fit in the cell they chose, shape (slots,).
    """

    bits: Array
    airtime: Array
    cell: Array
    refused: Array


@formula
def full_power_airtime(system: Constants, task: Array, gain: Array, user: int, cell: int) -> float:
    """Return the time [s] to send a user's task to a cell at full power, or inf at zero gain."""
    if gain[user, cell - 1] == 0.0:
        return np.inf
    return task[user]["bits"] * least_airtime(system, gain[user, cell - 1])


@formula
def admit(system: Constants, task: Array, gain: Array, choice: Array, used: Array) -> int:
    """Admit users to their cells in index order, and return how many were refused.

    A user is refused if its task, sent at full power, does not fit in what is left of the slot.
    `choice` (users,) is set to 0 for refused users and for users with no bits. `used` (cells,) is
    filled with the time [s] that each cell's admitted users need at full power.
    """
    refused = 0
    for m in range(used.size):
        used[m] = 0.0
    for k in range(choice.size):
        if choice[k] > 0 and task[k]["bits"] > 0.0:
            seconds = used[choice[k] - 1] + full_power_airtime(system, task, gain, k, choice[k])
            if seconds <= system.slot_duration:
                used[choice[k] - 1] = seconds
                continue
            refused += 1
        choice[k] = 0
    return refused


@kernel
def accepted_choices(system: Constants, tasks: Array, gain: Array, earlier: Array) -> Array:
    """Return which choices `admit` would not refuse, shape (slots, users, 1 + cells).

    Each user is judged as if it came right after the users who made the choices `earlier`, of shape
    (slots, users). If those are all 0, each user is judged alone.
    """
    slots, users, cells = gain.shape
    accepted = np.ones((slots, users, 1 + cells), np.bool_)
    choice, used = np.empty(users, np.int64), np.empty(cells)
    for s in range(slots):
        for k in range(users):
            choice[k] = earlier[s, k]
        admit(system, tasks[s], gain[s], choice, used)
        for k in range(users):
            if tasks[s, k]["bits"] > 0.0:
                for m in range(cells):
                    seconds = used[m] + full_power_airtime(system, tasks[s], gain[s], k, m + 1)
                    accepted[s, k, m + 1] = seconds <= system.slot_duration
    return accepted


@allocating
def solve_cell(
    system: Constants, task: Array, gain: Array, choice: Array, cell: int, airtime: Array
) -> float:
    """Share the slot among the users of one cell in the way that uses the least energy.

    The airtime [s] of the users whose `choice` is `cell` is written into `airtime` (users,). The
    result is their weighted energy [J]. If they do not fit in the slot even at full power, the
    result is inf and nothing is written.
    """
    num_members, seconds = 0, 0.0
    for k in range(choice.size):
        if choice[k] == cell:
            num_members += 1
            seconds += full_power_airtime(system, task, gain, k, cell)
    if num_members == 0 or seconds > system.slot_duration:
        return 0.0 if num_members == 0 else np.inf
    member_tasks, member_gains, member_bits = (
        np.empty((1, num_members), TASK),
        np.empty((1, num_members, 1)),
        np.empty((1, num_members)),
    )
    members, i = np.empty(num_members, np.int64), 0
    for k in range(choice.size):
        if choice[k] == cell:
            members[i], member_tasks[0, i] = k, task[k]
            member_gains[0, i, 0], member_bits[0, i] = gain[k, cell - 1], task[k]["bits"]
            i += 1
    # One cell alone is a TDMA slot in which the offloaded bits are already fixed.
    best, energy = best_airtime(system, member_tasks, member_gains, member_bits), 0.0
    for i in range(num_members):
        airtime[members[i]] = best[0, i]
        energy += member_tasks[0, i]["weight"] * transmit_energy(
            system, member_bits[0, i], best[0, i], member_gains[0, i, 0]
        )
    return energy


@threaded(30)
@kernel
def _assign(system: Constants, tasks: Array, gain: Array, assignment: Assignment) -> None:
    """Fill in `assignment`, whose `cell` holds the users' choices at the start."""
    used = np.empty(gain.shape[2])
    for s in range(len(tasks)):
        assignment.refused[s] = admit(system, tasks[s], gain[s], assignment.cell[s], used)
        for cell in range(1, used.size + 1):
            solve_cell(system, tasks[s], gain[s], assignment.cell[s], cell, assignment.airtime[s])
        for k in range(tasks.shape[1]):
            assignment.bits[s, k] = tasks[s, k]["bits"] if assignment.cell[s, k] else 0.0


def assign(system: Constants, tasks: Array, gain: Array, choice: Array) -> Assignment:
    """Admit the users by their `choice` (slots, users), and give them the best airtime."""
    bits, airtime = np.zeros((2, *tasks.shape))
    cell = choice.astype(np.int64, order="C")  # a copy, which the kernel changes
    refused = np.empty(len(tasks), np.int64)
    assignment = Assignment(bits, airtime, cell, refused)
    _assign(system, tasks, gain, assignment)
    return assignment


@kernel
def fill_cell_costs(
    system: Constants,
    tasks: Array,
    gain: Array,
    bits: Array,
    airtime: Array,
    cell: Array,
    costs: Costs,
) -> None:
    """Fill in `costs`. Cells send at the same time, so the uplink ends with the slowest cell."""
    sent, uplink = np.empty(tasks.shape[1]), np.empty(gain.shape[2])
    for s in range(len(tasks)):
        uplink[:] = 0.0
        for k in range(sent.size):
            sent[k], m = 0.0, cell[s, k] - 1
            if m >= 0:
                uplink[m] += airtime[s, k]
                sent[k] = send(system, bits[s, k], airtime[s, k], gain[s, k, m], costs, s, k)
        complete_costs(system, tasks[s], sent, uplink.max(), costs, s)


def cell_costs(system: Constants, tasks: Array, gain: Array, *decision: Array) -> Costs:
    """Return the costs of a decision.

    `decision` starts with the offloaded bits, the airtime [s] and the cell, each of shape (slots,
    users). Any further arrays are ignored.
    """
    bits, airtime, cell = decision[:3]
    costs = new_costs(*tasks.shape)
    fill_cell_costs(system, tasks, gain, bits, airtime, cell, costs)
    return costs


@dataclass(frozen=True, eq=False)
class CellsAllocation(Record):
    """A decision for several cells: where each user sends its task, and for how long.

    The `cells_*` solvers return one as `Solution.allocation`, and `evaluate` computes its costs.
    The arguments are copied into read-only attributes of the same names.

    Args:
        offloaded_bits: The bits that each user sends [bit], shape (..., users). The solvers send
            either the whole task or nothing.
        airtime: The time for which each user transmits [s], shape (..., users). The users of one
            cell share the slot, and different cells transmit at the same time.
        cell: Each user's cell, shape (..., users). Cells are numbered from 1, and 0 means that the
            user computes locally.

    Raises:
        ValueError: If a value is negative or not finite, or a cell is not a whole number.
            `evaluate` also raises it if a shape does not match the slot, if the slot has no such
            cell, or if a user offloads bits although its cell is 0.

    Example:
        User 0 sends its task to cell 2 for the whole slot, and user 1 computes locally.

        >>> from meco_env import CellsAllocation, Slot, System, evaluate
        >>> system = System(slot_duration=1, bandwidth=5e6, noise_power=1.6e-13, max_power=0.2)
        >>> slot = Slot(bits=[5e6, 1e6], cycles_per_bit=300, energy_per_cycle=1e-10,
        ...             cpu_speed=2e9, gain=[[1e-13, 1.6e-11], [1e-13, 1e-13]])
        >>> allocation = CellsAllocation(offloaded_bits=[5e6, 0], airtime=[1, 0], cell=[2, 0])
        >>> evaluate(system, slot, allocation).user_energy.round(3).tolist()
        [0.01, 0.03]
    """

    offloaded_bits: Array
    airtime: Array
    cell: Array
    _wide: ClassVar[bool] = True

    def __init__(self, offloaded_bits: ArrayLike, airtime: ArrayLike, cell: ArrayLike) -> None:
        self._freeze("offloaded_bits", amounts("offloaded_bits", offloaded_bits).copy())
        self._freeze("airtime", amounts("airtime", airtime).copy())
        cells = amounts("cell", cell)
        invalid = (cells % 1 != 0) | (cells >= 2**63)
        if invalid.any():
            raise ValueError(
                "cell must hold whole numbers, each the number of a cell or 0, "
                f"got {cells[invalid][0]:g}"
            )
        self._freeze("cell", cells.astype(np.int64))

    def _costs(self, system: System, slot: Slot) -> Costs:
        for values in self._values():
            check_bits(values, slot.bits.shape)
        if self.cell.max() > slot.gain.shape[-1]:
            raise ValueError(
                f"cell is {self.cell.max()}, but the slot has {slot.gain.shape[-1]} cells"
            )
        without_cell = (self.offloaded_bits > 0) & (self.cell == 0)
        if without_cell.any():
            index = np.argwhere(without_cell)[0].tolist()
            raise ValueError(
                f"offloaded_bits is above 0 at {index}, but cell is 0 there, which means computing "
                "locally; cells are numbered from 1, so give that user a cell, or 0 offloaded bits"
            )
        return cell_costs(constants(system), *pack(slot), *map(rows, self._values()))
