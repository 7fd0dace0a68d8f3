"""Setting an argument as an attribute is refused, and other attributes are left alone."""

import gymnasium as gym
import pytest
from stable_baselines3.common.env_util import make_vec_env

import meco_env
from meco_agents import make_sb3_vec_env
from meco_env.envs.single import TdmaEnv
from meco_env.inner import ENVS
from tests.ids import IDS

TDMA = "MECO-TDMA-v0"


def refused(name="bandwidth"):
    return pytest.raises(AttributeError, match=f"make a new env .* {name}=")


@pytest.mark.parametrize("env_id", IDS)
def test_every_argument_is_refused(env_id):
    env, envs = gym.make(env_id), gym.make_vec(env_id, 2)
    for name in (*ENVS[env_id].options, "max_episode_steps"):
        with refused(name):
            env.set_wrapper_attr(name, 3)
        with refused(name):
            envs.set_attr(name, [3, 4])
        for each in (env.unwrapped, envs):
            with refused(name):
                setattr(each, name, 3)
    with refused("render_mode"):
        env.unwrapped.render_mode = "ansi"


def test_other_interfaces_refuse_at_once():
    for envs in (make_sb3_vec_env(TDMA, 2), gym.make_vec(TDMA, 2, "sync")):
        with refused():
            envs.set_attr("bandwidth", 2e7)
    with refused():
        meco_env.parallel_env(TDMA).bandwidth = 2e7


def test_an_argument_on_a_librarys_wrapper_is_refused_at_the_next_reset():
    env, dummy = gym.make(TDMA), make_vec_env(TDMA, 2)
    vector = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(TDMA, 2))
    env.bandwidth = vector.bandwidth = 2e7
    dummy.set_attr("bandwidth", 2e7)
    for each in (env, dummy, vector):
        with refused():
            each.reset()


def test_wrappers_and_subclasses_keep_attributes_of_their_own():
    class Scaled(gym.RewardWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.num_users, self.penalty = 30, 2

        def reward(self, reward):
            return self.penalty * reward

    class Mine(TdmaEnv):
        def __init__(self):
            self.num_users = 3
            super().__init__(num_users=3)
            self.penalty = 1

    env = gym.wrappers.RecordEpisodeStatistics(Scaled(gym.make(TDMA)))
    env.num_users = 30
    env.set_wrapper_attr("penalty", 5)
    env.unwrapped.note = "mine"
    env.reset(seed=0)
    assert (env.env.penalty, env.get_wrapper_attr("note")) == (5, "mine")

    mine = Mine()
    mine.penalty = 2
    assert (mine.num_users, mine.penalty) == (3, 2)
    with refused():
        mine.bandwidth = 2e7
