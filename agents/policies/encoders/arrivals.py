"""The set network's inputs where a step is one arriving task. A row is one cell.

With a cloud, each cell has a second row, in which its backhaul takes the place of its server.

Like the other inputs of version 2, they have no units and come from the observation and the env's
constants. Saved policies were trained on exactly these inputs, so a change needs a new version.
"""

from typing import Any

import numpy as np

from meco_env.inner import Array, Layout, ScenarioProblem, by_name, stretch

from .inputs import Encoded, Input, stack_inputs

_LARGEST_LOG = 10.0


def _choice_inputs(seen: dict[str, Array], delay_share: float) -> list[Input]:
    """The inputs of each choice, shaped (batch, choices). Times are in typical times."""
    used = 1 - seen["dropped"]  # a dropped task occupies nothing
    time = used * np.exp(seen["time"])
    cost = np.exp(seen["cost"])
    # What the task's time in the queue costs each later task that must wait for it.
    cost_to_others = delay_share * time
    return [
        Input("whether the task would be dropped", seen["dropped"]),
        Input("its cost / the typical cost", cost, 1, -1),
        Input("that, less the same for the cheapest choice", cost - cost.min(1, keepdims=True)),
        Input("ln(its cost / its cost with the cheapest choice)", seen["excess"], 1.5, -1),
        Input("ln(1 + its wait)", seen["wait"], 3, -1),
        Input("ln(1 + the rate of offered tasks)", seen["rate"], 1, -1.5),
        Input("ln(1 + the offered load)", seen["load"], 2, -1.5),
        Input("ln(1 + its time in the queue)", np.log1p(time), 3, -1),
        Input("the cost of that time / the typical cost", cost_to_others, 2, -1),
        Input("that cost · ln(1 + the rate)", cost_to_others * seen["rate"], 1, -1),
        Input("that cost · ln(1 + the load)", cost_to_others * seen["load"], 2, -1),
        Input("that cost · ln(1 + the wait)", cost_to_others * seen["wait"], 3),
    ]


def encode_arrivals(observations: Array, problem: ScenarioProblem, layout: Layout) -> Encoded:
    """Each cell's row has the inputs of that cell, those of local computing, and the scenario's."""
    scenario: Any = problem.scenario
    seen = by_name(layout.features, stretch(observations[:, 0]).clip(-_LARGEST_LOG, _LARGEST_LOG))
    typical_cost = scenario.typical_cost / scenario.typical_weight
    delay_share = scenario.system.delay_weight * scenario.typical_time / typical_cost
    rows = layout.outputs - 1

    inputs = []
    for each in _choice_inputs(seen, delay_share):
        inputs += [each._replace(value=each.value[:, 1:]), each._replace(value=each.value[:, :1])]
    inputs += [
        Input("ln(1 + its wait for the server)", seen["server_wait"], 3),
        Input("ln(1 + its time on the server)", seen["server_time"], 4, -0.5),
        Input("the share of delay in the typical cost", np.array(delay_share), 3, -2),
        Input("1 / the number of rows", np.array(1 / rows), 2, -0.5),
    ]
    return stack_inputs(inputs, np.ones((len(observations), rows), bool))
