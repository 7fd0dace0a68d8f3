"""The start-up time and the memory of a whole process."""

import os
import subprocess
import sys
import tempfile

from meco_env.inner import ENVS, is_built_in

from .timing import Row, time_ratio, timer

_ONE_THREAD = os.environ | {"NUMBA_NUM_THREADS": "1"}
# With a spec in place of an id, Gymnasium does not call a -v0 id out of date.
_FIRST_STEP = """
import gymnasium as gym, meco_env
env = gym.make(gym.spec("MECO-TDMA-v0"))
env.reset(seed=0)
env.step(env.action_space.sample())
"""
# This prints the peak memory in KiB. VmHWM, unlike ru_maxrss, does not include the parent's peak.
_MANY_ENVS = """
import sys, gymnasium as gym, meco_env
envs = gym.make_vec(gym.spec(sys.argv[1]), 1024)
envs.reset(seed=0)
for _ in range(110):
    envs.step(envs.action_space.sample())
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def _start(**variables: str) -> None:
    subprocess.run([sys.executable, "-c", _FIRST_STEP], env=_ONE_THREAD | variables, check=True)


def _start_with_empty_cache() -> None:
    with tempfile.TemporaryDirectory() as cache:
        _start(NUMBA_CACHE_DIR=cache)


def _first_start() -> str:
    return time_ratio(timer(_start_with_empty_cache), timer(_start), "a later start", rounds=3)


def _peak_bytes(env_id: str) -> int:
    return 1024 * int(
        subprocess.check_output([sys.executable, "-c", _MANY_ENVS, env_id], env=_ONE_THREAD)
    )


def _largest_memory() -> str:
    # Other rows register a model of their own, which a new process does not know.
    built_in = [env_id for env_id, entry in ENVS.items() if is_built_in(entry.problem)]
    peak, env_id = max((_peak_bytes(env_id), env_id) for env_id in built_in)
    return f"{peak / 1e9:.2f} GB ({env_id})"


ROWS = [Row("import and first TDMA step after installing", _first_start)]
if sys.platform == "linux":
    ROWS.append(Row("a process with 1,024 envs, for the id that needs the most", _largest_memory))
