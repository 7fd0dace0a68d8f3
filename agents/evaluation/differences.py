"""The arguments in which the scenario of an agent's own env differs from a comparison's."""

import contextlib
import functools
import inspect
import pickle
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from meco_env.inner import JOINT, checks, same_scenario, simulator_for

from .trial import Trial


def _is_array_like(value: Any) -> bool:
    """NumPy would take any object with a length for an array, such as a graph for its nodes."""
    return np.isscalar(value) or isinstance(value, Sequence) or hasattr(value, "__array__")


def _equal(first: Any, second: Any) -> bool:
    """Whether two values of an argument are the same number, array or model."""
    if first is second:
        return True
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_equal, first, second))
    if _is_array_like(first) and _is_array_like(second):
        with contextlib.suppress(TypeError, ValueError):
            if np.array_equal(first, second):
                return True
            if np.isscalar(first) != np.isscalar(second) and np.all(np.equal(first, second)):
                return True  # one number, and the same number for each user
    if type(first) is not type(second) or inspect.isroutine(first) or inspect.isclass(first):
        return False
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(_equal(first[k], second[k]) for k in first)
    with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
        if pickle.dumps(first) == pickle.dumps(second):
            return True
    # Equal objects can have different pickles, and that of a local class has none.
    is_plain = hasattr(first, "__dict__") and not isinstance(first, functools.partial)
    return is_plain and _equal(vars(first), vars(second))


def _defaults(env_id: str) -> dict[str, Any]:
    spec = gym.spec(env_id)
    env_class = gym.envs.registration.load_env_creator(str(spec.entry_point))
    parameters = inspect.signature(env_class).parameters
    return {name: parameter.default for name, parameter in parameters.items()} | spec.kwargs


@checks.without_advice()
def _sample(env_id: str, arguments: dict[str, Any]) -> Any:
    return simulator_for(env_id, arguments).problem.scenario_key()


def _changes_scenario(trial: Trial, name: str, theirs: dict[str, Any]) -> bool:
    """Whether the trial's slots change if one argument is as in `theirs`, or is left out."""
    _, ours = same_scenario(trial.problem, JOINT, {})
    env_id = next(iter(trial.problem.ids))  # another id would put back what is left out
    changed = {key: value for key, value in ours.items() if key != name}
    if name in theirs:
        changed[name] = theirs[name]
    try:
        return _sample(env_id, changed) != _sample(env_id, ours)
    except (TypeError, ValueError):  # the argument does not even go with the trial's others
        return True


def scenario_differences(trial: Trial, theirs: dict[str, Any]) -> dict[str, Any]:
    """The scenario arguments that differ, with the values that they have in `theirs`."""
    ours, defaults = trial.problem.given, _defaults(next(iter(trial.problem.ids)))
    differences = {}
    for name in trial.problem.scenario_options:
        own = theirs.get(name, defaults.get(name))
        other = ours.get(name, defaults.get(name))
        if _equal(own, other):
            continue
        # None stands for a value that the env works out, which may be the other one.
        if (own is not None and other is not None) or _changes_scenario(trial, name, theirs):
            differences[name] = own
    return differences


def brief(value: Any) -> str:
    """A value much as it is typed in Python, cut short if it is long."""
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, np.ndarray) and value.size > 6:
        return f"array of shape {value.shape}"
    text = " ".join(repr(value).split())
    if " object at 0x" in text:
        return f"{type(value).__name__}(...)"
    return text if len(text) <= 80 else text[:77] + "..."


def as_arguments(values: dict[str, Any]) -> str:
    """Arguments much as they are typed in Python, with long values cut short."""
    return ", ".join(f"{name}={brief(value)}" for name, value in values.items())
