"""Good choices, and the best ones: local search, then branch and bound.

At any prices, the energy of an assignment is at least the dual value plus its users' regrets: what
each one's choice costs above its cheapest. So only assignments of little regret need to be tried.
"""

import math

import numpy as np

from ..._checks import Array
from ..._jit import allocating, formula, kernel
from ..._threads import threaded
from ...model.system import Constants
from .controls import admit, need, serve
from .dual import Priced, climb, offer, priced

EXACT_ASSIGNMENTS = 50_000
# Work is counted in branches, and in users for each cell that is solved.
_WORK, _WORK_IF_EXACT = 200_000, 20_000_000
# Bounds are taken at these multiples of the dual's prices, to see a cell get too full or too empty.
_MULTIPLES = (1.0, 0.9, 1.1, 0.7, 1.4, 0.4, 2.5, 0.1, 10.0)


@allocating
def _regrets(slot: Priced, prices: Array) -> tuple[Array, Array]:
    """The dual value at each multiple of the prices, and regrets (users, choices, multiples)."""
    users, cells = slot.log_base.shape
    values, regret = np.empty(len(_MULTIPLES)), np.empty((users, cells + 1, len(_MULTIPLES)))
    for j in range(len(_MULTIPLES)):
        values[j] = -slot.room * prices.sum() * _MULTIPLES[j]
        for k in range(users):
            least = regret[k, 0, j] = slot.local[k]
            for m in range(cells):
                price = prices[m] * _MULTIPLES[j]
                regret[k, m + 1, j] = offer(slot, k, m, price, math.log(price))[0]
                least = min(least, regret[k, m + 1, j])
            values[j] += least
            for choice in range(cells + 1):
                regret[k, choice, j] -= least
    return values, regret


@allocating
def _energies(system: Constants, task: Array, gain: Array, slot: Priced, choice: Array) -> Array:
    """The energy of those who compute locally, and then of each cell."""
    energy, airtime = np.zeros(gain.shape[1] + 1), np.empty(choice.size)
    for k in range(choice.size):
        energy[0] += 0.0 if choice[k] else slot.local[k]
    for cell in range(1, energy.size):
        energy[cell] = serve(system, task, gain, choice, cell, airtime)
    return energy


@allocating
def _descend(
    system: Constants,
    task: Array,
    gain: Array,
    slot: Priced,
    choice: Array,
    dual: float,
    regret: Array,
) -> float:
    """Move one user at a time while that helps; return the energy."""
    energy, airtime = _energies(system, task, gain, slot, choice), np.empty(choice.size)
    for k in range(choice.size):
        dual += regret[k, choice[k], 0]
    for _ in range(50):
        before = total = energy.sum()
        for k in range(choice.size):
            for new in range(energy.size):
                old = choice[k]
                added = regret[k, new, 0] - regret[k, old, 0]
                if new == old or not dual + added < total:
                    continue
                choice[k] = new
                joined = (
                    serve(system, task, gain, choice, new, airtime)
                    if new
                    else energy[0] + slot.local[k]
                )
                left = (
                    serve(system, task, gain, choice, old, airtime)
                    if old
                    else energy[0] - slot.local[k]
                )
                if joined + left < energy[new] + energy[old] - 1e-12 * total:
                    energy[new], energy[old] = joined, left
                    total, dual = energy.sum(), dual + added
                else:
                    choice[k] = old
        if not total < before:
            break
    return _energies(system, task, gain, slot, choice).sum()


@formula
def _alike(slot: Priced, one: int, other: int) -> bool:
    alike = slot.bits[one] == slot.bits[other] and slot.local[one] == slot.local[other]
    for m in range(slot.log_base.shape[1]):
        alike &= slot.log_base[one, m] == slot.log_base[other, m]
        alike &= slot.least_pace[one, m] == slot.least_pace[other, m]
    return alike


@allocating
def _ranked(values: Array) -> Array:
    """The indices by rising value, with equal ones in order."""
    order = np.empty(values.size, np.int64)
    for i in range(values.size):
        j = i
        while j > 0 and values[order[j - 1]] > values[i]:
            order[j], j = order[j - 1], j - 1
        order[j] = i
    return order


@allocating
def _branch(
    system: Constants,
    task: Array,
    gain: Array,
    slot: Priced,
    best: Array,
    energy: float,
    duals: Array,
    regret: Array,
    work: int,
) -> tuple[float, bool]:
    """Improve `best`, of this `energy`; return the new one, and whether it is proven the least."""
    users, choices, multiples = regret.shape
    options, certainty = np.empty((users, choices), np.int64), np.empty(users)
    for k in range(users):
        ranked = _ranked(regret[k, :, 0].copy())
        for i in range(choices):
            options[k, i] = ranked[i]
        certainty[k] = -regret[k, ranked[1], 0]
    order = _ranked(certainty)  # those in most doubt come last, and so are varied first
    bounds, used = np.empty((users + 1, multiples)), np.zeros(choices)
    for j in range(multiples):
        bounds[0, j] = duals[j]
    choice, tried, before, depth = best.copy(), np.zeros(users, np.int64), np.empty(users), 0
    while depth >= 0 and work > 0:
        k, work = order[depth], work - 1
        if tried[depth] > 0:
            used[choice[k]] = before[depth]
        if (
            tried[depth] == choices
            or bounds[depth, 0] + regret[k, options[k, tried[depth]], 0] >= energy
        ):
            tried[depth], depth = 0, depth - 1
            continue
        choice[k] = cell = options[k, tried[depth]]
        tried[depth], before[depth] = tried[depth] + 1, used[cell]
        used[cell] += need(system, task, gain, k, cell) if cell else 0.0
        hopeless = used[cell] > system.slot_duration * (1.0 + 1e-12)
        # Users who are alike need only be tried in one order.
        hopeless |= (
            depth > 0 and tried[depth] < tried[depth - 1] and _alike(slot, k, order[depth - 1])
        )
        for j in range(multiples):
            bounds[depth + 1, j] = bounds[depth, j] + regret[k, cell, j]
            hopeless |= bounds[depth + 1, j] >= energy * (1.0 - 1e-12)
        if hopeless:
            continue
        if depth + 1 < users:
            depth += 1
            continue
        found, work = _energies(system, task, gain, slot, choice).sum(), work - users * choices
        if found < energy:
            energy = found
            for user in range(users):
                best[user] = choice[user]
    return energy, depth < 0


@allocating
def _greedy(system: Constants, task: Array, gain: Array, slot: Priced, choice: Array) -> None:
    energy, airtime = np.zeros(gain.shape[1] + 1), np.empty(choice.size)
    for k in range(choice.size):
        best, least, reached = 0, slot.local[k], 0.0
        for cell in range(1, energy.size):
            if slot.log_base[k, cell - 1] < math.inf:
                choice[k] = cell
                joined = serve(system, task, gain, choice, cell, airtime)
                if joined - energy[cell] < least:
                    best, least, reached = cell, joined - energy[cell], joined
        choice[k], energy[best] = best, reached


@threaded(1000)
@kernel
def greedy(system: Constants, tasks: Array, gain: Array) -> Array:
    """In index order, the choice that is best so far."""
    choice = np.zeros(tasks.shape, np.int64)
    for s in range(len(tasks)):
        _greedy(system, tasks[s], gain[s], priced(system, tasks[s], gain[s]), choice[s])
    return choice


@threaded(5000)
@kernel
def refined(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """The best choices found, and a bound: with one cell the optimum, if it has been proven."""
    slots, users, cells = gain.shape
    choice, bound, used = np.zeros((slots, users), np.int64), np.empty(slots), np.empty(cells)
    exact = cells == 1 or users * math.log(cells + 1) <= math.log(EXACT_ASSIGNMENTS)
    for s in range(slots):
        task, own, slot = tasks[s], choice[s], priced(system, tasks[s], gain[s])
        bound[s], prices = climb(slot)
        duals, regret = _regrets(slot, prices)
        for k in range(users):
            for cell in range(cells + 1):
                own[k] = cell if regret[k, cell, 0] < regret[k, own[k], 0] else own[k]
        admit(system, task, gain[s], own, used)
        energy = _descend(system, task, gain[s], slot, own, duals[0], regret)
        work = _WORK_IF_EXACT if exact else _WORK
        energy, proven = _branch(system, task, gain[s], slot, own, energy, duals, regret, work)
        bound[s] = energy if proven and cells == 1 else min(bound[s], energy)
    return choice, bound


@threaded(1000)
@kernel
def dual_bound(system: Constants, tasks: Array, gain: Array) -> Array:
    bound = np.empty(len(tasks))
    for s in range(len(tasks)):
        bound[s] = climb(priced(system, tasks[s], gain[s]))[0]
    return bound
