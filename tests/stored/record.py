"""What a release gives and stores, through its public names alone.

`python -m tests.stored.record FOLDER`, run in a release, writes the fixtures that
tests/test_stability.py holds every later commit to. release-1 is from commit e2cbef6.
"""

import contextlib
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import meco_env as m
from meco_agents import compare

_FEW = {"num_users": 4}
_TRACE = np.random.default_rng(0).exponential(1e-6, (7, 4)) * (np.arange(28).reshape(7, 4) != 5)
EPISODES = [
    *((f"MECO-{name}-v0", {}) for name in ("TDMA", "TDMA-Capped", "TDMA-Timed", "Deferred")),
    *((f"MECO-{name}-v0", {}) for name in ("OFDMA", "OFDMA-Capped")),
    ("MECO-TDMA-v0", _FEW | {"airtime": "share", "reward": "energy", "constraints": "enforce"}),
    ("MECO-TDMA-v0", {"airtime": "optimal", "channel": m.ReplayChannel(_TRACE)}),
    ("MECO-TDMA-Capped-v0", _FEW | {"cloud_cycles": 9e8, "fixed_devices": True}),
    ("MECO-TDMA-Timed-v0", _FEW | {"channel": m.CellChannel(), "weights": [1, 2, 3, 9]}),
    ("MECO-OFDMA-v0", _FEW | {"num_subchannels": 5, "assignment": "bids"}),
    ("MECO-OFDMA-v0", _FEW | {"num_subchannels": 3, "constraints": "enforce", "cpu_speed": 2e9}),
    ("MECO-Deferred-v0", _FEW | {"deadline_slots": 5, "channel": m.RicianChannel(2, 0.8)}),
]
SWEEP = "sweep --vary cloud_cycles=1e9,9e9 --agents equal,run --slots 20 --set channel=rician"
RUNS = {
    "run": "--env MECO-TDMA-Capped-v0 --set num_users=3 --steps 2000",
    "run-ofdma": "--env MECO-OFDMA-v0 --set num_users=3 --set num_subchannels=4 --steps 1000",
}
MODELS = {
    "MECO-TDMA-v0": {"num_users": 4, "airtime": "optimal"},
    "MECO-OFDMA-v0": {"num_users": 3, "num_subchannels": 4},
    "MECO-Deferred-v0": {"num_users": 3},
}


def _wave(step, shape):
    return np.sin(step + np.arange(np.prod(shape))).reshape(shape)


def _single(env_id, options):
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    for step in range(110):
        observation, reward, terminated, truncated, info = env.step(
            _wave(step, env.action_space.shape)
        )
        yield observation, reward, terminated, truncated, info
        if terminated or truncated:
            env.reset()


def _vector(env_id, options):
    envs = gym.make_vec(env_id, 2, **options)
    envs.reset(seed=1)
    return (envs.step(_wave(step, envs.action_space.shape)) for step in range(110))


def _users(env_id, options):
    options = {name: value for name, value in options.items() if name != "reward"}
    env = m.parallel_env(env_id, credit="own", **options)
    env.reset(seed=2)
    for step in range(5):
        blocks = _wave(step, (env.num_agents, *env.action_space("user_0").shape))
        *parts, infos = env.step(dict(zip(env.agents, blocks, strict=True)))
        yield *(list(part.values()) for part in parts), infos["user_1"]


def episodes(index):
    """Every reward and end, and the last observation and info, of each face of one env."""
    arrays = {}
    for face in (_single, _vector, _users):
        observations, rewards, *ends, infos = zip(*face(*EPISODES[index]), strict=True)
        last = {"observation": observations[-1], **infos[-1]}
        for name, value in ({"rewards": rewards, "ends": ends} | last).items():
            arrays[f"{index}{face.__name__}.{name}"] = np.array(value)
    return arrays


def table(env_id, agents=None):
    options = {"horizon": 10} if "Deferred" in env_id else {}
    return compare(env_id, agents, 30, 3, options).drop(columns="decision_time")


def _meco(line):
    subprocess.run([sys.executable, "-m", "meco_agents", *line.split()], check=True)


def record():
    from stable_baselines3 import PPO

    from meco_agents import SetPolicy

    arrays = {name: a for i in range(len(EPISODES)) for name, a in episodes(i).items()}
    ids = [env_id for env_id, options in EPISODES if not options]
    pd.concat({name: table(name) for name in ids}, names=["env"]).to_csv("compare.csv")
    specs = (gym.make(name, num_users=4).spec.to_json() for name in ids)
    Path("specs.jsonl").write_text("\n".join(specs) + "\n")
    for name, flags in RUNS.items():
        _meco(f"train {flags} --slots 5 --out {name}")
        shutil.rmtree(f"{name}/tensorboard")
    _meco(f"{SWEEP} --out sweep")
    for picture in [*Path().glob("*/*.png"), *Path().glob("*/*.pdf")]:
        picture.unlink()
    for env_id, options in MODELS.items():
        env = gym.make(env_id, **options)
        model = PPO(SetPolicy, env, 0.01, 64, seed=0, policy_kwargs={"hidden": 6}).learn(128)
        model.save(f"{env_id}.zip")
        arrays[env_id] = model.predict(env.reset(seed=0)[0], deterministic=True)[0]
    np.savez_compressed("episodes.npz", **arrays)


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        record()
