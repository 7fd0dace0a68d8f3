"""Run by `make test-ray`. Each test starts a Ray of its own, on loopback, and stops it."""

import ipaddress
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import ray

from meco_agents.experiments.backends import ray_session

SWEEP = "sweep --vary cloud_cycles=1e9,7e9,9e9 --agents pretrained,equal --slots 50"
TRAIN = "train --set num_users=4 --steps 3000 --seeds 2 --slots 20"


def python(*arguments, cwd=None):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)


def meco(line, cwd):
    return python("-m", "meco_agents", *line.split(), cwd=cwd)


def succeed(line, cwd):
    ended = meco(line, cwd)
    assert ended.returncode == 0, ended.stderr


def test_a_local_ray_listens_on_loopback_only_and_is_stopped():
    with ray_session(None):
        assert ray.get(ray.remote(lambda: 7).remote()) == 7
        assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
        children = psutil.Process().children(recursive=True)
        assert not any("dashboard/dashboard.py" in " ".join(child.cmdline()) for child in children)
        sockets = [each for child in children for each in child.net_connections()]
        hosts = {
            each.laddr.ip.removeprefix("::ffff:") for each in sockets if each.status == "LISTEN"
        }
        assert hosts and all(ipaddress.ip_address(host).is_loopback for host in hosts), hosts
    alive = psutil.wait_procs(children, timeout=30)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


def test_a_sweep_gives_the_local_results(tmp_path):
    np.save(tmp_path / "trace.npy", np.random.default_rng(0).exponential(1e-6, (50, 30)))
    line = f"{SWEEP} --trace trace.npy"
    succeed(f"{line} --out local", tmp_path)
    succeed(f"{line} --out started --backend ray", tmp_path)
    with ray_session(None):
        address = ray.get_runtime_context().gcs_address
        succeed(f"{line} --out joined --backend ray --address {address}", tmp_path)
    tables = {(tmp_path / out / "sweep.csv").read_text() for out in ("local", "started", "joined")}
    assert len(tables) == 1


def test_training_gives_the_local_weights(tmp_path):
    succeed(f"{TRAIN} --out local", tmp_path)
    succeed(f"{TRAIN} --out ray --backend ray", tmp_path)
    for seed in ("seed-0", "seed-1"):
        ours, theirs = (np.load(tmp_path / out / seed / "policy.npz") for out in ("local", "ray"))
        np.testing.assert_equal(dict(theirs), dict(ours))
        assert list((tmp_path / "ray" / seed).glob("tensorboard/events.*"))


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
