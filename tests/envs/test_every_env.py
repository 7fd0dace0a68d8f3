"""One suite over every id and option."""

import copy
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_equal
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from meco_env import CellChannel, Choice, RayleighChannel, ReplayChannel, RicianChannel
from meco_env.inner import ENERGY, ENVS
from tests.draws import draw, take
from tests.ids import (
    BATTERY,
    BUFFERS,
    CLASS_IDS,
    DEFERRED,
    MODEL_IDS,
    OFDMA_IDS,
    ONE_STEP_IDS,
    OUR_IDS,
    QUEUES_IDS,
    SCENARIO_IDS,
    SLOT_IDS,
    TDMA_IDS,
    TURNS_IDS,
    actions,
    choices,
    declared,
    every_class_variant,
    every_id,
    every_scenario_id,
    every_variant,
    objective_of,
    present,
    stepping,
    with_users,
)

pytestmark = pytest.mark.filterwarnings("error")


def test_the_ids_are_registered():
    assert len(OUR_IDS) >= 20 and set(OUR_IDS) <= set(gym.registry)
    assert gym.make("meco_env:MECO-TDMA-v0").observation_space.shape == (180,)


@every_class_variant
def test_both_checkers_pass_without_a_warning(env_id, options):
    check_env(gym.make(env_id, **options).unwrapped, skip_render_check=True)
    sb3_check_env(gym.make(env_id, **options))


def small(env_id):
    """Options for few enough action values to try every corner."""
    if env_id in OFDMA_IDS:
        return {"num_users": 2, "num_subchannels": 3}
    return with_users(env_id, 3)


@every_variant
def test_every_corner_of_the_action_box_gives_a_finite_reward(env_id, options):
    for size in (small(env_id), {}):
        env = gym.make(env_id, **options, **size)
        width, most = actions(env, 1).size, choices(env.action_space)
        corners = list(itertools.product((-1, 1), repeat=width)) if size else []
        corners += [
            *np.random.default_rng(0).choice((-1, 1), (30, width)),
            -np.ones(width),
            np.ones(width),
        ]
        env.reset(seed=0)
        for corner in corners:
            action = np.float32(corner).reshape(env.action_space.shape)
            action = action if most is None else (action > 0) * (most - 1)
            observation, reward, terminated, truncated, info = env.step(action)
            assert observation in env.observation_space
            assert np.isfinite(np.float32(reward))
            if env_id in QUEUES_IDS:
                assert reward <= 0.1 and np.isfinite(list(info.values())).all()
                continue
            if env_id in MODEL_IDS:
                assert not any(np.isinf(value).any() for value in info.values())
                if terminated or truncated:
                    env.reset()
                continue
            assert reward <= 0 or env_id in TURNS_IDS
            if env_id in TURNS_IDS and not terminated:
                continue
            assert not any(np.isnan(value).any() for value in info.values())
            assert info["feasible"] == (info["cost"] == 0)
            assert info["feasible"] or options["constraints"] == "penalize"
            if terminated or truncated:
                env.reset()


def episodes(env, seed):
    played = [env.reset(seed=seed)]
    for _ in range(3):
        played += [*map(stepping(env), actions(env, 4)), env.reset()]
    return played


@every_class_variant
def test_a_seed_decides_all_later_episodes(env_id, options):
    env = gym.make(env_id, **options)
    first = episodes(env, 1)
    assert_equal(episodes(env, 1), first)
    assert_equal(episodes(gym.make(env_id, **options), 1), first)
    assert not np.array_equal(episodes(env, 2)[0][0], first[0][0])
    assert not np.array_equal(first[5][0], first[0][0])


@every_class_variant
def test_slots_do_not_depend_on_actions_options_or_episode_lengths(env_id, options):
    envs = gym.make(env_id), gym.make(env_id, **options)
    for seed, env in enumerate(envs):
        env.reset(seed=0)
        for action in actions(env, 1 if env_id in ONE_STEP_IDS else 1 + 5 * seed, seed):
            env.step(action)
        env.reset()
        for action in actions(env, 3, seed):
            stepping(env)(action)
    assert present(envs[0]) == present(envs[1])


@every_class_variant
def test_a_copy_made_mid_episode_goes_on_alike(env_id, options):
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    stepping(env)(actions(env, 1)[0])
    twins = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    first, *others = ([*map(stepping(twin), actions(env, 5)), twin.reset()] for twin in twins)
    assert_equal(others, [first, first])


@every_id
def test_an_episode_has_its_stated_length(env_id):
    env = gym.make(env_id)
    if env_id in MODEL_IDS:
        problem = env.unwrapped.simulator.problem
        steps, ending = declared(env_id, "horizon") or problem.horizon, problem.terminates
    else:
        steps = ({DEFERRED: 102} | dict.fromkeys(QUEUES_IDS, 500)).get(
            env_id, 30 if env_id in TURNS_IDS else 100
        )
        steps = 1 if env_id in ONE_STEP_IDS else steps
        ending = env_id in (DEFERRED, *TURNS_IDS, *ONE_STEP_IDS)
    env.reset(seed=0)
    ends = [env.step(action)[2:4] for action in actions(env, steps)]
    assert ends == [(False, False)] * (steps - 1) + [(ending, not ending)]
    assert ending == {BATTERY: True, "Tokens-v0": True, BUFFERS: False}.get(env_id, ending)


@every_id
def test_a_bad_action_is_refused_and_harms_nothing(env_id):
    env, twin = gym.make(env_id, disable_env_checker=True), gym.make(env_id)
    action = actions(env, 1)[0]
    env.reset(seed=0), twin.reset(seed=0)
    for bad, message in (
        (action * np.nan, "(NaN|nan)"),
        (np.ravel(action)[1:], "shape"),
        ("up", "real numbers"),
    ):
        with pytest.raises(ValueError, match=f"action.*{message}"):
            env.step(bad)
    if choices(env.action_space) is not None:
        for bad in (action * 0 - 1, action * 0 + choices(env.action_space), action + 0.5):
            with pytest.raises(ValueError, match="action must be a whole number from 0 to"):
                env.step(bad)
        return assert_equal(env.step(action), twin.step(action))
    wild = np.where(action > 0.9, np.inf, 3 * action)
    assert_equal(env.step(wild), twin.step(wild.clip(-1, 1)))


@pytest.mark.parametrize("env_id", SLOT_IDS)
def test_reset_starts_from_a_given_slot(env_id):
    env = gym.make(env_id)
    env.reset()
    slot = take(draw(0, 1, *env.unwrapped.slot.gain.shape, cpu_speed=2e9), 0)
    env.reset(options={"slot": slot})
    if env_id in ONE_STEP_IDS:
        slot = take(slot, env.step(actions(env, 1)[0])[4]["user"])
    assert env.unwrapped.slot == slot
    with pytest.raises(ValueError, match="this env needs"):
        env.reset(options={"slot": take(draw(0, 1, 3), 0)})
    with pytest.raises(ValueError, match="unknown reset option 'slots'"):
        env.reset(options={"slots": slot})


ORDINARY = [
    {"num_users": 1},
    {"bits": Choice([0, 2e5])},
    {"bits": 0},
    {"energy_per_cycle": 0},
    {"cycles_per_bit": 0},
    {"cpu_speed": 0, "num_users": 4},
    {"mean_gain": 1e-15},
    {"mean_gain": [1, 1e-12], "weights": [1e-3, 1e3], "num_users": 2},
]


@every_scenario_id
@pytest.mark.parametrize("options", ORDINARY, ids=str)
def test_unusual_scenarios_are_ordinary_input(env_id, options):
    if "num_cells" in ENVS[env_id].options and "mean_gain" in options:
        options = options | {"channel": RayleighChannel()}
    if "Cells" in env_id and options.get("cpu_speed") == 0:
        options = options | {"cycles_per_bit": 0}  # a task must be able to finish locally
    if objective_of(env_id) != ENERGY and options.get("cpu_speed") == 0:
        options = options | {"cpu_speed": 1e7}  # at a speed of 0, the delay would be infinite
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    for action in actions(env, 60 if env_id in TURNS_IDS else 8):
        observation, reward, terminated, _, info = env.step(action)
        if terminated:
            env.reset()
        assert observation in env.observation_space and np.isfinite(reward)
        assert not any(np.isnan(value).any() for value in info.values())
        assert not info.get("feasible") or info.get(objective_of(env_id).ratio_key, 1) >= 1 - 1e-9


@pytest.mark.parametrize("env_id", TDMA_IDS + OFDMA_IDS)
def test_a_user_without_a_channel_is_never_forced_to_offload(env_id):
    gains = np.full((5, 3, 4) if env_id in OFDMA_IDS else (5, 3), 1e-6)
    gains[:, 1] = 0
    env = gym.make(env_id, channel=ReplayChannel(gains), constraints="enforce")
    env.reset(seed=0)
    assert all(stepping(env)(action)[-1]["feasible"] for action in actions(env, 30))


@pytest.mark.parametrize("env_id", [name for name in SCENARIO_IDS if name in CLASS_IDS])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_user": 3}, "'num_user'; did you mean 'num_users'"),
        ({"num_users": 0}, "num_users .* got 0"),
        ({"num_users": 2.5}, "num_users .* got 2.5"),
        ({"num_users": 10**9}, "num_users .* got 1000000000"),
        ({"bits": (-1, 5)}, "bits .* got -1"),
        ({"bits": (5, 1)}, r"bits .* got \(5, 1\)"),
        ({"bits": [1, 2, 3]}, "bits must be a number"),
        ({"cpu_speed": np.nan}, "cpu_speed .* got nan"),
        ({"bandwidth": np.inf}, "bandwidth .* got inf"),
        ({"weights": [1, 2]}, "weights must be one value or one for each"),
        ({"mean_gain": 0}, "mean_gain .* got 0"),
        ({"channel": "rayleigh"}, "channel must be a channel model"),
        ({"render_mode": "ansi", "constraints": "obey"}, "constraints"),
        ({"cloud_cycles": 9e9, "cloud_speed": 1e12}, "cloud_"),
    ],
    ids=str,
)
def test_a_bad_option_is_named(env_id, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make(env_id, **options)


@every_id
def test_a_seeded_reset_has_the_keys_of_the_first_step_and_no_values(env_id):
    env = gym.make(env_id)
    name = "slot" if env_id in SLOT_IDS else "state" if env_id in MODEL_IDS else "task"
    assert not env.has_wrapper_attr(name)
    with pytest.raises(gym.error.ResetNeeded):
        getattr(env.unwrapped, name)
    blank, info = env.reset(seed=0)[1], env.step(actions(env, 1)[0])[4]
    kinds = [
        {key: (np.isscalar(v), np.asarray(v).dtype, np.shape(v)) for key, v in each.items()}
        for each in (blank, info)
    ]
    assert kinds[0] == kinds[1] and np.isnan(blank.get("energy", np.nan))
    assert env.reset()[1] == {} and env.has_wrapper_attr(name)


@every_id
def test_an_unknown_option_is_refused_in_pythons_words(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(env_id, frameskip=1)


@pytest.mark.parametrize("env_id", [*TDMA_IDS[:1], OFDMA_IDS[0], DEFERRED, TURNS_IDS[0]])
@pytest.mark.parametrize(
    "channel", [RayleighChannel(0.3), RicianChannel(2), CellChannel(radius=40), "trace"], ids=str
)
def test_a_spec_survives_json(env_id, channel):
    if channel == "trace":
        shape = (5, 3, 4) if env_id in OFDMA_IDS else (5, 3)
        channel = ReplayChannel(np.random.default_rng(0).random(shape), mean_gain=1e-6)
    env = gym.make(env_id, bits=(1e5, 2e5), cpu_speed=Choice([1e8, 2e9]), channel=channel)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert_equal(again.reset(seed=0), env.reset(seed=0))
    assert again.unwrapped.slot == env.unwrapped.slot
