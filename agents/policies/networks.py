"""The networks' forward passes. The same code runs on NumPy arrays and on torch tensors.

Functions that differ between the two libraries are arguments: `join` is `np.concatenate` or
`torch.cat`, and `relu` and `activation` work element by element.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from meco_env.inner import Array, Layout, by_name

from .encoders import is_plain

Weights = Mapping[str, Any]
Activation = Callable[[Any], Any]
Join = Callable[..., Any]

_POOLED_LAYERS = 2
# Outputs may go a little beyond an action's bounds of ±1, but not so far that noise has no effect.
_LARGEST_OUTPUT = 1.25


def numpy_relu(values: Array) -> Array:
    """The `relu` for NumPy arrays."""
    return np.maximum(values, 0)


def set_shapes(inputs: int, hidden: int, outputs: int) -> dict[str, tuple[int, ...]]:
    """The shape of each of the set network's weights. Those that end in "bias" are added."""
    shapes: dict[str, tuple[int, ...]] = {"first": (inputs, hidden), "first_bias": (hidden,)}
    for layer in range(_POOLED_LAYERS):
        shapes[f"own{layer}"] = (hidden, hidden)
        shapes[f"pooled{layer}"] = (hidden, hidden)
        shapes[f"pooled{layer}_bias"] = (hidden,)
    shapes["out"] = (hidden, outputs)
    shapes["out_skip"] = (inputs, outputs)
    shapes["out_bias"] = (outputs,)
    return shapes


def outputs_per_user(layout: Layout) -> int:
    """In the paper's family, these are an offload, and a second value if the action has more."""
    return layout.action_size if is_plain(layout) else min(layout.action_size, 2)


def _mean_weights(active: Any) -> Any:
    """Weights shaped (batch, 1, rows) that average over the active rows."""
    count = active.sum(1)[:, None].clip(min=1)
    return (active / count).swapaxes(1, 2)


def pool(values: Any, active: Any) -> Any:
    """The mean over the active rows, shaped (batch, 1, values)."""
    return _mean_weights(active) @ values


def set_forward(weights: Weights, inputs: Any, active: Any, relu: Activation) -> Any:
    """Outputs shaped (batch, rows, outputs), for what an encoder gives.

    All rows share one network. Each hidden layer also sees the mean of the layer before it over
    the active rows, which is how a user learns about the others.
    """
    mean_weights = _mean_weights(active)
    hidden = relu(inputs @ weights["first"] + weights["first_bias"])
    for layer in range(_POOLED_LAYERS):
        mean = mean_weights @ hidden
        summary = mean @ weights[f"pooled{layer}"] + weights[f"pooled{layer}_bias"]
        hidden = relu(hidden @ weights[f"own{layer}"] + summary)
    outputs = hidden @ weights["out"] + inputs @ weights["out_skip"] + weights["out_bias"]
    return outputs * active


def _bounded(outputs: Any) -> Any:
    return outputs / (1 + (outputs / _LARGEST_OUTPUT) ** 2) ** 0.5


def as_outputs(raw: Any, join: Join) -> Any:
    """Bound each user's first output, as `Problem.action_from_outputs` expects (version 2)."""
    return join([_bounded(raw[..., :1]), raw[..., 1:]], -1)


def as_choices(raw: Any, join: Join) -> Any:
    """A logit for each choice, shaped (batch, choices). Choice 0 has no row, and its logit is 0."""
    return join([0 * raw[:, 0], 3 * raw[..., 0]], -1)


def as_action(outputs: Any, observations: Any, layout: Layout, join: Join, squash: bool) -> Any:
    """The flat action of a network of version 1, before it is clipped or passed through tanh.

    `squash` says that tanh will follow. If a user's action has a score for each sub-channel, its
    second output is a bid that is added to each of its log gains.
    """
    batch = len(outputs)
    if not squash:
        outputs = _bounded(outputs)
    if layout.action_size > outputs_per_user(layout):
        seen = observations.reshape(batch, layout.users, -1)
        gains = by_name(layout.features, seen)["gain"]
        outputs = join([outputs[..., :1], 0.5 * (gains + outputs[..., 1:])], -1)
    return outputs.reshape(batch, -1)


def mlp_forward(weights: Weights, inputs: Any, activation: Activation) -> Any:
    """A fully connected network, with weights "layer0", "layer0_bias", "layer1" and so on."""
    values = inputs
    for layer in range(len(weights) // 2):
        if layer > 0:
            values = activation(values)
        values = values @ weights[f"layer{layer}"] + weights[f"layer{layer}_bias"]
    return values
