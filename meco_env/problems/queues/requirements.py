"""What each choice would take of a task's energy and of the queues' time, whatever the waits.

The results are plain arrays, because a kernel takes those much faster than records.
"""

import numpy as np

from ..._checks import Array
from ...compiling.jit import kernel
from ...model.delay import (
    DelayConstants,
    local_time,
    onward_time,
    remote_payment,
    remote_time,
    upload_energy,
    upload_time,
    weighted_cost,
)
from ...model.physics import local_energy
from .scenario import QueueScenario
from .tasks import Task, as_records

# The rows of a task's requirements. Each has a value for each choice, where choice 0 is local.
ENERGY = 0  # E [J]
FIXED_COST = 1  # β · energy_weight · E, and the payment for the cloud
TIME = 2  # how long [s] the task occupies its first queue: the phone's processor, or the uplink
SERVER_TIME = 3  # how long [s] it then occupies the server or the backhaul; 0 for choice 0
REMOTE_TIME = 4  # how long [s] it then takes in the cloud, without a queue; 0 for other choices
_ROWS = 5

# The columns of a task's attributes, which are the same for all choices. The gains follow them.
ARRIVAL = 0  # [s]
USER = 1
WEIGHT = 2  # β
DELAY_COST = 3  # β · delay_weight, the cost of one second
USER_RATE = 4  # the user's tasks per second
USER_LOAD = 5  # the seconds of work per second that they would give its phone
GAINS = 6


@kernel
def _fill_requirements(
    system: DelayConstants, tasks: Array, gain: Array, requirements: Array
) -> None:
    cells = gain.shape[1]
    for i in range(len(tasks)):
        task = tasks[i]
        requirements[i, ENERGY, 0] = local_energy(task, task["bits"])
        requirements[i, FIXED_COST, 0] = weighted_cost(
            system, task, requirements[i, ENERGY, 0], 0.0
        )
        requirements[i, TIME, 0] = local_time(task)
        for cell in range(cells):
            seconds = upload_time(system, task, gain[i, cell], cell)
            energy = upload_energy(system, seconds) if seconds < np.inf else 0.0
            requirements[i, ENERGY, cell + 1] = energy
            requirements[i, FIXED_COST, cell + 1] = weighted_cost(system, task, energy, 0.0)
            requirements[i, TIME, cell + 1] = seconds
            requirements[i, SERVER_TIME, cell + 1] = onward_time(system, task, cell + 1)
        for cloud in range(1 + cells, requirements.shape[2]):
            for row in (ENERGY, FIXED_COST, TIME):  # the upload is the same
                requirements[i, row, cloud] = requirements[i, row, cloud - cells]
            requirements[i, FIXED_COST, cloud] += remote_payment(system, task)
            requirements[i, SERVER_TIME, cloud] = onward_time(system, task, cloud)
            requirements[i, REMOTE_TIME, cloud] = remote_time(system, task)


def requirements_of(scenario: QueueScenario, tasks: Task) -> Array:
    """Return the requirements of a batch of tasks, shaped (*batch, 5, choices).

    At a gain of 0, `TIME` is infinite and the energy is 0, because nothing is sent.
    """
    records = as_records(tasks).ravel()
    requirements = np.zeros((len(records), _ROWS, scenario.choices))
    _fill_requirements(
        scenario.constants, records, tasks.gain.reshape(len(records), -1), requirements
    )
    return requirements.reshape(*tasks.time.shape, _ROWS, -1)


def attributes_of(scenario: QueueScenario, tasks: Task) -> Array:
    """Return the attributes of a batch of tasks, shaped (*batch, GAINS + cells)."""
    attributes = np.empty((*tasks.time.shape, GAINS + scenario.num_cells))
    rates = scenario.arrival_rates[tasks.user]
    attributes[..., ARRIVAL] = tasks.time
    attributes[..., USER] = tasks.user
    attributes[..., WEIGHT] = tasks.weight
    attributes[..., DELAY_COST] = weighted_cost(
        scenario.constants, {"weight": tasks.weight}, 0.0, 1.0
    )
    attributes[..., USER_RATE] = rates
    attributes[..., USER_LOAD] = rates * scenario.mean_cycles()[tasks.user] / tasks.cpu_speed
    attributes[..., GAINS:] = tasks.gain
    return attributes
