"""Checks of the attributes that a user sets on an env.

An env reads its arguments once, when it is made. Setting one as an attribute would change nothing,
so it is refused.
"""

import functools
import inspect
from typing import Any

import gymnasium as gym
import numpy as np

# An env has these arguments as attributes too, and sets them once.
_SET_ONCE = ("render_mode", "num_envs")
# The wrappers of these packages have no attribute with the name of an env's argument.
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.")
_WRAPPERS = (gym.Wrapper, gym.vector.VectorWrapper)


def as_generator(value: Any) -> np.random.Generator:
    """Check a new value of `np_random`. As in Gymnasium, None stands for a random seed."""
    if value is None:
        return np.random.default_rng()
    if not isinstance(value, np.random.Generator):
        raise TypeError(
            f"np_random must be a generator such as np.random.default_rng(seed), got {value!r}"
        )
    return value


def fixed_argument(name: str) -> AttributeError:
    """The error for an attempt to set the argument `name`."""
    return AttributeError(
        f"setting {name} on an existing env has no effect, because an env reads its arguments only "
        f"when it is made; make a new env with that argument, as in gym.make(env_id, {name}=...)"
    )


@functools.cache
def _argument_names(env_class: Any) -> frozenset[str]:
    return frozenset([*env_class.registration.options, "max_episode_steps"])


def check_assignment(env: Any, name: str, value: Any) -> None:
    """Raise AttributeError if `name` is one of the env's arguments.

    A subclass may have an attribute of its own with such a name, and that can be set.
    """
    if name in _SET_ONCE:
        if name in vars(env) and value != vars(env)[name]:
            raise fixed_argument(name)
    elif (
        name in _argument_names(env.__class__)
        and name not in vars(env)
        and not hasattr(type(env), name)
    ):
        raise fixed_argument(name)


def set_checked(env: Any, name: str, value: Any) -> None:
    """The body of an env's `__setattr__`. The env's own methods may set any attribute."""
    if not name.startswith("_"):
        frame: Any = inspect.currentframe()
        assigner = frame.f_back.f_back  # the code that called `__setattr__`
        if assigner is None or assigner.f_locals.get("self") is not env:
            check_assignment(env, name, value)
        # Gymnasium tells an env its id in this way. Several ids may share one class.
        if name == "spec" and getattr(value, "id", None) in env.registration.form.ids:
            env.simulator.form.set_id(value.id)
    object.__setattr__(env, name, value)


def _is_present_value(env: Any, name: str, value: Any) -> bool:
    """Whether `value` is a plain value that the env's argument is known to have already."""
    present = env.simulator.problem.known_arguments()
    if name not in present:
        return False
    if present[name] is value:
        return True
    plain = (int, float, str)
    return isinstance(value, plain) and isinstance(present[name], plain) and value == present[name]


def check_wrappers(env: Any) -> None:
    """Raise AttributeError if an argument was set on a library's wrapper that is resetting `env`.

    `env.bandwidth = ...` and Stable-Baselines3's `set_attr` store the value on the outermost
    wrapper, and tell the env nothing. An env has no link to its wrappers either, so they are found
    among the callers of its `reset`. A user's wrapper is left alone, because the attribute may be
    its own.
    """
    arguments = _argument_names(env.__class__)
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "reset":
            caller = frame.f_locals.get("self")
            if isinstance(caller, _WRAPPERS) and not arguments.isdisjoint(vars(caller)):
                _check_wrapper(env, caller, arguments)
        frame = frame.f_back


def _check_wrapper(env: Any, wrapper: Any, arguments: frozenset[str]) -> None:
    if type(wrapper).__module__.startswith(_LIBRARIES) and wrapper.unwrapped is env:
        for name, value in vars(wrapper).items():
            if name in arguments and not _is_present_value(env, name, value):
                raise fixed_argument(name)
