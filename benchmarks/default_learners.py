"""Stable-Baselines3's learners with their default settings, as `benchmark` takes them."""

from typing import Any

from stable_baselines3 import DQN, PPO, SAC

from meco_agents import make_sb3_vec_env


def ppo(make_env: Any, seed: int, steps: int) -> PPO:
    return PPO("MlpPolicy", make_env(), seed=seed, device="cpu").learn(steps)


def dqn(make_env: Any, seed: int, steps: int) -> DQN:
    return DQN("MlpPolicy", make_env(), seed=seed, device="cpu").learn(steps)


def sac(make_env: Any, seed: int, steps: int) -> SAC:
    """It makes one update for each step of its 8 envs. One env would take 8 times as long."""
    return SAC("MlpPolicy", make_sb3_vec_env(make_env, 8), seed=seed, device="cpu").learn(steps)
