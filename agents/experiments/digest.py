"""A hash of an env's arguments, which is the same in every process. It reads no code."""

import hashlib
import json
import pickle
from collections.abc import Iterator, Mapping
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from meco_env.inner import ENVS, is_built_in

# Raise this when the envs are corrected, so that results from before and after are never mixed.
_ENVS_REVISION = 2


def _as_data(value: Any, inside: tuple[int, ...] = ()) -> Any:
    """`value` as JSON can write it. `inside` has the ids of the objects that hold it."""

    def each(parts: Any) -> list[Any]:
        return [_as_data(part, (*inside, id(value))) for part in parts]

    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float | None):
        return value
    if id(value) in inside:
        return ["itself", inside.index(id(value))]
    if isinstance(value, type | FunctionType | BuiltinFunctionType | ModuleType):
        return ["code", value.__name__]
    if isinstance(value, bytes):
        return ["bytes", hashlib.sha256(value).hexdigest()]
    if isinstance(value, np.ndarray) and value.dtype != object:
        return ["array", value.shape, str(value.dtype), *each([value.tobytes()])]
    if isinstance(value, Mapping):
        return ["dict", sorted(each(value.items()), key=json.dumps)]
    if isinstance(value, set | frozenset):
        return ["set", sorted(each(value), key=json.dumps)]
    if isinstance(value, list | tuple):  # to an env, a tuple is a range
        return [type(value).__name__, each(value)]
    if hasattr(value, "__array__"):  # a tensor or a table, whose pickle differs between processes
        return each([np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)])
    try:
        state = value.__reduce_ex__(4)  # what `pickle` would save
    except (TypeError, RuntimeError, pickle.PicklingError):  # a lock or an open file
        state = ()
    parts = (list(part) if isinstance(part, Iterator) else part for part in state)
    return [type(value).__name__, each(parts)]


def digest(value: Any) -> str:
    """Hexadecimal digits that stand for `value`. A function or a class counts by its name."""
    return hashlib.sha256(json.dumps(_as_data(value)).encode()).hexdigest()[:20]


def about_env(env_id: str) -> list[Any]:
    """What an id stands for, as data. For a user's own model, that includes its defaults."""
    entry = ENVS[env_id]
    defaults = None if is_built_in(entry.problem) else entry.problem.defaults
    return [_ENVS_REVISION, env_id, defaults]
