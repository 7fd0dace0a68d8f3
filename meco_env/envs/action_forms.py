"""From an action in any of the spaces of an `ActionCoding` to its checked plain values."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete

from .._checks import Array
from ..core.action_coding import ActionCoding
from ..core.layout import Feature
from .actions import clipped, numbers_of, one_value_each, shaped


class PlainValues(NamedTuple):
    """An action that is checked already. The PettingZoo env gives one to the Gymnasium env."""

    values: Array


def _choices(action: Any, coding: ActionCoding, space: Any, batch: tuple[int, ...]) -> Array:
    values, highs = shaped(action, space, batch), coding.choices - 1
    invalid = np.rint(np.minimum(np.maximum(values, 0), highs)) != values
    if np.count_nonzero(invalid):
        index = np.argwhere(invalid)[0].tolist()
        raise ValueError(
            f"action must be a whole number from 0 to {highs[index[-1]]}, "
            f"got {values[tuple(index)]:g} at {index}"
        )
    return values


def _one_choice(action: Any, space: Any, batch: tuple[int, ...]) -> Array:
    # A stored model that was trained on a MultiDiscrete of one choice gives a further axis.
    if not isinstance(action, int | np.integer):
        action = numbers_of("action", action)
        action = action[..., 0] if action.shape == (*batch, 1) else action
    return one_value_each(action, space, batch, Feature("", 0, int(space.n) - 1, whole=True))


def _parts(action: Any, space: Any, batch: tuple[int, ...]) -> Any:
    """A dict of the two parts. A batch may also be a sequence with a dict for each episode."""
    is_sequence = batch and isinstance(action, list | tuple | np.ndarray) and len(action)
    rows = action if is_sequence else [action]
    for row in rows:
        if not isinstance(row, Mapping) or row.keys() != space.spaces.keys():
            got = f"the keys {list(row)}" if isinstance(row, Mapping) else type(row).__name__
            raise ValueError(
                f'with hybrid="dict", an action is a dict of "choices" and "values", got {got}'
            )
    return {key: [row[key] for row in rows] for key in space.spaces} if is_sequence else action


def plain_values(
    action: Any,
    coding: ActionCoding,
    space: Any,
    batch: tuple[int, ...],
    masks: Callable[[], Array],
) -> Array:
    """Check an action or a `batch` of them. Continuous values are clipped.

    The result has the values of one episode after those of the other, in any shape. `masks` is
    called only if the action has scores.
    """
    if type(action) is PlainValues:
        return action.values
    if coding.space_class is Box:
        values = clipped(action, space, batch)
        if not coding.has_scores:
            return values
        # Clipping would make the highest scores equal.
        scores = shaped(action, space, batch).reshape(-1, values.shape[-1])
        return coding.from_scores(scores, masks())
    if coding.space_class is Discrete:
        return _one_choice(action, space, batch)
    if coding.space_class is not Dict:
        return _choices(action, coding, space, batch)
    parts, rows = _parts(action, space, batch), batch or (1,)
    choices = _choices(parts["choices"], coding, space["choices"], batch)
    continuous = clipped(parts["values"], space["values"], batch)
    return coding.joined(choices.reshape(*rows, -1), continuous.reshape(*rows, -1))


def count_candidates(candidates: Any, space: Any) -> int:
    """How many actions `try_actions` was given. Raises ValueError if they are no batch."""
    if isinstance(space, Dict):
        candidates, space = _parts(candidates, space, (1,))["choices"], space["choices"]
    shape = numbers_of("candidates", candidates).shape
    fits = shape[1:] == space.shape or (isinstance(space, Discrete) and shape[1:] == (1,))
    if not (fits and shape and shape[0]):
        size = f" {space.shape[0]}" if space.shape else ""
        raise ValueError(
            f"candidates must have shape (n,{size}), with a row for each of n ≥ 1 actions, "
            f"got {shape}"
        )
    return shape[0]
