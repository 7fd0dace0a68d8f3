"""What only new processes show."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from meco_env.inner import cache_folders
from tests.ids import CLASS_IDS, IDS, MODEL_IDS, SCENARIO_IDS

MAKING = """
import gymnasium as gym
from meco_env.compiling.jit import kernel

@kernel
def unchanged(reward):
    return reward

def make(name, with_new_kernel):
    env = gym.make("meco_env:" + name)
    return gym.wrappers.TransformReward(env, unchanged) if with_new_kernel else env
"""
PRELOAD = """
import gymnasium as gym, tests.ids
gym.make(tests.ids.IDS[0]).reset(seed=0)
"""
WORKERS = """
import functools, multiprocessing, sys, gymnasium as gym, numpy as np
from making import make
from tests.ids import actions

def compare(make_workers):
    for name in sys.argv[2:]:
        workers = make_workers([functools.partial(make, name, sys.argv[1] == "spawn")] * 2)
        yield workers, gym.make_vec(name, 2)
        workers.close()

if __name__ == "__main__":
    # A fork server's workers are new to the env too, but they share the time of the imports.
    multiprocessing.set_forkserver_preload(["preload"])
    fresh = "spawn" if sys.argv[1] == "spawn" else "forkserver"
    for workers, native in compare(functools.partial(gym.vector.AsyncVectorEnv, context=fresh)):
        action = actions(native, 1)[0]
        theirs = workers.reset(seed=0)[0], workers.step(action)[1]
        np.testing.assert_equal(theirs, (native.reset(seed=0)[0], native.step(action)[1]))
    if sys.argv[1] == "fork":  # a spawned worker would import torch, which takes seconds
        from stable_baselines3.common.vec_env import SubprocVecEnv
        for workers, native in compare(functools.partial(SubprocVecEnv, start_method="fork")):
            action, _ = actions(native, 1)[0], workers.seed(0)
            theirs = workers.reset(), workers.step(action)[1]
            np.testing.assert_equal(theirs, (native.reset(seed=0)[0], native.step(action)[1]))
    print("alike")
"""


def python(*arguments, cwd=None, **variables):
    command, env = [sys.executable, *map(str, arguments)], os.environ | variables
    ended = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.strip()


def workers(folder, *arguments, **variables):
    (folder / "workers.py").write_text(WORKERS)
    (folder / "making.py").write_text(MAKING)
    (folder / "preload.py").write_text(PRELOAD)
    path = os.pathsep.join(map(str, (Path(__file__).parents[2], folder)))
    return python(folder / "workers.py", *arguments, PYTHONPATH=path, **variables)


def test_spawned_workers_compile_a_kernel_that_is_not_in_the_cache(tmp_path):
    # The package's own kernels are slow to compile, so the new cache starts with a copy of them.
    cache = tmp_path / "cache"
    for folder in filter(Path.exists, cache_folders().readable):
        copy = cache.joinpath(*folder.parts[-3:])
        shutil.copytree(
            folder, copy, ignore=shutil.ignore_patterns("*.tmp", "*.lock"), dirs_exist_ok=True
        )
    assert workers(tmp_path, "spawn", IDS[0], NUMBA_CACHE_DIR=str(cache)) == "alike"
    assert len(list(cache.rglob("unchanged-*.kernel"))) == 1


def test_every_env_class_plays_alike_in_new_and_forked_workers(tmp_path):
    ids = [name for name in SCENARIO_IDS if name in CLASS_IDS]
    assert workers(tmp_path, "fork", *ids, MODEL_IDS[0]) == "alike"


def test_playing_imports_no_agents_torch_or_matplotlib():
    code = """
import sys, gymnasium as gym
env = gym.make("meco_env:MECO-TDMA-v0", render_mode="ansi")
env.reset(), env.step(env.action_space.sample()), env.render()
print([name for name in ("meco_agents", "torch", "matplotlib", "cvxpy") if name in sys.modules])
"""
    assert python("-c", code) == "[]"
