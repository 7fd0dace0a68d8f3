"""What actions and rewards mean in the TDMA and OFDMA envs."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import brentq

from meco_env import Allocation, OfdmaAllocation, Slot, evaluate, solvers
from tests.draws import least_bits, least_cycles
from tests.ids import OFDMA_IDS, TDMA_IDS, actions, stepping

SLOT = Slot([2e5, 4e5], 1000, 1e-10, [1e9, 1e10], [1e-6, 4e-6])


def play(action, slot=SLOT, env_id="MECO-TDMA-v0", **options):
    env = gym.make(env_id, num_users=2, **options)
    env.reset(seed=0, options={"slot": slot})
    _, reward, _, _, info = env.step(np.array(action, float))
    return env.unwrapped.system, reward, info


@pytest.mark.parametrize(("constraints", "bits"), [("penalize", 1.5e5), ("enforce", 1.75e5)])
def test_shares_of_the_task_and_of_the_slot(constraints, bits):
    system, reward, info = play([0.5, 0.5, 0, -0.5], airtime="share", constraints=constraints)
    outcome = evaluate(system, SLOT, Allocation([bits, 2e5], [0.075, 0.025]))
    best = solvers.tdma_optimal(system, SLOT).energy
    assert info["user_energy"] == pytest.approx(outcome.user_energy)
    assert info["lower_bound"] == pytest.approx(best)
    assert reward == pytest.approx(-np.log(outcome.energy / best))


def test_powers_keep_their_ratio_and_fill_the_slot():
    def airtime(power):
        return SLOT.bits / (1e7 * np.log2(1 + power * np.array([10, 1]) * SLOT.gain / 1e-9))

    power = brentq(lambda level: airtime(level).sum() - 0.1, 1e-9, 1, xtol=1e-18)
    info = play([1, 1 / 3, 1, -1 / 3])[2]
    assert info["user_energy"] == pytest.approx(power * np.array([10, 1]) * airtime(power))


def test_optimal_airtime_completes_the_optimal_bits():
    assert play([1, 1], airtime="optimal")[2]["energy_ratio"] == pytest.approx(1)


def test_the_penalty_counts_late_users_and_their_late_share():
    _, reward, info = play([-0.5, 0, 1, 0], reward="energy", penalty=2)
    assert (info["late_users"], info["feasible"]) == (1, False)
    assert info["cost"] == pytest.approx((0.5 + 0.25) / 2)
    assert reward == pytest.approx(-info["energy"] - 2 * info["cost"])
    assert "lower_bound" not in info


def test_an_overloaded_cloud_costs_or_is_cut_back():
    info = play([1, 0, 1, 0], cloud_cycles=4e8)[2]
    assert (info["cloud_overload"], info["cost"], info["feasible"]) == (0.5, 1.0, False)
    info = play([1, 0, 1, 0], cloud_cycles=4e8, constraints="enforce")[2]
    assert info["feasible"] and info["energy"] == pytest.approx(0.02, rel=0.01)


def test_a_reward_function_gets_the_info():
    _, reward, info = play([1, 0, 0, 0], reward=lambda info: -2 * info["energy_ratio"])
    assert reward == -2 * info["energy_ratio"]
    with pytest.raises(ValueError, match="finite number, got nan"):
        play([1, 0, 0, 0], reward=lambda info: np.nan)


WIDE = Slot([2e5, 1e5], 1000, 1e-10, [1e9, 1e10], [[1e-6, 1e-6, 1e-6], [2e-6, 3e-6, 9e-6]])


@pytest.mark.parametrize(
    ("assignment", "action"),
    [("scores", [1, 1, 0.5, 0, 1, 0, 0, 1]), ("bids", [1, 0.4, 1, -0.4])],
)
def test_subchannels_go_to_the_highest_and_bits_are_water_filled(assignment, action):
    system, _, info = play(action, WIDE, OFDMA_IDS[0], num_subchannels=3, assignment=assignment)
    expected = OfdmaAllocation([[1e5, 1e5, 0], [0, 0, 1e5]], [0, 0, 1])
    assert info["user_energy"] == pytest.approx(evaluate(system, WIDE, expected).user_energy)


@pytest.mark.parametrize("constraints", ["penalize", "enforce"])
def test_only_enforce_gives_an_outbid_user_a_subchannel(constraints):
    options = {"num_subchannels": 3, "assignment": "bids", "constraints": constraints}
    info = play([1, -1, 1, 1], WIDE, OFDMA_IDS[0], **options)[2]
    assert info["feasible"] == (constraints == "enforce")


@pytest.mark.parametrize("reward", ["log_ratio", "energy"])
@pytest.mark.parametrize("env_id", TDMA_IDS + OFDMA_IDS)
def test_no_infeasible_action_scores_as_high_as_the_optimum(env_id, reward):
    # Local bits are free and the penalty is tiny, so being late saves more than it costs.
    options = {"constraints": "penalize", "penalty": 1e-9, "energy_per_cycle": 0, "mean_gain": 1e-9}
    env = gym.make(env_id, reward=reward, **options)
    solve = solvers.tdma_optimal if env_id in TDMA_IDS else solvers.ofdma_refined
    env.reset(seed=0)
    for action in actions(env, 20):
        best = solve(env.unwrapped.system, env.unwrapped.slot)
        _, score, _, _, info = stepping(env)(action - 1.5)
        assert not info["feasible"]
        assert score < (
            -best.energy if reward == "energy" else np.log(best.lower_bound / best.energy)
        )


def test_the_observation_holds_the_documented_features():
    env = gym.make("MECO-TDMA-v0", weights=np.linspace(1, 2, 30))
    blocks = env.reset(seed=0)[0].reshape(30, 6)
    slot, system = env.unwrapped.slot, env.unwrapped.system
    expected = [
        slot.bits / 5e5,
        slot.cycles_per_bit / 1500,
        np.log(slot.cycles_per_bit * slot.energy_per_cycle / 1e-7) / 2,
        (np.log(slot.weight) - np.log(slot.weight).mean()) / 2,
        least_bits(system, slot) / slot.bits,
        np.log(slot.gain / 1e-6) / 2,
    ]
    np.testing.assert_allclose(blocks.T, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("MECO-TDMA-v0", {"bits": (8e5, 4e6), "cloud_cycles": 6e9}),
        ("MECO-TDMA-Timed-v0", {"cloud_speed": 1e10}),
        ("MECO-OFDMA-v0", {"num_subchannels": 2}),
    ],
)
def test_an_overloaded_scenario_drops_tasks_until_the_rest_fit(env_id, options):
    envs = gym.make_vec(env_id, 20, constraints="enforce", **options)
    envs.reset(seed=0)
    assert least_cycles(envs.system, envs.slot).max() <= options.get("cloud_cycles", 2e9)
    info = envs.step(actions(envs, 1)[0])[4]
    assert info["feasible"].all() and info["dropped_users"].all()


def test_more_users_than_subchannels_is_fine_when_few_must_offload():
    env = gym.make(OFDMA_IDS[0], num_subchannels=4, cpu_speed=4e9, constraints="enforce")
    env.reset(seed=0)
    assert all(env.step(action)[-1]["feasible"] for action in actions(env, 50))


@pytest.mark.parametrize(
    ("env_id", "option"),
    [
        ("MECO-TDMA-v0", {"assignment": "bids"}),
        ("MECO-TDMA-v0", {"horizon": 5}),
        ("MECO-OFDMA-v0", {"airtime": "share"}),
        ("MECO-OFDMA-v0", {"cloud_speed": 5e11}),
    ],
)
def test_another_envs_option_is_refused(env_id, option):
    with pytest.raises((TypeError, ValueError), match=f"{[*option][0]}.* appl"):
        gym.make(env_id, **option)
