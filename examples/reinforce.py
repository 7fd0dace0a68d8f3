"""A learner of your own: REINFORCE in plain torch, on the vector env of MECO-TDMA-Turns-v0."""

import gymnasium as gym
import numpy as np
import torch

from meco_agents import Player, compare

ENV_ID = "MECO-TDMA-Turns-v0"


def train(updates: int = 150) -> torch.nn.Module:
    """A network that gives a value for each choice. An update plays one slot in each env."""
    torch.manual_seed(0)
    envs = gym.make_vec(ENV_ID, 128)
    size = gym.spaces.flatdim(envs.single_observation_space)
    network = torch.nn.Sequential(
        torch.nn.Linear(size, 32), torch.nn.Tanh(), torch.nn.Linear(32, 2)
    )
    optimiser = torch.optim.Adam(network.parameters(), 0.02)
    for update in range(updates):
        observations, _ = envs.reset(seed=None if update else 0)
        chances, rewards, over = [], [], False
        while not over:
            policy = torch.distributions.Categorical(logits=network(torch.as_tensor(observations)))
            actions = policy.sample()
            observations, reward, terminated, _, _ = envs.step(actions.numpy())
            chances.append(policy.log_prob(actions))
            rewards.append(reward)
            over = terminated.all()
        to_go = torch.as_tensor(np.cumsum(rewards[::-1], axis=0)[::-1].copy())
        optimiser.zero_grad()
        (-torch.stack(chances) * (to_go - to_go.mean(1, keepdim=True))).mean().backward()
        optimiser.step()
    return network


if __name__ == "__main__":
    agents = {"reinforce": Player(train(), gym.make(ENV_ID)), "offload_all": "offload_all"}
    print(compare(ENV_ID, agents)[["energy_ratio", "feasible"]])
