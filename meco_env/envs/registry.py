"""The env ids, and the problem behind each."""

import functools
from typing import Any, NamedTuple

import gymnasium as gym

from .._checks import suggestion
from ..problems.problem import Problem
from .simulator import Simulator


class Listed(NamedTuple):
    problem: type[Problem]
    about: str
    defaults: dict[str, Any]


ENVS: dict[str, Listed] = {}


def register(*problems: type[Problem]) -> None:
    """Make the problems' ids known to Gymnasium, and to `compare` and the command line."""
    for problem in problems:
        for env_id, entry in problem.ids.items():
            ENVS[env_id] = Listed(problem, *entry)
            if env_id not in gym.registry:
                gym.register(
                    env_id,
                    entry_point=f"meco_env.envs.single:{problem.__name__}Env",
                    vector_entry_point=f"meco_env.envs.vector:{problem.__name__}VectorEnv",
                    max_episode_steps=problem.episode_steps,
                    kwargs=entry.defaults,
                )


@functools.cache
def entry_point(face: type, name: str) -> type:
    """The subclass of `face` that a spec or a pickle names: a problem's name, then its own."""
    for listed in ENVS.values():
        if name == listed.problem.__name__ + face.__name__.removeprefix("Meco"):
            return type(name, (face,), {"listed": listed, "__module__": face.__module__})
    raise AttributeError(f"module {face.__module__!r} has no attribute {name!r}")


def known_id(env_id: str) -> str:
    """`env_id` without its optional "meco_env:" prefix, if it is one of ours."""
    name = str(env_id).removeprefix("meco_env:")
    if name not in ENVS:
        raise ValueError(f"unknown env {env_id!r}; {suggestion(name, ENVS)}")
    return name


def build(listed: Listed, options: dict[str, Any]) -> Simulator:
    """A simulator. Refuses an option that is misspelt, or belongs to another problem."""
    problem: Any = listed.problem
    for name in (name for name in options if name not in problem.options):
        if any(name in other.problem.options for other in ENVS.values()):
            raise TypeError(f"option {name!r} does not apply to the {problem.name} env")
        raise TypeError(f"unknown option {name!r}; {suggestion(name, problem.options)}")
    return Simulator(problem(options))


def simulator_for(env_id: str, options: dict[str, Any]) -> Simulator:
    """The simulator that `gym.make(env_id, **options)` would wrap."""
    listed = ENVS[known_id(env_id)]
    return build(listed, listed.defaults | options)
