"""The list of public objects. The site and tests/test_docstrings.py are checked against it."""

import importlib
import inspect
import typing
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

import meco_agents
from meco_env.inner import ENVS

MODULES = ["meco_env", "meco_env.solvers", "meco_env.extend", "meco_env.models", "meco_agents"]


def is_ours(value: Any) -> bool:
    """Whether a function or a class is defined in one of the two packages."""
    return getattr(value, "__module__", "").startswith(("meco_env", "meco_agents"))


def exported_objects() -> dict[str, Any]:
    """What the public modules export, with the names that are imported on first use."""
    objects = {}
    for path in MODULES:
        module = importlib.import_module(path)
        for name in module.__all__:
            objects[f"{path}.{name}"] = getattr(module, name)
    for name in meco_agents._NEED_TORCH:
        objects[f"meco_agents.{name}"] = getattr(meco_agents, name)
    return objects


def env_classes() -> list[type]:
    """The single env class of each shipped id."""
    shipped = [env_id for env_id, each in ENVS.items() if is_ours(each.problem.source())]
    return [load_env_creator(gym.spec(env_id).entry_point) for env_id in shipped]


def returned_classes(function: Any) -> list[type]:
    """Our own classes in the annotation of a function's result."""
    result = inspect.get_annotations(function).get("return")
    candidates = [result, *typing.get_args(result)]
    return [each for each in candidates if inspect.isclass(each) and is_ours(each)]


def public_objects() -> dict[str, Any]:
    """Every public object, by the name that it has in the API reference."""
    exported = exported_objects()
    classes = env_classes()
    for value in exported.values():
        if inspect.isfunction(value):
            classes += returned_classes(value)

    objects = dict(exported)
    for cls in classes:
        if not any(cls is value for value in exported.values()):
            objects[f"{cls.__module__}.{cls.__name__}"] = cls
    return objects
