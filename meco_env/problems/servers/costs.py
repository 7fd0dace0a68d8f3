"""Converts the users' choices into the best shares of each band and server, and into costs.

A user who needs t seconds with a whole resource needs t / x with the share x. The sum of β t / x
over a cell's users is least if each share is proportional to √(β t).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from ...compiling.threads import threaded
from ...model.costs import Costs, new_costs
from ...model.delay import DelayConstants, local_time, server_time, upload_energy, upload_time
from ...model.physics import local_energy


class Sharing(NamedTuple):
    """The decision that results from the users' choices.

    Attributes:
        cell: Each user's cell, or 0 if it computes locally, shape (slots, users).
        band_share: Each user's share x of its cell's band, shape (slots, users).
        server_share: Each user's share y of its cell's server, shape (slots, users).
        delay: The weighted delay Σ β D [s], shape (slots,).
        refused: The number of users who chose a cell in which their gain is 0, shape (slots,).
    """

    cell: Array
    band_share: Array
    server_share: Array
    delay: Array
    refused: Array


def accepted_choices(tasks: Array, gain: Array) -> Array:
    """Return which choices are not refused, shape (slots, users, 1 + cells)."""
    accepted = np.ones((*tasks.shape, 1 + gain.shape[2]), bool)
    accepted[..., 1:] = (gain > 0) | (tasks["bits"] == 0)[..., None]
    return accepted


@formula
def _share(weight: float, seconds: float, total: float) -> tuple[float, float]:
    """Return a user's best share of a resource, and its time [s] with that share.

    `seconds` is its time with the whole resource, and `total` is Σ √(β t) over the cell's users.
    """
    root = math.sqrt(weight * seconds)
    if root == 0.0:
        return 0.0, 0.0
    return root / total, seconds * total / root


@threaded(10)
@kernel
def _fill(
    system: DelayConstants, tasks: Array, gain: Array, choice: Array, sharing: Sharing, costs: Costs
) -> None:
    slots, users, cells = gain.shape
    upload = np.empty(users)
    for s in range(slots):
        band_total, server_total = np.zeros(cells), np.zeros(cells)
        for k in range(users):
            task, m = tasks[s, k], choice[s, k] - 1
            if m < 0 or task["bits"] == 0.0:
                continue
            if gain[s, k, m] == 0.0:
                sharing.refused[s] += 1
                continue
            sharing.cell[s, k] = m + 1
            upload[k] = upload_time(system, task, gain[s, k, m], m)
            band_total[m] += math.sqrt(task["weight"] * upload[k])
            server_total[m] += math.sqrt(task["weight"] * server_time(system, task, m))

        costs.energy[s], costs.overload[s] = 0.0, 0.0
        costs.feasible[s], costs.late_users[s] = True, 0
        for k in range(users):
            task, m = tasks[s, k], sharing.cell[s, k] - 1
            weight = task["weight"]
            if m < 0:
                energy, delay = local_energy(task, task["bits"]), local_time(task)
            else:
                x, sending = _share(weight, upload[k], band_total[m])
                y, computing = _share(weight, server_time(system, task, m), server_total[m])
                sharing.band_share[s, k], sharing.server_share[s, k] = x, y
                costs.transmit_power[s, k] = system.max_power
                energy, delay = upload_energy(system, upload[k]), sending + computing
            costs.user_energy[s, k], costs.latency[s, k] = energy, delay
            costs.energy[s] += weight * energy
            sharing.delay[s] += weight * delay


def share(
    system: DelayConstants, tasks: Array, gain: Array, choice: Array
) -> tuple[Sharing, Costs]:
    """Return the best shares for the users' `choice` (slots, users), and their costs.

    A user who is idle, or whose gain in its chosen cell is 0, computes locally.
    """
    slots, users = tasks.shape
    sharing = Sharing(
        cell=np.zeros((slots, users), np.int64),
        band_share=np.zeros((slots, users)),
        server_share=np.zeros((slots, users)),
        delay=np.zeros(slots),
        refused=np.zeros(slots, np.int64),
    )
    costs = new_costs(slots, users)
    _fill(system, tasks, gain, np.ascontiguousarray(choice, np.int64), sharing, costs)
    return sharing, costs
