"""The agents `greedy` and `lyapunov`. They need only the model's methods, and no solver."""

from typing import Any

import numpy as np

from ..._checks import Array

MOST_TASKS = 4096  # that are decided at once, to limit the memory


def greedy(model: Any, seen: Array) -> Array:
    """Spend all that makes the task faster, as far as the battery holds it."""
    battery, _, _, _ = model.read(seen)
    return model.action_for(battery)


def lyapunov(model: Any, seen: Array) -> Array:
    """LODCO: choose the energy with the least V · cost + (capacity − battery) · energy."""
    capacity, drop_cost = model.arguments["battery_capacity"], model.arguments["drop_cost"]
    low, high = model.budget_range
    most = min(high, 2 / 3 * capacity)  # a small battery lowers this limit, to keep V above 0
    least = np.minimum(np.maximum(model.harvest_per_task / 2, low), most)[:, None]  # of each user
    v = (capacity - most) * least / drop_cost
    budgets = np.hstack([0 * least, least * (most / least) ** np.linspace(0, 1, 128)])

    battery, gain, task, _ = model.read(seen)
    budget, tasks = np.zeros(task.shape), np.argwhere(task)
    for first in range(0, len(tasks), MOST_TASKS):
        episode, user = tasks[first : first + MOST_TASKS].T
        held, tried = battery[episode, user, None], budgets[user]
        cost, energy, _ = model.serve(tried, gain[episode, user, None])
        score = np.where(tried <= held, v[user] * cost + (capacity - held) * energy, np.inf)
        budget[episode, user] = budgets[user, score.argmin(axis=1)]
    return model.action_for(budget)
