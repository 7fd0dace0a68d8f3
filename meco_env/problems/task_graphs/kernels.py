"""Compiled versions of two methods of `model`, which make the shipped env's step faster."""

from ..._checks import Array
from ...compiling.jit import kernel
from .timing import ends_of


@kernel
def fill_ends(free: Array, ready: Array, times: Array, turn: int, queue: bool, ends: Array) -> None:
    """Fill in the result of `possible_ends`."""
    for i in range(len(ends)):
        found = ends_of(free[i], ready[i, 0, turn], ready[i, 1, turn], times[i, turn], queue)
        ends[i, 0], ends[i, 1], ends[i, 2], ends[i, 3] = found


@kernel
def fill_seen(
    free: Array, makespan: Array, ends: Array, unit: Array, far: float, seen: Array
) -> None:
    """Complete the rows of `features` in `seen`, as `observe` does."""
    for i in range(len(seen)):
        for resource in range(4):
            seen[i, 4 + resource] = (free[i, resource] - makespan[i]) / unit[i]
        seen[i, 8] = (ends[i, 0] - makespan[i]) / unit[i]
        seen[i, 9] = (ends[i, 3] - makespan[i]) / unit[i]
        seen[i, 10] = 3.0 * (ends[i, 0] - ends[i, 3]) / unit[i]
        for column in range(seen.shape[1]):
            seen[i, column] = min(max(seen[i, column], -far), far)
