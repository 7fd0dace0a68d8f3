"""Using the envs and the set policy from Stable-Baselines3 directly."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecVideoRecorder

from meco_agents import SetPolicy, compare, make_sb3_vec_env
from tests.ids import DEFERRED, ONE_STEP_IDS, TURNS, actions, every_id

TDMA, ENFORCE = "MECO-TDMA-v0", {"constraints": "enforce"}


@every_id
def test_the_vec_env_equals_sb3s_own_across_episode_ends(env_id):
    options = {"horizon": 2} if env_id == DEFERRED else {"max_episode_steps": 4}
    ours = make_sb3_vec_env(env_id, 2, seed=3, **options)
    theirs = make_vec_env(lambda: gym.make(env_id, **options), 2, seed=3)
    assert_equal(ours.reset(), theirs.reset())
    assert_equal(ours.reset_infos, theirs.reset_infos)
    for step, action in enumerate(actions(ours, 18).reshape(9, 2, *ours.action_space.shape), 1):
        (*results, infos), (*expected, their_infos) = ours.step(action), theirs.step(action)
        assert_equal(results, expected)
        assert_equal(ours.reset_infos, theirs.reset_infos)
        ended = step % 4 == 0 or env_id in ONE_STEP_IDS
        for info, other in zip(infos, their_infos, strict=True):
            assert ("terminal_observation" in info) == ended
            if ended:
                episode = other.pop("episode") | {"t": info["episode"]["t"]}
                assert info.pop("episode") == pytest.approx(episode)
            assert_equal(info, other)


def test_each_user_has_its_part_of_the_reset_info():
    env = make_sb3_vec_env(TDMA, 2, seed=0, per_user=True, num_users=3, max_episode_steps=1)
    env.reset()
    joint = gym.make(TDMA, num_users=3).reset(seed=0)[1]
    own = {key: np.ravel(value)[0] for key, value in joint.items()}
    assert "user_energy" in own
    assert_equal(env.reset_infos, [own] * 6)
    env.step(np.zeros((6, 2)))
    assert env.reset_infos == [{}] * 6


def test_learning_with_default_ppo_raises_the_reward():
    # With the default gamma nothing happens this early; docs/envs.md says why.
    # Eight envs fill the default rollout of 2048 steps sooner than one does.
    model = PPO("MlpPolicy", make_vec_env(TDMA, 8, seed=0), n_steps=256, gamma=0, seed=0)
    first = np.mean([episode["r"] for episode in model.learn(1).ep_info_buffer]) / 100
    last = np.mean([episode["r"] for episode in model.learn(10_000).ep_info_buffer][-20:]) / 100
    assert first < -8 and last > first + 1


def test_learning_with_the_set_policy_gives_a_model_for_any_size(tmp_path):
    env = make_sb3_vec_env(TDMA, 64, seed=0, **ENFORCE)
    model = PPO(SetPolicy, env, 3e-3, n_steps=8, batch_size=256, n_epochs=2, gamma=0, seed=0)
    before = compare(TDMA, model, 200, env_kwargs=ENFORCE).ratio.item()
    model.learn(30_000).save(tmp_path / "model")
    after = compare(gym.make(TDMA, **ENFORCE), PPO.load(tmp_path / "model"), 200).ratio.item()
    assert after < 1.3 < 1.5 < before
    assert evaluate_policy(model, env, 64)[0] == pytest.approx(-100 * np.log(after), rel=0.2)

    fewer = PPO(SetPolicy, gym.make(TDMA, num_users=12, **ENFORCE))
    fewer.policy.load_state_dict(model.policy.state_dict())
    assert compare(TDMA, fewer, 50, env_kwargs=ENFORCE | {"num_users": 12}).feasible.item() == 1
    assert compare(TDMA, fewer, 200, env_kwargs=ENFORCE).ratio.item() == pytest.approx(after)
    plain = PPO("MlpPolicy", gym.make(TDMA, num_users=12, **ENFORCE))
    with pytest.raises(ValueError, match="give env_kwargs the options that it was made for"):
        compare(TDMA, plain)


def test_the_set_policy_refuses_other_envs():
    with pytest.raises(ValueError, match="needs the spaces of a MECO env"):
        PPO(SetPolicy, gym.make("Pendulum-v1"))


def test_the_set_policy_refuses_stacked_frames():
    stacked = gym.wrappers.FrameStackObservation(gym.make(TDMA), 2)
    flat = gym.wrappers.FlattenObservation(stacked)
    for env in (stacked, flat, VecFrameStack(make_sb3_vec_env(TDMA), 2)):
        with pytest.raises(ValueError, match="needs the spaces of a MECO env as they are"):
            PPO(SetPolicy, env).learn(1)


def test_untuned_ppo_learns_in_turns():
    model = PPO("MlpPolicy", gym.make(TURNS), seed=0).learn(6_000)
    table = compare(TURNS, [model, "offload_all"], 200)
    assert table.ratio.iloc[0] < 1.06 and table.ratio.iloc[1] > 1.2


def test_the_vec_env_answers_as_sb3s_own_and_records_at_the_envs_rate(tmp_path):
    ours = make_sb3_vec_env(TDMA, 2, seed=0, num_users=3, render_mode="rgb_array")
    theirs = make_vec_env(lambda: gym.make(TDMA, num_users=3), 2, seed=0)
    ours.reset(), theirs.reset()
    for name in ("observation_space", "action_space", "slot"):
        assert ours.get_attr(name, 1) == theirs.get_attr(name, 1)
    assert ours.env_method("get_wrapper_attr", "system") == theirs.get_attr("system")
    assert ours.env_method("render", indices=0)[0].shape == (720, 960, 3)
    assert ours.render().shape == (1440, 960, 3) and not ours.has_attr("nothing")
    assert VecVideoRecorder(ours, str(tmp_path), lambda _: False).frames_per_sec == 2
