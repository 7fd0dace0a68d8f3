"""Users who move between waypoints or along a recording, and warnings about places."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

from meco_env import Replay
from meco_env.scenarios.geometry import Geometry, grid

IDS = ["MECO-Cells-v0", "MECO-Servers-v0"]
RECORDING = np.random.default_rng(0).uniform(-200, 200, (7, 3, 2))


def shown_places(env):
    return env.unwrapped.simulator.scene(0).channel_state.positions


def gains(env, steps):
    found = []
    for _ in range(steps):
        env.step(np.zeros(env.action_space.shape, int))
        found.append(env.unwrapped.slot.gain.copy())
    return np.array(found)


def started(env_id, seed=0, **options):
    env = gym.make(env_id, **options)
    env.reset(seed=seed)
    return env


@pytest.mark.parametrize("env_id", IDS)
def test_users_move_at_their_speed_inside_the_cells(env_id):
    env = started(env_id, num_users=4, speed=20, slot_duration=2.0)
    track = []
    for _ in range(70):  # more than one block of slots
        gains(env, 1)
        track.append(shown_places(env))
    steps = np.linalg.norm(np.diff(track, axis=0), axis=2)
    assert steps.max() == pytest.approx(40) and np.median(steps) == pytest.approx(40)
    assert np.min(track) >= -250 and np.max(track) <= 750
    assert not env.unwrapped.simulator.problem.scenario.stationary


def test_servers_with_unequal_bands_move():
    env = started("MECO-Servers-v0", num_cells=2, bandwidth=[1e7, 2e7], speed=(1, 15))
    first = shown_places(env)
    gains(env, 2)
    metres = np.linalg.norm(shown_places(env) - first, axis=1)
    assert metres.max() <= 15 and np.ptp(metres) > 5


def test_gains_follow_the_positions():
    sites = grid(2, 500.0)
    geometry = Geometry(sites, 500.0, None, (30.0, 30.0))
    gain, places = geometry.draw(np.random.default_rng(0), (2000, 3, 2), None)
    km = np.linalg.norm(places.recent[1:, :, None] - sites, axis=3).clip(10) / 1000
    fading = gain / places.shadowing * 10 ** ((128.1 + 37.6 * np.log10(km)) / 10)
    assert (fading.mean(), fading.std()) == pytest.approx((1, 1), abs=0.05)


def test_places_at_any_rising_times():
    geometry, rng = Geometry(grid(4, 500.0), 500.0, None, (5.0, 5.0)), np.random.default_rng(0)
    places = geometry.place(rng, 3)
    size = len(pickle.dumps(places))
    users, times = rng.integers(3, size=4000), rng.exponential(1.0, 4000).cumsum()
    parts = zip(np.split(users, 8), np.split(times, 8), strict=True)
    found = np.concatenate([geometry.locate(rng, places, *part)[0] for part in parts])
    for user in range(3):
        metres = np.linalg.norm(np.diff(found[users == user], axis=0), axis=1)
        speeds = metres / np.diff(times[users == user])
        assert speeds.max() == pytest.approx(5) and np.median(speeds) == pytest.approx(5)
    much_later, _ = geometry.locate(rng, places, np.array([0, 0]), np.array([1e12, 1e13]))
    assert np.abs(much_later - 250).max() <= 500
    assert len(pickle.dumps(places)) == size


@pytest.mark.parametrize("options", [{"speed": (50, 100)}, {"positions": RECORDING}])
def test_seeds_copies_and_vector_envs_agree(options):
    options = options | {"num_users": 3}
    expected = gains(started(IDS[1], 1, **options), 60)
    env = started(IDS[1], 1, **options)
    gains(env, 5)
    for other in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env):
        np.testing.assert_array_equal(gains(other, 55), expected[5:])
    envs = gym.make_vec(IDS[1], num_envs=2, **options)
    envs.reset(seed=0)
    for _ in range(60):
        envs.step(np.zeros((2, 3), int))
    np.testing.assert_array_equal(envs.unwrapped.slot.gain[1], expected[-1])


def test_a_new_future_goes_on_from_the_present_places():
    env = started(IDS[1], num_users=3, speed=10)
    gains(env, 5)
    env.unwrapped.np_random = np.random.default_rng(7)
    track = [shown_places(env)]
    for _ in range(4):
        gains(env, 1)
        track.append(shown_places(env))
    steps = np.linalg.norm(np.diff(track, axis=0), axis=2)
    assert steps.max() == pytest.approx(10) and steps.min() > 0


@pytest.mark.parametrize("env_id", IDS)
def test_a_recording_repeats_in_step_with_a_replay(env_id):
    bits = np.repeat(1e6 + np.arange(7.0)[:, None], 3, axis=1)
    env = started(env_id, 3, positions=RECORDING, bits=Replay(bits))
    for _ in range(60):
        row = int(env.unwrapped.slot.bits[0] - 1e6)
        gains(env, 1)  # a frame shows the slot that was just played
        np.testing.assert_array_equal(shown_places(env), RECORDING[row])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": -1}, "speed"),
        ({"speed": np.nan}, "speed"),
        ({"speed": (5, 1)}, "low ≤ high"),
        ({"speed": (1, 2, 3)}, "one number or a range"),
        ({"speed": 2e9}, "cpu_speed"),
        ({"speed": 1, "positions": RECORDING}, "not both"),
        ({"positions": RECORDING, "num_users": 7}, "positions has 3"),
        ({"positions": RECORDING[:0]}, "shape"),
        ({"positions": RECORDING * np.nan}, "positions"),
        ({"sites": RECORDING}, "shape"),
        ({"sites": "sites.csv"}, "load_places"),
        ({"positions": (RECORDING[0],)}, "pick one"),
    ],
)
def test_bad_movement_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(IDS[0], **options)


DEGREES = np.array([[-37.8151, 144.9747], [-37.8152, 144.9525], [-37.8101, 144.9704]])


@pytest.mark.parametrize(
    "options",
    [
        {"sites": DEGREES},
        {"sites": DEGREES[:, ::-1]},
        {"positions": DEGREES},
        {"sites": DEGREES[:1], "positions": DEGREES[1:2]},
        {"positions": [[3.2e5, 5.8e6], [3.21e5, 5.8e6]]},
    ],
)
def test_suspect_places_name_load_places(options):
    with pytest.warns(UserWarning, match="load_places"):
        gym.make(IDS[0], **options)


@pytest.mark.parametrize(
    "options",
    [
        {"sites": [[0, 0]], "positions": [[10, 0], [12, 1]]},
        {"sites": [[0, 0], [50, 50]], "positions": [[20.25, 30.5], [40.1, 7.3]]},
        {"sites": [[0, 0], [10_000, 0]], "positions": [[5000, 0]]},
        {"sites": [[3.2e5, 5.8e6]], "positions": [[3.202e5, 5.8e6]]},
    ],
)
def test_ordinary_layouts_do_not_warn(options):
    with warnings.catch_warnings(action="error"):
        assert gym.make(IDS[0], **options).action_space.shape == (len(options["positions"]),)
