"""Decorators that compile numerical code with Numba.

- `kernel`: a compiled function that Python code and other kernels can call.
- `formula`: a small function that is compiled into the kernels that call it.
- `summing`: a formula whose sums may be reordered.
- `allocating`: a formula that may create arrays.
"""

import functools
import inspect
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted, overload, register_jitable

from .cache import attach, cache_of

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_supported(**options: bool) -> dict[str, Any]:
    """Return those of some private options that this Numba knows. They affect only the speed."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Under error_model "numpy", dividing by 0 gives inf or NaN.
# The flag "contract" allows fused multiply-add.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}} | _if_supported(no_cfunc_wrapper=True)
# `_nrt` is Numba's reference counting of arrays.
_INLINED = _OPTIONS | _if_supported(_nrt=False, forceinline=True)
_ALLOCATING = _OPTIONS | _if_supported(_nrt=True)


@contextmanager
def _postpone_ctrl_c() -> Iterator[None]:
    """Delay the handling of Ctrl-C until the block ends.

    Inside the compiler, a KeyboardInterrupt can be lost or can crash the process.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    received = []
    signal.signal(signal.SIGINT, lambda number, frame: received.append((number, frame)))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            handler(*received[0])


def _compiled(function: Callable[..., Any]) -> Any:
    """Return the Numba version of `function`, with a disk cache if one is possible."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if not is_jitted(compiled):  # NUMBA_DISABLE_JIT is set
        return compiled
    cache = cache_of(function)
    attach(cache, compiled)
    compile_or_load = getattr(compiled, "compile", None)
    if compile_or_load is None:
        return compiled

    def compile_once(signature: Any) -> Any:
        with cache.compiling(signature), _postpone_ctrl_c():
            return compile_or_load(signature)

    compiled.compile = compile_once
    return compiled


def let_kernels_call(wrapper: Callable[..., Any]) -> None:
    """Make sure that kernels can call a Python wrapper of another kernel.

    Numba normally finds the compiled code in the wrapper's attribute `_numba_type_`. That name is
    private. If Numba ignores it, the wrapped function is compiled into its callers instead.
    """
    try:
        numba.typeof(wrapper)
    except ValueError:
        function = inspect.unwrap(wrapper)
        overload(wrapper, jit_options=_ALLOCATING, strict=False)(lambda *arguments: function)


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and cache the result on disk if possible.

    The compiled function takes positional arguments only.

    If Ctrl-C is pressed during a kernel, Python handles it while Numba converts the results. Numba
    then raises a SystemError whose cause is the KeyboardInterrupt, and this wrapper raises that
    cause instead. If the result is a NamedTuple, Numba crashes. So a kernel must never return a
    NamedTuple: it takes one as an argument and fills in its arrays.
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
    # This attribute lets other kernels call the compiled code directly, without the wrapper.
    with suppress(ValueError):
        vars(call)["_numba_type_"] = numba.typeof(compiled)
    let_kernels_call(call)
    return cast(Function, call)


def formula(function: Function) -> Function:
    """Let kernels call a function, which stays plain Python when Python code calls it.

    The function must not create arrays. It is compiled without reference counting, because that is
    slow both to compile and to run.
    """
    return cast(Function, register_jitable(**_INLINED)(function))


def summing(function: Function) -> Function:
    """Like `formula`, but additions may be reordered, so that a summing loop is vectorised."""
    options = _INLINED | {"fastmath": {"contract", "reassoc", "nsz"}}
    return cast(Function, register_jitable(**options)(function))


def allocating(function: Function) -> Function:
    """Like `formula`, but the function may create arrays."""
    return cast(Function, register_jitable(**_ALLOCATING)(function))
