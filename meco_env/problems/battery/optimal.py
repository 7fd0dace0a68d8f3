"""The agent `optimal`, which acts on the result of the backward induction."""

import functools
import weakref
from typing import Any

import numpy as np

from ..original import is_original
from .induction import Array, Plan, corners, grid_for, solve

_MOST_TASKS = 4096  # that are decided at once, to limit the memory
_PLANS: weakref.WeakKeyDictionary[Any, Plan] = weakref.WeakKeyDictionary()  # by model object


def _shipped_class() -> Any:
    from .model import Battery  # not at the top, because that module imports this one

    return Battery


@functools.lru_cache(maxsize=8)
def _plan_of_scenario(**arguments: Any) -> Plan:
    model = _shipped_class()(arguments)
    return solve(model, grid_for(model))


def plan_of(model: Any) -> Plan:
    """The plan for a model's scenario. It is computed at the first call.

    Raises:
        ValueError: if the model is a changed copy, its harvest is a log, or it is too large.
    """
    if "optimal" in model.refused_policies:
        raise ValueError(f"'optimal' cannot play, because {model.refused_policies['optimal']}")
    if model not in _PLANS:
        shipped = _shipped_class()
        if not is_original(model, shipped):
            raise ValueError(
                f"{type(model).__name__} differs from MECO-Battery-v0, so 'optimal' is not optimal "
                'for it. Delete "optimal" from its policies, delete the line that imports it, '
                'and set reference = "lyapunov"'
            )
        arguments = {name: model.arguments[name] for name in shipped.defaults}
        _PLANS[model] = _plan_of_scenario(**arguments | {"num_users": 1})  # users are independent
    return _PLANS[model]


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
    plan = plan_of(model)
    battery, gain, task, slots_left = (values.ravel() for values in model.read(seen))
    budget, tasks = np.zeros(len(task)), np.flatnonzero(task)
    for first in range(0, len(tasks), _MOST_TASKS):
        some = tasks[first : first + _MOST_TASKS]
        budget[some] = _best_budgets(model, plan, battery[some], gain[some], slots_left[some])
    return model.action_for(budget.reshape(seen.shape[:2]))
