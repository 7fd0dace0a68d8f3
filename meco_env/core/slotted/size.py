"""The limit on the memory of a batch. A small batch is measured, before a large one is made."""

import tracemalloc
from collections.abc import Callable
from typing import Any

from ..._checks import MAX_VALUES

MOST_BYTES = 8 * MAX_VALUES


def require_room(what: str, bytes_each: float, episodes: int) -> None:
    """Raise ValueError if this many episodes together would need more than `MOST_BYTES`."""
    if bytes_each * episodes > MOST_BYTES:
        raise ValueError(
            f"{what} would need {bytes_each * episodes / 1e9:.3g} GB for {episodes:,} episodes at "
            f"once, and the limit is {MOST_BYTES / 1e9:g} GB, which is enough for "
            f"{int(MOST_BYTES // bytes_each):,}. Lower num_envs (in compare, slots), or make the "
            "scenario smaller"
        )


def peak_bytes(call: Callable[[], Any]) -> int:
    """The most memory that Python and NumPy hold during a call, beyond what they held before."""
    was_tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        before, _ = tracemalloc.get_traced_memory()
        call()
        return tracemalloc.get_traced_memory()[1] - before
    finally:
        if not was_tracing:
            tracemalloc.stop()
