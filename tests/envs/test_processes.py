"""What only new processes show."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import meco_env
from tests.ids import IDS

WORKERS = """
import functools, sys, gymnasium as gym, numpy as np
from tests.ids import actions

def compare(make_workers):
    for name in sys.argv[2:]:
        workers = make_workers([functools.partial(gym.make, "meco_env:" + name)] * 2)
        yield workers, gym.make_vec(name, 2)
        workers.close()

if __name__ == "__main__":
    from stable_baselines3.common.vec_env import SubprocVecEnv
    for workers, native in compare(functools.partial(gym.vector.AsyncVectorEnv, context="spawn")):
        action = actions(native, 1)[0]
        theirs = workers.reset(seed=0)[0], workers.step(action)[1]
        np.testing.assert_equal(theirs, (native.reset(seed=0)[0], native.step(action)[1]))
    for workers, native in compare(functools.partial(SubprocVecEnv, start_method=sys.argv[1])):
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
    root = str(Path(__file__).parents[2])
    return python(folder / "workers.py", *arguments, PYTHONPATH=root, **variables)


def test_spawned_workers_start_from_an_empty_compile_cache(tmp_path):
    cache = tmp_path / "cache"
    assert workers(tmp_path, "spawn", IDS[0], NUMBA_CACHE_DIR=str(cache)) == "alike"
    assert list(cache.rglob("*.nbi"))


def test_every_id_plays_alike_in_spawned_and_forked_workers(tmp_path):
    assert workers(tmp_path, "fork", *IDS) == "alike"


def test_it_works_where_no_cache_can_be_written(tmp_path):
    # A file in each cache folder's place stops even root, which permissions do not.
    package = tmp_path / "meco_env"
    shutil.copytree(meco_env.__path__[0], package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), f"{package}/py.typed")
    code = """
import meco_env as m
print(m.__file__, m.evaluate(m.System(), m.Slot([2], 1, 3, 99, 1), m.Allocation([0], [0])).energy)
"""
    assert python("-c", code, cwd=tmp_path, **nowhere) == f"{package / '__init__.py'} 6.0"


def test_playing_imports_no_agents_torch_or_matplotlib():
    code = """
import sys, gymnasium as gym
env = gym.make("meco_env:MECO-TDMA-v0", render_mode="ansi")
env.reset(), env.step(env.action_space.sample()), env.render()
print([name for name in ("meco_agents", "torch", "matplotlib", "cvxpy") if name in sys.modules])
"""
    assert python("-c", code) == "[]"


ONE_KERNEL = """
import sys, numpy as np, meco_env
from meco_env.model.matching import cover
if sys.argv[1:]:
    import os
    def refuse(*_): raise PermissionError
    os.replace = refuse
print(cover(np.ones((1, 1)), np.ones(1, bool), np.full(1, -1)))
"""


def test_a_truncated_or_unwritable_cache_does_no_harm(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert python("-c", ONE_KERNEL, **cache) == "True"
    for pattern, flags in (("*.nbc", []), ("*.nbi", ["read-only"]), ("*.nbi", [])):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(path.read_bytes()[:40])
        assert python("-c", ONE_KERNEL, *flags, **cache) == "True"
    assert all(path.stat().st_size > 40 for path in tmp_path.rglob("*.nbi"))


def test_a_change_to_what_kernels_depend_on_gives_another_cache(tmp_path):
    package, code = tmp_path / "meco_env", "import meco_env._jit as jit; print(jit._DIGEST)"
    shutil.copytree(meco_env.__path__[0], package, ignore=shutil.ignore_patterns("__pycache__"))
    before = python("-c", code, cwd=tmp_path)
    with (package / "model" / "system.py").open("a") as file:
        file.write("\n")
    assert python("-c", code, cwd=tmp_path) != before
