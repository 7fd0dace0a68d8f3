"""Checks of what a `SlottedProblem` declares."""

import inspect
import math

from ..layout import Feature, Layout
from ..scoring import CLAIRVOYANT
from .model import SlottedProblem

# Gymnasium or the env itself takes these arguments.
_TAKEN_ARGUMENTS = ("reward", "render_mode", "num_envs", "max_episode_steps", "autoreset_mode")


def writes(model_class: type[SlottedProblem], method: str) -> bool:
    """Whether the model has its own version of an optional method. None takes one away."""
    return getattr(model_class, method) not in (None, getattr(SlottedProblem, method))


def may_be_mixed(model_class: type[SlottedProblem]) -> bool:
    """Whether the class has choices and continuous actions, or a property that may give both."""
    members = [getattr(model_class, name) for name in ("actions", "shared_actions")]
    if not all(isinstance(each, tuple | list) for each in members):
        return True
    return len({bool(getattr(each, "whole", False)) for part in members for each in part}) == 2


def _features(model: SlottedProblem, member: str) -> list[tuple[Feature, ...]]:
    """The users' features of "observations" or "actions", and the shared ones."""
    name, parts = type(model).__name__, []
    names: list[str] = []
    for part in (member, f"shared_{member}"):
        features = getattr(model, part)
        if features is None or not all(isinstance(each, Feature) for each in features):
            raise TypeError(f"{name}.{part} must be a tuple of Features, as in (Feature(...),)")
        names += [each.name for each in features]
        for each in features:
            if names.count(each.name) > 1 or not each.low <= each.high or each.size < 1:
                raise ValueError(
                    f"{name}.{part} has {each}; each Feature needs a name of its own, "
                    "low ≤ high, and a size of at least 1"
                )
            is_choice = each.low == 0 and math.isfinite(each.high) and each.high % 1 == 0
            is_action = is_choice if each.whole else (each.low, each.high) == (-1, 1)
            if member == "actions" and not is_action:
                raise ValueError(
                    f"{name}.{part} has {each}; a continuous action must run from -1 to 1, and a "
                    "discrete one from 0 to a whole number, with whole=True"
                )
        parts.append(tuple(features))
    if not names:
        raise TypeError(f"{name}.{member} must be a tuple of Features, as in (Feature(...),)")
    return parts


def layout_of(model: SlottedProblem, users: int) -> Layout:
    """The model's features, after checking that an env can have such spaces."""
    name = type(model).__name__
    observed, shared_observed = _features(model, "observations")
    actions, shared_actions = _features(model, "actions")
    try:
        inspect.signature(model.step).bind(*[None] * (4 if shared_actions else 3))
    except TypeError:
        has, shared = ("has", ", shared") if shared_actions else ("has no", "")
        raise TypeError(
            f"{name} {has} shared_actions, so write step(self, state, drawn, action{shared})"
        ) from None
    return Layout(users, observed, actions, "plain", shared_observed, shared_actions)


def how_to_add(model_class: type[SlottedProblem]) -> str:
    """Advice for a subclass whose `defaults` lost arguments of its base class, or else ""."""
    for base in model_class.__mro__[1:]:
        if vars(base).get("defaults", {}).keys() - model_class.defaults.keys():
            return f"; to add an argument, write defaults = {base.__name__}.defaults | {{...}}"
    return ""


def _missing(model_class: type[SlottedProblem]) -> list[str]:
    required = ["name", "ids", "defaults", "objective"]
    methods = [] if writes(model_class, "draw_episode") else ["draw"]
    if model_class.observations or not model_class.shared_observations:
        required.append("observations")
        methods.append("observe")
    if not model_class.shared_actions:
        required.append("actions")
    if model_class.shared_observations:
        methods.append("observe_shared")
    elif writes(model_class, "observe_shared"):
        required.append("shared_observations")
    missing = [member for member in required if not getattr(model_class, member, None)]
    unwritten = {method for method in methods if not writes(model_class, method)}
    return missing + sorted(unwritten | model_class.__abstractmethods__)


def check_members(model_class: type[SlottedProblem]) -> None:
    """Raise TypeError or ValueError if the class lacks a member, or has a bad one."""
    name = model_class.__name__
    if missing := _missing(model_class):
        raise TypeError(f"{name} must define {', '.join(missing)}")
    defaults = model_class.defaults
    for argument in ("num_users", "horizon"):
        if argument not in defaults and not hasattr(model_class, argument):
            raise TypeError(f"{name}.defaults must have {argument!r}{how_to_add(model_class)}")
    for argument in defaults:
        if argument in _TAKEN_ARGUMENTS or not str(argument).isidentifier():
            raise ValueError(f"{name}.defaults cannot have {argument!r}; give it another name")
    for env_id, entry in model_class.ids.items():
        for argument in entry.defaults:
            if argument not in defaults:
                raise TypeError(f"{name}.ids gives {env_id} {argument!r}, which is not in defaults")
    taken = {"random", "pretrained", CLAIRVOYANT}
    for member in ("policies", "planners"):
        for agent, function in getattr(model_class, member).items():
            if agent in taken:
                raise ValueError(f"{name}.{member} cannot have {agent!r}; give it another name")
            if not callable(function):
                raise TypeError(f"{name}.{member}[{agent!r}] must be a function, got {function!r}")
            taken.add(agent)
    if isinstance(model_class.shared_results, str):
        raise TypeError(f'{name}.shared_results must be a tuple of names, as in ("load",)')
    for key, label in model_class.labels.items():
        if isinstance(label, str) or len(label) != 2:
            raise TypeError(f"{name}.labels[{key!r}] must be (words, unit), got {label!r}")
