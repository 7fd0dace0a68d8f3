"""Copies of a running env: a new `np_random` draws a new future, and pickles go on."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import meco_env
from meco_env import CellChannel, RayleighChannel, Replay, ReplayChannel
from tests.ids import (
    CELLS_TURNS,
    DEFERRED,
    IDS,
    MODEL_IDS,
    QUEUES,
    SLOT_IDS,
    TURNS,
    actions,
    present,
    with_users,
)

TDMA = "MECO-TDMA-v0"


class Walk:
    """A model that draws two arrays, and changes its state in place."""

    def draw(self, rng, shape, state):
        if state is None:
            state = {"level": rng.uniform(5, 10, shape[1:])}
        steps = rng.uniform(0, 0.01, shape) + rng.uniform(0, 0.01, shape)
        gains = state["level"] + steps.cumsum(axis=0)
        state["level"][:] = gains[-1]
        return gains, state


class Backwards:
    """A model whose first slots depend on how many follow."""

    def draw(self, rng, shape, state):
        return rng.random(shape)[::-1].cumsum(axis=0), "state"


def play(env, steps, seed=0):
    """The results of random steps, with a reset at each episode's end."""
    results = []
    for action in actions(env, steps, seed):
        results.append(env.step(action))
        if results[-1][2] or results[-1][3]:
            results.append(env.reset())
    return results


def running(env_id, steps, **options):
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    play(env, steps)
    return env


def reseeded(env, seed):
    twin = copy.deepcopy(env)
    twin.np_random = np.random.default_rng(seed)
    return twin


def next_slot(env):
    if hasattr(env.unwrapped, "task"):
        play(env, 1)
        return env.unwrapped.task
    play(env, len(env.unwrapped.slot.bits) if env.unwrapped.simulator.in_turns else 1)
    return env.unwrapped.slot


@pytest.mark.parametrize("env_id", IDS)
def test_the_present_stays_and_the_future_depends_on_the_new_seed(env_id):
    env = running(env_id, 5, **with_users(env_id, 4))
    first, same, other = reseeded(env, 1), reseeded(env, 1), reseeded(env, 2)
    assert present(first) == present(env)
    results = [play(each, 1)[0] for each in (env, first, same, other)]
    np.testing.assert_equal(results[1][1:], results[0][1:])
    if env_id in MODEL_IDS:
        if not env.unwrapped.simulator.problem.draws.has_slots:  # An episode is drawn whole.
            for each in (env, first, same, other):
                each.reset()
        assert len({str(present(each)) for each in (env, first, same, other)}) == 3
    else:
        slots = [next_slot(each) for each in (env, first, same, other)]
        assert len({slot.gain.tobytes() for slot in slots}) == 3
        assert len({np.sum(slot.bits) for slot in slots}) == 3
    assert present(first) == present(same)
    np.testing.assert_equal(play(first, 110), play(same, 110))


@pytest.mark.parametrize("env_id", [TDMA, CELLS_TURNS])
def test_bounds_belong_to_the_new_slots(env_id):
    twin = reseeded(running(env_id, 20, num_users=1), 1)
    for _ in range(3):
        fresh = gym.make(env_id, num_users=1)
        fresh.reset(seed=0, options={"slot": twin.unwrapped.slot})
        assert play(twin, 1)[0][4]["lower_bound"] == play(fresh, 1)[0][4]["lower_bound"]


@pytest.mark.parametrize("steps", [0, 7, 50, 60])
def test_correlated_fading_goes_on_from_the_present_slot(steps):
    """Given the present gain g, the next has the mean ρ² g + 1 − ρ²."""
    env = running(TDMA, steps, num_users=5, channel=RayleighChannel(0.9))
    now = env.unwrapped.slot.gain / 1e-6
    later = np.array([next_slot(reseeded(env, seed)).gain for seed in range(100)]) / 1e-6
    errors = np.sqrt((0.19**2 + 2 * 0.81 * 0.19 * now) / 100)
    assert (abs(later.mean(axis=0) - (0.81 * now + 0.19)) < 4 * errors).all()


@pytest.mark.parametrize("env_id", [TDMA, TURNS])
def test_devices_and_places_stay(env_id):
    env = running(env_id, 7, num_users=3, fixed_devices=True, channel=CellChannel(correlation=1))
    now, later = env.unwrapped.slot, next_slot(reseeded(env, 1))
    assert np.array_equal(now.gain, later.gain)
    assert np.array_equal(now.energy_per_cycle, later.energy_per_cycle)


def test_traces_go_on_at_their_next_row():
    rows = np.arange(1.0, 201.0)[:, None]
    env = running(TDMA, 7, channel=ReplayChannel(rows * 1e-6), bits=Replay(rows * 100))
    twin = reseeded(reseeded(env, 1), 2)
    for step in range(60):
        ours, theirs = next_slot(twin), next_slot(env)
        assert (ours.gain, ours.bits) == (theirs.gain, theirs.bits)
        if step == 3:
            twin = reseeded(twin, 3)


@pytest.mark.parametrize("steps", [3, 60])
def test_a_users_model_goes_on_from_the_present_slot(steps):
    env = running(TDMA, steps, num_users=3, channel=Walk())
    for seed in range(3):
        now = env.unwrapped.slot.gain
        env = reseeded(env, seed)
        change = (next_slot(env).gain - now) / 1e-6
        assert ((change > 0) & (change < 0.02)).all()


def test_what_cannot_be_reseeded_is_refused_and_changes_nothing():
    env = running(TDMA, 3, channel=Backwards())
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="cannot draw a new future"):
        twin.np_random = np.random.default_rng(0)
    with pytest.raises(TypeError, match="default_rng"):
        twin.np_random = 1
    np.testing.assert_equal(play(twin, 100), play(env, 100))


def test_a_reset_after_reseeding_is_that_of_the_seed():
    twin = reseeded(running(TDMA, 3), 5)
    assert np.array_equal(twin.reset()[0], gym.make(TDMA).reset(seed=5)[0])


def test_copies_that_share_a_generator_have_different_futures():
    env, rng = running(DEFERRED, 3), np.random.default_rng(0)
    assert len({next_slot(reseeded(env, rng)).gain.tobytes() for _ in range(20)}) == 20


def test_a_vector_env_is_reseeded_like_single_envs():
    options = {"num_users": 3, "channel": RayleighChannel(0.9)}
    native, singles = (gym.make_vec(TDMA, 2, mode, **options) for mode in (None, "sync"))
    observations = []
    for envs in (native, singles):
        envs.reset(seed=0)
        envs.set_attr("np_random", [np.random.default_rng(seed) for seed in (5, 6)])
        observations.append([envs.step(action)[0] for action in actions(envs, 3)])
    np.testing.assert_equal(*observations)
    action = actions(native, 1)[0]
    assert len({reseeded(native, seed).step(action)[0].tobytes() for seed in (1, 1, 2)}) == 2


def test_the_pettingzoo_env_is_reseeded():
    env = meco_env.parallel_env(TDMA, num_users=2)
    env.reset(seed=0)
    action = dict.fromkeys(env.agents, np.zeros(2))
    futures = {reseeded(env, seed).step(action)[0]["user_0"].tobytes() for seed in (1, 1, 2)}
    assert len(futures) == 2


def through_read_only_buffers(env):
    buffers = []
    data = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


@pytest.mark.parametrize(
    ("env_id", "options"),
    [*((name, {}) for name in IDS), (TDMA, {"channel": Walk()}), (QUEUES, {"speed": 900})],
)
def test_an_env_goes_on_from_read_only_buffers(env_id, options):
    env = running(env_id, 5, **with_users(env_id, 3), **options)
    twin, again = through_read_only_buffers(env), through_read_only_buffers(env)
    given = {"slot": env.unwrapped.slot} if env_id in SLOT_IDS else None
    np.testing.assert_equal(again.reset(options=given), copy.deepcopy(env).reset(options=given))
    np.testing.assert_equal(play(twin, 110), play(env, 110))

    envs = gym.make_vec(env_id, 2, **with_users(env_id, 3), **options)
    envs.reset(seed=0)
    twins = through_read_only_buffers(envs)
    for action in actions(envs, 4):
        np.testing.assert_equal(twins.step(action), envs.step(action))
