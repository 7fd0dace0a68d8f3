"""The interface of the queues env: observations, masks, copies, pictures and bad input."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from numpy.testing import assert_allclose, assert_equal

import meco_env
from meco_env import PerUser, RayleighChannel, Replay, ReplayChannel
from tests.ids import QUEUES, actions

pytestmark = pytest.mark.filterwarnings("error")


def started(steps=0, **options):
    env = gym.make(QUEUES, **options).unwrapped
    observation, _ = env.reset(seed=0)
    for action in actions(env, steps):
        observation = env.step(action)[0]
    return env, observation


def act(env, name, observation):
    problem = env.simulator.problem
    return int(problem.policies[name](problem, observation[None, None]).item())


def test_the_observation_masks_and_policies_agree_with_trying_each_choice():
    options = {"num_users": 3, "num_cells": 2, "arrival_rate": 9, "weights": [1, 2, 5]}
    env, observation = started(server_speed=[2e9, 4e9], **options)
    counts, rewards, costs = set(), [], []
    for action in actions(env, 40):
        steps = [copy.deepcopy(env).step(choice) for choice in range(3)]
        tried = {key: np.array([step[4][key] for step in steps]) for key in steps[0][4]}
        seen, in_time = env.simulator.problem.seen(observation), ~tried["dropped"]
        assert_allclose(seen.cost, tried["objective"], rtol=1e-6)
        delay = seen.wait + seen.time + seen.server_wait + seen.server_time
        assert_allclose(delay[in_time], tried["latency"][in_time], rtol=1e-6)
        assert_allclose(seen.gain[1:], env.task.gain, rtol=1e-5)
        assert seen.weight == pytest.approx(env.task.weight)
        assert_equal(seen.dropped, tried["dropped"])
        assert_equal(env.action_masks(), in_time if in_time.any() else ~in_time)
        assert act(env, "greedy", observation) == tried["objective"].argmin()
        assert act(env, "strongest", observation) == env.task.gain.argmax() + 1
        counts.add(int(in_time.sum()))
        rewards += [step[1] for step in steps]
        costs += list(tried["objective"])
        observation = env.step(action)[0]
    assert {0, 1, 2} <= counts
    typical_cost = 10 ** (1 / 3) * (0.36 + 0.072)
    assert_allclose(rewards, 0.1 * (1 - np.array(costs) / typical_cost), atol=1e-12)


def test_the_offered_load_is_that_of_the_cheapest_cell_and_of_the_own_phone():
    gain = np.tile([1e-9, 1e-12], (1, 4, 1))
    tasks = {"bits": 1e6, "cycles_per_bit": 300, "cpu_speed": 1e9}
    env, observation = started(400, channel=ReplayChannel(gain), arrival_rate=2, **tasks)
    seen = env.simulator.problem.seen(observation)
    upload = 1e6 / (1e7 * math.log2(1 + 0.2 * 1e-9 / 1.6e-13))
    assert_allclose(seen.rate, [2, 8, 0], rtol=1e-3)
    assert_allclose(seen.load, [2 * 0.3, 8 * upload, 0], rtol=1e-3)


def test_observations_and_rewards_do_not_depend_on_the_units():
    faster = {"bits": (8e4, 4e5), "arrival_rate": 30, "deadline": 0.1}
    (env, _), (scaled, _) = started(), started(**faster)
    for action in actions(env, 100):
        ours, theirs = env.step(action), scaled.step(action)
        assert_allclose(ours[0], theirs[0], atol=1e-5)
        assert ours[1] == pytest.approx(theirs[1])
    assert gym.make(QUEUES, num_users=100).observation_space == env.observation_space


ORDINARY = [
    {"arrival_rate": 1e6, "deadline": math.inf},
    {"arrival_rate": 1e6},
    {"arrival_rate": 1e-9},
    {"deadline": 1e-9},
    {"drop_cost": 0},
    {"delay_weight": 0, "energy_per_cycle": 0},
    {"num_cells": 256, "num_users": 2},
    {"channel": ReplayChannel(np.tile([0, 1e-10], (1, 3, 1))), "deadline": math.inf, "bits": 0},
]


@pytest.mark.parametrize("options", ORDINARY, ids=str)
def test_extreme_scenarios_are_ordinary(options):
    env, observation = started(render_mode="ansi", **options)
    for action in actions(env, 30):
        observation, reward, _, _, info = env.step(action)
        assert observation in env.observation_space
        assert np.isfinite([reward, *info.values()]).all() and env.action_masks().any()
        assert np.isfinite(np.concatenate(env.simulator.problem.seen(observation))).all()
    assert "30 of 500" in env.render()


NO_GAIN_IN_CELL_1 = ReplayChannel(np.tile([0, 1e-10], (1, 3, 1)))


def test_a_task_sent_at_zero_gain_is_dropped_and_blocks_nothing():
    env, _ = started(channel=NO_GAIN_IN_CELL_1)
    assert env.action_masks().tolist() == [True, False, True]
    observation, *_, info = env.step(1)
    assert info == {"objective": 2.0, "energy": 0.0, "latency": 1.0, "dropped": True}
    assert not env.simulator.problem.seen(observation).wait.any()


def test_without_a_deadline_a_task_sent_at_zero_gain_is_computed_locally():
    options = {"channel": NO_GAIN_IN_CELL_1, "deadline": math.inf, "arrival_rate": 30}
    (env, observation), (twin, _) = started(**options), started(**options)
    for _ in range(20):
        assert env.action_masks().tolist() == [True, False, True]
        assert 1 not in (act(env, "priced", observation), act(env, "greedy", observation))
        cost = env.simulator.problem.seen(observation).cost[1]
        observation, *rest = env.step(1)
        assert_equal((observation, *rest), twin.step(0))
        assert rest[-1]["objective"] == pytest.approx(cost, rel=1e-5) and not rest[-1]["dropped"]


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ({"deadline": 10}, 20),
        ({"deadline": 10, "drop_cost": 2}, 2),
        ({"deadline": 0.5, "delay_weight": 5}, 5),
        ({"delay_weight": 0}, 2e-10 * 3e9),
        ({"energy_weight": 10, "max_power": 3}, 31),
    ],
    ids=str,
)
def test_the_cost_of_a_drop_follows_the_deadline_and_the_weights(options, cost):
    env, _ = started(channel=NO_GAIN_IN_CELL_1, **options)
    assert env.step(1)[4]["objective"] == pytest.approx(cost)


@pytest.mark.parametrize("seed", range(5))
def test_by_default_no_served_task_costs_more_than_a_dropped_one(seed):
    names = ("deadline", "delay_weight", "energy_weight", "max_power")
    options = dict(zip(names, 10 ** np.random.default_rng(seed).uniform(-1, 1, 4), strict=True))
    env, _ = started(channel=NO_GAIN_IN_CELL_1, arrival_rate=30, **options)
    dropping = env.step(1)[4]["objective"]
    assert max(env.step(action)[4]["objective"] for action in actions(env, 300)) == dropping


def test_an_episode_is_truncated_at_the_horizon_and_a_further_step_is_refused():
    (env, _), (twin, _) = started(horizon=3), started(horizon=3)
    assert [env.step(0)[2:4] for _ in range(3)] == [(False, False)] * 2 + [(False, True)]
    with pytest.raises(ResetNeeded, match="over after its 3 tasks"):
        env.step(0)
    assert_equal(env.reset(), twin.reset())


def test_memory_does_not_grow_with_the_horizon():
    short, _ = started(300, horizon=400, speed=10)
    long, _ = started(5000, horizon=10**9, speed=10)
    assert len(pickle.dumps(long)) < 1.05 * len(pickle.dumps(short))


def test_changing_what_the_env_returned_changes_nothing():
    (env, observation), (twin, _) = started(5), started(5)
    observation[:] = 1
    env.task.gain[:] = 0
    assert_equal(env.action_masks(), twin.action_masks())
    assert_equal((env.task, env.step(1)), (twin.task, twin.step(1)))


def test_the_vector_env_shows_each_sub_environments_task():
    native, singles = (gym.make_vec(QUEUES, 3, mode, speed=(1, 20)) for mode in (None, "sync"))
    assert_equal(native.reset(seed=2), singles.reset(seed=2))
    for action in actions(native, 300):
        assert_equal(native.step(action)[:4], singles.step(action)[:4])
    assert_equal(native.get_attr("task"), singles.get_attr("task"))
    assert_equal(native.task.gain[2], singles.get_attr("task")[2].gain)


@pytest.mark.parametrize("steps", [0, 7, 255, 256, 300])
def test_a_new_generator_goes_on_from_the_present_time_and_row(steps):
    rows = 1e6 + np.arange(1000.0)[:, None]
    env, _ = started(steps, bits=Replay(rows), channel=ReplayChannel(1e-16 * rows[..., None]))
    twin, now = copy.deepcopy(env), env.task.time
    for seed in (1, 2):
        twin.np_random = np.random.default_rng(seed)
    assert_equal(twin.task, env.task)
    assert env.step(1)[4] == twin.step(1)[4]
    assert now < twin.task.time < now + 4 and twin.task.time != env.task.time
    assert (twin.task.bits, twin.task.gain) == (env.task.bits, env.task.gain)


def test_with_a_new_generator_users_move_on_from_where_they_are(monkeypatch):
    """Without fading, the gains show the places. A user turns many times within a block."""
    monkeypatch.setattr(RayleighChannel, "draw", lambda self, rng, shape, _: (np.ones(shape), None))
    env, _ = started(20, num_users=1, arrival_rate=1, speed=20)
    walked = copy.deepcopy(env)
    walked.np_random = np.random.default_rng(1)
    walked.simulator.problem.scenario.arrival_rates[:] = 1e6  # so that the next task comes at once
    walked.step(0)
    assert_allclose(walked.task.gain, env.task.gain, rtol=1e-3)


def test_the_text_marks_work_and_dropped_tasks():
    gain = np.tile([0, 1e-10], (1, 2, 1))
    env, _ = started(channel=ReplayChannel(gain), render_mode="ansi", arrival_rate=[2, 0])
    for choice in (1, 2, 0):
        env.step(choice)
    title, _, *lines = env.render().splitlines()
    assert "1 of the last 3 dropped" in title
    marks = {" ".join(line.split()[:2]): set(line.split()[2]) - set(".|") for line in lines}
    assert marks == {
        "uplink 1": {"x"},
        "uplink 2": {"#"},
        "server 1": set(),
        "server 2": {"#"},
        "phone 0": {"#"},
        "phone 1": set(),
    }


def test_a_spec_survives_json():
    env = gym.make(QUEUES, arrival_rate=PerUser([1, 0, 2]), deadline=math.inf)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert_equal(again.reset(seed=0), env.reset(seed=0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"arrival_rate": bad}, "arrival_rate") for bad in (0, -1, math.nan, math.inf, None)),
        *(({"deadline": bad}, "deadline .* math.inf") for bad in (0, -1, math.nan, None, [1, 2])),
        *(({"horizon": bad}, "horizon") for bad in (0, -1, 2.5, math.inf)),
        ({"arrival_rate": [0, 0], "num_users": 2}, "positive for at least one user"),
        ({"arrival_rate": (1, 5)}, "one for each of 30 users"),
        ({"arrival_rate": PerUser([1, 5]), "num_users": 3}, "one for each of 3 users"),
        ({"drop_cost": -1}, "drop_cost"),
        ({"cpu_speed": Replay([[1e9], [2e9]])}, "give it as PerUser"),
        ({"positions": np.arange(30.0).reshape(5, 3, 2) * 20}, "give speed"),
        ({"slot_duration": 1}, "no slots"),
        ({"reward": "objective"}, "gymnasium.Wrapper"),
    ],
    ids=str,
)
def test_a_bad_option_is_explained(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make(QUEUES, **options)


def test_what_needs_slots_is_refused_and_harms_nothing():
    (env, _), (twin, _) = started(3), started(3)
    with pytest.raises(AttributeError, match=r"read env\.unwrapped\.task"):
        _ = env.slot
    with pytest.raises(ValueError, match="also affects later tasks"):
        env.try_actions([0, 1])
    with pytest.raises(ValueError, match="takes no reset option"):
        env.reset(seed=5, options={"slot": None})
    with pytest.raises(ValueError, match="tasks arrive one by one"):
        meco_env.parallel_env(QUEUES)
    assert_equal((env.step(1), env.reset()), (twin.step(1), twin.reset()))
