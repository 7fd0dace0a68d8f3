"""The joint id: its costs, its unusual and bad input, and the tools that work on it."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from meco_agents import compare, explain, make_agent
from meco_env import Slot, parallel_env, solvers
from tests.ids import SERVERS, actions

pytestmark = pytest.mark.filterwarnings("error")


def test_a_step_worked_by_hand():
    """Every rate is 1e7 bit/s. Users 0 and 1 get 2/3 and 1/3 of cell 2, and cell 1 is empty."""
    options = {"server_speed": [5e9, 1e10], "energy_weight": 2, "delay_weight": 0.5}
    env = gym.make(SERVERS, num_users=5, num_cells=2, **options)
    gain = np.full((5, 2), 8e-13)
    gain[3, 0] = 0
    slot = Slot([4e6, 1e6, 2e6, 1e6, 0], 1000, 1e-10, 2e9, gain, weight=[1, 1, 3, 1, 1])
    env.reset(options={"slot": slot})
    assert np.flatnonzero(~env.unwrapped.action_masks()).tolist() == [3 * 3 + 1]
    _, reward, _, _, info = env.step([2, 2, 0, 1, 1])
    assert_allclose(info["latency"], [1.2, 0.6, 1, 0.5, 0])
    assert_allclose(info["user_energy"], [0.08, 0.02, 0.2, 0.1, 0])
    assert_allclose([info["energy"], info["delay"], info["objective"]], [0.8, 5.3, 4.25])
    assert_allclose([info["ratio"], np.exp(-reward)], 4.25 / info["lower_bound"])
    assert info["refused_users"] == 1 and "energy_ratio" not in info


@pytest.mark.parametrize("name", ["refined", "greedy", "strongest"])
@pytest.mark.parametrize("options", [{}, {"delay_weight": 0}, {"energy_weight": 0}], ids=str)
def test_an_agent_plays_as_its_solver_does(name, options):
    per_cell = {"bandwidth": [5e6, 1e7, 2e7], "server_speed": [4e10, 1e10, 2e10]}
    env = gym.make(SERVERS, num_cells=3, weights=np.linspace(0.5, 2, 30), **per_cell, **options)
    agent = make_agent(name, env)
    observation, _ = env.reset(seed=0)
    for _ in range(5):
        solution = getattr(solvers, f"servers_{name}")(env.unwrapped.system, env.unwrapped.slot)
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        for key in ("objective", "energy", "delay", "user_energy", "latency"):
            assert_allclose(info[key], getattr(solution, key))
        assert name != "refined" or info["lower_bound"] == pytest.approx(solution.lower_bound)


@pytest.mark.parametrize("options", [{}, {"delay_weight": 0}, {"energy_weight": 0}], ids=str)
@pytest.mark.parametrize("gain", [0, 1e-300, 1e-30])
def test_users_without_a_useful_channel_compute_locally(gain, options):
    env = gym.make(SERVERS, num_users=4, **options)
    env.reset(seed=0)
    env.reset(options={"slot": replace(env.unwrapped.slot, gain=np.full((4, 4), gain))})
    tried = env.unwrapped.try_actions([[0, 0, 0, 0], [1, 1, 2, 3]])
    assert tried["ratio"][0] == pytest.approx(1) and np.isfinite(tried["reward"]).all()
    assert tried["refused_users"].tolist() == [0, 0 if gain else 4]


def test_each_cells_noise_follows_its_bandwidth():
    env = gym.make(SERVERS, num_cells=2, bandwidth=[1e7, 3e7], noise_density=1e-20)
    assert_allclose(env.unwrapped.system.noise_power, [1e-13, 3e-13])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay_weight": -1}, "delay_weight .* got -1"),
        ({"energy_weight": np.nan}, "energy_weight .* got nan"),
        ({"delay_weight": [1, 2]}, "delay_weight"),
        ({"energy_weight": 0, "delay_weight": 0}, "both 0"),
        ({"server_speed": 0}, "server_speed .* got 0"),
        ({"server_speed": [1e10, -1, 1e10, 1e10]}, "server_speed .* got -1"),
        ({"server_speed": [1e10, 2e10]}, "server_speed .* each of 4 cells, got 2"),
        ({"bandwidth": [1e7] * 5, "noise_density": 1e-20}, "bandwidth .* each of 4 cells, got 5"),
        ({"cpu_speed": (0, 1e9)}, "cpu_speed must be positive"),
        ({"max_power": None}, "max_power cannot be None"),
        ({"num_users": 5001}, "num_users .* got 5001"),
        ({"num_cells": 257}, "num_cells .* got 257"),
        ({"cloud_speed": 1e10}, "server_speed"),
        ({"reward": "energy"}, "objective"),
    ],
    ids=str,
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make(SERVERS, **options)


def test_the_users_own_rewards_sum_to_the_objective():
    env = parallel_env(SERVERS, num_users=4, weights=[1, 2, 3, 4], credit="own")
    env.reset(seed=0)
    _, rewards, _, _, infos = env.step(dict(zip(env.agents, [0, 1, 1, 2], strict=True)))
    assert sum(rewards.values()) == pytest.approx(-infos["user_0"]["objective"])


def test_the_text_gives_the_objective_and_not_the_energy():
    env = gym.make(SERVERS, render_mode="ansi", num_users=5)
    env.reset(seed=0)
    info = env.step(actions(env, 1)[0])[4]
    assert f"agent: weighted cost {info['objective']:.4g}; refined: weighted cost" in env.render()


def test_compare_ranks_the_agents_and_explain_refuses():
    table = compare(SERVERS, ["refined", "greedy", "strongest", "random"], slots=100)
    assert table.ratio.is_monotonic_increasing and 1 <= table.ratio.iloc[0] < 1.01
    assert "energy_ratio" not in table
    with pytest.raises(ValueError, match="no threshold policy"):
        explain(SERVERS, "greedy")
