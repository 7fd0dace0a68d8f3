"""How the outputs of a trained set policy become an OFDMA action."""

from typing import Any

import numpy as np

from ..._checks import Array
from ...core.layout import by_name
from ...core.outputs import PolicyOutputs
from ...model.allocation import by_user
from ...offloading.observations import stretch
from .controls import BID_RANGE, Controls


class OfdmaOutputs(PolicyOutputs):
    """A policy trains under `options`, and can then play under the other action options too."""

    options = {"constraints": "enforce", "assignment": "scores"}

    def fit(self, problem: Any) -> bool:
        return problem.controls != Controls("penalize", "bids")

    def action(self, problem: Any, seen: Array, outputs: Array) -> Array:
        """Convert the outputs of a trained policy to an action for this env's options.

        A user's first output says how much it offloads. Its score on a sub-channel is its second
        output plus ln(its gain there / its mean gain). The highest score wins the sub-channel.
        """
        observed = by_name(problem.layout.features, seen)
        log_gain = 2 * stretch(observed["gain"]).clip(min=-300)
        log_mean_gain = np.log(np.exp(log_gain).mean(axis=2, keepdims=True))
        level = outputs[..., 1:] - log_mean_gain
        offload = outputs[..., :1].clip(-1.0, 1.0)
        if problem.controls.assignment == "bids":
            # Only differences between bids matter, so centre those of the users who have a task.
            has_task = observed["size"] > 0
            highest = level.max(axis=1, keepdims=True, initial=-1e3, where=has_task)
            lowest = level.min(axis=1, keepdims=True, initial=1e3, where=has_task)
            bids = (level - (highest + lowest) / 2) / BID_RANGE
            return np.concatenate([offload, bids], axis=2)
        scores = log_gain + level
        # tanh brings the scores into the action's range, and keeps their order.
        scores = np.tanh((scores - scores.max(axis=1, keepdims=True)) / 30)
        action = np.concatenate([offload, scores], axis=2)
        if problem.controls.constraints == "enforce":
            return action
        limits = problem.scenario.limits
        tasks, gain = problem.read(seen)
        carried, owner = Controls(**self.options).decide(limits, tasks, gain, action)
        bits = by_user(carried, owner, tasks.shape[1]).sum(axis=2)
        return problem.controls.express(limits, tasks, gain, owner, bits)
