"""Central, shared and central-critic learning: the table of docs/multi_agent.md.

`python -m benchmarks.multi_agent WORD` runs only the rows whose env or learner has WORD in it.
"""

import sys
from functools import partial
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

import meco_env
from examples.mappo import mappo
from meco_agents import compare, make_sb3_vec_env

SEEDS = (0, 1, 2)
_OTHER_SIZES = (20, 45)


def central(env_id: str, options: dict[str, Any], seed: int, slots: int) -> PPO:
    return PPO("MlpPolicy", gym.make(env_id, **options), seed=seed).learn(slots)


def shared(env_id: str, options: dict[str, Any], seed: int, slots: int, credit: str) -> PPO:
    """With many users, the default of 2,048 slots for each update would leave too few updates."""
    envs = make_sb3_vec_env(env_id, per_user=True, credit=credit, **options)
    settings: dict[str, Any] = {"n_steps": 64} if envs.num_envs >= 10 else {}
    return PPO("MlpPolicy", envs, seed=seed, **settings).learn(slots * envs.num_envs)


def central_critic(env_id: str, options: dict[str, Any], seed: int, slots: int, credit: str) -> Any:
    make_env = SimpleNamespace(parallel=partial(meco_env.parallel_env, env_id, **options))
    return mappo(make_env, seed, slots, credit)


_TDMA = "MECO-TDMA-v1", {}, 5000
_BUFFERS = "MECO-Buffers-v0", {"receiver": "mmse"}, 30_000
EXPERIMENTS = [
    (*_TDMA, "central PPO", central),
    (*_TDMA, "shared PPO, marginal", partial(shared, credit="marginal")),
    (*_TDMA, "MAPPO, marginal", partial(central_critic, credit="marginal")),
    (*_TDMA, "MAPPO, team", partial(central_critic, credit="team")),
    (*_BUFFERS, "central PPO", central),
    (*_BUFFERS, "shared PPO, own", partial(shared, credit="own")),
    (*_BUFFERS, "MAPPO, team", partial(central_critic, credit="team")),
]


def _ratios(env_id: str, options: dict[str, Any], agents: list[Any]) -> str:
    table = compare(env_id, dict(enumerate(agents)), env_kwargs=options)
    return np.array2string(table.ratio.to_numpy(), precision=3, separator=", ")[1:-1]


def main(word: str = "") -> None:
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # faster, same numbers
    for env_id, options, slots, label, learner in EXPERIMENTS:
        if word not in f"{env_id} {label}":
            continue
        agents = [learner(env_id, options, seed, slots) for seed in SEEDS]
        print(f"| {env_id} | {label} | {_ratios(env_id, options, agents)} |", flush=True)
        if label == "shared PPO, marginal":
            for users in _OTHER_SIZES:
                ratios = _ratios(env_id, options | {"num_users": users}, agents)
                print(f"| {env_id} | the same with {users} users | {ratios} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])
