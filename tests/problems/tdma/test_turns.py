"""The TDMA env in which each step is one user's decision."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from meco_agents import compare, make_agent
from meco_env import Allocation, CellChannel, ReplayChannel, Slot, evaluate
from tests.draws import least_bits
from tests.ids import TURNS, actions

SLOT = Slot([2e5, 4e5], 1000, 1e-10, [1e9, 1e10], [1e-6, 4e-6])


def first_gains(env, episodes):
    """The gain of user 0 in each of several episodes in a row."""
    gains = []
    for index in range(episodes):
        env.reset(seed=0 if index == 0 else None)
        gains.append(env.unwrapped.slot.gain[0])
    return gains


def episode(env, chosen):
    """Play the `chosen` actions, and return their rewards and the last info."""
    steps = [env.step(action) for action in chosen]
    return [step[1] for step in steps], steps[-1][4]


def test_each_turn_is_paid_what_it_saves_under_the_best_airtime():
    env = gym.make(TURNS, num_users=2, offload_levels=3)
    env.reset(options={"slot": SLOT})

    def energy(bits):
        def split(first):
            return evaluate(
                env.unwrapped.system, SLOT, Allocation(bits, [first, 0.1 - first])
            ).energy

        return minimize_scalar(split, bounds=(0, 0.1), options={"xatol": 1e-12}).fun

    energies = [energy(bits) for bits in ([1e5, 0], [2e5, 0], [2e5, 2e5])]
    rewards, info = episode(env, [2, 1])
    assert rewards == pytest.approx(-10 * np.diff(np.log(energies)), rel=1e-6)
    assert info["energy"] == pytest.approx(energies[-1])
    with pytest.raises(gym.error.ResetNeeded, match="every user has had its turn"):
        env.step(0)


@pytest.mark.parametrize("options", [{}, {"channel": CellChannel()}, {"cloud_speed": 5e11}])
def test_slots_and_info_are_those_of_the_joint_id(options):
    turns = gym.make(TURNS, offload_levels=None, **options)
    joint = gym.make("MECO-TDMA-v0", constraints="enforce", airtime="optimal", **options)
    turns.reset(seed=3)
    joint.reset(seed=3)
    for action in actions(joint, 60):
        assert turns.unwrapped.slot == joint.unwrapped.slot
        info, expected = episode(turns, action[:, None])[1], joint.step(action)[4]
        assert list(info) == list(expected)
        assert info["energy_ratio"] == pytest.approx(expected["energy_ratio"])
        turns.reset()


def test_a_trace_goes_on_in_order_and_places_are_drawn_anew():
    env = gym.make(TURNS, channel=ReplayChannel(np.arange(1, 301)[:, None] * 1e-8))
    rows = first_gains(env, 250)
    assert set(np.rint(np.diff(rows) * 1e8) % 300) == {1}
    env = gym.make(TURNS, num_users=1, channel=CellChannel(k_factor=1e30))
    levels = first_gains(env, 250)
    assert np.flatnonzero(abs(np.diff(np.log(levels))) > 1e-6).tolist() == [99, 199]


@pytest.mark.parametrize("limit", [{"cloud_cycles": 7e9}, {"cloud_speed": 8e10}])
def test_what_does_not_fit_the_cloud_is_cut_back(limit):
    envs = gym.make_vec(TURNS, 100, **limit)
    envs.reset(seed=0)
    info = episode(envs, np.ones((30, 100), int))[1]
    assert info["feasible"].all()


def test_a_cap_goes_to_whoever_asks_first():
    env = gym.make(TURNS, num_users=2, cloud_cycles=4e8)
    env.reset(options={"slot": SLOT})
    assert episode(env, [1, 1])[1]["user_energy"] == pytest.approx([0, 0.02], abs=1e-4)


@pytest.mark.parametrize(
    "options",
    [{}, {"num_users": 300}, {"noise_power": 4e-20}, {"mean_gain": 1e-14}, {"bits": (10, 500)}],
    ids=str,
)
def test_the_observation_is_near_unit_scale_in_any_scenario(options):
    envs = gym.make_vec(TURNS, 50, **options)
    seen = [envs.reset(seed=0)[0], *(envs.step(action)[0] for action in actions(envs, 20))]
    assert np.shape(seen)[2] == 11 and np.abs(seen).mean(axis=(0, 1)).max() < 5


def test_a_user_with_nothing_to_decide_earns_nothing():
    env = gym.make(TURNS, num_users=3)
    env.reset(options={"slot": Slot([0, 2e5, 2e5], 1000, 1e-10, [1e9, 0, 1e10], [1e-6, 1e-6, 0])})
    assert episode(env, [1, 1, 1])[0] == [0, 0, 0]


def test_bad_levels_and_actions_are_named():
    for levels in (1, 0, 2.5, "two"):
        with pytest.raises(ValueError, match="offload_levels must be a whole number from 2"):
            gym.make(TURNS, offload_levels=levels)
    with pytest.raises(TypeError, match="'constraints' does not apply to the TDMA Turns env"):
        gym.make(TURNS, constraints="enforce")
    env = gym.make(TURNS, offload_levels=None, disable_env_checker=True)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="from -1 to 1, got 1.5"):
        env.step([1.5])


@pytest.mark.parametrize(("levels", "most"), [(2, 1.001), (None, 1.00001)])
def test_optimal_plays_the_nearest_level(levels, most):
    row = compare(TURNS, "optimal", 300, env_kwargs={"offload_levels": levels}).iloc[0]
    assert 1 - 1e-9 < row.ratio < most and row.feasible == 1


def test_a_reference_agent_reads_the_slot_of_its_own_env_only():
    env, other = gym.make(TURNS, mean_gain=1e6), gym.make(TURNS)
    agent, observation = make_agent("offload_min", env), env.reset(seed=0)[0]
    for _ in range(30):
        observation, *_, info = env.step(agent.predict(observation)[0])
    slot = env.unwrapped.slot
    kept = slot.bits - least_bits(env.unwrapped.system, slot)
    assert info["energy"] == pytest.approx(kept @ (slot.cycles_per_bit * slot.energy_per_cycle))
    with pytest.raises(ValueError, match="reads env.unwrapped.slot"):
        agent.predict(other.reset(seed=1)[0])
    with pytest.raises(ValueError, match='as MECO-TDMA-v0 with airtime="share"'):
        make_agent("equal", env)


def test_a_generator_can_be_set_before_the_first_reset():
    env = gym.make("MECO-TDMA-Turns-v0").unwrapped
    env.np_random = np.random.default_rng(3)
    expected, _ = gym.make("MECO-TDMA-Turns-v0").reset(seed=3)
    assert np.array_equal(env.reset()[0], expected)
