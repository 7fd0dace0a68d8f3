"""The -v1 ids, against their -v0 ids and against the formulas of their docstrings."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

from meco_agents import Player, compare, explain, make_agent
from meco_env import Choice, PerUser, ReplayChannel, parallel_env, solvers
from tests.ids import TURNS, V1_IDS
from tests.loops import geometric_mean, hand_loop

V1 = "MECO-TDMA-v1"
TDMA_V1_IDS = [name for name in V1_IDS if "TDMA" in name]
PER_USER = ("user_energy", "transmit_power", "latency")
SCENARIOS = [
    {},
    {"weights": [1, 5, 0.2, 3, 1]},
    {"cpu_speed": PerUser([1e8, 2e9, 5e8, 1e9, 3e8]), "fixed_devices": True},
    {"cycles_per_bit": Choice([500, 1000]), "energy_per_cycle": 1e-10},  # ties
    {"bits": Choice([0, 3e5]), "energy_per_cycle": Choice([0, 1e-10])},
    {"channel": "trace"},
]


def both_versions(env_id, scenario, **controls):
    options = {"num_users": 5} | scenario | controls
    if "OFDMA" in env_id:
        options["num_subchannels"] = 6
    if "channel" in scenario:
        shape = (7, 5, 6) if "OFDMA" in env_id else (7, 5)
        options["channel"] = ReplayChannel(np.random.default_rng(0).exponential(1e-6, shape))
    new = gym.make(env_id, **options)
    return new, gym.make(env_id[:-1] + "0", **options | new.unwrapped.played_as[1])


@given(st.sampled_from(V1_IDS), st.sampled_from(SCENARIOS), st.integers(0, 999), st.data())
def test_both_versions_give_the_same_for_the_same_allocation(env_id, scenario, seed, data):
    name, modes = "airtime", ["optimal", "power", "share"]
    if "OFDMA" in env_id:
        name, modes = "assignment", ["bids", "scores"]
    controls = {name: data.draw(st.sampled_from(modes))}
    controls["constraints"] = data.draw(st.sampled_from(["enforce", "penalize"]))
    new, old = both_versions(env_id, scenario, **controls)
    new.reset(seed=seed), old.reset(seed=seed), new.action_space.seed(seed)
    for _ in range(4):
        slot, listed = old.unwrapped.slot, new.unwrapped.slot
        local = slot.weight * slot.cycles_per_bit * slot.energy_per_cycle
        order = sorted(range(5), key=lambda user: (-local[user], user))
        for field in ("bits", "cycles_per_bit", "energy_per_cycle", "cpu_speed", "weight", "gain"):
            assert_equal(getattr(listed, field), getattr(slot, field)[order])

        action = new.action_space.sample().reshape(5, -1).astype(float)
        same = np.empty_like(action)
        same[order] = action
        same[:, 0] = np.clip(3 * same[:, 0], -1, 1)
        same[:, 1:] *= 0.1 if controls[name] == "bids" else 1
        _, reward, terminated, _, info = new.step(action.ravel())
        _, old_reward, _, _, old_info = old.step(same.ravel())
        assert terminated and reward == old_reward and info.pop("user").tolist() == order
        assert_equal(info, old_info | {key: old_info[key][order] for key in PER_USER})
        new.reset()


def test_a_vector_env_orders_each_slot_by_itself():
    envs = gym.make_vec(V1, 3, num_users=4, weights=[1, 2, 3, 4])
    envs.reset(seed=0)
    slots = envs.slot
    info = envs.step(-np.ones((3, 4)))[4]
    assert_equal(slots.weight, info["user"] + 1.0)
    assert_allclose((slots.weight * info["user_energy"]).sum(axis=1), info["energy"])


def test_the_observation_has_the_documented_values():
    options = {"cloud_cycles": 2e9, "max_power": 2.0, "weights": [1, 2, 3], "num_users": 3}
    env = gym.make(V1, **options)
    seen, slot = env.reset(seed=0)[0].reshape(3, 9), env.unwrapped.slot
    bits, local, gain = slot.bits, slot.cycles_per_bit * slot.energy_per_cycle, slot.gain
    load = bits.sum() * np.log(2) / (1e7 * 0.1)
    level = 0.5 * np.log(gain / slot.weight)
    expected = [
        0.5 * np.arcsinh(np.log(1e7 * local * gain / (1e-9 * np.log(2))) - load),
        bits / bits.mean(),
        np.maximum(1 - slot.cpu_speed * 0.1 / (slot.cycles_per_bit * bits), 0),
        level - level.mean(),
        0.5 * np.log(slot.weight * local / np.mean(slot.weight * local)),
        3 * bits * slot.cycles_per_bit / 2e9,
        np.zeros(3),
        3 * bits / (1e7 * np.log2(1 + 2.0 * gain / 1e-9)) / 0.1,
        np.full(3, 0.5 * np.log1p(load)),
    ]
    assert_allclose(seen.T, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("env_id", [V1, "MECO-OFDMA-v1"])
@pytest.mark.parametrize(
    "change",
    [{"mean_gain": 2e-6}, {"bandwidth": 2e7}, {"noise_power": 2e-9}, {"cloud_cycles": 1e12}],
    ids=str,
)
def test_the_observation_shows_the_scenario(env_id, change):
    plain, changed = (gym.make(env_id, **options).reset(seed=0)[0] for options in ({}, change))
    assert np.abs(plain - changed).max() > 1e-3


@pytest.mark.parametrize("limit", [{}, {"cloud_cycles": 8e9}, {"cloud_speed": 5e11}])
def test_equal_observations_have_equal_optimal_decisions(limit):
    """The second scenario differs in every quantity, but only by a change of units."""
    other = {"bits": (4e5, 2e6), "bandwidth": 4e7, "cycles_per_bit": (125, 375), "weights": 7}
    other |= {"energy_per_cycle": (0, 4e-10), "mean_gain": 4e-6, "noise_power": 8e-9}
    seen, shares = [], []
    for options in ({"max_power": 1.0}, other | {"max_power": 2.0}):
        env = gym.make(V1, **options, **limit).unwrapped
        seen.append(env.reset(seed=0)[0])
        best = solvers.tdma_optimal(env.system, env.slot).allocation
        shares.append(best.offloaded_bits / env.slot.bits)
    assert_allclose(*seen, atol=1e-6)
    assert_allclose(*shares, atol=1e-6)


@pytest.mark.parametrize("env_id", TDMA_V1_IDS)
def test_optimal_has_the_ratio_1_and_pretrained_is_near(env_id):
    env = gym.make(env_id)
    for name, most in (("optimal", 1 + 1e-6), ("pretrained", 1.005)):
        agent = make_agent(name, env)
        act = lambda observation, agent=agent: agent.predict(observation)[0]  # noqa: E731
        assert 1 - 1e-9 < geometric_mean(hand_loop(act, env, 4, 5, "energy_ratio")) < most
    assert compare(env_id, "optimal", slots=20).ratio.item() == pytest.approx(1, abs=1e-6)


def test_one_table_holds_agents_of_all_three_forms():
    def first_half(observation):
        return np.repeat([1.0, -1.0], 15)

    v0 = gym.make("MECO-TDMA-v0", 2, constraints="enforce", airtime="optimal")
    agents = {
        "v1": (first_half, gym.make(V1)),
        "v0": (first_half, v0),
        "turns": (lambda observation: 1, gym.make(TURNS)),
    }
    expected = [
        geometric_mean(hand_loop(*each, 100, 2, "energy_ratio")) for each in agents.values()
    ]
    for env_id in (V1, "MECO-TDMA-v0", TURNS):
        table = compare(env_id, {name: Player(*each) for name, each in agents.items()}, slots=200)
        assert_allclose(table.ratio, expected, rtol=1e-9)
    assert expected[0] < 0.9 * expected[1]  # the order itself is a help


def test_explain_names_the_users_by_their_numbers():
    old, new = (explain(name, "optimal", slots=3).users for name in ("MECO-TDMA-v0", V1))
    assert_equal(new.bits.tolist(), old.bits.tolist())
    assert_allclose(new.offloaded_bits, old.optimal_bits, rtol=1e-5, atol=1)


def test_a_reward_function_gets_the_ordered_info():
    env = gym.make(V1, reward=lambda info: info["user"][0] + info["latency"][0])
    env.reset(seed=0)
    _, reward, _, _, info = env.step(env.action_space.sample())
    assert reward == info["user"][0] + info["latency"][0]


def test_parallel_env_does_not_reorder():
    users = parallel_env(V1, num_users=4, weights=[1, 100, 10, 1000], credit="own")
    seen, env = users.reset(seed=0)[0], gym.make(V1, num_users=4, weights=[1, 100, 10, 1000])
    listed = env.reset(seed=0)[0].reshape(4, -1)
    assert users.slot.weight.tolist() == [1, 100, 10, 1000]
    by_user = np.array([-1.0, 1.0, 0.1, -0.2])
    _, rewards, _, _, infos = users.step(dict(zip(users.agents, by_user[:, None], strict=True)))
    order = env.unwrapped.try_actions(np.zeros((1, 4)))["user"][0]
    info = env.step(by_user[order])[4]
    for place, user in enumerate(order):
        assert_equal(seen[f"user_{user}"], listed[place])
        assert infos[f"user_{user}"]["user_energy"] == info["user_energy"][place]
        assert rewards[f"user_{user}"] == -users.slot.weight[user] * info["user_energy"][place]


def test_only_a_users_own_make_calls_v0_out_of_date():
    code = """
import sys, warnings, gymnasium as gym, meco_env
from meco_agents import Player, benchmark, compare
def learner(make_env, seed, steps):
    make_env(num_envs=2)
    return Player(lambda observation: observation[::6], make_env())
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    benchmark(learner, "joint-v2", 1, tasks="tdma", baselines=False)
    mine = Player(lambda observation: observation[::3], wrap=lambda env: env)
    compare("MECO-TDMA-v0", ["optimal", mine], slots=5, env_kwargs={"max_episode_steps": 1})
    ours = len([each for each in caught if "out of date" in str(each.message)])
    gym.make("MECO-TDMA-v0")
print(ours, "out of date" in str(caught[-1].message))
"""
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ended.stdout.split() == ["0", "True"], ended.stderr
