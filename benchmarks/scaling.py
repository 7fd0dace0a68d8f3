"""The cost of ten times as many users, sub-channels, cells, envs or rows of a file."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from meco_env import System, load_gains, load_tracks
from meco_env.model.slot import pack
from meco_env.model.system import constants
from meco_env.problems.ofdma.relaxation import lower_bound
from tests.draws import draw

from .timing import Row, Timer, step_timer, time_alternately, time_ratio, timer

Options = dict[str, Any]
_STEPS = 100


def _peak_bytes(call: Callable[[], Any]) -> int:
    """Return the most memory that `call` has allocated at one time, Numba's arrays included."""
    tracemalloc.start()
    call()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def _time_and_memory(time: float, memory: float) -> str:
    return f"{time:.1f} × the time, {memory:.1f} × the memory"


def episode_row(name: str, env_id: str, small: Options, large: Options) -> Row:
    """Return a row for the time and memory of an episode with `large`, divided by `small`."""

    def memory(options: Options) -> int:
        return _peak_bytes(lambda: step_timer(env_id, _STEPS, **options)())

    def measure() -> str:
        timing = time_alternately(
            step_timer(env_id, _STEPS, **large), step_timer(env_id, _STEPS, **small)
        )
        # The timers give the time per env, and this row is about all envs together.
        time = timing.ratio * large.get("num_envs", 1) / small.get("num_envs", 1)
        return _time_and_memory(time, memory(large) / memory(small))

    return Row(name, measure)


def _step_row(name: str, env_id: str, **large: Any) -> Row:
    """Return a row for the time of a step with the options `large`, divided by the default's."""

    def measure() -> str:
        default = step_timer(env_id, _STEPS)
        return time_ratio(step_timer(env_id, _STEPS, **large), default, "the time")

    return Row(name, measure)


def _tdma(users: int) -> Options:
    """The bandwidth grows with the users, so that every size is an equally hard problem."""
    return {"num_users": users, "bandwidth": 1e7 * users / 30}


def _capped_tdma(users: int) -> Options:
    return _tdma(users) | {"cloud_cycles": 8e9 * users / 30}


def _write_trace(path: Path, rows: int) -> None:
    gains = np.random.default_rng(0).exponential(1e-6, (rows, 2))
    table = np.column_stack([np.arange(rows), gains])
    np.savetxt(path, table, fmt="%d,%.5e,%.5e", header="slot,ue1,ue2", comments="")


def _read_trace(path: Path) -> None:
    load_gains(path, column="ue*", unit="linear", slot_column="slot")


def _write_tracks(path: Path, rows: int) -> None:
    times, users = np.divmod(np.arange(rows), 100)
    places = np.random.default_rng(0).uniform(0, 2000, (rows, 2))
    table = np.column_stack([times, users, places])
    np.savetxt(path, table, fmt="%d,%d,%.1f,%.1f", header="time,user,x,y", comments="")


def _reading_row(what: str, write: Callable[[Path, int], None], read: Callable[..., Any]) -> Row:
    """Return a row for the time and memory that `read` needs for a file with ten times the rows."""

    def measure() -> str:
        with tempfile.TemporaryDirectory() as folder:

            def reader(rows: int) -> Callable[[], Any]:
                path = Path(folder, f"{rows}.csv")
                write(path, rows)
                return partial(read, path)

            large, small = reader(1_000_000), reader(100_000)
            timing = time_alternately(timer(large), timer(small), rounds=5)
            return _time_and_memory(timing.ratio, _peak_bytes(large) / _peak_bytes(small))

    return Row(f"reading {what}, 100,000 to 1,000,000 rows of CSV", measure)


def _bound_timer(users: int, subchannels: int, bandwidth: float) -> Timer:
    slots = pack(draw(2, 4, users, subchannels))
    system = constants(System(bandwidth=bandwidth, noise_power=1e-9))
    return timer(lambda: lower_bound(system, *slots), 4)


def _bound_row(users: int, subchannels: int, *, more_bandwidth: bool) -> Row:
    """Return a row for the OFDMA bound with ten times as many users."""
    name = f"OFDMA bound, {users} to {10 * users:,} users, {subchannels:,} sub-channels"
    bandwidth = 8e6 * users / subchannels  # the default scenario's bandwidth per user
    if more_bandwidth:
        large_bandwidth = 10 * bandwidth
    else:
        large_bandwidth = bandwidth
        name += ", fixed bandwidth"

    def measure() -> str:
        large = _bound_timer(10 * users, subchannels, large_bandwidth)
        return time_ratio(large, _bound_timer(users, subchannels, bandwidth), "the time", rounds=5)

    return Row(name, measure)


ROWS = [
    episode_row("TDMA, 300 to 3,000 users", "MECO-TDMA-v0", _tdma(300), _tdma(3000)),
    episode_row(
        "capped TDMA, 300 to 3,000 users",
        "MECO-TDMA-Capped-v0",
        _capped_tdma(300),
        _capped_tdma(3000),
    ),
    episode_row("TDMA, 100 to 1,000 envs", "MECO-TDMA-v0", {"num_envs": 100}, {"num_envs": 1000}),
    episode_row(
        "OFDMA, 64 to 640 sub-channels",
        "MECO-OFDMA-v0",
        {"num_subchannels": 64},
        {"num_subchannels": 640},
    ),
    _reading_row("a trace", _write_trace, _read_trace),
    _reading_row("tracks", _write_tracks, load_tracks),
    _bound_row(20, 273, more_bandwidth=True),
    _bound_row(20, 273, more_bandwidth=False),
    _bound_row(100, 1024, more_bandwidth=True),
    _bound_row(100, 1024, more_bandwidth=False),
    _step_row("Cells, 30 to 300 users", "MECO-Cells-v0", num_users=300),
    _step_row("Cells, 4 to 40 cells", "MECO-Cells-v0", num_cells=40),
    _step_row("Servers, 30 to 300 users", "MECO-Servers-v0", num_users=300),
    _step_row("Servers, 4 to 40 cells", "MECO-Servers-v0", num_cells=40),
    _step_row("Queues, 30 to 300 users", "MECO-Queues-v0", num_users=300),
    _step_row("Queues, 4 to 40 cells", "MECO-Queues-v0", num_cells=40),
]
