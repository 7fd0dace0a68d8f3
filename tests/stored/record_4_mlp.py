"""A model with Stable-Baselines3's own policy, as the fourth release's users saved it.

`python -m tests.stored.record_4_mlp FOLDER`, run with commit 7ad18a1, wrote mlp-policy.zip and
mlp-policy.json in tests/stored/release-4.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
from stable_baselines3 import PPO

from meco_agents import make_sb3_vec_env

ENV_ID = "MECO-TDMA-v1"


def first_action(model):
    observation = gym.make(ENV_ID, num_users=4).reset(seed=0)[0]
    return model.predict(observation, deterministic=True)[0].tolist()


if __name__ == "__main__":
    envs = make_sb3_vec_env(ENV_ID, num_envs=2, seed=0, num_users=4)
    model = PPO("MlpPolicy", envs, 0.01, 64, seed=0, policy_kwargs={"net_arch": [8]}).learn(128)
    model.save(Path(sys.argv[1], "mlp-policy.zip"))
    Path(sys.argv[1], "mlp-policy.json").write_text(json.dumps(first_action(model)) + "\n")
