import gymnasium as gym
import numpy as np
import pytest

from meco_agents import compare
from meco_env import InfeasibleError, PerUser, ReplayChannel, Slot, solvers
from tests.ids import CELLS, CELLS_TURNS, actions


def test_users_are_admitted_in_index_order_while_they_fit():
    # At full power the rate is 1 bit/s/Hz, so the tasks need 0.6, 0.6, 0.3 and 0 s.
    gain = np.full((5, 2), 1.6e-13 / 0.2) * [[1], [1], [1], [1], [0]]
    slot = Slot([3e6, 3e6, 1.5e6, 0, 1e6], 100, 1e-10, 2e9, gain)
    env = gym.make(CELLS, num_users=5, num_cells=2)
    env.reset(options={"slot": slot})
    info = env.step([1, 1, 1, 1, 2])[4]
    assert info["refused_users"] == 2 and info["feasible"]
    sending = 0.2 * (2**0.9 - 1)
    assert info["user_energy"] == pytest.approx([sending * 2 / 3, 0.03, sending / 3, 0, 0.01])


def test_gains_follow_the_path_loss_with_shadowing_and_fading():
    places = {"sites": [[0, 0]], "positions": [[0, 0], [6, 8], [1000, 0]]}
    envs = gym.make_vec(CELLS, 4000, **places)
    envs.reset(seed=0)
    loss = -10 * np.log10(envs.slot.gain[..., 0])
    # In decibels, Rayleigh fading adds a loss with mean 2.507 and standard deviation 5.57.
    assert loss.mean(axis=0) - 2.507 == pytest.approx([52.9, 52.9, 128.1], abs=0.5)
    assert loss.std(axis=0) == pytest.approx([np.hypot(8, 5.57)] * 3, rel=0.04)


@pytest.mark.parametrize("options", [{}, {"num_cells": 1, "num_users": 10}, {"max_power": None}])
def test_deciding_one_by_one_gives_the_same_result_as_the_joint_action(options):
    joint, turns = gym.make(CELLS, **options), gym.make(CELLS_TURNS, **options)
    joint.reset(seed=0)
    turns.reset(seed=0)
    for action in actions(joint, 5):
        slot = joint.unwrapped.slot
        steps = [turns.step(choice) for choice in action]
        info = joint.step(action)[4]
        np.testing.assert_equal(steps[-1][4], info)
        local = slot.bits @ (slot.cycles_per_bit * slot.energy_per_cycle)
        assert sum(step[1] for step in steps) == pytest.approx(10 * np.log(local / info["energy"]))
        bound = solvers.cells_refined(joint.unwrapped.system, slot).lower_bound
        assert info["lower_bound"] == pytest.approx(bound)
        turns.reset()


def test_the_agents_spend_the_same_under_either_id():
    names = ["refined", "greedy", "strongest", "local"]
    joint, turns = (compare(name, names, 30).ratio for name in (CELLS, CELLS_TURNS))
    assert joint.is_monotonic_increasing and joint.tolist() == pytest.approx(turns.tolist())


def test_a_trace_replaces_the_geometry():
    channel = ReplayChannel(np.random.default_rng(0).exponential(1e-11, (9, 6, 3)))
    env = gym.make(CELLS, channel=channel, render_mode="rgb_array")
    env.reset(seed=0)
    assert env.action_space == gym.spaces.MultiDiscrete([4] * 6) and env.render().std() > 0


def test_the_largest_stated_size_plays():
    env = gym.make(CELLS, num_users=2000, num_cells=64)
    env.reset(seed=0)
    assert env.step(actions(env, 1)[0])[4]["energy_ratio"] > 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": [1, 2]}, r"positions must have shape \(n, 2\)"),
        ({"sites": [[0, np.nan]]}, r"sites must be finite metres, got nan at \[0, 1\]"),
        ({"positions": [[0, 0]], "num_users": 2}, "num_users is 2, but positions has 1"),
        ({"num_cells": 10**6}, "num_cells must be a whole number from 1 to 256"),
        ({"num_users": 10**5}, "num_users must be a whole number from 1 to 5,000"),
        ({"cloud_cycles": 1e9}, "does not apply to the cells env: each cell's server"),
        ({"channel": ReplayChannel(np.ones((2, 3)))}, r"needs \(slots, users, cells\)"),
        ({"channel": ReplayChannel(np.ones((2, 3, 1))), "sites": [[0, 0]]}, "not both"),
        ({"cpu_speed": 1e9}, "finish locally, but a task needs 2e.09 cycles"),
        ({"cpu_speed": PerUser([2e9, 1e9])}, "the task of user 1 needs"),
    ],
    ids=str,
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError, InfeasibleError), match=message):
        gym.make(CELLS, **options)
