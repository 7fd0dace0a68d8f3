"""Compilation of the numerical kernels."""

import functools
import signal
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import errors, event
from numba.extending import is_jitted, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_INLINED = _OPTIONS | {"_nrt": False, "forceinline": True}


def _digest_of_sources() -> str:
    """Of all that a kernel can depend on. The readers of files hold no such thing."""
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    sources = (path.read_bytes() for path in paths if path.parent.name != "files")
    return f"{zlib.crc32(b''.join(sources)):08x}"


_DIGEST = _digest_of_sources()


class _Notice(event.Listener):
    """Tells a person at a terminal, once, why nothing seems to happen."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("meco_env"):
            self.told = True
            if sys.stderr and sys.stderr.isatty():
                print("meco-env: compiling its solvers, once after installing", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


@contextmanager
def _holding_ctrl_c() -> Iterator[None]:
    """Handle Ctrl-C afterwards. Inside the compiler it can be lost, or crash the process."""
    handler, held = signal.getsignal(signal.SIGINT), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *press: held.append(press))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])


def _surviving_the_cache(compiled: Any) -> Callable[[Any], Any]:
    """A cache that is damaged is emptied, and one that cannot be written is done without."""
    compile_or_load = compiled.compile

    def compile_anyway(signature: Any) -> Any:
        for remedy in (compiled._cache.flush, compiled._cache.disable):
            try:
                return compile_or_load(signature)
            except errors.NumbaError:
                raise
            except Exception:  # damage surfaces as many kinds of error in pickle
                with suppress(OSError):
                    remedy()
        return compile_or_load(signature)

    return compile_anyway


def _compiled(function: Callable[..., Any]) -> Any:
    # Numba checks only a function's own file for changes, and would keep running the old code of
    # a callee from another file. A digest of all sources in the cache's name prevents that.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if is_jitted(compiled):  # it is not under NUMBA_DISABLE_JIT
        compiled.compile = _holding_ctrl_c()(_surviving_the_cache(compiled))
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk where some folder is writable.

    Ctrl-C during a kernel is handled while Numba converts the results, and Numba then raises
    SystemErrors that it caused. Callers get the KeyboardInterrupt itself. While it converts a
    NamedTuple, Numba crashes instead: so a kernel fills in a record, and never returns one.
    """

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    compiled = _compiled(function)
    # With this, other kernels call the compiled code directly.
    vars(call)["_numba_type_"] = getattr(compiled, "_numba_type_", None)
    return cast(Function, call)


def formula(function: Function) -> Function:
    """Leave a function plain Python, and let kernels call it too. It may not make arrays.

    Without them it needs no reference counting, which is slow to compile and to run.
    """
    return cast(Function, register_jitable(**_INLINED)(function))


def summing(function: Function) -> Function:
    """A `formula` that may add in any order, without which a loop that sums is not vectorised."""
    options = _INLINED | {"fastmath": {"contract", "reassoc", "nsz"}}
    return cast(Function, register_jitable(**options)(function))


def allocating(function: Function) -> Function:
    """A `formula` that makes arrays."""
    return cast(Function, register_jitable(_nrt=True, **_OPTIONS)(function))
