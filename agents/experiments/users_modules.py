"""Checking that a worker, which imports the user's modules from disk, gets what the caller has."""

import argparse
import contextlib
import dataclasses
import functools
import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Collection
from pathlib import Path, PurePath
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import psutil

_NOT_THE_USERS = ("meco_env", "meco_agents", "__main__", "__mp_main__")
_SINGLE_VALUES = (type(None), int, float, complex, str, bytes, range, PurePath, np.generic)
_MAX_DEPTH = 6  # of lists, dicts and settings inside each other

# In the caller: each module's spec, which a reload replaces, and the file that it was made from.
_imported_from: dict[str, tuple[Any, str | None]] = {}
# In a worker: the modules that it started with, such as a debugger's, and those that were found
# equal. Its jobs may change their values afterwards.
_checked = set(sys.modules)


class ModuleState(NamedTuple):
    """One of the caller's modules.

    Attributes:
        file: a hash of its file, or None if the file has changed since it was imported.
        values: a hash of each global value, by name.
    """

    file: str | None
    values: dict[str, str]


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _file_hash(module: ModuleType) -> str | None:
    try:
        return _hash(Path(str(module.__file__)).read_bytes().replace(b"\r\n", b"\n"))
    except OSError:
        return None


def _saved_after_import(module: ModuleType) -> bool:
    """Whether the file was saved after its last import, which wrote its copy in __pycache__."""
    try:
        saved = os.path.getmtime(str(module.__file__))
        imported = os.path.getmtime(importlib.util.cache_from_source(str(module.__file__)))
    except OSError:
        return False
    return not sys.dont_write_bytecode and saved > max(imported, psutil.Process().create_time())


def _imported_file(name: str, module: ModuleType) -> str | None:
    """The hash of a module's file, or None if that is no longer the file that was imported."""
    present = _file_hash(module)
    if name not in _imported_from or _imported_from[name][0] is not module.__spec__:
        _imported_from[name] = module.__spec__, None if _saved_after_import(module) else present
    return present if present == _imported_from[name][1] else None


def _named(namespace: Any) -> dict[str, Any]:
    """The values in a module, class or object, without Python's own and the imported modules."""
    return {
        name: value
        for name, value in vars(namespace).items()
        if name.isidentifier() and not name.startswith("__") and type(value) is not ModuleType
    }


def _plain(value: Any) -> Any:
    """The plain values that a partial function or an object of torch holds. Others stay as is."""
    kind = type(value)
    if kind is functools.partial:
        return value.func, value.args, value.keywords
    if torch := sys.modules.get("torch"):
        if kind in (torch.device, torch.dtype):
            return str(value)
        with contextlib.suppress(TypeError, ValueError, RuntimeError):  # NumPy lacks some tensors
            if issubclass(kind, torch.nn.Module):
                return value.state_dict()
            if issubclass(kind, torch.Tensor):
                return value.numpy(force=True)
    return value


def _text(value: Any, own: Collection[str], parents: tuple[int, ...] = ()) -> str:
    """A text that is the same for equal plain values in any process. Others show only their type.

    `own` names the user's modules, whose classes may hold settings.
    """
    value = _plain(value)
    kind = type(value)

    def inner(part: Any) -> str:
        return _text(part, own, (*parents, id(value)))

    if issubclass(kind, _SINGLE_VALUES):
        return repr(value)
    if id(value) in parents or len(parents) == _MAX_DEPTH:
        return kind.__name__
    if issubclass(kind, np.ndarray) and not value.dtype.hasobject:
        return f"{value.dtype} {value.shape} {_hash(value.tobytes())}"
    if issubclass(kind, list | tuple):
        return f"[{', '.join(map(inner, value))}]"
    if issubclass(kind, set | frozenset):
        return f"{{{', '.join(sorted(map(inner, value)))}}}"
    if issubclass(kind, dict):
        return f"{{{', '.join(sorted(f'{inner(k)}: {inner(v)}' for k, v in value.items()))}}}"
    if issubclass(kind, type | FunctionType):
        has_settings = kind is not FunctionType and value.__module__ in own and not parents
        return f"{value.__module__}.{value.__qualname__} {has_settings and inner(_named(value))}"
    if dataclasses.is_dataclass(kind):
        return inner({f.name: getattr(value, f.name, None) for f in dataclasses.fields(kind)})
    if kind in (SimpleNamespace, argparse.Namespace) or kind.__module__ in own:
        return inner(_named(value)) if hasattr(value, "__dict__") else kind.__name__
    return kind.__name__


def _values(module: ModuleType, own: Collection[str]) -> dict[str, str]:
    return {name: _hash(ascii(_text(each, own)).encode()) for name, each in _named(module).items()}


def _is_users(name: str, module: Any, packages: Collection[str]) -> bool:
    package = name.partition(".")[0]
    if type(module) is not ModuleType or package in _NOT_THE_USERS:
        return False
    file = str(vars(module).get("__file__"))
    if not file.endswith(".py") or getattr(module.__spec__, "name", None) != name:
        return False
    if "site-packages" in file or "dist-packages" in file:
        return package in packages
    return not file.startswith(sysconfig.get_path("stdlib") + os.sep)


def module_states(packages: Collection[str] = ()) -> dict[str, ModuleState]:
    """The imported modules that are not installed, or that belong to one of `packages`."""
    own = {
        name: each for name, each in sys.modules.copy().items() if _is_users(name, each, packages)
    }
    return {
        name: ModuleState(_imported_file(name, module), _values(module, own))
        for name, module in own.items()
    }


def _imported_again(module: ModuleType) -> ModuleType:
    """A second copy of a module, with the values that its file gives."""
    spec: Any = module.__spec__
    copy = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(copy)
    return copy


def check_modules(callers: dict[str, ModuleState], after_job: bool = False) -> None:
    """Raise ValueError if a module that this worker has imported differs from the caller's.

    A module that a job imports while it runs can only be checked `after_job`. What the job itself
    has set in it does not count.
    """
    for name in sorted((callers.keys() & sys.modules.keys()) - _checked):
        module, (file, values) = sys.modules[name], callers[name]
        if file is None:
            raise ValueError(
                f"the file of your module {name} has changed since you imported it, so a worker "
                f"would run other code; restart Python, or call importlib.reload({name})"
            )
        if _file_hash(module) != file:
            raise ValueError(
                f"a worker found other code for your module {name}, in {module.__file__}; every "
                "worker needs the same file, and it must not be edited during the call"
            )
        found = _values(module, callers)
        if after_job and found != values:
            found = _values(_imported_again(module), callers)
        if different := sorted({key for key, _ in found.items() ^ values.items()}):
            raise ValueError(
                f"a worker imports your module {name} from its file, and gets another value than "
                f"you have for {', '.join(f'{name}.{key}' for key in different)}; pass such values "
                "as arguments, for example with functools.partial, or leave out jobs and backend"
            )
        _checked.add(name)
