"""A disk cache for compiled kernels, which is safe to share between machines.

Numba's own cache numbers its files in an index that has no lock, so processes that compile at the
same time can store code under each other's keys. It also ignores a folder that is read-only, and
changes to a function that a kernel calls in another file. This cache has no index: a file's path
follows from the sources, the CPU, the kernel and its argument types.

Numba has no public interface for a cache. All private names that this needs are in `attach`,
`KernelCache.load` and `KernelCache.save`. If one of them goes, each process compiles for itself.
"""

import functools
import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from .cache_folders import digest, folders, prepare_for_writing, write_whole
from .locks import one_process_at_a_time

_CHECKSUM_BYTES = 32
_COMPILING = "compiling its solvers, once after installing ('meco compile' does all at once)"
_NOT_WRITABLE = (
    "compiled code cannot be saved, so every process compiles it again. "
    "Set NUMBA_CACHE_DIR to a folder that you can write to."
)
_OTHER_NUMBA = (
    "compiled code cannot be cached with this version of Numba, so every process compiles it "
    "again. The results are not affected. Upgrade meco-env, or install an older Numba."
)


@functools.cache
def _say_once(message: str) -> None:
    if sys.stderr:
        print(f"meco-env: {message}", file=sys.stderr)


def _is_ours(function: Callable[..., Any]) -> bool:
    return str(function.__module__).partition(".")[0] == __name__.partition(".")[0]


def _identity(value: Any) -> Any:
    """Describe a function, with the values that it encloses, in the same way in every process."""
    if not inspect.isfunction(value):
        return pickle.dumps(value)
    function = inspect.unwrap(value)
    code = function.__code__
    # The package's own sources are already in the folder's name.
    source = None if _is_ours(function) else Path(code.co_filename).read_bytes()
    enclosed = [_identity(cell.cell_contents) for cell in function.__closure__ or ()]
    place = function.__module__, function.__qualname__, list(code.co_positions())
    return place, source, enclosed


class KernelCache:
    """The files of one kernel: one for each signature, which is a tuple of argument types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @functools.cached_property
    def _prefix(self) -> str | None:
        """The start of each file's name, or None if the kernel cannot be told from others."""
        try:
            return f"{self.function.__name__.strip('<>')}-{digest(_identity(self.function))}"
        except (OSError, pickle.PicklingError, TypeError, AttributeError, RecursionError):
            return None

    def _file_name(self, signature: Any) -> str:
        return f"{self._prefix}-{digest(str(signature))}.kernel"

    def _existing_files(self, signature: Any) -> list[Path]:
        paths = [folder / self._file_name(signature) for folder in folders().readable]
        return [path for path in paths if os.path.isfile(path)]

    def is_saved(self) -> bool:
        """Whether the kernel has been saved for at least one signature."""
        readable = filter(os.path.isdir, folders().readable)
        return any(any(folder.glob(f"{self._prefix}-*.kernel")) for folder in readable)

    def compiling(self, signature: Any) -> AbstractContextManager[None]:
        """Return a context in which no other process compiles the same signature."""
        if self._prefix is None or self._existing_files(signature):
            return nullcontext()
        if _is_ours(self.function) and sys.stderr and sys.stderr.isatty():
            _say_once(_COMPILING)
        folder = folders().writable
        if folder is None:
            return nullcontext()
        prepare_for_writing(folder)
        return one_process_at_a_time(folder / f"{self._file_name(signature)}.lock")

    def load(self, signature: Any, context: Any) -> Any:
        """Return Numba's result of compiling a signature, or None if no sound file has it."""
        for path in self._existing_files(signature):
            try:
                content = path.read_bytes()
            except OSError:
                continue
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum != hashlib.sha256(pickled).digest():
                continue
            from numba.core.compiler import CompileResult

            context.refresh()
            saved_signature, parts = pickle.loads(pickled)
            if saved_signature == signature:  # Different types can have the same name.
                return CompileResult._rebuild(context, *parts)
        return None

    def save(self, signature: Any, result: Any) -> None:
        """Save Numba's result of compiling a signature."""
        import cloudpickle

        # Dynamic globals are addresses in this process's memory.
        if self._prefix is None or result.library.has_dynamic_globals:
            return
        folder = folders().writable
        if folder is None:
            _say_once(_NOT_WRITABLE)
            return
        pickled = cloudpickle.dumps((signature, result._reduce()))
        path = folder / self._file_name(signature)
        try:
            write_whole(path, hashlib.sha256(pickled).digest() + pickled)
            Path(f"{path}.lock").unlink(missing_ok=True)
        except OSError:
            if not os.path.isfile(path):
                _say_once(_NOT_WRITABLE)


def _or_without_cache(method: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `load` or `save` so that it does nothing if Numba's internals have changed."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except (AttributeError, ImportError, TypeError, ValueError, pickle.PickleError):
            _say_once(_OTHER_NUMBA)
            return None

    return call


def attach(cache: KernelCache, compiled: Any) -> None:
    """Make a Numba function, which was created without a cache, use this one."""
    hooks: Any = getattr(compiled, "_cache", None)
    if hasattr(hooks, "load_overload") and hasattr(hooks, "save_overload"):
        hooks.load_overload = _or_without_cache(cache.load)
        hooks.save_overload = _or_without_cache(cache.save)
    else:
        _say_once(_OTHER_NUMBA)


# The cache of each kernel that the package has defined so far.
KERNELS: list[KernelCache] = []


def cache_of(function: Callable[..., Any]) -> KernelCache:
    """Return a new cache for a kernel, and list it in `KERNELS` if it is the package's own."""
    cache = KernelCache(function)
    if _is_ours(function):
        KERNELS.append(cache)
    return cache
