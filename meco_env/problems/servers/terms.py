"""The objective of one slot in the form that the solvers use.

With the best shares, the objective is::

    Σ_users own  +  Σ_cells (band load² + server load²)

A cell's band load is the sum of its users' `band` terms, and its server load is the sum of their
`server` terms. Choice 0, computing locally, is treated as a cell in which both terms are 0.

With a cloud, each cell has a second choice. Its "server" is the cell's backhaul, with a load of its
own. But both choices use one band, whose load counts only once.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, formula
from ...model.delay import (
    DelayConstants,
    choice_count,
    local_time,
    onward_time,
    remote_payment,
    remote_time,
    upload_energy,
    upload_time,
    weighted_cost,
)
from ...model.physics import local_energy


class Terms(NamedTuple):
    """What each user adds with each choice. Each array has shape (users, choices).

    Attributes:
        own: The cost that does not depend on other users: the whole cost of computing locally, or
            the cost of the upload's energy and of the cloud. It is inf for a choice that is ruled
            out.
        band: √(β · delay_weight · the upload's time with the whole band).
        server: √(β · delay_weight · the time with the whole server, or the whole backhaul).
        cells: The number of cells. The choices above it lead to the cloud.
    """

    own: Array
    band: Array
    server: Array
    cells: int


class Loads(NamedTuple):
    """The load of the band and of the server that each choice uses, shape (choices,).

    The two choices of a cell both hold the whole load of its band.
    """

    band: Array
    server: Array


@allocating
def terms_of(system: DelayConstants, task: Array, gain: Array) -> Terms:
    """Return the terms of one slot, with `task` (users,) and `gain` (users, cells).

    Cells are ruled out where the gain is 0, and for idle users.
    """
    users, cells = gain.shape
    shape = (users, choice_count(system))
    terms = Terms(np.zeros(shape), np.zeros(shape), np.zeros(shape), cells)
    for k in range(users):
        energy = local_energy(task[k], task[k]["bits"])
        terms.own[k, 0] = weighted_cost(system, task[k], energy, local_time(task[k]))
        for m in range(cells):
            if gain[k, m] == 0.0 or task[k]["bits"] == 0.0:
                terms.own[k, m + 1] = math.inf
                continue
            sending = upload_time(system, task[k], gain[k, m], m)
            computing = onward_time(system, task[k], m + 1)
            energy = upload_energy(system, sending)
            terms.own[k, m + 1] = weighted_cost(system, task[k], energy, 0.0)
            terms.band[k, m + 1] = math.sqrt(weighted_cost(system, task[k], 0.0, sending))
            terms.server[k, m + 1] = math.sqrt(weighted_cost(system, task[k], 0.0, computing))
        for m in range(system.backhaul_rate.size):
            edge, cloud = m + 1, cells + m + 1
            waiting = weighted_cost(system, task[k], 0.0, remote_time(system, task[k]))
            passing = weighted_cost(system, task[k], 0.0, onward_time(system, task[k], cloud))
            terms.own[k, cloud] = terms.own[k, edge] + waiting + remote_payment(system, task[k])
            terms.band[k, cloud], terms.server[k, cloud] = terms.band[k, edge], math.sqrt(passing)
    return terms


@allocating
def no_loads(terms: Terms) -> Loads:
    """Return the loads of empty cells."""
    choices = terms.own.shape[1]
    return Loads(np.zeros(choices), np.zeros(choices))


@formula
def same_band(terms: Terms, choice: int) -> int:
    """Return the other choice that uses a choice's band, or the choice itself if there is none."""
    if choice == 0 or terms.own.shape[1] == 1 + terms.cells:
        return choice
    return choice - terms.cells if choice > terms.cells else choice + terms.cells


@formula
def set_band_load(terms: Terms, loads: Loads, choice: int, load: float) -> None:
    """Set the load of the band that a choice uses."""
    loads.band[choice] = load
    if terms.own.shape[1] > 1 + terms.cells:
        loads.band[same_band(terms, choice)] = load


@formula
def shared_cost(terms: Terms, loads: Loads) -> float:
    """Return the sum of the squared loads of all bands, servers and backhauls."""
    cost = 0.0
    for choice in range(1 + terms.cells):
        cost += loads.band[choice] ** 2 + loads.server[choice] ** 2
    for choice in range(1 + terms.cells, loads.server.size):
        cost += loads.server[choice] ** 2
    return cost


@formula
def add_load(terms: Terms, loads: Loads, user: int, choice: int, part: float) -> None:
    """Add `part` of a user's terms to the loads of a choice. A `part` of −1 removes the user."""
    set_band_load(terms, loads, choice, loads.band[choice] + part * terms.band[user, choice])
    loads.server[choice] += part * terms.server[user, choice]


@formula
def joining_cost(terms: Terms, loads: Loads, user: int, choice: int) -> float:
    """Return by how much the objective grows if a user, who is not in `loads`, makes a choice."""
    band, server = terms.band[user, choice], terms.server[user, choice]
    band_cost = band * (2.0 * loads.band[choice] + band)
    server_cost = server * (2.0 * loads.server[choice] + server)
    return terms.own[user, choice] + band_cost + server_cost


@formula
def cheapest_choice(terms: Terms, loads: Loads, user: int) -> int:
    """Return the choice with the least `joining_cost`. A tie goes to the first."""
    best, least = 0, terms.own[user, 0]
    for choice in range(1, terms.own.shape[1]):
        cost = joining_cost(terms, loads, user, choice)
        if cost < least:
            best, least = choice, cost
    return best
