"""What ten times the users, sub-channels or envs cost."""

import tracemalloc
from collections.abc import Iterator
from typing import Any

from .timing import Row, in_turn, stepping

# Bandwidth grows with the users, so that both sizes pose an equally hard problem.
_USERS = [{"num_users": k, "bandwidth": 1e7 * k / 30} for k in (300, 3000)]
_CAPPED = [size | {"cloud_cycles": 8e9 * size["num_users"] / 30} for size in _USERS]
_CASES: list[tuple[str, str, Any]] = [
    ("300 to 3,000 users", "MECO-TDMA-v0", _USERS),
    ("300 to 3,000 users, capped", "MECO-TDMA-Capped-v0", _CAPPED),
    ("64 to 640 sub-channels", "MECO-OFDMA-v0", [{"num_subchannels": n} for n in (64, 640)]),
    ("100 to 1,000 envs", "MECO-TDMA-v0", [{"num_envs": n} for n in (100, 1000)]),
]


def _peak_bytes(env_id: str, options: dict[str, Any]) -> int:
    """The most that an env allocates over an episode. Numba's arrays are traced too."""
    tracemalloc.start()
    stepping(env_id, 100, **options)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling_rows() -> Iterator[Row]:
    for name, env_id, (small, large) in _CASES:
        time = in_turn(stepping(env_id, 100, **large), stepping(env_id, 100, **small))[2]
        time *= large.get("num_envs", 1) / small.get("num_envs", 1)
        memory = _peak_bytes(env_id, large) / _peak_bytes(env_id, small)
        measured = f"{time:.1f} × the time, {memory:.1f} × the memory"
        yield Row(name, measured, "15 ×, 12 ×", time <= 15 and memory <= 12)
