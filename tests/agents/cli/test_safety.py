"""No run and no result is lost, and nothing is left behind."""

import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import meco_env
from meco_agents.training import run_folder

MECO = [sys.executable, "-m", "meco_agents"]
TRAIN = "train --set num_users=2 --slots 5 --agents random --steps 10"


def test_runs_that_start_together_get_their_own_folders(meco, monkeypatch, no_drawing):
    from meco_agents.training import trainer as training

    check = training.validation_trials

    def another_starts_meanwhile(*arguments):
        monkeypatch.setattr(training, "validation_trials", check)
        assert meco(f"{TRAIN} --seed 1")[0] == 0
        return check(*arguments)

    monkeypatch.setattr(training, "validation_trials", another_starts_meanwhile)
    assert meco(TRAIN)[0] == 0
    assert [run_folder.read_run(folder).seed for folder in sorted(Path("runs").iterdir())] == [1, 0]


def test_a_folder_in_use_and_a_policy_without_its_checkpoint_are_left_alone(meco, no_drawing):
    assert meco(f"{TRAIN} --out run")[0] == 0
    stale = Path("run", f".{'0' * 32}.partial")
    with run_folder.holding(Path("run")):
        for flag in ("--overwrite", "--resume"):
            assert "another meco train is running" in meco(f"{TRAIN} --out run {flag}")[2]
    stale.touch()
    assert meco("train --resume --out run --slots 5 --agents random")[0] == 0 and not stale.exists()
    policy = Path("run/policy.npz").read_bytes()
    Path("run/checkpoint.npz").unlink()
    assert "has no checkpoint.npz" in meco("train --resume --out run")[2]
    assert Path("run/policy.npz").read_bytes() == policy


@pytest.mark.parametrize(
    ("line", "file"),
    [("compare --out x.csv", "x.csv"), ("sweep --vary num_users=2,3 --out .", "sweep.pdf")],
)
def test_files_are_written_when_nobody_reads_the_table(tmp_path, line, file):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*MECO, *line.split(), "--agents", "random", "--slots", "5"]
    subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=writer)
    os.close(writer)
    assert (tmp_path / file).stat().st_size > 100


def test_workers_end_with_a_killed_parent(tmp_path):
    line = "sweep --vary num_users=20,30 --slots 10000000 --agents random --jobs 2"
    with subprocess.Popen([*MECO, *line.split()], cwd=tmp_path) as process:
        while sum(sum(w.cpu_times()[:2]) > 1 for w in psutil.Process(process.pid).children()) < 2:
            time.sleep(0.1)
        workers = psutil.Process(process.pid).children()
        process.kill()
    deadline = time.monotonic() + 60
    while any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers):
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="elsewhere a later write tidies up")
def test_a_kill_in_mid_write_leaves_no_file(tmp_path):
    code = (
        "import os, pathlib, meco_agents.files as f; os.fsync = lambda _: os.kill(os.getpid(), 9);"
    )
    code += "f.write_whole(pathlib.Path('x'), b'1')"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -signal.SIGKILL
    assert not os.listdir(tmp_path)


def test_a_terminal_sees_compiling_and_progress():
    code = """
import time, gymnasium as gym, meco_agents as m
from meco_env.compiling.jit import kernel
function = lambda: 1
function.__module__ = "meco_env.new"
kernel(function)()
slow = lambda observation: time.sleep(0.02) or observation[:60]
m.compare("MECO-TDMA-v0", {"slow": m.Player(slow, gym.make("MECO-TDMA-v0", 1))}, 70)
"""
    screen, terminal = pty.openpty()
    subprocess.run(
        [sys.executable, "-c", code], stderr=terminal, env=os.environ | {"TERM": "xterm"}
    )
    shown = os.read(screen, 100_000).decode(errors="replace")
    os.close(screen), os.close(terminal)
    assert "compiling its solvers" in shown and "playing slow" in shown


def test_version_and_short_help(meco):
    assert meco("--version")[:2] == (0, f"meco-env {meco_env.__version__}\n")
    assert "--trace-missing" in meco("compare -h")[1] and "inspect" in meco("-h")[1]
