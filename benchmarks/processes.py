"""What only a new process shows: the time to the first step, and the memory in all."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from meco_env.envs.registry import ENVS

from .timing import Row, timed

_FIRST_STEP = """
import gymnasium as gym
env = gym.make("meco_env:MECO-TDMA-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
# VmHWM, unlike ru_maxrss, does not inherit the parent's peak.
_MANY_ENVS = """
import sys, gymnasium as gym, meco_env
envs = gym.make_vec(sys.argv[1], 1024)
envs.reset(seed=0)
for _ in range(110):
    envs.step(envs.action_space.sample())
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def _python(*arguments: str, **variables: str) -> bytes:
    return subprocess.check_output([sys.executable, "-c", *arguments], env=os.environ | variables)


def process_rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        start = timed(lambda: _python(_FIRST_STEP, NUMBA_CACHE_DIR=cache), 1)
        cold, warm = start(), sorted(start() for _ in range(5))[2]
    yield Row("first step after installing", f"{cold:.1f} s", "20 s", cold < 20)
    yield Row("import and first step after that", f"{warm:.2f} s", "2 s", warm < 2)
    if sys.platform == "linux":
        peak, env_id = max((1024 * int(_python(_MANY_ENVS, name)), name) for name in ENVS)
        measured = f"{peak / 1e9:.2f} GB in all ({env_id})"
        yield Row("1,024 envs of the largest id", measured, "1 GB", peak < 1e9)
