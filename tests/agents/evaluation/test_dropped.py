"""`compare` counts every task, as a hand-written loop does."""

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import Player, compare
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_env import Replay


def infos_by_hand(env, act, episodes):
    infos = []
    for seed in episode_seeds(0, TEST, episodes):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            observation, _, terminated, truncated, info = env.step(act(observation))
            infos.append(info)
            ended = terminated or truncated
    return infos


@pytest.mark.parametrize("env_id", ["MECO-TDMA-v0", "MECO-TDMA-v1", "MECO-TDMA-Turns-v0"])
def test_idle_users_are_no_tasks(env_id):
    # Of two tasks, one needs ten times the cycles that its phone and the cloud have together.
    options = {"cycles_per_bit": 1e3, "cpu_speed": 1e9, "cloud_cycles": 1e8}
    options |= {"num_users": 4, "bits": Replay([[0, 1e4, 0, 2e6]])}
    table = compare(env_id, ["optimal", "offload_all"], 6, env_kwargs=options)
    assert table.dropped.tolist() == [0.5, 0.5]


def spend_little(observation):
    return np.full(2, -0.2, np.float32)


def test_on_battery_a_dropped_task_counts_at_its_deadline():
    env = gym.make("MECO-Battery-v0", num_users=2, horizon=30, slot_duration=2e-3)
    table = compare(env, Player(spend_little, env), 1)
    infos = infos_by_hand(env, spend_little, table.attrs["episodes"])
    dropped, latency = (np.ravel([info[key] for info in infos]) for key in ("dropped", "latency"))
    lost, served = np.sum(dropped == 1), np.sum(dropped == 0)
    assert lost and served and lost + served < dropped.size
    assert table.dropped.item() == pytest.approx(lost / (lost + served))
    expected = (latency[dropped == 0].sum() + 2e-3 * lost) / (lost + served)
    assert table.mean_latency.item() == pytest.approx(expected)
