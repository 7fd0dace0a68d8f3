"""Checks of the actions that are passed to `step`."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from gymnasium.spaces import Space

from .._checks import Array, as_numbers
from ..compiling.jit import kernel
from ..core.layout import Feature

_BOOL = np.dtype(bool)
_INTEGERS = (int, np.int64)
_Method = TypeVar("_Method", bound=Callable[..., Any])


def numbers_of(name: str, action: Any) -> Array:
    """The argument `name` as an array of numbers. Booleans count as 0 and 1."""
    if getattr(action, "dtype", None) is _BOOL or isinstance(action, bool):
        action = np.asarray(action, np.int64)
    return as_numbers(name, action)


def shaped(action: Any, space: Space, batch: tuple[int, ...]) -> Array:
    """A float64 copy of `action`, if it has the shape of a `batch` of actions in `space`."""
    is_floats = type(action) is np.ndarray and action.dtype.kind == "f"
    values = action if is_floats else numbers_of("action", action)
    shape = batch + (space.shape or ())
    if values.shape != shape:
        raise ValueError(f"action must have shape {shape}, got {values.shape}")
    return values.astype(np.float64, "C")


@kernel
def _clip(values: Array) -> bool:
    """Clip the flat array `values` to [−1, 1] in place, and return whether any is NaN."""
    any_nan = False
    for i in range(len(values)):
        value = values[i]
        any_nan |= value != value
        values[i] = -1.0 if value < -1.0 else 1.0 if value > 1.0 else value
    return any_nan


def clipped(action: Any, space: Space, batch: tuple[int, ...]) -> Array:
    """`action`, clipped to [−1, 1]. Raises ValueError for NaN or a wrong shape."""
    values = shaped(action, space, batch)
    if _clip(values.ravel()):
        raise ValueError(f"action is NaN at {np.argwhere(np.isnan(values))[0].tolist()}")
    return values


def within(action: Any, space: Space, batch: tuple[int, ...], feature: Feature) -> Array:
    """`action` as an array. Raises ValueError unless `feature` allows all of its values."""
    values = shaped(action, space, batch)
    if values.size == 1:  # for the single number of a turn, Python is faster than NumPy
        value = values.item()
        if feature.low <= value <= feature.high and (value.is_integer() or not feature.whole):
            return values
    nearest = np.minimum(np.maximum(values, feature.low), feature.high)
    if feature.whole:
        nearest = np.rint(nearest)
    invalid = nearest != values
    if not np.count_nonzero(invalid):
        return values

    index = np.argwhere(invalid)[0].tolist()
    kind = "a whole number" if feature.whole else "a number"
    place = f" at {index}" if index else ""
    raise ValueError(
        f"action must be {kind} from {feature.low} to {feature.high}, "
        f"got {values[tuple(index)]:g}{place}"
    )


def one_value_each(action: Any, space: Space, batch: tuple[int, ...], feature: Feature) -> Array:
    """Like `within`, if an episode's action is one number. The result is shaped (episodes,)."""
    is_choice = not batch and feature.whole and type(action) in _INTEGERS
    if is_choice and feature.low <= int(action) <= feature.high:
        return np.array([float(action)])  # the usual case, in a fraction of the time
    return within(action, space, batch, feature).ravel()


class _DiscreteOnly:
    """A descriptor that gives an env's method if its actions are discrete, and else refuses."""

    def __init__(self, method: Any) -> None:
        self._method = method
        functools.update_wrapper(cast(Any, self), method)

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is not None and not env.simulator.layout.has_choices:
            raise AttributeError(
                f"this {env.simulator.id} env has no {self._method.__name__}, because its actions "
                "are continuous (a Box), and only discrete choices can be masked; MECO-Cells-v0 "
                "and, by default, the Turns ids have discrete actions"
            )
        return self._method.__get__(env, owner)


def only_with_discrete_actions(method: _Method) -> _Method:
    """Hide a method from `hasattr` if the env's actions are a Box. Libraries ask in that way."""
    return cast(_Method, _DiscreteOnly(method))
