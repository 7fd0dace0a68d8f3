"""The agent `optimal`, which acts on the result of the backward induction."""

import functools
from typing import Any

import numpy as np

from .induction import Array, Plan, corners, grid_for, solve
from .model import Battery
from .rules import MOST_TASKS


@functools.lru_cache(maxsize=8)
def _plan_of_scenario(**arguments: Any) -> Plan:
    model = Battery(arguments)
    return solve(model, grid_for(model))


def plan_of(model: Battery) -> Plan:
    """The plan for a model's scenario. Raises ValueError if that is too large."""
    return _plan_of_scenario(**model.arguments | {"num_users": 1})  # users are independent


def _best_budgets(model: Any, plan: Plan, battery: Array, gain: Array, slots_left: Array) -> Array:
    """For each task, the budget with the least cost now plus expected cost later."""
    levels = plan.grid.levels
    common = np.broadcast_to(plan.grid.budgets, (len(gain), len(plan.grid.budgets)))
    # The last common budget is the largest useful one, so the cut also tries the whole battery.
    budgets = np.minimum(np.hstack([common, corners(model, gain)]), battery[:, None])
    total, energy, _ = model.serve(budgets, gain[:, None])
    after = battery[:, None] - energy
    for slots in np.unique(slots_left):  # The episodes of a batch may be in different slots.
        now = slots_left == slots
        total[now] += np.interp(after[now], levels, plan.later[max(slots - 1, 0)])
    return budgets[np.arange(len(gain)), total.argmin(axis=1)]


def optimal(model: Any, seen: Array) -> Array:
    """The policy with the least expected cost among all that do not know the future."""
    plan = model.plan
    battery, gain, task, slots_left = (values.ravel() for values in model.read(seen))
    budget, tasks = np.zeros(len(task)), np.flatnonzero(task)
    for first in range(0, len(tasks), MOST_TASKS):
        some = tasks[first : first + MOST_TASKS]
        budget[some] = _best_budgets(model, plan, battery[some], gain[some], slots_left[some])
    return model.action_for(budget.reshape(seen.shape[:2]))
