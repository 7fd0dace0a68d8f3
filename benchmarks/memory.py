"""The memory of a whole process."""

import subprocess
import sys
from collections.abc import Iterator

from meco_env.envs.registry import ENVS

from .timing import Row

# VmHWM, unlike ru_maxrss, does not inherit the parent's peak.
_MANY_ENVS = """
import sys, gymnasium as gym, meco_env
envs = gym.make_vec(sys.argv[1], 1024)
envs.reset(seed=0)
for _ in range(110):
    envs.step(envs.action_space.sample())
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def _peak_bytes(env_id: str) -> int:
    return 1024 * int(subprocess.check_output([sys.executable, "-c", _MANY_ENVS, env_id]))


def memory_rows() -> Iterator[Row]:
    if sys.platform == "linux":
        peak, env_id = max((_peak_bytes(name), name) for name in ENVS)
        measured = f"{peak / 1e9:.2f} GB in all ({env_id})"
        yield Row("1,024 envs of the largest id", measured, "1 GB", peak < 1e9)
