"""The features of an observation, and how a policy reads them back in SI units.

`step.py` writes them, and the docstring of `QueuesEnv` defines them.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...core.layout import Feature, by_name
from ...offloading.observations import LIMIT, stretch
from .scenario import QueueScenario

# The first features have a value for each choice. These are their positions.
COST, EXCESS, WAIT, OCCUPATION, DROPPED, RATE, LOAD = range(7)
PER_CHOICE = 7
# The next have a value for each choice but 0. A cloud adds one value, and the weight comes last.
SERVER_WAIT, SERVER_OCCUPATION, GAIN = range(3)


def features(scenario: QueueScenario) -> tuple[Feature, ...]:
    """Return the features of an observation, in order."""
    choices, routes = scenario.choices, scenario.choices - 1
    of_cloud = (Feature("remote_time", 0, LIMIT),) if scenario.has_cloud else ()
    return (
        Feature("cost", -LIMIT, LIMIT, choices),
        Feature("excess", 0, LIMIT, choices),
        Feature("wait", 0, LIMIT, choices),
        Feature("time", -LIMIT, LIMIT, choices),
        Feature("dropped", 0, 1, choices),
        Feature("rate", 0, LIMIT, choices),
        Feature("load", 0, LIMIT, choices),
        Feature("server_wait", 0, LIMIT, routes),
        Feature("server_time", 0, LIMIT, routes),
        Feature("gain", -LIMIT, LIMIT, routes),
        *of_cloud,
        Feature("weight", -LIMIT, LIMIT),
    )


class Seen(NamedTuple):
    """Observations in SI units, to about 7 digits. Arrays have a last axis for the choices.

    A choice's first queue is the phone's processor or the cell's uplink. For choice 0, the values
    of the server and the gain are 0. For a choice of the cloud, the "server" is the backhaul.

    Attributes:
        cost: The task's own cost. It is β · `drop_cost` where it would be dropped.
        dropped: Whether it would be dropped.
        wait: How long [s] it would wait for the first queue.
        time: How long [s] it would occupy that queue. It is huge at a gain of 0.
        rate: The tasks per second that are offered to that queue.
        load: The seconds of work per second that they bring to it.
        server_wait: How long [s] it would wait for the server, after its upload.
        server_time: How long [s] it would occupy the server.
        remote_time: How long [s] it would take after the backhaul, or 0.
        gain: The linear power gain h².
        weight: The task's β. Its last axis has length 1.
    """

    cost: Array
    dropped: Array
    wait: Array
    time: Array
    rate: Array
    load: Array
    server_wait: Array
    server_time: Array
    remote_time: Array
    gain: Array
    weight: Array


def _with_local_zero(per_cell: Array) -> Array:
    return np.concatenate([np.zeros_like(per_cell[..., :1]), per_cell], axis=-1)


def read(scenario: QueueScenario, observations: Array) -> Seen:
    """Undo the scaling of observations shaped (..., features)."""
    seen = by_name(features(scenario), stretch(observations))
    seconds = scenario.typical_time
    rate = np.expm1(seen["rate"]) / seconds
    in_cloud = np.arange(scenario.choices) > scenario.num_cells
    return Seen(
        cost=scenario.typical_cost * np.exp(seen["cost"]),
        dropped=seen["dropped"] > 0,
        wait=seconds * np.expm1(seen["wait"]),
        time=seconds * np.exp(np.minimum(seen["time"], 300.0)),
        rate=rate,
        load=np.expm1(seen["load"]),
        server_wait=_with_local_zero(seconds * np.expm1(seen["server_wait"])),
        server_time=_with_local_zero(seconds * np.expm1(seen["server_time"])),
        remote_time=in_cloud * seconds * np.expm1(seen.get("remote_time", np.zeros_like(rate))),
        gain=_with_local_zero(scenario.typical_gain * np.exp(4.0 * seen["gain"])),
        weight=scenario.typical_weight * np.exp(seen["weight"]),
    )
