"""A learner of your own: REINFORCE in plain torch, on the vector env of MECO-TDMA-Turns-v0."""

import gymnasium as gym
import numpy as np
import torch

from meco_agents import Player, compare

ENV_ID = "MECO-TDMA-Turns-v0"


def train(updates: int = 150) -> torch.nn.Module:
    """Return a network that gives a logit for each action. Each update plays one slot per env."""
    torch.manual_seed(0)
    envs = gym.make_vec(ENV_ID, num_envs=128)
    num_features = gym.spaces.flatdim(envs.single_observation_space)
    network = torch.nn.Sequential(
        torch.nn.Linear(num_features, 32), torch.nn.Tanh(), torch.nn.Linear(32, 2)
    )
    optimiser = torch.optim.Adam(network.parameters(), lr=0.02)
    for update in range(updates):
        # Play one episode in every env. Each step is one user's decision.
        observations, _ = envs.reset(seed=0 if update == 0 else None)
        log_probs, rewards = [], []
        done = False
        while not done:
            policy = torch.distributions.Categorical(logits=network(torch.as_tensor(observations)))
            actions = policy.sample()
            observations, reward, terminated, _, _ = envs.step(actions.numpy())
            log_probs.append(policy.log_prob(actions))
            rewards.append(reward)
            done = terminated.all()

        # A step's return is the sum of the rewards from that step on. Its shape is (steps, envs).
        returns = torch.as_tensor(np.cumsum(rewards[::-1], axis=0)[::-1].copy())
        advantages = returns - returns.mean(dim=1, keepdim=True)
        loss = -(torch.stack(log_probs) * advantages).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return network


if __name__ == "__main__":
    agents = {"reinforce": Player(train(), gym.make(ENV_ID)), "offload_all": "offload_all"}
    print(compare(ENV_ID, agents)[["ratio", "feasible"]])
