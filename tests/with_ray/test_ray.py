"""Run by `make test-ray`, in a network namespace that holds nothing but what the tests start."""

import ipaddress
import secrets
import select
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from meco_agents import Task, benchmark
from meco_agents.experiments.ray_cluster import ray_session
from tests.models import Backlog
from tests.with_ray.hosts import CLIENT, Cluster, ip, until

SWEEP = "sweep --vary cloud_cycles=1e9,7e9,9e9 --agents pretrained,equal --slots 50"
TRAIN = "train --set num_users=4 --steps 300000 --seeds 3 --slots 20 --agents equal"
SEEDS = ("seed-0", "seed-1", "seed-2")


@pytest.fixture(scope="module", autouse=True)
def alone():
    assert not set(psutil.net_if_addrs()) - {"lo", "sit0", "tunl0"}, "use make test-ray"
    ip("link set lo up")


def python(*arguments, cwd=None):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)


def meco(line, cwd):
    return python("-m", "meco_agents", *line.split(), cwd=cwd)


def succeed(line, cwd):
    ended = meco(line, cwd)
    assert ended.returncode == 0, ended.stderr


def finished(process):
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == 0, errors
    return errors


def test_a_local_ray_keeps_to_loopback_asks_nobody_and_is_stopped(monkeypatch):
    proxy = socket.create_server(("127.0.0.1", 0))  # which any web request would come to
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{proxy.getsockname()[1]}")
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    with proxy, ray_session(None) as ray:
        assert ray.get(ray.remote(lambda: 7).remote()) == 7
        assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
        children = psutil.Process().children(recursive=True)
        assert not select.select([proxy], [], [], 5)[0]
        sockets = []
        for child in children:
            with suppress(psutil.NoSuchProcess):  # Ray ends the workers that it does not need
                sockets += child.net_connections()
        hosts = {
            each.laddr.ip.removeprefix("::ffff:") for each in sockets if each.status == "LISTEN"
        }
        assert hosts and all(ipaddress.ip_address(host).is_loopback for host in hosts), hosts
    alive = psutil.wait_procs(children, timeout=30)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


TWICE = """
from meco_agents.experiments.ray_cluster import ray_session

for number in range(2):
    with ray_session(None) as ray:
        print(ray.get(ray.remote(lambda value: value).remote(number)))
"""


@pytest.mark.parametrize("has_token", [False, True])
def test_one_process_can_start_a_local_ray_twice(has_token, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    if has_token:
        (tmp_path / ".ray").mkdir()
        (tmp_path / ".ray" / "auth_token").write_text(secrets.token_hex())
    ended = python("-c", TWICE)
    assert ended.stdout.split() == ["0", "1"], ended.stderr


SAVING = """
from pathlib import Path

from meco_agents.experiments.backends import Backend


def save(name):
    (Path.home() / name).write_text("weights")


list(Backend("ray").run(save, [("model",)]))
"""


def test_a_job_on_a_local_ray_saves_in_the_users_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    ended = python("-c", SAVING)
    assert ended.returncode == 0, ended.stderr
    assert (tmp_path / "model").read_text() == "weights"


STARTED_BY_THE_USER = """
import os

from meco_agents.experiments.backends import Backend
from meco_agents.experiments.ray_cluster import offline_environment

os.environ.update(offline_environment())
import ray

ray.init(num_cpus=1, include_dashboard=False)
print(*dict(Backend("ray").run(abs, [(-7,)])).values(), ray.is_initialized())
try:
    list(Backend("ray", address="127.0.0.1:1").run(abs, [(-7,)]))
except ValueError as error:
    print(error)
"""


def test_a_ray_that_the_user_has_started_is_used_and_left_running():
    ended = python("-c", STARTED_BY_THE_USER)
    assert "7 True" in ended.stdout, ended.stderr
    assert "leave out address" in ended.stdout


EDITED_AND_STOPPED = """
import importlib, os, pathlib, sys, time

from meco_agents.experiments.backends import Backend
from meco_agents.experiments.ray_cluster import ray_session

file = pathlib.Path("lib/algo.py")
file.parent.mkdir()
sys.path.insert(0, "lib")
file.write_text("def f(): return 1")
import algo

with ray_session(None):
    print(*dict(Backend("ray").run(algo.f, [()])).values())
    file.write_text("def f(): return 20")
    print(*dict(Backend("ray").run(importlib.reload(algo).f, [()])).values())

    sleepers = Backend("ray").run(time.sleep, [(0,)] + [(3600,)] * os.cpu_count())
    next(sleepers)
    sleepers.close()  # or no CPU would be free for the next call
    file.unlink()
    try:
        list(Backend("ray").run(algo.f, [()]))
    except ValueError as error:
        print(error)
"""


def test_a_running_ray_keeps_no_module_and_no_job_of_an_earlier_call(tmp_path):
    ended = python("-c", EDITED_AND_STOPPED, cwd=tmp_path)
    assert ended.stdout.startswith("1\n20\na worker cannot import the module algo"), ended.stderr


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """The local backend's results."""
    folder = tmp_path_factory.mktemp("local")
    succeed(f"{with_trace(SWEEP, folder)} --out sweep", folder)
    succeed(f"{TRAIN} --out run", folder)
    return folder


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as hosts:
        hosts.add()
        hosts.add()
        yield hosts


def with_trace(line, folder):
    np.save(folder / "trace.npy", np.random.default_rng(0).exponential(1e-6, (50, 30)))
    return f"{line} --trace trace.npy"


def assert_same_sweep(ours, theirs):
    assert (ours / "sweep.csv").read_text() == (theirs / "sweep.csv").read_text()


def assert_same_runs(ours, theirs):
    for seed in SEEDS:
        np.testing.assert_equal(*(dict(np.load(f / seed / "policy.npz")) for f in (ours, theirs)))
        curves = (
            pd.read_csv(f / seed / "curve.csv").drop(columns="seconds") for f in (ours, theirs)
        )
        pd.testing.assert_frame_equal(*curves, check_exact=True)
        assert list((ours / seed).glob("tensorboard/events.*"))


def checkpoints(folder):
    return len(pd.read_csv(folder / "curve.csv")) if (folder / "curve.csv").exists() else 0


def test_a_ray_that_is_started_for_a_sweep_gives_the_local_results(local, tmp_path):
    succeed(f"{with_trace(SWEEP, tmp_path)} --out sweep --backend ray", tmp_path)
    assert_same_sweep(tmp_path / "sweep", local / "sweep")


def test_a_benchmark_on_ray_gives_the_local_results(tmp_path):
    def learner(make_env, seed, steps):
        if seed == 2:
            raise RuntimeError("diverged")
        env = make_env()
        env.reset()
        env.step(0)
        return ["offload_all", "optimal"][seed]

    options = {"tasks": ["tdma"], "seeds": 3, "baselines": False}
    here = benchmark({"mine": learner}, **options).runs
    there = benchmark({"mine": learner}, backend="ray", out=tmp_path, **options).runs
    pd.testing.assert_frame_equal(here.drop(columns="seconds"), there.drop(columns="seconds"))
    assert there.steps.tolist() == [1, 1, 0] and "diverged" in there.status[2]
    assert there.score[:2].tolist() == pytest.approx([0, 1], abs=1e-4)


def test_a_suite_with_the_users_model_gives_the_local_results(tmp_path):
    suite = {"light": Task(next(iter(Backlog.ids)), {"arrivals": 0.5, "horizon": 5}, slots=20)}
    learners = {"mine": lambda make_env, seed, steps: ["full", "random"][seed]}
    here = benchmark(learners, suite, seeds=2).runs
    there = benchmark(learners, suite, seeds=2, backend="ray", out=tmp_path).runs
    pd.testing.assert_frame_equal(here.drop(columns="seconds"), there.drop(columns="seconds"))
    assert there.ratio[0] == 1 != there.ratio[1]


def test_a_cluster_of_one_cpu_serves_a_sweep_and_an_interrupted_training(local, cluster, tmp_path):
    line = with_trace(SWEEP, tmp_path)
    assert not subprocess.check_output([*cluster.inside(1), "ls", tmp_path])
    finished(cluster.meco(f"{line} --out sweep"))
    assert_same_sweep(tmp_path / "sweep", local / "sweep")

    training = cluster.meco(f"{TRAIN} --out run")
    until(lambda: max(checkpoints(tmp_path / "run" / seed) for seed in SEEDS) >= 3)
    psutil.Process(training.pid).children()[0].kill()
    training.communicate()
    assert sum(checkpoints(tmp_path / "run" / s) for s in SEEDS) < checkpoints(local / "run/seed-0")
    finished(cluster.meco("train --resume --out run --slots 20 --agents equal", CLIENT))
    assert_same_runs(tmp_path / "run", local / "run")


def test_a_training_that_loses_a_worker_gives_the_local_weights(local, cluster, tmp_path):
    cluster.add()
    training = cluster.meco(f"{TRAIN} --out run")
    until(lambda: sum(checkpoints(tmp_path / "run" / seed) >= 2 for seed in SEEDS) >= 2)
    cluster.end(2)
    assert "a Ray worker was lost" in finished(training)
    assert_same_runs(tmp_path / "run", local / "run")


def test_a_sweep_that_loses_a_worker_gives_the_local_results(cluster, tmp_path):
    cluster.add()
    line = "sweep --env MECO-OFDMA-v0 --vary num_users=4,5,6,7,8,9,10,11 --agents refined"
    line += " --slots 10000"  # seconds a point, so that a worker is caught in one
    succeed(f"{line} --out local", tmp_path)
    sweeping = cluster.meco(f"{line} --out sweep")
    until(lambda: len(list(tmp_path.glob("sweep/points/*.json"))) >= 2)
    cluster.end(until(cluster.busy_workers)[0])
    assert "a Ray worker was lost" in finished(sweeping)
    assert_same_sweep(tmp_path / "sweep", tmp_path / "local")


def test_a_closed_port_is_a_clear_error(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        for line in (SWEEP, TRAIN):
            ended = meco(f"{line} --backend ray --address {address}", tmp_path)
            assert ended.returncode == 2 and f"cannot reach Ray at {address}" in ended.stderr
    assert not list(tmp_path.iterdir())


def test_a_port_that_is_not_rays_is_a_clear_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        ended = meco(f"{SWEEP} --backend ray --address {address}", tmp_path)
    assert ended.returncode == 2 and address in ended.stderr.splitlines()[-1]


def test_the_rllib_example_learns():
    ended = python(Path(__file__).parents[2] / "examples" / "rllib_ppo.py", "--iterations", 6)
    assert ended.returncode == 0, ended.stderr
    ratios = {line.split()[0]: float(line.split()[1]) for line in ended.stdout.splitlines()[-4:]}
    assert ratios["optimal"] < ratios["rllib"] < ratios["untrained"]
