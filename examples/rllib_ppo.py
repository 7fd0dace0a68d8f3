"""Train RLlib's PPO on MECO-TDMA-v0 with remote env runners, and score it with `compare`.

Needs the "ray" extra and torch. Run `python examples/rllib_ppo.py --help`.
"""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from meco_agents import Player, compare

ENV_ID = "MECO-TDMA-v0"
OPTIONS = {"num_users": 10, "constraints": "enforce"}


def mean_action(module: Any) -> Player:
    """An agent for `compare` that plays the mean action of an RLlib module."""

    def act(observation: np.ndarray) -> np.ndarray:
        outputs = module.forward_inference({"obs": torch.as_tensor(observation[None])})
        means, _ = outputs["action_dist_inputs"][0].detach().chunk(2)
        return means.numpy()

    return Player(act, gym.make(ENV_ID, **OPTIONS))


def train_and_compare(iterations: int, runners: int) -> Any:
    """Train on the Ray cluster that this process has joined, and return `compare`'s table."""
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.tune.registry import register_env

    # The prefix makes each runner import meco_env, which registers the id there.
    register_env("meco", lambda options: gym.make(f"meco_env:{ENV_ID}", **options))
    config = (
        PPOConfig()
        .environment("meco", env_config=OPTIONS)
        .env_runners(num_env_runners=runners, num_envs_per_env_runner=10)
        # Slots are independent, so there is nothing to discount.
        .training(gamma=0.0, lr=1e-3, num_epochs=8, minibatch_size=250, use_kl_loss=False)
        .rl_module(model_config={"fcnet_hiddens": [64, 64], "free_log_std": True})
        .debugging(seed=0, log_level="ERROR")
    )
    algorithm = config.build_algo()
    try:
        untrained = compare(
            ENV_ID,
            {"untrained": mean_action(algorithm.get_module())},
            slots=500,
            env_kwargs=OPTIONS,
        )
        for iteration in range(1, iterations + 1):
            mean_return = algorithm.train()["env_runners"]["episode_return_mean"]
            print(f"iteration {iteration}: mean return {mean_return:.1f}")
        agents = {
            "rllib": mean_action(algorithm.get_module()),
            "optimal": "optimal",
            "equal": "equal",
        }
        table = compare(ENV_ID, agents, slots=500, env_kwargs=OPTIONS)
    finally:
        algorithm.stop()
    table.loc["untrained"] = untrained.iloc[0]
    return table


if __name__ == "__main__":
    # This private helper starts a Ray that other machines cannot reach. You can use ray.init().
    from meco_agents.experiments.ray_cluster import ray_session

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=20, help="iterations of 4,000 steps each")
    parser.add_argument("--runners", type=int, default=2, help="the number of remote env runners")
    parser.add_argument("--address", help="the Ray cluster to join; by default, one is started")
    arguments = parser.parse_args()
    with ray_session(arguments.address):
        result = train_and_compare(arguments.iterations, arguments.runners)
    print(result[["ratio", "ratio_low", "ratio_high", "feasible"]].round(4))
