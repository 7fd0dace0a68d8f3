"""Time `compare` with a torch module on Battery against a hand-written loop over the same slots.

The loop only adds up the agent's objective. `compare` also plays the reference and checks slots.
"""

import gymnasium as gym
import numpy as np
import torch

from meco_agents import Player, compare
from meco_agents.evaluation.trial import TEST, episode_seeds

from .timing import time_ratio, timer

ENV_ID = "MECO-Battery-v0"
EPISODES, HORIZON = 20, 1000


def hand_written_loop(actor: torch.nn.Module, env: gym.Env) -> list[float]:
    """The objective of each of a comparison's episodes."""
    totals = []
    for seed in episode_seeds(0, TEST, EPISODES):
        (observation, _), total, ended = env.reset(seed=seed), 0.0, False
        while not ended:
            with torch.no_grad():
                action = actor(torch.as_tensor(observation)).numpy()
            observation, _, terminated, truncated, info = env.step(action)
            total, ended = total + info["objective"], terminated or truncated
        totals.append(total)
    return totals


def main() -> None:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    env = gym.make(ENV_ID, horizon=HORIZON)
    actor = torch.nn.Sequential(
        torch.nn.Linear(gym.spaces.flatdim(env.observation_space), 64),
        torch.nn.Tanh(),
        torch.nn.Linear(64, 64),
        torch.nn.Tanh(),
        torch.nn.Linear(64, gym.spaces.flatdim(env.action_space)),
    )
    player, slots = Player(actor, env), EPISODES * HORIZON
    episodes = compare(ENV_ID, player, slots, per_slot=True)
    np.testing.assert_allclose(episodes.objective, hand_written_loop(actor, env), rtol=1e-4)
    ours = timer(lambda: compare(ENV_ID, player, slots), slots)
    by_hand = timer(lambda: hand_written_loop(actor, env), slots)
    print("compare, per slot:", time_ratio(ours, by_hand, "a hand-written loop", rounds=3))


if __name__ == "__main__":
    main()
