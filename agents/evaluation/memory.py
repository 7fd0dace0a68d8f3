"""Finding out whether an agent or its wrappers remember anything from one slot to the next.

All that they can reach is pickled, before and after they play. If the bytes are the same, they
remembered nothing. If something cannot be pickled, they may have. Nothing is ever unpickled.
"""

import hashlib
import pickle
import sys
from collections.abc import Iterable
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import gymnasium as gym

from .calling import has_known_predict

# The global variables of these packages and of the standard library hold no agent's memory.
_LIBRARIES = {
    *("gymnasium", "meco_agents", "meco_env", "pettingzoo", "sb3_contrib", "stable_baselines3"),
    *("numba", "numpy", "pandas", "scipy", "torch"),
    *sys.stdlib_module_names,
}
# These wrappers of those libraries keep earlier observations or actions until the next reset.
_CLEARED_BY_RESET = {
    "DelayObservation",
    "FrameStackObservation",
    "StickyAction",
    "TimeAwareObservation",
    "TimeLimit",
    "VecFrameStack",
}
# These entries of a wrapper only cache, or belong to the rewards and to training.
_NOT_MEMORY = {"_cached_spec", "class_attributes", "old_obs", "old_reward", "returns"}


def _in_library(thing: Any) -> bool:
    """Whether a module, a class or a function is part of a well-known library."""
    name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
    return (name or "").partition(".")[0] in _LIBRARIES


def _is_installed(thing: Any) -> bool:
    """Whether `thing` is a module of an installed package, as opposed to the user's own file."""
    return isinstance(thing, ModuleType) and "-packages" in (vars(thing).get("__file__") or "")


def _names_in(code: CodeType) -> list[str]:
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)
    return names


def _variables_of(thing: Any) -> Any:
    """What a function, a method, a class or a module can keep between calls."""
    if isinstance(thing, MethodType):
        return [thing.__self__, thing.__func__]
    if isinstance(thing, FunctionType):
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        names = [] if _in_library(thing) else _names_in(thing.__code__)
        used = [thing.__globals__.get(name) for name in names]
        return [cells, used, thing.__defaults__, thing.__kwdefaults__, vars(thing)]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    variables = [
        value
        for name, value in vars(thing).items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
    ]
    return [variables, getattr(thing, "__bases__", ())]


class _Walker(pickle.Pickler):
    """Pickles into a hash, and follows the variables of functions, classes and modules too."""

    def __init__(self, skipped: Iterable[Any]) -> None:
        self.hash = hashlib.blake2b()
        super().__init__(SimpleNamespace(write=self.hash.update))
        self.reached: dict[int, Any] = {}
        self._skipped = {id(thing) for thing in skipped}

    def persistent_id(self, thing: Any) -> Any:
        is_code = isinstance(thing, ModuleType | type)
        if id(thing) in self._skipped or (is_code and _in_library(thing)) or _is_installed(thing):
            return id(thing)
        if not is_code and hasattr(type(thing), "predict") and has_known_predict(thing):
            return id(thing)
        self.reached[id(thing)] = thing
        return None

    def reducer_override(self, thing: Any) -> Any:
        code = FunctionType | MethodType | ModuleType | type | property | staticmethod | classmethod
        if isinstance(thing, code):
            return object, (), _variables_of(thing)
        return NotImplemented


def snapshot(things: list[Any], skipped: list[Any]) -> bytes | None:
    """A hash of all that `things` can reach, short of `skipped`. None if that cannot be told."""
    walker = _Walker(skipped)
    try:
        walker.dump(things)
    except Exception:  # an object may refuse to be pickled in any way
        return None
    return walker.hash.digest()


def reachable(things: list[Any], skipped: list[Any]) -> dict[int, Any]:
    """The objects that `things` can reach, short of `skipped`, by their ids."""
    reached: dict[int, Any] = {}
    for thing in things:
        walker = _Walker(skipped)
        try:
            walker.dump(thing)
        except Exception:  # what was reached until then still counts
            pass
        finally:
            reached |= walker.reached
    return reached


def wrapper_state(layer: Any, one_slot: bool) -> Any:
    """What a wrapper could carry to the next slot. With `one_slot`, each has a reset."""
    state = {name: value for name, value in vars(layer).items() if name != "venv"}
    if not _in_library(type(layer)):
        return [type(layer), state]
    if one_slot and type(layer).__name__ in _CLEARED_BY_RESET:
        return None
    if isinstance(layer, gym.wrappers.NormalizeReward):
        return None
    return {name: value for name, value in state.items() if name not in _NOT_MEMORY}


def has_own_steps(layer: Any) -> bool:
    """Whether the user wrote a wrapper's `reset` or `step`, so that first slots may differ."""
    return not (_in_library(layer.reset) and _in_library(layer.step))


def may_hold_scenario(layer: Any, plain: gym.Env) -> bool:
    """Whether a layer can have kept something that the user's code read when it was made.

    That is so if the user's class stores more than a bare wrapper or a `plain` env that has been
    reset, or if a library's class was given a function of the user's.
    """
    usual = vars(gym.Wrapper(plain)).keys() | vars(plain.unwrapped).keys()
    values = [value for name, value in vars(layer).items() if name not in usual]
    if not _in_library(type(layer)):
        return bool(values)
    return any(isinstance(value, FunctionType) and not _in_library(value) for value in values)
