import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers
from numpy.testing import assert_equal

from tests.ids import (
    DEFERRED,
    MODEL_IDS,
    ONE_STEP_IDS,
    QUEUES_IDS,
    actions,
    declared,
    every_id,
)


def short(env_id):
    return {"horizon": 4} if env_id == DEFERRED else {"max_episode_steps": 6}


def plain(infos):
    return {k: plain(v) if isinstance(v, dict) else np.stack(list(v)) for k, v in infos.items()}


@every_id
@pytest.mark.parametrize(
    ("mode", "whole"), [(AutoresetMode.NEXT_STEP, True), (AutoresetMode.SAME_STEP, False)]
)
def test_it_equals_single_envs_across_episode_ends(env_id, mode, whole):
    options = {} if whole else short(env_id)
    if whole and env_id in MODEL_IDS and (declared(env_id, "horizon") or 0) > 100:
        options = {"horizon": 100}  # still more than one block of draws
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **options)
    single = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **options)
    assert type(native).__module__.startswith("meco_env")
    assert native.metadata["autoreset_mode"] == mode
    assert_equal(native.reset(seed=5), single.reset(seed=5))
    ends = 0
    for action in actions(native, (506 if env_id in QUEUES_IDS else 106) if whole else 20):
        (*ours, our_infos), (*theirs, their_infos) = native.step(action), single.step(action)
        assert_equal(ours, theirs)
        assert_equal(plain(our_infos), plain(their_infos))
        ends += (ours[2] | ours[3]).all()
    assert ends
    assert_equal(native.reset(), single.reset())


@every_id
def test_gymnasiums_vector_wrappers_work(env_id):
    counted, listed = (gym.make_vec(env_id, 2, **short(env_id)) for _ in range(2))
    counted = wrappers.NormalizeObservation(wrappers.RecordEpisodeStatistics(counted))
    listed = wrappers.DictInfoToList(listed)
    counted.reset(seed=0), listed.reset(seed=0)
    steps = [counted.step(action) for action in actions(counted, 13)]
    length = 1 if env_id in ONE_STEP_IDS else 6
    for last in (length - 1, 2 * length):
        returns = sum(step[1] for step in steps[last + 1 - length : last + 1])
        assert steps[last][4]["episode"]["r"] == pytest.approx(returns)
        assert steps[last][4]["episode"]["l"].tolist() == [length, length]
    assert np.isfinite(steps[-1][0]).all()
    for action, (*_, infos) in zip(actions(listed, 13), steps, strict=True):
        key = "objective" if env_id in MODEL_IDS else "energy"
        values = [info[key] for info in listed.step(action)[4] if info]
        assert values == list(infos.get(key, []))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_envs": 0}, "num_envs"),
        ({"num_envs": 30_000, "num_users": 100_000}, "the limit"),
        ({"num_envs": 2, "autoreset_mode": "Never"}, "autoreset_mode"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec("MECO-TDMA-v0", **options)


def test_one_bad_action_harms_no_episode():
    envs, twin = gym.make_vec("MECO-TDMA-v0", 2), gym.make_vec("MECO-TDMA-v0", 2)
    envs.reset(seed=[3, 9]), twin.reset(seed=[3, 9])
    action = actions(envs, 1)[0]
    with pytest.raises(ValueError, match=r"NaN at \[1, 0\]"):
        envs.step(action * [[1], [np.nan]])
    assert_equal(envs.step(action), twin.step(action))


@every_id
def test_without_autoreset_it_waits_for_a_reset_as_single_envs_do(env_id):
    mode = {"autoreset_mode": AutoresetMode.DISABLED}
    native = gym.make_vec(env_id, 2, **mode, **short(env_id))
    single = gym.make_vec(env_id, 2, "sync", mode, **short(env_id))
    native.reset(seed=0), single.reset(seed=0)
    for action in actions(native, 1 if env_id in ONE_STEP_IDS else 6):
        assert_equal(native.step(action)[:4], single.step(action)[:4])
    with pytest.raises(gym.error.ResetNeeded, match="autoreset is disabled"):
        native.step(action)
    with pytest.raises(ValueError, match="reset_mask must be True for all"):
        native.reset(options={"reset_mask": np.array([True, False])})
    assert_equal(*(e.reset(options={"reset_mask": np.ones(2, bool)}) for e in (native, single)))


@pytest.mark.parametrize(("limit", "truncations"), [(None, 1), (-1, 0), (50, 2)])
def test_max_episode_steps_means_what_it_means_to_make(limit, truncations):
    envs = gym.make_vec("MECO-TDMA-v0", 1, num_users=1, max_episode_steps=limit)
    env = gym.make("MECO-TDMA-v0", num_users=1, max_episode_steps=limit)
    envs.reset(), env.reset()
    assert sum(envs.step(action)[3].item() for action in actions(envs, 110)) == truncations
    assert [env.step(action)[3] for action in actions(env, 100)][-1] == bool(truncations)


def test_call_and_get_attr_answer_for_each_sub_environment():
    native, single = (
        gym.make_vec("MECO-TDMA-v0", 2, mode, num_users=3, render_mode="ansi")
        for mode in (None, "sync")
    )
    native.reset(seed=0), single.reset(seed=0)
    for name in ("slot", "system", "action_space", "observation_space", "render_mode"):
        assert native.get_attr(name) == single.get_attr(name)
    assert native.call("render") == single.call("render") and len(set(native.call("render"))) == 2
    assert native.call("get_wrapper_attr", "slot") == single.get_attr("slot")
    assert gym.make(native.get_attr("spec")[1]).action_space == native.single_action_space
    native.set_attr("note", "a")
    assert native.get_attr("note") == ("a", "a")
