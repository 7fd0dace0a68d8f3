"""The `priced` policy: a task's own cost, plus a price for the delay that it causes others.

A task that finds a wait W and occupies a queue for a time x raises the queue's backlog from W to
W + x. In an M/G/1 queue with λ tasks per second and the load ρ, this adds

    λ x (W + x / 2) / (1 − ρ)

seconds to the waits of all later tasks. That grows without limit as ρ approaches 1. Here it cannot,
because a later task may choose another queue, and then loses only its saving: the cost that this
queue would have saved it. So the price is λ x times the smaller of two amounts:

    delay:   (cost of a second) · (W + x / 2) · (1 + min(ρ, 1))
    choice:  2 · saving / (1 + ρ)

In the first, 1 + ρ is the start of the series of 1 / (1 − ρ). In the second, 1 / (1 + ρ) is the
share of the tasks that a queue without a waiting room admits (Erlang's loss formula).

A backhaul is priced like a server. The rule is an approximation. Its constants were chosen once,
and are the same in every scenario.
"""

import math

import numpy as np

from ..._checks import Array
from ...model.delay import local_time, remote_payment, remote_time, weighted_cost
from ...model.physics import local_energy
from .observations import Seen
from .scenario import QueueScenario

_LOCAL_SHARE = 0.3  # the share of a user's tasks that are expected to use its phone
_SERVER_SHARE = 0.5  # the share of a cell's tasks that wait for its server, and not only its uplink
_LEAST_SAVING = 0.14  # a cell's least saving if phones are full, divided by the fallback's cost
_DROP_RISK = 0.05  # how much one more deadline's length of wait adds to the risk of a drop, at most


def _soft_minimum(first: Array, second: Array | float) -> Array:
    """Return 1 / (1 / first + 1 / second), which is near the smaller of the two."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1.0 / (np.reciprocal(first) + np.reciprocal(second))


def _cost_of_a_second(scenario: QueueScenario, seen: Seen) -> Array:
    """Return what a second of waiting costs a later task, before its weight.

    Waiting also raises the risk of a drop, but only if even the quickest choice nears the deadline.
    """
    if scenario.deadline == math.inf:
        return np.full(seen.weight.shape, scenario.system.delay_weight)
    delays = seen.wait + seen.time + seen.server_wait + seen.server_time + seen.remote_time
    deadline_share = np.minimum(delays.min(axis=-1, keepdims=True) / scenario.deadline, 1.0)
    risk = _DROP_RISK * deadline_share**4 / scenario.deadline
    return scenario.system.delay_weight + risk * scenario.drop_cost


def _savings(scenario: QueueScenario, second: Array, service_time: Array) -> Array:
    """Return what each choice saves the mean task, before its weight.

    The task's fallback is to wait for its phone or to be dropped. `service_time` is the mean
    task's time in each choice's queues.
    """
    task = {field: distribution.mean for field, distribution in scenario.fields.items()}
    task["weight"] = 1.0
    seconds = local_time(task)
    phone_load = seconds * np.average(scenario.arrival_rates, weights=scenario.arrival_rates)
    energy_cost = weighted_cost(scenario.constants, task, local_energy(task, task["bits"]), 0.0)
    fallback = np.minimum(energy_cost + second * seconds * (1.0 + phone_load), scenario.drop_cost)

    # A cell that is too slow for the mean task still helps those whose phones are busy.
    least = _LEAST_SAVING * min(phone_load, 1.0) ** 2 * fallback
    cost = scenario.system.delay_weight * service_time
    if scenario.has_cloud:
        system = scenario.constants
        waiting = weighted_cost(system, task, 0.0, remote_time(system, task))
        cost[..., 1 + scenario.num_cells :] += waiting + remote_payment(system, task)
    savings = np.maximum(fallback - cost, least)
    savings[..., :1] = fallback
    return savings


def prices(scenario: QueueScenario, seen: Seen) -> Array:
    """Return the cost that each choice is expected to cause later tasks, shaped like `seen.cost`.

    A choice that drops the task uses no queue, so its price is 0.
    """
    total_rate = scenario.arrival_rates.sum()
    remaining_time = scenario.horizon / total_rate / 2  # of the episode, on average
    second = _cost_of_a_second(scenario, seen)
    is_local = np.arange(scenario.choices) == 0

    # The observed rate of a cell leaves out the tasks that come to it when other queues are long.
    # So it is averaged with an equal share of all tasks.
    cell_rate = (seen.rate + total_rate / scenario.num_cells) / 2
    rate = np.where(is_local, _LOCAL_SHARE * seen.rate, cell_rate)
    time = np.where(seen.dropped, 0.0, seen.time)
    server_time = np.where(seen.dropped, 0.0, seen.server_time)
    mean_time = np.divide(seen.load, seen.rate, out=time.copy(), where=seen.rate > 0)
    mean_server_time = scenario.mean_server_times()
    saving = _savings(scenario, second, mean_time + mean_server_time)

    def queue_price(rate: Array, wait: Array, time: Array, mean_time: Array) -> Array:
        load = rate * mean_time
        backlog = _soft_minimum(wait + time / 2, remaining_time)
        delay = second * backlog * (1.0 + np.minimum(load, 1.0))
        return rate * time * _soft_minimum(delay, 2.0 * saving / (1.0 + load))

    first_price = queue_price(rate, seen.wait, time, mean_time)
    server_price = queue_price(
        _SERVER_SHARE * rate, seen.server_wait, server_time, mean_server_time
    )
    # A phone's later tasks have the same user. A cell's may have any user.
    mean_weight = np.average(scenario.weights, weights=scenario.arrival_rates)
    return np.where(is_local, seen.weight, mean_weight) * (first_price + server_price)


def priced(scenario: QueueScenario, seen: Seen) -> Array:
    """Return the choices with the least sum of own cost and price."""
    total = seen.cost + prices(scenario, seen)
    refused = (seen.gain == 0) & ~seen.dropped  # such a cell only leads back to the phone
    total[..., 1:][refused[..., 1:]] = math.inf
    return total.argmin(axis=-1)
