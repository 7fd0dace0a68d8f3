"""Splitting a large batch of slots among threads.

The result for a slot never depends on the other slots in its batch, so it does not depend on the
number of threads either. Between calls the threads are idle and hold no lock, so it is safe to fork
the process. The child starts threads of its own.
"""

import functools
import inspect
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, cast

import numba
import numpy as np

from .jit import Function, let_kernels_call

# The least work that is given to a thread. With less, waking the thread would cost too much.
_MIN_NANOSECONDS_PER_THREAD = 400_000


@functools.cache
def _pool() -> ThreadPoolExecutor:
    """Return this process's pool. It is kept, because starting threads for each call is slow."""
    return ThreadPoolExecutor(cast(Any, numba.config).NUMBA_NUM_THREADS, "meco-env")


if hasattr(os, "register_at_fork"):  # Windows has no fork
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork


def _start(run_part: Callable[[int], Any], number: int) -> Future[Any]:
    """Give a part to the pool, or run it at once if the pool takes no more work.

    Python closes every pool when the main thread ends, although other threads may go on.
    """
    try:
        return _pool().submit(run_part, number)
    except RuntimeError as error:
        if "cannot schedule" not in str(error):  # after other errors, the part is in the queue
            raise
    finished: Future[Any] = Future()
    finished.set_result(run_part(number))
    return finished


def _allowed_threads() -> int:
    """Return the limit that `numba.set_num_threads` or `NUMBA_NUM_THREADS` has set.

    `numba.get_num_threads` would start Numba's own thread pool, which can make a later fork unsafe.
    `numba.set_num_threads` starts that pool too. So if there is no pool, it was never called.
    """
    try:
        numba.threading_layer()
    except ValueError:
        return int(cast(Any, numba.config).NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def _select_rows(value: Any, rows: slice) -> Any:
    """Return the given rows of an array, or of each array in a tuple, which may be named.

    Any other argument is the same for all slots, and is returned unchanged.
    """
    if isinstance(value, np.ndarray):
        return value[rows]
    if isinstance(value, tuple) and isinstance(value[0], np.ndarray):
        make = getattr(value, "_make", tuple)
        return make(field[rows] for field in value)
    return value


def _concatenate(parts: list[Any]) -> Any:
    """Join the threads' results, which are all arrays, all tuples of arrays or all None."""
    if parts[0] is None:
        return None
    if isinstance(parts[0], tuple):
        return tuple(np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return np.concatenate(parts)


def threaded(nanoseconds: float) -> Callable[[Function], Function]:
    """Return a decorator that runs a kernel in several threads if its batch is large.

    The kernel must have an argument named `gain`, and all its array arguments and results must
    have one row per slot. `NUMBA_NUM_THREADS` and `numba.set_num_threads` limit the number of
    threads.

    Args:
        nanoseconds: Roughly how long the kernel takes for each element of `gain`.
    """

    def decorate(function: Function) -> Function:
        gain_position = list(inspect.signature(function).parameters).index("gain")
        min_gains_per_thread = int(_MIN_NANOSECONDS_PER_THREAD / nanoseconds)

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            gain = arguments[gain_position]
            if gain.size < 2 * min_gains_per_thread:
                return function(*arguments)
            threads = min(_allowed_threads(), len(gain), gain.size // min_gains_per_thread)
            if threads < 2:
                return function(*arguments)

            def run_part(number: int) -> Any:
                start = len(gain) * number // threads
                stop = len(gain) * (number + 1) // threads
                rows = slice(start, stop)
                return function(*(_select_rows(value, rows) for value in arguments))

            # The calling thread runs the first part itself.
            others = [_start(run_part, number) for number in range(1, threads)]
            try:
                return _concatenate([run_part(0), *(other.result() for other in others)])
            finally:
                wait(others)  # after an error or Ctrl-C, no thread may go on writing results

        let_kernels_call(call)
        return cast(Function, call)

    return decorate
