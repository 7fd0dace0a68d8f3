"""Stock learners, untuned, over the optimum. `make learning` prints the tables of the manual."""

import sys
import warnings
from typing import Any, NamedTuple

import gymnasium as gym
import stable_baselines3 as sb3
import torch

from meco_agents import compare
from meco_env import CellChannel

TURNS = "MECO-TDMA-Turns-v0"


class Lesson(NamedTuple):
    """`algo("MlpPolicy", gym.make(env_id, **options), seed=..., **settings).learn(steps)`."""

    algo: str
    steps: int
    options: dict[str, Any] = {}
    seeds: tuple[int, ...] = (0,)
    env_id: str = TURNS
    settings: dict[str, Any] = {}
    sizes: tuple[int, ...] = ()
    naive: str = "offload_all"


_BOX = {"offload_levels": None}
_JOINT = {"constraints": "enforce", "airtime": "optimal"}
REALISTIC = {
    "num_users": 10,
    "max_power": 0.2,
    "noise_power": 1.26e-13,
    "channel": CellChannel(250, 35, exponent=3.76, loss_at_1m_db=15.3, shadowing_db=8),
}
GROUPS = {
    "learners": [
        Lesson("PPO", 50_000, seeds=(0, 1, 2), sizes=(20, 40)),
        Lesson("DQN", 100_000, seeds=(0, 1, 2)),
        Lesson("A2C", 50_000, seeds=(0, 1, 2)),
        Lesson("PPO", 50_000, _BOX),
        Lesson("SAC", 20_000, _BOX),
    ],
    "scenarios": [
        Lesson("PPO", 100_000, {"cloud_cycles": 8e9}),
        Lesson("PPO", 100_000, {"cloud_speed": 5e11}),
        Lesson("PPO", 100_000, {"channel": CellChannel()}),
        Lesson("PPO", 100_000, {"noise_power": 4e-14}),
    ],
    "realistic": [Lesson("PPO", 100_000, REALISTIC)],
    "cells": [
        Lesson("PPO", 100_000, seeds=(0, 1, 2), env_id="MECO-Cells-Turns-v0", naive="greedy")
    ],
    "joint": [Lesson("PPO", 200_000, _JOINT, env_id="MECO-TDMA-v0", settings={"gamma": 0})],
}


def ratio(agent: Any, lesson: Lesson, **changes: Any) -> str:
    row = compare(lesson.env_id, agent, env_kwargs=lesson.options | changes).iloc[0]
    return f"{row.energy_ratio:.3f}" + f" ({row.feasible:.1%} feasible)" * int(row.feasible < 1)


def learn(lesson: Lesson, seed: int) -> str:
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    env = gym.make(f"meco_env:{lesson.env_id}", **lesson.options)
    model = getattr(sb3, lesson.algo)("MlpPolicy", env, seed=seed, **lesson.settings)
    model.learn(lesson.steps)
    others = [f"{ratio(model, lesson, num_users=k)} at {k}" for k in lesson.sizes]
    return ratio(model, lesson) + f" ({', '.join(others)})" * bool(others)


if __name__ == "__main__":
    print("| id | options | learner | steps | by seed | beside |" + "\n|" + " --- |" * 6)
    for lesson in (lesson for name in sys.argv[1:] or GROUPS for lesson in GROUPS[name]):
        results = [learn(lesson, seed) for seed in lesson.seeds]
        cells = lesson.env_id, lesson.options, lesson.algo, f"{lesson.steps:,}", "; ".join(results)
        print(
            "|",
            " | ".join(map(str, cells)),
            "|",
            f"{lesson.naive} {ratio(lesson.naive, lesson)}",
            "|",
            flush=True,
        )
