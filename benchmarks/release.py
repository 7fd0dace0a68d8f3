"""Work that is timed in this code and in the first release, each in a process of its own."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from meco_env._style import with_unit

from .timing import Row, Work, in_turn, timed

COMMIT, ROOT = "e2cbef6", Path(__file__).parents[1]
_SERVER = """
import sys, gymnasium as gym, meco_env
from meco_env import solvers
from timing import stepping, timed

def solving(solver, env_id, slots, **options):
    envs = gym.make_vec(env_id, slots, **options)
    envs.reset(seed=0)
    slot = envs.slot
    return timed(lambda: solver(envs.system, slot), slots)

carrier, works = {"num_users": 50, "num_subchannels": 273}, {}
for line in sys.stdin:
    works[line] = works.get(line) or eval(line)
    print(works[line](), flush=True)
"""
_FIRST_STEP = """
import gymnasium as gym
env = gym.make("meco_env:MECO-TDMA-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
# What is timed, and how many times faster it should be.
_CASES = [
    ("P2 optimum", 'solving(solvers.tdma_optimal, "MECO-TDMA-v0", 4096)', None),
    ("P1 optimum", 'solving(solvers.tdma_optimal, "MECO-TDMA-Capped-v0", 4096)', None),
    ("MECO-TDMA-v0 step", 'stepping("MECO-TDMA-v0", 5000)', None),
    ("vector step of 1,024, an env", 'stepping("MECO-TDMA-v0", 100, 1024)', None),
    ("MECO-Deferred-v0 step", 'stepping("MECO-Deferred-v0", 2000)', None),
    ("OFDMA step, 8 × 64", 'stepping("MECO-OFDMA-v0", 500)', None),
    ("OFDMA step, 50 × 273", 'stepping("MECO-OFDMA-v0", 20, **carrier)', 5),
    ("`refined`, 50 × 273", 'solving(solvers.ofdma_refined, "MECO-OFDMA-v0", 10, **carrier)', 5),
]


def _python(folder: Path, code: str, **variables: str) -> subprocess.Popen[str]:
    variables |= {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT / 'benchmarks'}"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=folder, env=os.environ | variables, **pipes
    )


def _asking(server: subprocess.Popen[str], work: str) -> Work:
    def ask() -> float:
        assert server.stdin and server.stdout
        print(work, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    return ask


def _first_step(folder: Path, cold: bool) -> Work:
    def start() -> None:
        with tempfile.TemporaryDirectory() as cache:
            variables = {"NUMBA_CACHE_DIR": cache} if cold else {}
            with _python(folder, _FIRST_STEP, **variables) as process:
                assert process.wait() == 0

    return timed(start, 1)


def _row(name: str, theirs: Work, ours: Work, least: int | None, rounds: int = 9) -> Row:
    then, now, ratio = in_turn(theirs, ours, rounds)
    measured = (
        f"{ratio:.2g} × as fast as {COMMIT} ({with_unit(now, 's')} against {with_unit(then, 's')})"
    )
    return Row(name, measured, f"{least} ×", ratio >= least) if least else Row(name, measured)


def release_rows() -> Iterator[Row]:
    with ExitStack() as stack:
        old = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        archive = subprocess.check_output(["git", "archive", COMMIT, "meco_env"], cwd=ROOT)
        stack.enter_context(tarfile.open(fileobj=io.BytesIO(archive))).extractall(
            old, filter="data"
        )
        servers = [stack.enter_context(_python(folder, _SERVER)) for folder in (old, ROOT)]
        for name, work, least in _CASES:
            yield _row(name, _asking(servers[0], work), _asking(servers[1], work), least)
        yield _row(
            "first step after installing", _first_step(old, True), _first_step(ROOT, True), 2, 3
        )
        yield _row(
            "import and first step after that",
            _first_step(old, False),
            _first_step(ROOT, False),
            None,
            3,
        )
