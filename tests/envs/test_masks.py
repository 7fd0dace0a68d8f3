"""`action_masks` marks the choices that a step refuses, in the form that sb3-contrib reads."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.env_util import make_vec_env

from meco_agents import make_sb3_vec_env
from meco_env import Choice
from meco_env.envs.stale_reads import watching_stale_reads
from tests.ids import CELLS, CELLS_TURNS, TURNS, choices, every_class_variant

# Some tasks are empty, and many do not fit in a cell.
CROWDED = {"num_users": 6, "num_cells": 2, "bandwidth": 1e6, "bits": Choice([0, 1e6, 3e6])}


@every_class_variant
def test_only_discrete_actions_have_masks(env_id, options):
    env = gym.make(env_id, **options).unwrapped
    envs = gym.make_vec(env_id, 2, **options)
    if choices(env.action_space) is None:
        for each in (env, envs):
            with pytest.raises(AttributeError, match="actions are continuous"):
                each.action_masks()
            assert not hasattr(each, "action_masks")
        assert envs.call("has_wrapper_attr", "action_masks") == (False, False)
        return
    with pytest.raises(ResetNeeded):
        env.action_masks()
    env.reset(seed=1)
    envs.reset(seed=0)
    mask = env.action_masks()
    assert mask.dtype == bool and mask.shape == (np.sum(choices(env.action_space)),)
    assert np.array_equal(envs.action_masks()[1], mask)
    assert np.array_equal(envs.get_attr("action_masks")[1](), mask)


def test_a_joint_mask_is_false_where_a_user_alone_is_refused():
    env = gym.make(CELLS, **CROWDED).unwrapped
    seen = set()
    for seed in range(4):
        env.reset(seed=seed)
        for (user, cell), allowed in np.ndenumerate(env.action_masks().reshape(6, 3)):
            action = np.zeros(6, int)
            action[user] = cell
            assert copy.deepcopy(env).step(action)[4]["refused_users"] == (not allowed)
            seen.add(allowed)
    assert seen == {True, False}


def test_a_turn_mask_is_false_where_the_user_is_refused_after_the_earlier_ones():
    env, joint = gym.make(CELLS_TURNS, **CROWDED).unwrapped, gym.make(CELLS, **CROWDED).unwrapped

    def refused(action):
        return copy.deepcopy(joint).step(action)[4]["refused_users"]

    crowded_out = 0
    for seed in range(4):
        env.reset(seed=seed)
        joint.reset(seed=seed)
        action = np.zeros(6, int)
        for user in range(6):
            mask, before = env.action_masks(), refused(action)
            crowded_out += (mask != joint.action_masks().reshape(6, 3)[user]).sum()
            for cell in range(3):
                action[user] = cell
                assert refused(action) - before == (not mask[cell])
            env.step(2)
        assert env.action_masks().tolist() == [True] * 3
    assert crowded_out > 0


@pytest.mark.parametrize("env_id", [TURNS, CELLS, CELLS_TURNS])
@pytest.mark.parametrize("make", [None, make_vec_env, make_sb3_vec_env])
def test_maskable_ppo_trains_without_a_wrapper(env_id, make):
    env = gym.make(env_id) if make is None else make(env_id, 2)
    model = MaskablePPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)
    masks = model.rollout_buffer.action_masks
    assert masks.all() == (env_id == TURNS)


def test_both_vec_envs_give_the_same_masks():
    ours, theirs = make_sb3_vec_env(CELLS, 3, seed=0), make_vec_env(CELLS, 3, seed=0)
    ours.reset(), theirs.reset()
    assert np.array_equal(get_action_masks(ours), get_action_masks(theirs))
    assert not is_masking_supported(make_sb3_vec_env("MECO-TDMA-v0", 2))


def test_reading_the_masks_of_an_env_that_is_not_played_is_noticed():
    env = gym.make(CELLS).unwrapped
    env.reset(seed=0)
    with watching_stale_reads() as stale:
        env.action_masks()
    assert stale == {CELLS}
