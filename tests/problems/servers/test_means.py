"""The mean latency and the mean energy that `compare` reports."""

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import compare
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_env import Choice


@pytest.mark.parametrize("env_id", ["MECO-Servers-v0", "MECO-Servers-Turns-v0"])
def test_means_are_over_the_tasks_and_have_no_weights(env_id):
    options = {"num_users": 4, "bits": Choice([0, 2e5, 9e5]), "weights": [1, 2, 3, 4]}
    env, latency, energy = gym.make("MECO-Servers-v0", **options), [], []
    for seed in episode_seeds(0, TEST, 20):
        env.reset(seed=seed)
        slot = env.unwrapped.slot
        cycles = slot.bits * slot.cycles_per_bit
        latency.extend((cycles / slot.cpu_speed)[cycles > 0])
        energy.extend((cycles * slot.energy_per_cycle)[cycles > 0])
    row = compare(env_id, "local", slots=20, env_kwargs=options).iloc[0]
    assert len(latency) < 80
    assert row.mean_latency == pytest.approx(np.mean(latency))
    assert row.mean_energy == pytest.approx(np.mean(energy))
