"""Servers with a cloud: the costs against a hand-written formula, the bound against enumeration."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

import meco_env
from meco_agents import compare, make_agent
from meco_env import PerUser, ReplayChannel, solvers
from meco_env.problems.servers import cell_by_cell, dual, terms
from tests.ids import CLOUD_IDS, QUEUES, SERVERS, actions

CLOUD, CLOUD_TURNS = "MECO-Servers-Cloud-v0", "MECO-Servers-Cloud-Turns-v0"
SHARES = ("phone_share", "edge_share", "cloud_share")
UNEVEN = {
    "num_users": 5,
    "num_cells": 2,
    "weights": [1, 2, 0.5, 3, 1],
    "bits": PerUser([1e6, 3e6, 0, 2e6, 4e6]),
    "server_speed": [3e9, 8e9],
    "backhaul_rate": [1e7, 5e7],
    "backhaul_delay": 0.03,
    "remote_speed": 3e10,
    "remote_price": 2e-11,
    "energy_weight": 3,
    "delay_weight": 0.5,
}


def by_hand(system, slot, choices):
    """The objective and each user's delay, for the scenario `UNEVEN`."""
    sending, onward = {}, {}
    for k, choice in enumerate(choices):
        if choice and slot.bits[k]:
            m = (choice - 1) % 2
            sending[k] = slot.bits[k] / (1e7 * math.log2(1 + 0.2 * slot.gain[k, m] / 1.6e-13))
            onward[k] = slot.bits[k] / system.backhaul_rate[m]
            if choice <= 2:
                onward[k] = slot.bits[k] * slot.cycles_per_bit[k] / system.server_speed[m]

    def shared(times, k, together):
        roots = {j: math.sqrt(slot.weight[j] * times[j]) for j in times if together(choices[j])}
        return times[k] * sum(roots.values()) / roots[k]

    objective, delays = 0.0, []
    for k, choice in enumerate(choices):
        cycles, paid = slot.bits[k] * slot.cycles_per_bit[k], 0.0
        energy, delay = cycles * slot.energy_per_cycle[k], cycles / slot.cpu_speed[k]
        if k in sending:
            energy = 0.2 * sending[k]
            delay = shared(sending, k, lambda other, own=choice: other % 2 == own % 2)
            delay += shared(onward, k, lambda other, own=choice: other == own)
            if choice > 2:
                delay, paid = delay + 0.03 + cycles / 3e10, 2e-11 * cycles
        objective += slot.weight[k] * (3 * energy + 0.5 * delay + paid)
        delays.append(delay)
    return objective, delays


def test_costs_and_shares_equal_a_hand_written_formula():
    env = gym.make(CLOUD, **UNEVEN).unwrapped
    env.reset(seed=0)
    for choices in actions(env, 40):
        objective, delays = by_hand(env.system, env.slot, choices)
        info = env.step(choices)[4]
        assert info["objective"] == pytest.approx(objective, rel=1e-12)
        assert 3 * info["energy"] + 0.5 * info["delay"] + info["payment"] == pytest.approx(
            objective
        )
        assert_allclose(info["latency"], delays, rtol=1e-12)
        tiers = (np.delete(choices, 2) + 1) // 2  # user 2 is idle
        assert [info[key] for key in SHARES] == [np.mean(tiers == tier) for tier in range(3)]


@pytest.mark.parametrize(
    "options",
    [
        UNEVEN,
        {"server_speed": 2e9, "cell_spacing": 100},
        {"server_speed": 2e9, "bandwidth": 2e6, "backhaul_rate": 1e9, "backhaul_delay": 0},
        {"delay_weight": 0, "remote_price": 1e-11},
        {"channel": ReplayChannel(1e-11 * (np.random.default_rng(0).random((9, 5, 2)) > 0.4))},
    ],
)
def test_no_bound_is_above_the_enumerated_optimum(options):
    env = gym.make(CLOUD, **{"num_users": 5, "num_cells": 2} | options).unwrapped
    plans = np.array(list(itertools.product(range(5), repeat=5)))
    for seed in range(6):
        env.reset(seed=seed)
        optimum = env.try_actions(plans)["objective"].min()
        best = solvers.servers_refined(env.system, env.slot)
        assert [best.objective, best.lower_bound] == pytest.approx([optimum, optimum], rel=1e-9)

        # The exact search hides the two duals at this size, so each is called by itself.
        tasks, gain = env.simulator.episodes.state
        slot = terms.terms_of(env.simulator.problem.scenario.constants, tasks[0], gain[0])
        with np.errstate(divide="ignore"):
            prices, _ = dual.best_prices(slot)
            assert 0.5 * optimum < dual.dual_value(slot, prices) <= optimum * (1 + 1e-9)
            unproven = np.zeros(5, np.int64), slot.own[:, 0].sum(), 0.0
            value, bound = cell_by_cell.tighten(slot, prices, *unproven)
        assert 0.8 * optimum < bound <= optimum * (1 + 1e-9) and value >= optimum * (1 - 1e-9)


def test_a_turn_shows_and_rewards_the_true_change_of_the_objective():
    env, joint = gym.make(CLOUD_TURNS, **UNEVEN), gym.make(CLOUD, **UNEVEN).unwrapped
    for seed, choices in enumerate([[3, 1, 4, 3, 2], [4, 4, 0, 2, 3]]):
        observation, _ = env.reset(seed=seed)
        joint.reset(seed=seed)
        slot, so_far = joint.slot, [0] * 5
        for k, choice in enumerate(choices):
            before = by_hand(joint.system, slot, so_far)[0]
            so_far[k] = choice
            after = by_hand(joint.system, slot, so_far)[0]
            if slot.bits[k]:
                per_cycle = 3 * slot.energy_per_cycle[k] + 0.5 / slot.cpu_speed[k]
                local = slot.weight[k] * slot.bits[k] * slot.cycles_per_bit[k] * per_cycle
                expected = min(math.log((after - before + local) / local), 4)
                assert observation[2 + choice] == pytest.approx(expected, abs=1e-5)
            observation, reward, *_ = env.step(choice)
            assert reward == pytest.approx(10 * math.log(before / after), abs=1e-9)


def test_the_joint_observation_shows_what_the_cloud_costs():
    env = gym.make(CLOUD, **UNEVEN).unwrapped
    seen, slot = env.reset(seed=0)[0].reshape(5, -1)[:, -2:], env.slot
    cycles = slot.cycles_per_bit[0]  # all costs are per bit
    remote = 0.5 * (1 / np.array([1e7, 5e7]) + 0.03 / 1e6 + cycles / 3e10) + 2e-11 * cycles
    local = cycles * (3 * slot.energy_per_cycle[0] + 0.5 / slot.cpu_speed[0])
    assert_allclose(seen[[0, 2]], [0.5 * np.log(remote / local), [12, 12]], atol=1e-6)


def test_a_cell_without_gain_refuses_both_of_its_choices():
    env = gym.make(CLOUD, channel=ReplayChannel(np.array([[[0, 1e-11]]]))).unwrapped
    env.reset(seed=0)
    assert env.action_masks().tolist() == [True, False, True, False, True]
    info = env.step([3])[4]
    assert (info["refused_users"], info["phone_share"], info["payment"]) == (1, 1, 0)


def test_refined_is_near_the_bound_and_uses_every_tier():
    table = compare(CLOUD, slots=50)
    assert "pretrained" not in table.index and table.ratio["refined"] < 1.005
    shares = table[[f"mean_{key}" for key in SHARES]]
    assert shares.loc["refined"].min() > 0.1 and shares.loc["local"].tolist() == [1, 0, 0]


@pytest.mark.parametrize("env_id", CLOUD_IDS)
def test_pretrained_refuses_a_cloud(env_id):
    with pytest.raises(ValueError, match="trained without a cloud"):
        make_agent("pretrained", gym.make(env_id))


def test_the_cloud_can_be_taken_away():
    envs = gym.make(CLOUD, backhaul_rate=None), gym.make(SERVERS)
    assert_allclose(*(env.reset(seed=0)[0] for env in envs), rtol=0)


def test_each_agent_may_choose_the_cloud():
    env = meco_env.parallel_env(CLOUD, num_users=3, num_cells=2)
    env.reset(seed=0)
    assert env.action_space(env.agents[0]).n == 5
    assert len(env.step(dict.fromkeys(env.agents, 4))[1]) == 3


@pytest.mark.parametrize("env_id", [SERVERS, QUEUES])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backhaul_delay": 0.1}, "backhaul_delay describes the cloud, but backhaul_rate is None"),
        ({"remote_price": 0}, "remote_price describes the cloud"),
        ({"remote_speed": 2e10}, "remote_speed describes the cloud"),
        ({"backhaul_rate": 0}, "backhaul_rate must be finite and positive"),
        ({"backhaul_rate": math.inf}, "backhaul_rate must be finite"),
        ({"backhaul_rate": "fast"}, "backhaul_rate must be real numbers"),
        ({"backhaul_rate": (1e7, 2e7)}, "one for each of 4 cells"),
        ({"backhaul_rate": 2e7, "backhaul_delay": -1}, "backhaul_delay must be finite and not neg"),
        ({"backhaul_rate": 2e7, "remote_speed": [1e10] * 4}, "remote_speed must be one number"),
    ],
)
def test_odd_arguments_are_refused(env_id, options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(env_id, **options)


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("backhaul_rate", 20, "for 20 Mbit/s give 2e7"),
        ("backhaul_rate", 1000, "for 1000 Mbit/s give 1e9"),
        ("backhaul_delay", 100, "for 100 ms give 0.1"),
        ("remote_speed", 20, "for 20 GHz give 2e10"),
        ("remote_price", 0.1, "for 0.1 per gigacycle give 1e-10"),
    ],
)
def test_a_wrong_unit_gives_a_warning(name, value, advice):
    with pytest.warns(UserWarning, match=advice):
        gym.make(CLOUD, **{name: value})
