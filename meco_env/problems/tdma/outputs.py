"""How the outputs of a trained set policy become a TDMA action."""

from typing import Any

import numpy as np

from ..._checks import Array
from ...core.outputs import PolicyOutputs
from ...offloading.actions import cut_in_order
from .controls import NATS_PER_DB, Controls


class TdmaOutputs(PolicyOutputs):
    """A policy trains under `options`, and can then play under the other action options too."""

    options = {"constraints": "enforce", "airtime": "power", "power_range_db": 30.0}

    def action(self, problem: Any, seen: Array, outputs: Array) -> Array:
        """Convert the outputs of a trained policy to an action for this env's options.

        A user's first output says how much it offloads, and its second is ln of its relative
        transmit power. If capacity is short, the users with the largest first outputs are served
        first.
        """
        trained = Controls(**self.options)
        action = np.clip(outputs / [1.0, trained.power_range_db * NATS_PER_DB], -1.0, 1.0)
        system = problem.scenario.system
        has_limit = system.cloud_cycles or system.cloud_speed or system.max_power
        if problem.controls == trained and not has_limit:
            return action
        limits = problem.planning_limits
        tasks, gain = problem.read(seen)
        if has_limit:
            largest_first = np.argsort(-outputs[..., 0], axis=1)
            cut_in_order(limits, tasks, gain, largest_first, action[..., 0])
        if problem.controls == trained:
            return action
        shares, _ = trained.decide(limits, tasks, gain, action)
        return problem.controls.express(limits, tasks, gain, *shares)
