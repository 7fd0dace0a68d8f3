"""What the second release added, recorded through its public names alone.

`python -m tests.stored.record_2 FOLDER`, run in commit 8ec9f5c, wrote tests/stored/release-2.
tests/test_stability_2.py compares every later commit with those files.
"""

import contextlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import meco_env as m
from meco_agents import Player, compare, explain

TURNS, CELLS, CELLS_TURNS = "MECO-TDMA-Turns-v0", "MECO-Cells-v0", "MECO-Cells-Turns-v0"
_RECORDED_BITS = np.random.default_rng(0).uniform(1e5, 5e5, (7, 4))
_SITES = [[0, 0], [400, 100], [100, 450]]
_POSITIONS = [[30, 40], [350, 80], [200, 200], [90, 400], [-60, 10]]

EPISODES = [
    (TURNS, {}),
    (CELLS, {}),
    (CELLS_TURNS, {}),
    (TURNS, {"num_users": 4, "offload_levels": 5, "cloud_cycles": 9e8}),
    (TURNS, {"num_users": 4, "offload_levels": None, "channel": m.CellChannel()}),
    (TURNS, {"num_users": 6, "max_power": 0.2}),
    ("MECO-TDMA-v0", {"max_power": 0.5}),
    ("MECO-TDMA-Timed-v0", {"num_users": 6, "max_power": 0.2, "constraints": "enforce"}),
    ("MECO-TDMA-v0", {"bits": m.Replay(_RECORDED_BITS), "cpu_speed": m.PerUser([2e8, 5e8] * 2)}),
    (CELLS, {"num_users": 8, "num_cells": 1, "reward": "energy"}),
    (CELLS, {"sites": _SITES, "positions": _POSITIONS, "weights": [1, 2, 3, 4, 5]}),
    (CELLS_TURNS, {"num_users": 3, "num_cells": 2, "cell_spacing": 300, "fixed_devices": True}),
]
TABLES = {
    "turns": (TURNS, {}),
    "cells": (CELLS, {"num_users": 10, "num_cells": 2}),
    "cells-turns": (CELLS_TURNS, {"num_users": 10, "num_cells": 2}),
    "power-limit": ("MECO-TDMA-v0", {"max_power": 0.5}),
    "ofdma": ("MECO-OFDMA-v0", {}),
    "deferred": ("MECO-Deferred-v0", {"horizon": 10}),
}
RUNS = {
    "run-ranges": "--set num_users=4 --randomize ranges.toml --steps 2000",
    "run-turns": f"--env {TURNS} --set num_users=4 --steps 2000",
}
SWEEP = f"sweep --env {TURNS} --vary num_users=3,5 --agents offload_all,run-turns --slots 20"
SET_POLICY_ENV = ("MECO-Deferred-v0", {"num_users": 3})


def _action(space, step):
    """A fixed action that changes from step to step."""
    numbers = step + np.arange(np.prod(space.shape, dtype=int)).reshape(space.shape)
    if isinstance(space, gym.spaces.Discrete):
        return int(numbers % space.n)
    if isinstance(space, gym.spaces.MultiDiscrete):
        return numbers % space.nvec
    if space.dtype.kind == "i":  # a batch of MultiDiscrete actions
        return numbers % (space.high + 1)
    return np.sin(numbers)


def _single(env_id, options):
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    for step in range(420 if "Turns" in env_id else 110):
        result = env.step(_action(env.action_space, step))
        yield result
        if result[2] or result[3]:
            env.reset()


def _vector(env_id, options):
    envs = gym.make_vec(env_id, 2, **options)
    envs.reset(seed=1)
    for step in range(110):
        yield envs.step(_action(envs.action_space, step))


def episodes(index, cases=EPISODES):
    """Every reward and end, and samples of the observations and info, of one env."""
    arrays = {}
    for interface in (_single, _vector):
        observations, rewards, *ends, infos = zip(*interface(*cases[index]), strict=True)
        last_info = [info for info in infos if info][-1]
        kept = {"rewards": rewards, "ends": ends, "observations": observations[::13]} | last_info
        for name, value in kept.items():
            arrays[f"{index}{interface.__name__}.{name}"] = np.array(value)
    return arrays


def table(name, agents=None):
    env_id, options = TABLES[name]
    return compare(env_id, agents, 30, 3, options).drop(columns="decision_time")


def rule():
    """A function that sees stacked frames, and offloads if a local bit costs more."""
    env = gym.wrappers.FrameStackObservation(gym.make(TURNS), 2)
    return Player(lambda frames: int(frames[-1, 0] > 0), env)


def player_table(folder):
    """A Player, a loaded model and the two saved runs, on the joint id."""
    from stable_baselines3 import PPO

    agents = {"rule": rule(), "model": PPO.load(folder / "turns.zip", gym.make(TURNS))}
    agents |= {name: folder / name for name in RUNS}
    return compare("MECO-TDMA-v0", agents, 30, 3).drop(columns="decision_time")


def explanation():
    return explain("MECO-TDMA-v0", rule(), slots=4, seed=1)


def results():
    """A solution of Cells, and the summary of `explanation`."""
    slot = m.Slot([2e5, 3e5], 100, 1e-10, 1e9, [[1e-6, 1e-8], [1e-7, 1e-6]])
    solution = m.solvers.cells_refined(m.System(max_power=0.2), slot)
    why = explanation()
    found = {"cell": solution.allocation.cell.tolist(), "energy": float(solution.energy)}
    return found | {"gap": why.gap, "agreement": why.agreement, "feasible": why.feasible}


def _meco(line):
    subprocess.run([sys.executable, "-m", "meco_agents", *line.split()], check=True)


def record():
    from stable_baselines3 import PPO

    from meco_agents import SetPolicy

    arrays = {}
    for index in range(len(EPISODES)):
        arrays |= episodes(index)
    pd.concat({name: table(name) for name in TABLES}, names=["table"]).to_csv("compare.csv")
    specs = [gym.make(name, num_users=4).spec.to_json() for name in (TURNS, CELLS, CELLS_TURNS)]
    Path("specs.jsonl").write_text("\n".join(specs) + "\n")
    Path("results.json").write_text(json.dumps(results(), indent=2) + "\n")
    explanation().users.to_csv("explain.csv", index=False)

    Path("ranges.toml").write_text("num_users = [3, 6]\ngain_db = [-5, 5]\n")
    for name, flags in RUNS.items():
        _meco(f"train {flags} --slots 5 --out {name}")
        shutil.rmtree(f"{name}/tensorboard")
    _meco(f"{SWEEP} --out sweep")
    for leftover in [*Path().glob("*/*.png"), *Path().glob("*/*.pdf"), *Path().glob("*/.lock")]:
        leftover.unlink()

    small = {"net_arch": [8]}
    model = PPO("MlpPolicy", gym.make(TURNS), 0.01, 256, seed=0, policy_kwargs=small).learn(2048)
    model.save("turns.zip")
    player_table(Path()).to_csv("players.csv")

    env = gym.make(SET_POLICY_ENV[0], **SET_POLICY_ENV[1])
    model = PPO(SetPolicy, env, 0.01, 64, seed=0, policy_kwargs={"hidden": 6}).learn(128)
    model.save("set-policy.zip")
    arrays["set-policy"] = model.predict(env.reset(seed=0)[0], deterministic=True)[0]
    np.savez_compressed("episodes.npz", **arrays)


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        record()
