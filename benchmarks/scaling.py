"""What ten times the users, sub-channels, envs or rows of a trace cost."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from meco_env import System, load_gains
from meco_env._style import with_unit
from meco_env.model.slot import pack
from meco_env.model.system import constants
from meco_env.problems.ofdma.relaxation import lower_bound
from tests.draws import draw

from .timing import Row, Work, in_turn, stepping, timed

# Bandwidth grows with the users, so that both sizes pose an equally hard problem.
_USERS = [{"num_users": k, "bandwidth": 1e7 * k / 30} for k in (300, 3000)]
_CAPPED = [size | {"cloud_cycles": 8e9 * size["num_users"] / 30} for size in _USERS]
_CASES: list[tuple[str, str, Any]] = [
    ("300 to 3,000 users", "MECO-TDMA-v0", _USERS),
    ("300 to 3,000 users, capped", "MECO-TDMA-Capped-v0", _CAPPED),
    ("64 to 640 sub-channels", "MECO-OFDMA-v0", [{"num_subchannels": n} for n in (64, 640)]),
    ("100 to 1,000 envs", "MECO-TDMA-v0", [{"num_envs": n} for n in (100, 1000)]),
]


def _peak_bytes(call: Callable[[], Any]) -> int:
    """The most that a call allocates at one time. Numba's arrays are traced too."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _episode_bytes(env_id: str, options: dict[str, Any]) -> int:
    return _peak_bytes(lambda: stepping(env_id, 100, **options)())


def _row(name: str, time: float, memory: float) -> Row:
    measured = f"{time:.1f} × the time, {memory:.1f} × the memory"
    return Row(name, measured, "15 ×, 12 ×", time <= 15 and memory <= 12)


def _trace_row() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        loads = []
        for rows in (1_000_000, 100_000):
            path = Path(folder, f"{rows}.csv")
            np.savetxt(path, np.random.default_rng(0).exponential(1e-6, (rows, 2)), "%.5e", ",")
            loads.append(partial(load_gains, path))
        time = in_turn(timed(loads[0], 1), timed(loads[1], 1))[2]
        return _row(
            "100,000 to 1,000,000 rows of CSV", time, _peak_bytes(loads[0]) / _peak_bytes(loads[1])
        )


def _time_row(name: str, large: Work, small: Work, most: int, rounds: int = 9) -> Row:
    one, two, ratio = in_turn(large, small, rounds)
    measured = f"{ratio:.1f} × the time ({with_unit(one, 's')} against {with_unit(two, 's')})"
    return Row(name, measured, f"{most} ×", ratio <= most)


def _bound(users: int, subchannels: int, bandwidth: float) -> Work:
    slots = pack(draw(2, 4, users, subchannels))
    return timed(lambda: lower_bound(constants(System(bandwidth=bandwidth)), *slots), 4)


def _bound_rows() -> Iterator[Row]:
    """The smaller size has the default scenario's bandwidth a user."""
    for users, subchannels in ((20, 273), (100, 1024)):
        name = f"OFDMA bound, {users} to {10 * users:,} users on {subchannels:,} sub-channels"
        wide = 8e6 * users / subchannels
        small = _bound(users, subchannels, wide)
        yield _time_row(name, _bound(10 * users, subchannels, 10 * wide), small, 30, 5)
        name = "the same with no more bandwidth"
        yield _time_row(name, _bound(10 * users, subchannels, wide), small, 30, 5)


def _cells_rows() -> Iterator[Row]:
    small = stepping("MECO-Cells-v0", 100)
    more_users = stepping("MECO-Cells-v0", 100, num_users=300)
    yield _time_row("MECO-Cells-v0 step, 30 to 300 users", more_users, small, 20)
    more_cells = stepping("MECO-Cells-v0", 100, num_cells=40)
    yield _time_row("MECO-Cells-v0 step, 4 to 40 cells", more_cells, small, 20)


def scaling_rows() -> Iterator[Row]:
    for name, env_id, (small, large) in _CASES:
        time = in_turn(stepping(env_id, 100, **large), stepping(env_id, 100, **small))[2]
        time *= large.get("num_envs", 1) / small.get("num_envs", 1)
        yield _row(name, time, _episode_bytes(env_id, large) / _episode_bytes(env_id, small))
    yield _trace_row()
    yield from _bound_rows()
    yield from _cells_rows()
