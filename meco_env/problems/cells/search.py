"""Searches for the users' choices: greedy, local search, and branch and bound.

At given airtime prices (see `dual`), the "regret" of a user's choice is its cost minus the cost of
that user's cheapest choice. The energy of any assignment is at least the dual value plus the sum of
its users' regrets. So only assignments with a small total regret need to be tried.

A `choice` array has shape (users,), and holds 0 for local computing or m for cell m.
"""

import math

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, formula, kernel
from ...compiling.threads import threaded
from ...model.system import Constants
from .controls import admit, full_power_airtime, solve_cell
from .dual import PricedSlot, cost_at_price, maximize_dual, priced_slot

# With one cell, or at most this many possible assignments, the search gets the larger work limit.
EXACT_ASSIGNMENTS = 50_000
# A branch counts as 1 unit of work, and solving a complete assignment as users · (cells + 1).
_WORK, _WORK_IF_EXACT = 200_000, 20_000_000
# Bounds are computed at these multiples of the dual's prices. Higher prices give a better bound
# for branches in which the cells are too full, and lower prices where they are too empty.
_MULTIPLES = (1.0, 0.9, 1.1, 0.7, 1.4, 0.4, 2.5, 0.1, 10.0)


@allocating
def _regrets(slot: PricedSlot, prices: Array) -> tuple[Array, Array]:
    """Return the dual values and the regrets [J] at each of the `_MULTIPLES` of `prices`.

    Their shapes are (multiples,) and (users, cells + 1, multiples).
    """
    users, cells = slot.log_base.shape
    values, regret = np.empty(len(_MULTIPLES)), np.empty((users, cells + 1, len(_MULTIPLES)))
    for j in range(len(_MULTIPLES)):
        values[j] = -slot.duration * prices.sum() * _MULTIPLES[j]
        for k in range(users):
            least = regret[k, 0, j] = slot.local_cost[k]
            for m in range(cells):
                price = prices[m] * _MULTIPLES[j]
                regret[k, m + 1, j] = cost_at_price(slot, k, m, price, math.log(price))[0]
                least = min(least, regret[k, m + 1, j])
            values[j] += least
            for choice in range(cells + 1):
                regret[k, choice, j] -= least
    return values, regret


@allocating
def _energies(
    system: Constants, task: Array, gain: Array, slot: PricedSlot, choice: Array
) -> Array:
    """Return the weighted energy [J] of the local users and of each cell, shape (cells + 1,)."""
    energy, airtime = np.zeros(gain.shape[1] + 1), np.empty(choice.size)
    for k in range(choice.size):
        energy[0] += 0.0 if choice[k] else slot.local_cost[k]
    for cell in range(1, energy.size):
        energy[cell] = solve_cell(system, task, gain, choice, cell, airtime)
    return energy


@allocating
def _local_search(
    system: Constants,
    task: Array,
    gain: Array,
    slot: PricedSlot,
    choice: Array,
    dual: float,
    regret: Array,
) -> float:
    """Improve `choice` in place by moving one user at a time, and return its energy [J].

    `dual` and `regret` come from `_regrets`. A move is skipped without solving any cell if its
    lower bound shows that it cannot help.
    """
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
                new_energy = (
                    solve_cell(system, task, gain, choice, new, airtime)
                    if new
                    else energy[0] + slot.local_cost[k]
                )
                old_energy = (
                    solve_cell(system, task, gain, choice, old, airtime)
                    if old
                    else energy[0] - slot.local_cost[k]
                )
                if new_energy + old_energy < energy[new] + energy[old] - 1e-12 * total:
                    energy[new], energy[old] = new_energy, old_energy
                    total, dual = energy.sum(), dual + added
                else:
                    choice[k] = old
        if not total < before:
            break
    return _energies(system, task, gain, slot, choice).sum()


@formula
def _identical(slot: PricedSlot, one: int, other: int) -> bool:
    """Return whether two users have the same bits, local cost and channels."""
    alike = slot.bits[one] == slot.bits[other] and slot.local_cost[one] == slot.local_cost[other]
    for m in range(slot.log_base.shape[1]):
        alike &= slot.log_base[one, m] == slot.log_base[other, m]
        alike &= slot.least_time_per_bit[one, m] == slot.least_time_per_bit[other, m]
    return alike


@allocating
def _argsort(values: Array) -> Array:
    """Return the indices that sort `values` in rising order. Equal values keep their order."""
    order = np.empty(values.size, np.int64)
    for i in range(values.size):
        j = i
        while j > 0 and values[order[j - 1]] > values[i]:
            order[j], j = order[j - 1], j - 1
        order[j] = i
    return order


@allocating
def _branch_and_bound(
    system: Constants,
    task: Array,
    gain: Array,
    slot: PricedSlot,
    best: Array,
    energy: float,
    duals: Array,
    regret: Array,
    work: int,
) -> tuple[float, bool]:
    """Improve the choices `best` in place, by depth-first branch and bound.

    Each level of the tree fixes one user's choice. A branch is cut if a cell is too full, or if its
    lower bound at any multiple of the prices reaches the best energy so far.

    `energy` [J] is that of `best` at the start, `duals` and `regret` come from `_regrets`, and
    `work` limits the search. The results are the new energy, and whether the search finished. If it
    did, that energy is the optimum.
    """
    users, choices, multiples = regret.shape
    options, neg_second_regret = np.empty((users, choices), np.int64), np.empty(users)
    for k in range(users):
        ranked = _argsort(regret[k, :, 0].copy())
        for i in range(choices):
            options[k, i] = ranked[i]
        neg_second_regret[k] = -regret[k, ranked[1], 0]
    order = _argsort(neg_second_regret)  # users with a close second choice come last, so vary first
    bounds, used = np.empty((users + 1, multiples)), np.zeros(choices)
    for j in range(multiples):
        bounds[0, j] = duals[j]
    choice, tried, used_before, depth = best.copy(), np.zeros(users, np.int64), np.empty(users), 0
    while depth >= 0 and work > 0:
        k, work = order[depth], work - 1
        if tried[depth] > 0:
            used[choice[k]] = used_before[depth]
        if (
            tried[depth] == choices
            or bounds[depth, 0] + regret[k, options[k, tried[depth]], 0] >= energy
        ):
            tried[depth], depth = 0, depth - 1
            continue
        choice[k] = cell = options[k, tried[depth]]
        tried[depth], used_before[depth] = tried[depth] + 1, used[cell]
        used[cell] += full_power_airtime(system, task, gain, k, cell) if cell else 0.0
        prune = used[cell] > system.slot_duration * (1.0 + 1e-12)
        # Swapping two identical users changes nothing, so only one of their orders is tried.
        prune |= (
            depth > 0 and tried[depth] < tried[depth - 1] and _identical(slot, k, order[depth - 1])
        )
        for j in range(multiples):
            bounds[depth + 1, j] = bounds[depth, j] + regret[k, cell, j]
            prune |= bounds[depth + 1, j] >= energy * (1.0 - 1e-12)
        if prune:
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
def _greedy(system: Constants, task: Array, gain: Array, slot: PricedSlot, choice: Array) -> None:
    """Fill in the greedy `choice` for one slot. It must be all zeros at the start."""
    energy, airtime = np.zeros(gain.shape[1] + 1), np.empty(choice.size)
    for k in range(choice.size):
        best, least_added, best_energy = 0, slot.local_cost[k], 0.0
        for cell in range(1, energy.size):
            if slot.log_base[k, cell - 1] < math.inf:
                choice[k] = cell
                with_user = solve_cell(system, task, gain, choice, cell, airtime)
                if with_user - energy[cell] < least_added:
                    best, least_added, best_energy = cell, with_user - energy[cell], with_user
        choice[k], energy[best] = best, best_energy


@threaded(1000)
@kernel
def greedy(system: Constants, tasks: Array, gain: Array) -> Array:
    """Return the choices (slots, users) if each user, in index order, adds the least energy."""
    choice = np.zeros(tasks.shape, np.int64)
    for s in range(len(tasks)):
        _greedy(system, tasks[s], gain[s], priced_slot(system, tasks[s], gain[s]), choice[s])
    return choice


@threaded(5000)
@kernel
def refined(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Return the best choices found (slots, users), and a lower bound [J] for each slot.

    Each user starts with its cheapest choice at the dual's prices. Local search and then branch and
    bound improve that. The bound is the dual value, except with one cell: there it is the optimum,
    if branch and bound finished.
    """
    slots, users, cells = gain.shape
    choice, bound, used = np.zeros((slots, users), np.int64), np.empty(slots), np.empty(cells)
    exact = cells == 1 or users * math.log(cells + 1) <= math.log(EXACT_ASSIGNMENTS)
    for s in range(slots):
        task, slot_choice, slot = tasks[s], choice[s], priced_slot(system, tasks[s], gain[s])
        bound[s], prices = maximize_dual(slot)
        duals, regret = _regrets(slot, prices)
        for k in range(users):
            for cell in range(cells + 1):
                slot_choice[k] = (
                    cell if regret[k, cell, 0] < regret[k, slot_choice[k], 0] else slot_choice[k]
                )
        admit(system, task, gain[s], slot_choice, used)
        energy = _local_search(system, task, gain[s], slot, slot_choice, duals[0], regret)
        work = _WORK_IF_EXACT if exact else _WORK
        energy, proven = _branch_and_bound(
            system, task, gain[s], slot, slot_choice, energy, duals, regret, work
        )
        bound[s] = energy if proven and cells == 1 else min(bound[s], energy)
    return choice, bound


@threaded(1000)
@kernel
def dual_bound(system: Constants, tasks: Array, gain: Array) -> Array:
    """Return the dual lower bound [J] of each slot, shape (slots,)."""
    bound = np.empty(len(tasks))
    for s in range(len(tasks)):
        bound[s] = maximize_dual(priced_slot(system, tasks[s], gain[s]))[0]
    return bound
