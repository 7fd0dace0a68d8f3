"""A model as plain arrays: its policy for playing, and its whole state for resuming."""

from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from torch import nn

from meco_env.extend import SlottedProblem
from meco_env.inner import Array, Simulator

from ..policies.encoders import is_plain
from ..policies.problems import FIRST_VERSION
from ..policies.ranges import Ranges
from ..policies.saved import Policy
from ..policies.set_policy import SetActor
from .run_settings import RunSettings


def _array(tensor: torch.Tensor) -> Array:
    return np.array(tensor.detach().cpu().numpy(), order="C")


def _arrays(weights: nn.ParameterDict) -> dict[str, Array]:
    return {name: _array(value) for name, value in weights.items()}


def _mlp_weights(policy: Any, algo: str | None) -> tuple[str, dict[str, Array]]:
    """The kind of network and the weights of a Stable-Baselines3 "MlpPolicy"."""
    if algo in ("ppo", "a2c"):
        network, parts = "mlp-tanh", [policy.mlp_extractor.policy_net, policy.action_net]
    elif algo == "dqn":
        network, parts = "mlp-relu", [policy.q_net]
    else:
        network, parts = "mlp-relu", [policy.actor]
    layers = [each for part in parts for each in part.modules() if isinstance(each, nn.Linear)]
    if algo == "sac":
        layers.pop()  # its last layer gives the size of the noise
    weights = {}
    for index, layer in enumerate(layers):
        weights[f"layer{index}"] = _array(layer.weight.T)
        weights[f"layer{index}_bias"] = _array(layer.bias)
    return network, weights


def learns_with_masks(run: RunSettings, simulator: Simulator) -> bool:
    """Whether a run has a `ChoicePolicy`. If an action is mixed, the env applies the masks."""
    is_discrete = is_plain(simulator.layout) and bool(simulator.form.coding.whole.all())
    return is_discrete and run.algo in ("ppo", "a2c") and run.tuning_version != FIRST_VERSION


def _plays_with_masks(run: RunSettings, simulator: Simulator) -> bool:
    """Whether a run's policy must leave out choices, because a `SlottedProblem` has `masks`."""
    masks = getattr(simulator.problem.source(), "masks", None)
    if not is_plain(simulator.layout) or masks in (None, SlottedProblem.masks):
        return False
    return bool(simulator.form.coding.whole.all()) and run.tuning_version != FIRST_VERSION


def export_policy(
    model: Any, run: RunSettings, simulator: Simulator, ranges: Ranges | None = None
) -> Policy:
    """A copy of the model's actor. `ranges` are those of the scenarios that it was trained on."""
    options, inputs = simulator.action_options, 1
    if run.algo == "reinforce":
        network, weights, inputs = "set", _arrays(model.weights), 2
        options = {} if simulator.in_turns else simulator.problem.outputs.options
    elif run.policy == "set":
        actor = next(part for part in model.policy.actor.modules() if isinstance(part, SetActor))
        network, weights = "set", _arrays(actor.weights)
    else:
        network, weights = _mlp_weights(model.policy, run.algo)
    return Policy(
        env=simulator.id,
        options=options,
        network=network,
        squash=run.algo in ("sac", "td3", "ddpg"),
        training=asdict(run),
        weights=weights,
        inputs=inputs,
        ranges=ranges or {},
        masked=_plays_with_masks(run, simulator),
    )


def export_state(model: Any) -> dict[str, Array]:
    """The model's parameters and its optimisers' running averages.

    A parameter has the label "part:name:". An optimiser's array has "part:index:key".
    """
    arrays = {}
    for part, state in model.get_parameters().items():
        if "state" in state:  # this part is an optimiser
            for index, averages in state["state"].items():
                for key, tensor in averages.items():
                    arrays[f"{part}:{index}:{key}"] = _array(tensor)
        else:
            for name, tensor in state.items():
                arrays[f"{part}:{name}:"] = _array(tensor)
    if getattr(model, "log_ent_coef", None) is not None:  # SAC learns this outside its networks
        arrays["log_ent_coef::"] = _array(model.log_ent_coef)
    return arrays


def restore_state(model: Any, arrays: dict[str, Array]) -> None:
    """Put the result of `export_state` into a new model with the same settings."""
    parameters = model.get_parameters()
    for label, array in arrays.items():
        part, name, key = label.split(":")
        tensor = torch.tensor(array)
        if part == "log_ent_coef":
            model.log_ent_coef.data.copy_(tensor)
        elif key:
            parameters[part]["state"].setdefault(int(name), {})[key] = tensor
        else:
            parameters[part][name] = tensor
    model.set_parameters(parameters)
