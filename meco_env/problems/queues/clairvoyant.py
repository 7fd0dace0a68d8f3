"""A lower bound on an episode's cost, with all of its tasks known in advance.

Time is divided into stretches of equal length. A queue can work for at most the length of each
stretch. We replace that limit by a price per second, for each queue and stretch. Each task then
picks its cheapest choice and starts, whatever the other tasks do. For any prices that are not
negative, the sum of these minima, less the price of all the queues' time, is a lower bound.
Subgradient steps look for prices that make it high.

The bound has hindsight, and lets tasks overtake each other. So no causal policy reaches it once
tasks compete for the queues.

A backhaul is priced like a server. The time in the cloud needs no queue, so it is a fixed cost, and
the task must leave the backhaul that much earlier.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from ...model.delay import cell_of
from .requirements import (
    DELAY_COST,
    FIXED_COST,
    REMOTE_TIME,
    SERVER_TIME,
    TIME,
    attributes_of,
    requirements_of,
)
from .scenario import QueueScenario
from .tasks import Task

_STEPS = 200
_STEP_SIZE = 0.2  # of the first step, divided by the mean cost of a task
_MOMENTUM = 0.8
_STRETCHES_PER_TASK_TIME = 6  # a typical task is served during about this many stretches
# These two limit the time and the memory that the bound takes.
_MOST_STRETCHES_PER_DEADLINE = 150
_MOST_PRICES_PER_TASK = 200
_ROUNDING = 1e-12  # a task may be late by this share of the time, as the env's times are rounded


class Relaxation(NamedTuple):
    """An episode, in the form that the kernel takes. The arrays have a row for each task.

    Attributes:
        stretch: The length [s] of a stretch. The first one starts at time 0.
        arrival: When [s] the task arrives.
        due: When [s] it must be done. It may be infinite.
        delay_cost: Its cost for one second.
        drop_cost: Its cost if it is dropped, or infinity if no policy can drop it.
        phone: The index of its phone among the queues: uplinks, servers, backhauls and phones.
        requirements: What each choice takes, as `requirements_of` gives it.
        cells: The number of cells.
    """

    stretch: float
    arrival: Array
    due: Array
    delay_cost: Array
    drop_cost: Array
    phone: Array
    requirements: Array
    cells: int


@formula
def _price_until(summed: Array, time: float) -> float:
    """Return the price of all of a queue's time before `time`, which is counted in stretches.

    `summed` has that price at each edge. Time after the last edge is free.
    """
    last = len(summed) - 1
    if time >= last:
        return summed[last]
    edge = int(time)
    return summed[edge] + (time - edge) * (summed[edge + 1] - summed[edge])


@formula
def _next_edge(summed: Array, time: float) -> float:
    """Return the first edge after `time`, or infinity if there is none."""
    return np.floor(time) + 1.0 if time < len(summed) - 1 else math.inf


@formula
def _cheapest_starts(
    first: Array,
    server: Array,
    time: float,
    server_time: float,
    arrival: float,
    due: float,
    delay_cost: float,
    to_beat: float,
) -> tuple[float, float, float]:
    """Minimise the cost of one choice's delay, plus the price of its time in its two queues.

    The task leaves its first queue at some moment, and starts on the server then or later. The cost
    is linear in each of these moments, except where a start or an end meets an edge. So we visit
    only those moments, in order, and remember the cheapest start in the first queue so far.

    All times are counted in stretches, and `first` and `server` are the queues' summed prices.

    Returns:
        The least cost and the starts in the two queues, or `to_beat` if no cost is below it.
    """
    moment = arrival + time
    latest = min(due - server_time, max(arrival, len(first) - 1.0) + time)
    # The next edges for the start in the first queue, the moment itself, and the end on the server.
    start_edge = _next_edge(first, arrival)
    middle_edge = _next_edge(first, moment)
    end_edge = _next_edge(server, moment + server_time)

    least, first_start, server_start = to_beat, 0.0, 0.0
    least_first_price, cheapest_start = math.inf, 0.0
    while moment <= latest:
        own_cost = delay_cost * (moment + server_time - arrival)
        if own_cost >= least:
            break
        start = max(moment - time, arrival)
        first_price = _price_until(first, moment) - _price_until(first, start)
        if first_price < least_first_price:
            least_first_price, cheapest_start = first_price, start
        server_price = _price_until(server, moment + server_time) - _price_until(server, moment)
        cost = own_cost + least_first_price + server_price
        if cost < least:
            least, first_start, server_start = cost, cheapest_start, moment
        if moment == latest:
            break
        moment = min(start_edge + time, middle_edge, end_edge - server_time, latest)
        if moment == start_edge + time:
            start_edge = _next_edge(first, start_edge)
        if moment == middle_edge:
            middle_edge = _next_edge(first, middle_edge)
        if moment == end_edge - server_time:
            end_edge = _next_edge(server, end_edge)
    return least, first_start, server_start


@formula
def _occupy(use: Array, start: float, time: float) -> None:
    """Add a task's time, counted in stretches, to the use of each stretch of one queue."""
    end = min(start + time, float(len(use)))
    if start < end:
        for stretch in range(int(start), math.ceil(end)):
            use[stretch] += min(end, stretch + 1.0) - max(start, float(stretch))


@kernel
def _sum_of_minima(episode: Relaxation, summed: Array, use: Array) -> float:
    """Let each task take its cheapest choice and starts, add them to `use`, and sum their costs."""
    stretch, requirements = episode.stretch, episode.requirements
    cells = episode.cells
    total = 0.0
    for i in range(len(requirements)):
        least = episode.drop_cost[i]
        best, first_start, server_start = -1, 0.0, 0.0
        for choice in range(requirements.shape[2]):
            if requirements[i, TIME, choice] == math.inf:
                continue
            remote_time = requirements[i, REMOTE_TIME, choice]
            fixed_cost = requirements[i, FIXED_COST, choice] + episode.delay_cost[i] * remote_time
            to_beat = least - fixed_cost
            cost, start, later_start = _cheapest_starts(
                summed[cell_of(choice, cells) if choice > 0 else episode.phone[i]],
                summed[cells + choice - 1],  # any queue will do for choice 0, which takes no time
                requirements[i, TIME, choice] / stretch,
                requirements[i, SERVER_TIME, choice] / stretch,
                episode.arrival[i] / stretch,
                (episode.due[i] - remote_time) / stretch,
                episode.delay_cost[i] * stretch,
                to_beat,
            )
            if cost < to_beat:
                least = cost + fixed_cost
                best, first_start, server_start = choice, start, later_start
        total += least
        if best >= 0:
            queue = cell_of(best, cells) if best > 0 else episode.phone[i]
            _occupy(use[queue], first_start, requirements[i, TIME, best] / stretch)
            _occupy(
                use[cells + best - 1], server_start, requirements[i, SERVER_TIME, best] / stretch
            )
    return total


def dual_value(episode: Relaxation, prices: Array) -> tuple[float, Array]:
    """Return the lower bound at these prices, and the share of each stretch that the tasks use.

    `prices` (queues, stretches) has the price of each whole stretch. None may be negative.
    """
    summed = np.zeros((len(prices), prices.shape[1] + 1))
    np.cumsum(prices, axis=1, out=summed[:, 1:])
    use = np.zeros(prices.shape)
    return _sum_of_minima(episode, summed, use) - float(summed[:, -1].sum()), use


def relax(scenario: QueueScenario, tasks: Task) -> tuple[Relaxation, Array]:
    """Return the relaxation of an episode, and prices of 0 for it."""
    requirements = requirements_of(scenario, tasks)
    times = requirements[:, TIME] + requirements[:, SERVER_TIME] + requirements[:, REMOTE_TIME]
    due = (tasks.time + scenario.deadline) * (1.0 + _ROUNDING)
    # A task is dropped only if it would be late. At worst, it waits for all earlier tasks.
    finite = np.isfinite(times)
    longest_delay = np.where(finite, times, 0.0).cumsum(axis=0)
    last_done = (tasks.time[:, None] + longest_delay) * (1.0 + 2.0 * _ROUNDING)
    may_be_late = ~finite | (last_done >= due[:, None])

    users, phone = np.unique(tasks.user, return_inverse=True)
    queues = scenario.shared_queues + len(users)
    # Prices go on after the last arrival, for as long as the queues may stay busy.
    quickest = times.min(axis=1)
    last_delay = min(scenario.deadline, quickest.max() + quickest.sum() / scenario.num_cells)
    span = tasks.time[-1] + last_delay
    stretch = max(
        min(np.median(quickest), scenario.deadline) / _STRETCHES_PER_TASK_TIME,
        last_delay / _MOST_STRETCHES_PER_DEADLINE,
        span * queues / (_MOST_PRICES_PER_TASK * max(len(requirements), scenario.num_cells)),
    )
    episode = Relaxation(
        stretch=float(stretch),
        arrival=np.ascontiguousarray(tasks.time),
        due=due,
        delay_cost=attributes_of(scenario, tasks)[:, DELAY_COST].copy(),
        drop_cost=np.where(may_be_late.any(axis=1), tasks.weight * scenario.drop_cost, math.inf),
        phone=scenario.shared_queues + phone,
        requirements=requirements,
        cells=scenario.num_cells,
    )
    return episode, np.zeros((queues, math.ceil(span / stretch)))


def least_cost(scenario: QueueScenario, tasks: Task) -> float:
    """Return a lower bound on the sum of the costs of an episode's `tasks`, for any choices."""
    episode, prices = relax(scenario, tasks)
    bound = 0.0
    direction = np.zeros(prices.shape)
    for step in range(_STEPS):
        value, use = dual_value(episode, prices)
        bound = max(bound, value)
        # A stretch that is wanted more than once gets dearer, and one with idle time gets cheaper.
        direction = _MOMENTUM * direction + (1.0 - _MOMENTUM) * (use - 1.0)
        step_size = _STEP_SIZE * bound / len(tasks.time) * (1.0 - step / _STEPS) ** 2
        prices = np.maximum(prices + step_size * direction, 0.0)
    return bound
