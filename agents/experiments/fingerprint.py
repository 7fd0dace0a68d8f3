"""A learner's fingerprint, which changes with its code and with the values that the code uses.

The user's functions, classes and modules are followed to all that they refer to. Libraries count
by name and version. File names, line numbers and memory addresses are left out, so a fingerprint is
the same in another process, and in a notebook that is run again. A pickle has none of these
properties: it names an importable function without its code, and holds random ids for classes.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
import sys
import sysconfig
import uuid
from collections.abc import Collection, Iterator
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

from ..generators import global_generators
from ..policies.wrappers import comes_from

_PLAIN = (type(None), type(...), bool, int, float, complex, str)
_OUR_PACKAGES = ("meco_env", "meco_agents")
# All that decides what a code object does.
_CODE_FIELDS = (
    "co_code",
    "co_consts",
    "co_names",
    "co_varnames",
    "co_freevars",
    "co_argcount",
    "co_kwonlyargcount",
    "co_exceptiontable",
)
# Python's own tables of a class's fields. A dataclass has its defaults in `__init__` too.
_FIELD_TABLES = ("__annotations__", "__dataclass_fields__")

# A learner may change its own data, for example by appending to a log. It is still the same
# learner. This maps a fingerprint after a benchmark in this process to the one before.
EARLIER_FINGERPRINT: dict[str, str] = {}


@functools.cache
def _is_in_library(location: str) -> bool:
    path = Path(location).resolve()
    in_python = path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return in_python or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _location(module: Any) -> str:
    """A module's file, or the folder of a package that has none, or ""."""
    namespace = getattr(module, "__dict__", {})
    return namespace.get("__file__") or next(iter(namespace.get("__path__") or ()), "")


def _is_installed(package: str) -> bool:
    """Whether an imported package is this one, a part of Python, or installed as a library."""
    if package in _OUR_PACKAGES or package in sys.builtin_module_names:
        return True
    location = _location(sys.modules.get(package))
    return package != "__main__" and bool(location) and _is_in_library(location)


def is_users(module: Any, packages: Collection[str] = ()) -> bool:
    """Whether this is a module of the user's Python code, other than the main script.

    The installed `packages` count as the user's.
    """
    if type(module) is not ModuleType:
        return False
    package = _package_of(vars(module).get("__name__"))
    if package in (*_OUR_PACKAGES, "__main__", "__mp_main__", "sitecustomize", "usercustomize"):
        return False
    file = vars(module).get("__file__")
    if file and not file.endswith(".py"):
        return False
    if package in packages:
        return True
    if not file and _is_installed(package):
        return False
    location = _location(module)
    if not file:
        return bool(location) and not _is_in_library(location)
    # Some libraries give their generated modules a file name that has no folder.
    return not _is_in_library(file) and (Path(file).is_absolute() or not _is_installed(package))


def users_modules(packages: Collection[str] = ()) -> dict[str, ModuleType]:
    """The imported modules for which `is_users` holds."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if is_users(module, packages) and vars(module).get("__name__") == name
    }


def _package_of(module_name: Any) -> str:
    return str(module_name).partition(".")[0]


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def globals_and_imports(function: FunctionType) -> list[Any]:
    """The global values that a function reads, and the modules that it imports when it runs."""
    namespace, used = function.__globals__, []
    for code in _with_nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not _is_special(step.argval):
                used.append(namespace.get(step.argval))
            elif step.opname == "IMPORT_NAME":
                level, names = steps[index - 2].argval, steps[index - 1].argval
                with contextlib.suppress(Exception):  # the run itself reports a failed import
                    used.append(__import__(step.argval, namespace, None, names, level))
    return used


def _closure(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # the variable has no value yet
            values.append(cell.cell_contents)
    return values


def _state(value: Any) -> list[Any]:
    """An object's state as `pickle` would take it, or else its attributes."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # locks and open files, for example, refuse in several ways
        return [getattr(value, "__dict__", None)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


class Survey:
    """Everything that a learner refers to.

    Attributes:
        fingerprint: a hash of it all, as hexadecimal digits.
        complete: False if the objects are nested too deeply to follow. The fingerprint is then
            random, so that it matches no stored run.
        values: the objects that were found.
        modules: the names of the user's own modules whose code was found.
    """

    def __init__(self, learner: Any) -> None:
        self.values: list[Any] = []  # this also keeps them alive, so that their ids stay theirs
        self.modules: set[str] = set()
        self._digests: dict[int, bytes] = {}
        self._generators = {id(each): name for name, each in global_generators()}
        # The learner's own package is followed even if it is installed.
        inner = learner.func if isinstance(learner, functools.partial) else learner
        self._own_package = _package_of(getattr(inner, "__module__", None))
        self.complete = True
        try:
            self.fingerprint = self._digest(learner).hex()
        except RecursionError:
            self.complete, self.fingerprint = False, uuid.uuid4().hex

    def _digest(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(b"bytes " + value).digest()
        if id(value) not in self._digests:
            self.values.append(value)
            # This stands for the value wherever it refers to itself.
            name = value.__qualname__ if isinstance(value, FunctionType | type) else ""
            self._digests[id(value)] = self._digest(f"cycle {name}")
            digests = [self._digest(part) for part in self._parts(value)]
            if isinstance(value, set | frozenset):  # their order differs between processes
                digests.sort()
            kind = type(value).__name__.encode()
            self._digests[id(value)] = hashlib.sha256(kind + b"".join(digests)).digest()
        return self._digests[id(value)]

    def _library(self, module_name: Any) -> list[Any] | None:
        """A library module's name and version. For the user's own module, None."""
        package = _package_of(module_name)
        is_own = package == self._own_package and package not in _OUR_PACKAGES
        if is_own or package not in sys.modules or not _is_installed(package):
            self.modules.add(module_name)
            return None
        # Our own version does not count, because the suites are the same in every release.
        version = (
            None if package in _OUR_PACKAGES else vars(sys.modules[package]).get("__version__")
        )
        return [module_name, str(version)]

    def _parts(self, value: Any) -> list[Any]:
        """The values that together say what `value` is."""
        if id(value) in self._generators:  # each run seeds it, so its state does not count
            return [self._generators[id(value)]]
        if type(value) in (tuple, list, set, frozenset):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, CodeType):
            return [getattr(value, name) for name in _CODE_FIELDS]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, ModuleType):
            members = [item for item in vars(value).items() if not _is_special(item[0])]
            return self._library(value.__name__) or sorted(members, key=lambda item: item[0])
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if comes_from(value, "torch") and hasattr(value, "detach"):  # its pickle has an address
            return [str(value.dtype), value.detach().cpu().tolist()]
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        if wrapped is not None and comes_from(value, "numba"):  # its pickle has a random id
            return [type(value), wrapped]
        state = _state(value)
        if wrapped is not None and isinstance(state[0], str):  # pickled by name, as a cache is
            return [type(value), wrapped]
        return [type(value), *state]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        # A library's decorator holds the user's function in its closure.
        if library := self._library(function.__globals__.get("__name__")):
            return [*library, function.__qualname__, _closure(function)]
        defaults = function.__defaults__, function.__kwdefaults__
        used = _closure(function), globals_and_imports(function)
        return [function.__code__, *defaults, *used, vars(function)]

    def _class_parts(self, kind: type) -> list[Any]:
        if library := self._library(kind.__module__):
            return [*library, kind.__qualname__]
        # Python keeps caches and line numbers under special names. Special methods do count,
        # and so do the tables into which a library moves the defaults of the annotated fields.
        fields = inspect.get_annotations(kind).keys()
        members = {
            name: member
            for name, member in vars(kind).items()
            if not _is_special(name)
            or isinstance(member, FunctionType | classmethod | staticmethod)
            or (type(member) is dict and name not in _FIELD_TABLES and fields & member.keys())
        }
        return [kind.__name__, kind.__bases__, members]
