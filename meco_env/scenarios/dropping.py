"""Making slots feasible where their tasks cannot be drawn again."""

import numpy as np

from .._checks import Array
from ..model.feasibility import ROUNDING, forced, forced_seconds
from .scenario import Scenario


def _needs(scenario: Scenario, tasks: Array, gain: Array) -> Array:
    """Each user's forced need, as a share of the limit that its slot exceeds the most."""
    system, least = scenario.limits, forced(scenario.limits, tasks)
    cloud = least * tasks["cycles_per_bit"] / system.cloud_cycles
    time = forced_seconds(system, tasks, gain) / system.slot_duration
    by_cloud, by_time = (share.sum(axis=1, keepdims=True) for share in (cloud, time))
    needs = np.where(by_cloud > by_time, cloud, time)
    needs = np.where(np.maximum(by_cloud, by_time) * ROUNDING >= 1, needs, least)  # or sub-channels
    return np.where((least > 0) & ~gain.any(axis=2), np.inf, needs)


def drop_tasks(scenario: Scenario, tasks: Array, gain: Array) -> Array:
    """Make users idle, the greatest forced need first, until the rest fit; return how many."""
    dropped, pending = np.zeros(len(tasks), np.int64), np.arange(len(tasks))
    while (pending := pending[~scenario.solvable(tasks[pending], gain[pending])]).size:
        needs = _needs(scenario, tasks[pending], gain[pending])
        tasks["bits"][pending, needs.argmax(axis=1)] = 0.0
        dropped[pending] += 1
    return dropped
