"""What the third release added, recorded through its public names alone.

`python -m tests.stored.record_3 FOLDER`, run in commit e25dd0b, wrote tests/stored/release-3.
tests/test_stability_3.py compares every later commit with those files.
"""

import contextlib
import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from meco_agents import benchmark, compare
from tests.stored import record_2
from tests.stored.record_2 import _POSITIONS, _SITES, CELLS, CELLS_TURNS, _action, _meco

SERVERS, SERVERS_TURNS, QUEUES = "MECO-Servers-v0", "MECO-Servers-Turns-v0", "MECO-Queues-v0"
DEFERRED = "MECO-Deferred-v0"
NEW_IDS = (SERVERS, SERVERS_TURNS, QUEUES)
_FEW = {"num_users": 3, "num_cells": 2}
_MOVING = _FEW | {"speed": (5, 30)}
_WALK = np.arange(7)[:, None, None] * [15.0, -4.0] + _POSITIONS
_RECORDED = {"sites": _SITES, "positions": _WALK}
_SHORT_QUEUES = _FEW | {"horizon": 12, "arrival_rate": 8}

EPISODES = [
    *((env_id, {}) for env_id in NEW_IDS),
    (SERVERS, _FEW | {"delay_weight": 5, "server_speed": 2e9, "weights": [1, 2, 5]}),
    (QUEUES, _FEW | {"horizon": 40, "arrival_rate": [2, 0, 9], "deadline": 0.4, "drop_cost": 3}),
    (QUEUES, _MOVING | {"horizon": 40, "deadline": np.inf}),
    (SERVERS, _MOVING),
    (SERVERS_TURNS, _RECORDED),
    (CELLS, _RECORDED),
    (CELLS_TURNS, {"sites": _SITES, "positions": _POSITIONS, "speed": 20}),
]
TABLES = {
    "servers": (SERVERS, {"num_users": 8, "num_cells": 2}),
    "servers-turns": (SERVERS_TURNS, {"num_users": 8, "num_cells": 2}),
    "servers-moving": (SERVERS, _MOVING | {"max_episode_steps": 10}),
    "cells-recorded": (CELLS, _RECORDED | {"max_episode_steps": 10}),
    "queues": (QUEUES, _SHORT_QUEUES),
    "queues-moving": (QUEUES, _SHORT_QUEUES | _MOVING),
    "deferred": (DEFERRED, {"num_users": 3, "horizon": 10}),
}
PER_SLOT_AGENTS = {
    "queues": ["greedy", "priced", "clairvoyant"],
    "deferred": ["myopic", "lookahead", "clairvoyant"],
}
RUN = f"--env {SERVERS_TURNS} --set num_users=3 --set num_cells=1 --steps 2000"
_ONE_QUEUE = "--set num_users=3 --set num_cells=1 --set horizon=20"
SEEDS = f"--env {QUEUES} {_ONE_QUEUE} --steps 500 --seeds 2"
SWEEP = (
    f"sweep --env {QUEUES} {_ONE_QUEUE} --vary arrival_rate=2,6 "
    "--agents priced,clairvoyant,seeds --slots 20"
)
BENCHMARKS = {"turns-v1": ["tdma", "queues"], "joint-v1": ["deferred"]}


def episodes(index):
    return record_2.episodes(index, EPISODES)


def table(name):
    env_id, options = TABLES[name]
    return compare(env_id, None, 30, 3, options).drop(columns="decision_time")


def per_slot_table(name):
    env_id, options = TABLES[name]
    return compare(env_id, PER_SLOT_AGENTS[name], 30, 3, options, per_slot=True)


def trained_table(folder, name):
    """The run or the folder of seeds, as one agent."""
    env_id, options = (QUEUES, {"horizon": 20}) if name == "seeds" else (SERVERS, {})
    options |= {"num_users": 3, "num_cells": 1}
    return compare(env_id, {name: folder / name}, 30, 3, options).drop(columns="decision_time")


def play(env, steps):
    """The observations, rewards and ends of the next steps of a single or vector env."""
    results = []
    for step in range(steps):
        action = _action(env.action_space, step)
        observation, reward, terminated, truncated, _ = env.step(action)
        if isinstance(env, gym.Env) and (terminated or truncated):
            observation = env.reset()[0]
        results.append((observation, reward, terminated, truncated))
    return [np.array(part) for part in zip(*results, strict=True)]


def learner(make_env, seed, steps):
    """Plays fixed actions in a single and a vector env. Its agent depends on the rewards."""
    env, envs = make_env(), make_env(num_envs=2)
    env.reset(seed=seed)
    envs.reset(seed=seed + 1)
    rewards = play(env, steps // 3)[1].sum() + play(envs, steps // 3)[1].sum()
    if isinstance(env.action_space, gym.spaces.Discrete):
        choices, shift = int(env.action_space.n), round(float(rewards))
        return lambda observation: (int(observation[:choices].argmin()) + shift) % choices
    action = np.full(env.action_space.shape, np.tanh(rewards / steps) / 4)
    return lambda observation: action


def run_benchmark(suite, out):
    """Each env takes 510 steps, which is more than an episode of any task."""
    tasks = BENCHMARKS[suite]
    return benchmark({"fixed": learner}, suite, 1, out, tasks=tasks, steps=1530, baselines=False)


def record():
    arrays = {}
    for index in range(len(EPISODES)):
        arrays |= episodes(index)
    np.savez_compressed("episodes.npz", **arrays)
    specs = [gym.make(name, num_users=4).spec.to_json() for name in NEW_IDS]
    Path("specs.jsonl").write_text("\n".join(specs) + "\n")

    _meco(f"train {RUN} --slots 5 --agents local --out run")
    _meco(f"train {SEEDS} --slots 5 --agents local --out seeds")
    _meco(f"{SWEEP} --out sweep")
    for logs in list(Path().rglob("tensorboard")):
        shutil.rmtree(logs)

    tables = {name: table(name) for name in TABLES}
    tables |= {name: trained_table(Path(), name) for name in ("run", "seeds")}
    tables |= {f"{name}-per-slot": per_slot_table(name) for name in PER_SLOT_AGENTS}
    Path("tables").mkdir()
    for name, each in tables.items():
        each.reset_index().to_csv(f"tables/{name}.csv", index=False)
    headings = {name: each.attrs["heading"] for name, each in tables.items()}
    Path("headings.json").write_text(json.dumps(headings, indent=2) + "\n")

    for suite in BENCHMARKS:
        result = run_benchmark(suite, "benchmark")
        result.runs.to_csv(f"tables/{suite}-runs.csv", index=False)
        result.curves.to_csv(f"tables/{suite}-curves.csv", index=False)
    for pattern in ("*.png", "*.pdf", "*.tex", ".lock"):
        for leftover in list(Path().rglob(pattern)):
            leftover.unlink()


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        record()
