"""A learner that scores several candidate actions per slot.

It follows the idea of DROO (Huang, Bi and Zhang, 2020). A network proposes a decision, and a few
similar decisions are scored with `try_actions`. The best one is played, and the network learns to
imitate it. No solver's decision is ever shown to the network.

It minimises the energy in MECO-Cells-v0 with one cell. With `--env MECO-WirelessPower-v0`, it
maximises the computation rate in DROO's own model.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch

from meco_agents import Player, compare

ENV_ID = "MECO-Cells-v0"
USERS = 10
# For each env: its arguments, the name of its raw reward, and the agents to compare with.
SETTINGS = {
    ENV_ID: ({"num_users": USERS, "num_cells": 1}, "energy", ["greedy", "strongest"]),
    "MECO-WirelessPower-v0": ({"num_users": USERS}, "objective", ["coordinate_descent", "local"]),
}
MEMORY = 4096  # the number of recent slots to learn from


class Network(torch.nn.Module):
    """For each user, the logit of offloading. It sees that user and a summary of all users."""

    def __init__(self, features: int, width: int = 64) -> None:
        super().__init__()
        self.encode = torch.nn.Sequential(
            torch.nn.Linear(features, width), torch.nn.SiLU(), torch.nn.Linear(width, width)
        )
        self.decide = torch.nn.Sequential(
            torch.nn.Linear(2 * width, width), torch.nn.SiLU(), torch.nn.Linear(width, 1)
        )

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        users = self.encode(observations.unflatten(-1, (USERS, -1)))
        summary = users.relu().mean(dim=-2, keepdim=True).expand_as(users)
        return self.decide(torch.cat([users, summary], dim=-1)).squeeze(-1)


def candidates_for(network: Network, observation: np.ndarray) -> np.ndarray:
    """The network's own decision, followed by each decision that differs from it for one user."""
    with torch.no_grad():
        decision = network(torch.as_tensor(observation)).numpy() > 0
    with_one_change = decision ^ np.eye(USERS, dtype=bool)
    return np.vstack([decision, with_one_change]).astype(np.int64)


def best_candidate(network: Network, env: gym.Env, observation: np.ndarray) -> np.ndarray:
    """The candidate with the highest reward in the slot that `env` is about to play."""
    candidates = candidates_for(network, observation)
    rewards = env.get_wrapper_attr("try_actions")(candidates)["reward"]
    return candidates[rewards.argmax()]


def train(slots: int = 10_000, seed: int = 0, env_id: str = ENV_ID) -> Network:
    """Play `slots` slots, and after every tenth, learn from a sample of the recent ones."""
    torch.manual_seed(seed)
    scenario, raw_reward, _ = SETTINGS[env_id]
    # The raw reward ranks the candidates, so the network learns nothing from the optimum. In a
    # cell, short episodes show it many placements of the users.
    env = gym.make(env_id, reward=raw_reward, max_episode_steps=5, **scenario)
    observation, _ = env.reset(seed=seed)
    network = Network(len(observation) // USERS)
    optimiser = torch.optim.Adam(network.parameters(), 0.003)
    observations = torch.zeros(MEMORY, len(observation))
    actions = torch.zeros(MEMORY, USERS)

    for slot in range(slots):
        action = best_candidate(network, env, observation)
        observations[slot % MEMORY] = torch.as_tensor(observation)
        actions[slot % MEMORY] = torch.as_tensor(action)
        observation, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            observation, _ = env.reset()

        if slot % 10 == 9:
            batch = torch.randint(min(slot + 1, MEMORY), (128,))
            logits = network(observations[batch])
            loss = torch.nn.functional.binary_cross_entropy_with_logits(logits, actions[batch])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
    return network


def players(network: Network, env: gym.Env) -> dict[str, Player]:
    """The network as an agent for `env`, with and without candidates."""
    return {
        "with candidates": Player(lambda seen: best_candidate(network, env, seen), env),
        "network alone": Player(lambda seen: candidates_for(network, seen)[0], env),
    }


def main(training_slots: int = 10_000, test_slots: int = 1000, env_id: str = ENV_ID) -> None:
    """Train, and compare the network with and without candidates on other slots."""
    network = train(training_slots, env_id=env_id)
    scenario, _, baselines = SETTINGS[env_id]
    agents = players(network, gym.make(env_id, **scenario)) | {name: name for name in baselines}
    short = {"max_episode_steps": 10}  # The network has no memory, so test it on many placements.
    table = compare(env_id, agents, slots=test_slots, seed=1, env_kwargs=scenario | short)
    print(table.iloc[:, :3].round(4))  # the ratio and its interval


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", choices=SETTINGS, default=ENV_ID, help="the env to learn")
    torch.set_num_threads(1)
    main(env_id=parser.parse_args().env)
