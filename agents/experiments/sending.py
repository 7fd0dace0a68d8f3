"""Copying a job together with the user's modules, as they are in this process.

An ordinary pickle names a module, so a worker would use what is in the module's file. That file may
be missing or edited, and lacks the values that were set since. Here the functions, classes and
values of each module that a job reaches are sent with it, in one pickle, so that shared objects
stay shared. While the job runs, the copies stand in `sys.modules`.
"""

import contextlib
import functools
import importlib
import importlib.machinery
import io
import pickle
import sys
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from types import FunctionType, GeneratorType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from ..generators import global_generator, global_generators
from ..policies.wrappers import comes_from
from .fingerprint import Survey, globals_and_imports, users_modules

# Python's own entries in a module, which are not sent.
_MACHINERY = ("__builtins__", "__loader__", "__spec__", "__cached__", "__warningregistry__")
_LOCATION = ("__name__", "__file__", "__package__", "__path__")
_CACHED_FUNCTION = type(functools.cache(len))
_MISSING = object()
_MOST_KEPT = 200  # each costs another attempt at pickling


class CannotSendError(ValueError):
    """A job cannot be copied, or its copy would not have the values of the original."""


class _Reference(NamedTuple):
    """Stands in the pickle for an object that the receiver provides."""

    kind: str
    key: Any


class _Local(NamedTuple):
    """A value that cannot be pickled, such as a lock. A worker gets it by importing its module."""

    module: str
    name: str
    fingerprint: str


def _contents(namespace: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in namespace.items() if name not in _MACHINERY}


def _same(value: Any) -> Any:
    return value


def _fill(target: Any, values: dict[str, Any]) -> None:
    object.__getattribute__(target, "__dict__").update(values)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Pickler(cloudpickle.CloudPickler):
    """Pickles the user's code by value, and notes the namespaces in which it lives."""

    def __init__(self, file: Any, own: dict[str, ModuleType], known: dict[int, _Reference]) -> None:
        super().__init__(file)
        self._own, self._known = own, known
        self.namespaces: list[dict[str, Any]] = []
        self.imported: list[ModuleType] = []  # by the functions, when they run
        self.used: set[_Reference] = set()
        self.latest: Any = None  # after an error, the object that could not be pickled

    def persistent_id(self, value: Any) -> Any:
        reference = value if type(value) is _Reference else self._known.get(id(value))
        if reference is None:
            self.latest = value
            return None
        self.used.add(reference)
        return tuple(reference)

    def _index(self, namespace: dict[str, Any]) -> int:
        for index, each in enumerate(self.namespaces):
            if each is namespace:
                return index
        self.namespaces.append(namespace)
        return len(self.namespaces) - 1

    def _is_own(self, namespace: dict[str, Any]) -> bool:
        """Whether a namespace is the user's, or belongs to no module that can be imported."""
        name = namespace.get("__name__", "")
        return name in self._own or name == "__main__" or name not in sys.modules

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind is ModuleType and self._is_own(vars(value)) and value.__name__ != "__main__":
            module = _Reference("module", self._index(vars(value)))
            return _same, (module,), _contents(vars(value)), None, None, _fill
        if kind is FunctionType and self._is_own(value.__globals__):
            # cloudpickle would give the function globals of its own, apart from its module's.
            index = self._index(value.__globals__)
            self.globals_ref[id(value.__globals__)] = _Reference("globals", index)
            self.imported += [each for each in globals_and_imports(value) if self._is_sent(each)]
        elif issubclass(kind, type) and value.__module__ in self._own:
            self._index(vars(self._own[value.__module__]))
        elif kind is _CACHED_FUNCTION and self._is_own({"__name__": value.__module__}):
            return _cached, (value.__wrapped__, value.cache_parameters())
        elif comes_from(value, "stable_baselines3") and isinstance(value, _vec_env_wrapper()):
            # The pickle of a VecNormalize leaves out the env inside it.
            return object.__new__, (kind,), vars(value), None, None, _fill
        reduced = super().reducer_override(value)
        if reduced is NotImplemented:
            self._refuse_bare_name(value)
        elif issubclass(kind, type) and len(reduced) > 2:
            # With its tracking id, cloudpickle would overwrite an earlier copy of the class, or
            # the original, in place of making a new one.
            make, (*arguments, _, extra), *rest = reduced
            return make, (*arguments, None, extra), *rest
        return reduced

    def _is_sent(self, value: Any) -> bool:
        return type(value) is ModuleType and value.__name__ in self._own

    def _refuse_bare_name(self, value: Any) -> None:
        """Refuse an object that is pickled as a name in a module which is itself being sent."""
        if type(value) in self.dispatch_table or isinstance(value, type | FunctionType):
            return
        if getattr(value, "__module__", "") in self._own and isinstance(
            value.__reduce_ex__(self.proto), str
        ):
            raise pickle.PicklingError(f"{value!r} is pickled by its name alone")


def _vec_env_wrapper() -> type:
    from stable_baselines3.common.vec_env import VecEnvWrapper

    return VecEnvWrapper


@dataclass
class Parcel:
    """A job, and the user's modules that it reaches.

    Attributes:
        data: pickles that share their objects: the job, and then the rest of each module.
        locations: the name and the file of each namespace.
        importable: the index in `locations` of each module that is in `sys.modules`.
        finished: those modules whose import has ended, so that a worker may import them too.
        absent: the user's modules that the caller has imported, and that are not in the parcel.
        kept: what could not be pickled: the objects, or a `_Local` of each for another process.
        needed: the indices of the kept values that the job itself refers to.
    """

    data: bytes = b""
    locations: list[dict[str, Any]] = field(default_factory=list)
    importable: dict[str, int] = field(default_factory=dict)
    finished: list[str] = field(default_factory=list)
    absent: set[str] = field(default_factory=set)
    kept: list[Any] = field(default_factory=list)
    needed: set[int] = field(default_factory=set)


def _write(pickler: _Pickler, job: Any, own: dict[str, ModuleType], parcel: Parcel) -> None:
    pickler.dump(job)
    parcel.needed = {key for kind, key in pickler.used if kind == "kept"}
    parcel.importable = {}
    index = 0
    while pickler.imported or index < len(pickler.namespaces):  # both grow meanwhile
        if pickler.imported:
            pickler.dump((None, pickler.imported.pop()))
            continue
        namespace = pickler.namespaces[index]
        name = namespace.get("__name__", "")
        if name in own and vars(own[name]) is namespace:
            parcel.importable[name] = index
            pickler.dump((index, _contents(namespace)))
        index += 1
    pickler.dump(None)


def _holder(culprit: Any, pickler: _Pickler, own: dict[str, ModuleType]) -> tuple[Any, _Local]:
    """The smallest value of a module that holds `culprit`. Raises LookupError if none does."""
    values = [
        (module, name, value)
        for namespace in pickler.namespaces
        if (module := namespace.get("__name__", "")) in own
        for name, value in _contents(namespace).items()
    ]
    holders = []
    for module, name, value in [each for each in values if each[2] is culprit] or values:
        survey = Survey([value])
        if any(each is culprit for each in survey.values):
            holders.append((len(survey.values), value, _Local(module, name, survey.fingerprint)))
    return sorted(holders, key=lambda holder: holder[0])[0][1:]


def pack(
    job: Any, whole: Collection[str] = (), packages: Collection[str] = (), here: bool = False
) -> Parcel:
    """Pack a job. Raises CannotSendError if it holds something that cannot be sent.

    Args:
        job: any object.
        whole: the names of modules to send even if the job does not refer to them.
        packages: installed packages that count as the user's own.
        here: whether it will be opened in this process. What cannot be copied is then shared.
    """
    parcel, running = Parcel(), set()
    known = {id(each): _Reference("generator", name) for name, each in global_generators()}
    while True:
        own, file = users_modules(packages), io.BytesIO()
        pickler = _Pickler(file, own, known)
        try:
            with contextlib.ExitStack() as stack:
                for name in own.keys() - cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(own[name])
                    stack.callback(cloudpickle.unregister_pickle_by_value, own[name])
                _write(pickler, (job, [own[name] for name in whole if name in own]), own, parcel)
        except Exception as error:  # an object may refuse in any way
            value = kept = pickler.latest
            if isinstance(error.__cause__ or error, RecursionError):
                raise CannotSendError(str(error)) from None
            if isinstance(value, GeneratorType):
                running.add(len(parcel.kept))
            try:
                if not here:
                    value, kept = _holder(value, pickler, own)
            except LookupError:
                raise CannotSendError(str(error)) from None
            if id(value) in known or len(parcel.kept) == _MOST_KEPT:
                raise CannotSendError(str(error)) from None
            known[id(value)] = _Reference("kept", len(parcel.kept))
            parcel.kept.append(kept)
        else:
            if users_modules(packages).keys() == own.keys():  # pickling may import more
                break
    if running & parcel.needed:  # unlike a lock, it has a position, which no import gives back
        raise CannotSendError("a generator that is made with yield or (... for ...) has no copy")
    parcel.data = file.getvalue()
    parcel.locations = [
        {
            key: list(each[key]) if key == "__path__" else each[key]
            for key in _LOCATION
            if key in each
        }
        for each in pickler.namespaces
    ]
    if not here:
        parcel.absent = own.keys() - parcel.importable.keys()
        parcel.finished = [
            name
            for name in parcel.importable
            if not getattr(own[name].__spec__, "_initializing", False)
        ]
    return parcel


class ModuleNeeded(BaseException):
    """Stops a job that imports a module which the caller has, and did not send.

    It is no `Exception`, so that the user's code does not take it for a failure of its own.
    """


class _Absent:
    """An import finder that stops the job at the modules that must come from the caller."""

    def __init__(self, names: set[str]) -> None:
        self._names = names
        self.asked: list[str] = []

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if name in self._names:
            self.asked.append(name)
            raise ModuleNeeded(name)


def _imported(names: list[str]) -> dict[str, ModuleType]:
    """Import the modules that can be imported, for their effects on libraries and their locks."""
    modules = {}
    for name in names:
        with contextlib.suppress(Exception, SystemExit), warnings.catch_warnings(action="ignore"):
            modules[name] = importlib.import_module(name)
    return modules


def _empty_module(location: dict[str, Any], module: ModuleType | None) -> ModuleType:
    name = location.get("__name__", "")
    if module is None:
        module = ModuleType(name)
        module.__spec__ = importlib.machinery.ModuleSpec(name, None)
        module.__spec__.submodule_search_locations = location.get("__path__")
    for key in _contents(vars(module)):
        del vars(module)[key]
    vars(module).update({"__name__": name, "__doc__": None} | location)
    return module


def _load(parcel: Parcel, imported: dict[str, ModuleType]) -> Any:
    """Put the parcel's modules into `sys.modules`, and return its job."""
    kept = [
        getattr(imported.get(each.module), each.name, _MISSING) if type(each) is _Local else each
        for each in parcel.kept
    ]
    by_index = {index: imported.get(name) for name, index in parcel.importable.items()}
    modules = [_empty_module(each, by_index.get(i)) for i, each in enumerate(parcel.locations)]
    sys.modules.update({name: modules[index] for name, index in parcel.importable.items()})

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, reference: Any) -> Any:
            kind, key = reference
            if kind == "generator":
                return global_generator(key)
            if kind == "kept":
                return kept[key]
            return modules[key] if kind == "module" else vars(modules[key])

    unpickler = Unpickler(io.BytesIO(parcel.data))
    try:
        job, _ = unpickler.load()
    except Exception as error:  # the user's classes may raise anything
        raise CannotSendError(f"{type(error).__name__}: {error}") from error
    # The rest of a module may need a library that the worker lacks. A job that reads it after all
    # finds no such name.
    with contextlib.suppress(Exception):
        for index, values in iter(unpickler.load, None):
            if index is not None:
                _fill(modules[index], values)
    for index, (sent, value) in enumerate(zip(parcel.kept, kept, strict=True)):
        if type(sent) is _Local and (
            value is _MISSING or Survey([value]).fingerprint != sent.fingerprint
        ):
            if index in parcel.needed:
                raise CannotSendError(
                    f"{sent.module}.{sent.name} cannot be pickled, and importing {sent.module} "
                    "does not give the value that it has now"
                )
            for namespace in map(vars, modules):
                for name in [name for name, each in namespace.items() if each is value]:
                    del namespace[name]
    return job


@contextlib.contextmanager
def opened(parcel: Parcel) -> Iterator[Any]:
    """Give a copy of the parcel's job. Afterwards the user's modules are those from before.

    Raises CannotSendError if there is no true copy, and ModuleNeeded if the job needs more.
    """
    sent = parcel.importable.keys() | parcel.absent
    before = users_modules() | {name: sys.modules[name] for name in sent if name in sys.modules}

    def forget(names: Collection[str]) -> None:
        for name in names:
            sys.modules.pop(name, None)

    finder = _Absent(parcel.absent)
    try:
        forget(sent)
        imported = _imported(parcel.finished)
        forget(sent | (users_modules().keys() - before.keys()))
        sys.meta_path.insert(0, finder)
        yield _load(parcel, imported)
        if finder.asked:  # the job has caught the error
            raise ModuleNeeded(finder.asked[0])
    finally:
        if finder in sys.meta_path:
            sys.meta_path.remove(finder)
        forget(sent | users_modules().keys())
        sys.modules.update(before)
