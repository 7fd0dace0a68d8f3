"""The step as one kernel: decide each episode's task, and then observe its next task.

The kernel takes only plain arrays and numbers, because a call with records takes several times as
long. The constants below name the positions in those arrays.
"""

import math

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from ...core.rewards import LARGEST_ENERGY
from ...model.delay import cell_of
from ...offloading.observations import squeeze
from . import observations as shown
from .requirements import (
    ARRIVAL,
    DELAY_COST,
    ENERGY,
    FIXED_COST,
    GAINS,
    REMOTE_TIME,
    SERVER_TIME,
    TIME,
    USER,
    USER_LOAD,
    USER_RATE,
    WEIGHT,
)
from .scenario import QueueScenario

# The scenario's `settings`.
_DEADLINE, _DROP_COST, _TOTAL_RATE, _TIME_UNIT, _COST_UNIT, _GAIN_UNIT, _WEIGHT_UNIT = range(7)
# The rows of a step's `results`.
REWARD, OBJECTIVE, SPENT_ENERGY, LATENCY = range(4)
# The columns of a task in the `history`. `LEFT` is when it left its first queue, and `DONE`
# when it left its server or its backhaul.
ARRIVED, OWNER, CHOICE, WAS_DROPPED, STARTED, LEFT, SERVED, DONE = range(8)
# The rows of `offered`: the share of recent tasks for each cell, and their upload time per task.
_SHARE, _WORK = range(2)

REWARD_SCALE = 0.1  # keeps discounted returns near 1, which untuned learners need
MEMORY_PER_CELL = 25  # `offered` is a moving average over about this many tasks for each cell


def settings_of(scenario: QueueScenario) -> Array:
    """Return the numbers of a scenario that `step` needs."""
    settings = np.empty(7)
    settings[_DEADLINE] = scenario.deadline
    settings[_DROP_COST] = scenario.drop_cost
    settings[_TOTAL_RATE] = scenario.arrival_rates.sum()
    settings[_TIME_UNIT] = scenario.typical_time
    settings[_COST_UNIT] = scenario.typical_cost
    settings[_GAIN_UNIT] = scenario.typical_gain
    settings[_WEIGHT_UNIT] = scenario.typical_weight
    return settings


@formula
def _cells(attributes: Array) -> int:
    return len(attributes) - GAINS


@formula
def _first_queue(attributes: Array, requirements: Array, choice: int) -> int:
    """Return the index of a choice's first queue among uplinks, servers, backhauls and phones."""
    if choice > 0:
        return cell_of(choice, _cells(attributes))
    return _cells(attributes) + requirements.shape[1] - 1 + int(attributes[USER])


@formula
def _accepted(settings: Array, requirements: Array, choice: int) -> int:
    """Return the choice that is played. With no deadline, a cell without gain refuses the task."""
    if settings[_DEADLINE] == math.inf and requirements[TIME, choice] == math.inf:
        return 0
    return choice


@formula
def _waits(attributes: Array, requirements: Array, free: Array, choice: int) -> tuple[float, float]:
    """Return how long [s] a task would wait for its first queue, and then for its second."""
    cells = _cells(attributes)
    wait = max(free[_first_queue(attributes, requirements, choice)] - attributes[ARRIVAL], 0.0)
    if choice == 0:
        return wait, 0.0
    until_server_is_free = free[cells + choice - 1] - attributes[ARRIVAL]
    return wait, max(until_server_is_free - wait - requirements[TIME, choice], 0.0)


@formula
def _outcome(
    settings: Array, attributes: Array, requirements: Array, choice: int, waiting: float
) -> tuple[float, float, bool]:
    """Return the cost, the delay and whether it is dropped, for a task that waits that long.

    The delay of a dropped task is the deadline.
    """
    delay = waiting + requirements[TIME, choice] + requirements[SERVER_TIME, choice]
    delay += requirements[REMOTE_TIME, choice]
    if delay > settings[_DEADLINE] or delay == math.inf:
        return attributes[WEIGHT] * settings[_DROP_COST], settings[_DEADLINE], True
    return requirements[FIXED_COST, choice] + attributes[DELAY_COST] * delay, delay, False


@formula
def _decide(
    settings: Array, attributes: Array, requirements: Array, choice: int, free: Array, entry: Array
) -> tuple[float, float, bool]:
    """Put a task into its queues unless it is dropped, and write its `entry` of the history."""
    cells = _cells(attributes)
    wait, server_wait = _waits(attributes, requirements, free, choice)
    cost, delay, dropped = _outcome(settings, attributes, requirements, choice, wait + server_wait)
    entry[ARRIVED] = attributes[ARRIVAL]
    entry[OWNER] = attributes[USER]
    entry[CHOICE] = choice
    entry[WAS_DROPPED] = dropped
    entry[STARTED] = attributes[ARRIVAL] + wait
    entry[LEFT] = entry[STARTED] + requirements[TIME, choice]
    entry[SERVED] = entry[LEFT] + server_wait
    entry[DONE] = entry[SERVED] + requirements[SERVER_TIME, choice]
    if not dropped:
        free[_first_queue(attributes, requirements, choice)] = entry[LEFT]
        if choice > 0:
            free[cells + choice - 1] = entry[DONE]
    return cost, delay, dropped


@formula
def _offer(
    settings: Array, attributes: Array, requirements: Array, number: int, offered: Array
) -> None:
    """Count task `number` for the cell, if any, that is its cheapest choice at empty queues."""
    cells = _cells(attributes)
    best, least = 0, math.inf
    for choice in range(requirements.shape[1]):
        cost, _, dropped = _outcome(settings, attributes, requirements, choice, 0.0)
        if not dropped and cost < least:
            best, least = choice, cost
    step_size = 1.0 / min(number + cells, MEMORY_PER_CELL * cells)
    for cell in range(cells):
        offered[_SHARE, cell] *= 1.0 - step_size
        offered[_WORK, cell] *= 1.0 - step_size
    if best > 0:
        offered[_SHARE, cell_of(best, cells)] += step_size
        offered[_WORK, cell_of(best, cells)] += step_size * requirements[TIME, best]


@formula
def _log(value: float) -> float:
    return squeeze(math.log(value))


@formula
def _log1p(value: float) -> float:
    return squeeze(math.log1p(value))


@formula
def _observe(
    settings: Array,
    attributes: Array,
    requirements: Array,
    free: Array,
    offered: Array,
    observation: Array,
) -> None:
    """Write the features of one task."""
    choices = requirements.shape[1]
    cells, routes, seconds = _cells(attributes), choices - 1, settings[_TIME_UNIT]
    least = math.inf
    for choice in range(choices):
        wait, server_wait = _waits(attributes, requirements, free, choice)
        least = min(
            least, _outcome(settings, attributes, requirements, choice, wait + server_wait)[0]
        )

    for choice in range(choices):
        wait, server_wait = _waits(attributes, requirements, free, choice)
        played, waiting = _accepted(settings, requirements, choice), wait + server_wait
        if played != choice:
            waiting = _waits(attributes, requirements, free, played)[0]
        cost, _, dropped = _outcome(settings, attributes, requirements, played, waiting)
        rate, load, cell = attributes[USER_RATE], attributes[USER_LOAD], cell_of(choice, cells)
        if choice > 0:
            rate = settings[_TOTAL_RATE] * offered[_SHARE, cell]
            load = settings[_TOTAL_RATE] * offered[_WORK, cell]
        observation[shown.COST * choices + choice] = _log(cost / settings[_COST_UNIT])
        observation[shown.EXCESS * choices + choice] = _log(cost / least) if cost > least else 0.0
        observation[shown.WAIT * choices + choice] = _log1p(wait / seconds)
        observation[shown.OCCUPATION * choices + choice] = _log(
            requirements[TIME, choice] / seconds
        )
        observation[shown.DROPPED * choices + choice] = dropped
        observation[shown.RATE * choices + choice] = _log1p(rate * seconds)
        observation[shown.LOAD * choices + choice] = _log1p(load)
        if choice > 0:
            first = shown.PER_CHOICE * choices + choice - 1
            server_time = requirements[SERVER_TIME, choice]
            level = math.log(attributes[GAINS + cell] / settings[_GAIN_UNIT])
            observation[first + shown.SERVER_WAIT * routes] = _log1p(server_wait / seconds)
            observation[first + shown.SERVER_OCCUPATION * routes] = _log1p(server_time / seconds)
            observation[first + shown.GAIN * routes] = squeeze(0.25 * level)
    if routes > cells:
        observation[-2] = _log1p(requirements[REMOTE_TIME, routes] / seconds)
    observation[-1] = _log(attributes[WEIGHT] / settings[_WEIGHT_UNIT])


@kernel
def step(
    settings: Array,
    attributes: Array,
    requirements: Array,
    row: int,
    number: int,
    choices: Array,
    free: Array,
    offered: Array,
    history: Array,
    observation: Array,
    results: Array,
    dropped: Array,
) -> None:
    """Decide the tasks before those in `row`, unless these are the first, and observe `row`.

    Args:
        settings: The result of `settings_of`.
        attributes: The attributes of a block of tasks, shape (rows, episodes, GAINS + cells).
        requirements: What each choice would take, shape (rows, episodes, 5, choices).
        row: The row of the tasks to observe.
        number: Their number in the episode, from 0.
        choices: The choices for the tasks before them, shape (episodes,).
        free: When [s] each queue is free, shape (episodes, queues). It is updated.
        offered: The recent demand for each cell, shape (episodes, 2, cells). It is updated.
        history: The latest tasks, shape (episodes, tasks, 8). The oldest one is overwritten.
        observation: Receives the observations, shape (episodes, features).
        results: Receives the results of the choices, shape (4, episodes).
        dropped: Receives whether each task was dropped, shape (episodes,).
    """
    for e in range(len(free)):
        if number > 0:
            choice = _accepted(settings, requirements[row - 1, e], int(choices[e]))
            entry = history[e, (number - 1) % history.shape[1]]
            cost, delay, dropped[e] = _decide(
                settings, attributes[row - 1, e], requirements[row - 1, e], choice, free[e], entry
            )
            relative_cost = min(cost / settings[_COST_UNIT], LARGEST_ENERGY)
            results[REWARD, e] = REWARD_SCALE * (1.0 - relative_cost)
            results[OBJECTIVE, e] = cost
            results[SPENT_ENERGY, e] = (
                0.0 if dropped[e] else requirements[row - 1, e, ENERGY, choice]
            )
            results[LATENCY, e] = delay
        _offer(settings, attributes[row, e], requirements[row, e], number, offered[e])
        _observe(
            settings, attributes[row, e], requirements[row, e], free[e], offered[e], observation[e]
        )
