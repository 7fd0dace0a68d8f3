"""Converts the users' choices into the best shares of each band and server, and into costs.

A user who needs t seconds with a whole resource needs t / x with the share x. The sum of β t / x
over a cell's users is least if each share is proportional to √(β t). The tasks that a cell
passes on to the cloud share its backhaul in the same way.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from ...compiling.threads import threaded
from ...model.costs import Costs, new_costs
from ...model.delay import (
    CLOUD,
    NOWHERE,
    DelayConstants,
    cell_of,
    choice_count,
    local_time,
    onward_time,
    remote_payment,
    remote_time,
    tier_of,
    upload_energy,
    upload_time,
    weighted_cost,
)
from ...model.physics import local_energy


class Sharing(NamedTuple):
    """The decision that results from the users' choices.

    Attributes:
        cell: Each user's choice as it was played: 0 if it computes locally, shape (slots, users).
        band_share: Each user's share x of its cell's band, shape (slots, users).
        server_share: Each user's share y of its cell's server or backhaul, shape (slots, users).
        delay: The weighted delay Σ β D [s], shape (slots,).
        refused: The number of users who chose a cell in which their gain is 0, shape (slots,).
        tier: Where each user's task ran, such as `EDGE`, shape (slots, users).
        payment: What each user's cycles in the cloud add to the objective, shape (slots, users).
    """

    cell: Array
    band_share: Array
    server_share: Array
    delay: Array
    refused: Array
    tier: Array
    payment: Array


class PaidCosts(Costs):
    """The `Costs` where there is a cloud. They also hold the `payment` of `Sharing`."""

    payment: Array


def user_costs(system: DelayConstants, tasks: Array, costs: Costs) -> Array:
    """Return each user's part of the objective, shape (slots, users)."""
    cost = weighted_cost(system, tasks, costs.user_energy, costs.latency)
    return cost + costs.payment if isinstance(costs, PaidCosts) else cost


def accepted_choices(system: DelayConstants, tasks: Array, gain: Array) -> Array:
    """Return which choices are not refused, shape (slots, users, choices)."""
    cells = gain.shape[2]
    accepted = np.ones((*tasks.shape, choice_count(system)), bool)
    accepted[..., 1 : 1 + cells] = (gain > 0) | (tasks["bits"] == 0)[..., None]
    if system.backhaul_rate.size:
        accepted[..., 1 + cells :] = accepted[..., 1 : 1 + cells]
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
    constants: tuple, tasks: Array, gain: Array, choice: Array, shares: tuple, results: tuple
) -> None:
    system, sharing, costs = DelayConstants(*constants), Sharing(*shares), Costs(*results)
    slots, users, cells = gain.shape
    upload = np.empty(users)
    for s in range(slots):
        band_total, server_total = np.zeros(cells), np.zeros(choice_count(system))
        for k in range(users):
            task, m = tasks[s, k], cell_of(choice[s, k], cells)
            if m < 0 or task["bits"] == 0.0:
                continue
            if gain[s, k, m] == 0.0:
                sharing.refused[s] += 1
                continue
            sharing.cell[s, k] = choice[s, k]
            upload[k] = upload_time(system, task, gain[s, k, m], m)
            band_total[m] += math.sqrt(task["weight"] * upload[k])
            onward = onward_time(system, task, choice[s, k])
            server_total[choice[s, k]] += math.sqrt(task["weight"] * onward)

        costs.energy[s], costs.overload[s] = 0.0, 0.0
        costs.feasible[s], costs.late_users[s] = True, 0
        for k in range(users):
            task, played = tasks[s, k], sharing.cell[s, k]
            weight, m = task["weight"], cell_of(played, cells)
            sharing.tier[s, k] = tier_of(played, cells) if task["bits"] > 0.0 else NOWHERE
            if m < 0:
                energy, delay = local_energy(task, task["bits"]), local_time(task)
            else:
                x, sending = _share(weight, upload[k], band_total[m])
                y, onward = _share(weight, onward_time(system, task, played), server_total[played])
                sharing.band_share[s, k], sharing.server_share[s, k] = x, y
                costs.transmit_power[s, k] = system.max_power
                energy, delay = upload_energy(system, upload[k]), sending + onward
                if sharing.tier[s, k] == CLOUD:
                    delay += remote_time(system, task)
                    sharing.payment[s, k] = remote_payment(system, task)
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
        tier=np.empty((slots, users), np.int64),
        payment=np.zeros((slots, users)),
    )
    costs = new_costs(slots, users)
    choice = np.ascontiguousarray(choice, np.int64)
    _fill(tuple(system), tasks, gain, choice, tuple(sharing), tuple(costs))
    if system.backhaul_rate.size:
        paid = PaidCosts(*costs)
        paid.payment = sharing.payment
        return sharing, paid
    return sharing, costs
