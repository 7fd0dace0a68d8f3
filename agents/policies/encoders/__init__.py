"""Input encoders, which turn observations into the inputs of the set network.

A problem names its encoder in `Layout.encoder`, and `ENCODERS` holds the encoder of each name. To
support a new kind of observation, write a function that gives its inputs and add an entry here.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from meco_env.inner import Array, Layout, Problem, checks

from ..legacy_layout import encoder_name
from . import arrivals, scale_free, version_1
from .inputs import Encoded


class Encoder(NamedTuple):
    """How the set network reads one kind of observation.

    Both functions take `observations`, shaped (batch, users, features).

    Attributes:
        scale_free: gives the inputs of version 2, which REINFORCE trains on, if there are any.
        version_1: gives the inputs of version 1, which the Stable-Baselines3 policies train on.
            These need no more than the observation. It is None if there are no such inputs.
        per_choice: whether the network has a row of inputs for each choice of a `Discrete` action,
            except choice 0. Otherwise it has a row for each user.
        value_scale: the factor on the output of `SetPolicy`'s critic. It is larger than 1 where
            a value is the sum of many rewards.
    """

    scale_free: Callable[[Array, Any, Layout], Encoded] | None
    version_1: Callable[[Array, Layout], Encoded] | None = None
    per_choice: bool = False
    value_scale: float = 1.0


ENCODERS = {
    "slot": Encoder(scale_free.encode_slot, version_1.encode_slot),
    "ordered": Encoder(None, version_1.encode_ordered),
    "plain": Encoder(None, version_1.encode_plain),
    "backlog": Encoder(scale_free.encode_backlog, version_1.encode_backlog, value_scale=5.0),
    "choices": Encoder(scale_free.encode_choices, per_choice=True),
    "arrivals": Encoder(arrivals.encode_arrivals, per_choice=True),
}


def has_encoder(layout: Layout) -> bool:
    """Whether a set network can read these observations. If not, an mlp still can."""
    return encoder_name(layout) in ENCODERS


def is_plain(layout: Layout) -> bool:
    """Whether this is a `SlottedProblem`'s layout, whose values a set network takes as they are."""
    return layout.encoder == "plain"


def why_no_set_policy(layout: Layout) -> str:
    """Why the set policies of Stable-Baselines3 do not fit a layout, or "" if they do."""
    if layout.has_choices:
        return "its action has choices, and not only continuous values"
    if layout.is_shared:
        return "it has shared actions or observations, which belong to no user"
    if not has_encoder(layout) or encoder_of(layout).version_1 is None:
        return "there is no input encoder for its observations"
    return ""


def encoder_of(layout: Layout) -> Encoder:
    """The encoder that a layout names. Raises ValueError if there is none."""
    name = encoder_name(layout)
    if name is None:
        raise ValueError("the set policy has no input encoder for this env; use an mlp policy")
    if name not in ENCODERS:
        raise ValueError(f"unknown input encoder {name!r}; {checks.suggestion(name, ENCODERS)}")
    return ENCODERS[name]


def scale_free_inputs(observations: Array, problem: Problem, layout: Layout) -> Encoded:
    """The inputs of version 2 for observations shaped (batch, users, features)."""
    encode = encoder_of(layout).scale_free
    if encode is None:
        raise ValueError("this env has no inputs for a policy that REINFORCE trained")
    return encode(observations, problem, layout)


def scale_free_size(problem: Problem, layout: Layout) -> int:
    """The number of inputs in each row, in version 2."""
    return scale_free_inputs(_blank_observation(layout), problem, layout).inputs.shape[2]


def version_1_inputs(observations: Array, layout: Layout) -> Encoded:
    """The inputs of version 1 for a batch of observations, flat or with an axis of users."""
    encode = encoder_of(layout).version_1
    if encode is None:
        raise ValueError("this env has a set policy only with --algo reinforce; use an mlp policy")
    return encode(observations.reshape(-1, layout.users, layout.observation_size), layout)


def version_1_size(layout: Layout) -> int:
    """The number of inputs for each user, in version 1."""
    return version_1_inputs(_blank_observation(layout), layout).inputs.shape[2]


def _blank_observation(layout: Layout) -> Array:
    return np.zeros((1, layout.users, layout.observation_size), np.float32)
