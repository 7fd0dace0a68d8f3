"""Large batches of slots, shared out among threads.

A slot's result never depends on its batch, so neither does it on the number of threads. Threads
last for one call, which leaves nothing behind to break in a forked process.
"""

import functools
import inspect
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, cast

import numba
import numpy as np

from ._jit import Function

_WORTH_A_THREAD = 400_000  # nanoseconds of work; starting one takes about a fifth of that


def _rows(value: Any, rows: slice) -> Any:
    """Of an array, or of a record of arrays. Anything else is the same for all slots."""
    if isinstance(value, np.ndarray):
        return value[rows]
    if isinstance(value, tuple) and isinstance(value[0], np.ndarray):
        return cast(Any, value)._make(field[rows] for field in value)
    return value


def _joined(parts: list[Any]) -> Any:
    if isinstance(parts[0], tuple):
        return tuple(map(np.concatenate, zip(*parts, strict=True)))
    return None if parts[0] is None else np.concatenate(parts)


def threaded(nanoseconds: float) -> Callable[[Function], Function]:
    """For a kernel whose arrays all have a row a slot. It takes about so long for each `gain`."""

    def decorate(function: Function) -> Function:
        index = list(inspect.signature(function).parameters).index("gain")
        least = int(_WORTH_A_THREAD / nanoseconds)

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            gain = arguments[index]
            if gain.size < 2 * least:
                return function(*arguments)
            allowed = cast(Any, numba.config).NUMBA_NUM_THREADS
            threads = min(allowed, len(gain), gain.size // least)
            if threads < 2:
                return function(*arguments)

            def part(number: int) -> Any:
                rows = slice(len(gain) * number // threads, len(gain) * (number + 1) // threads)
                return function(*(_rows(value, rows) for value in arguments))

            with ThreadPoolExecutor(threads - 1) as pool:
                others = pool.map(part, range(1, threads))
                return _joined([part(0), *others])

        return cast(Function, call)

    return decorate
