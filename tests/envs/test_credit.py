"""Each user's reward and masks, in the PettingZoo env and in the VecEnv with a sub-env per user."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from meco_agents import make_sb3_vec_env
from meco_env import parallel_env
from meco_env.envs import credit
from meco_env.inner import ENVS
from tests.ids import CELLS, DEFERRED, JOINT_IDS, QUEUES, SERVERS, TURNS, with_users

INDEPENDENT = [name for name in JOINT_IDS if not ENVS[name].problem.scoring.whole_episodes]


def random_actions(env, seed):
    for index, space in enumerate(env.action_spaces.values()):
        space.seed(100 * seed + index)
    return {agent: env.action_space(agent).sample() for agent in env.possible_agents}


@pytest.mark.parametrize("env_id", INDEPENDENT)
def test_marginal_credit_equals_stepping_a_copy_for_each_user(env_id):
    marginal = parallel_env(env_id, num_users=3, credit="marginal")
    team = parallel_env(env_id, num_users=3)
    marginal.reset(seed=1), team.reset(seed=1)
    for slot in range(2):
        actions = random_actions(team, slot)
        without = {
            agent: copy.deepcopy(team).step(actions | {agent: 0 * action})[1][agent]
            for agent, action in actions.items()
        }
        rewards = team.step(actions)[1]
        expected = {agent: np.arcsinh(3 * (rewards[agent] - without[agent])) for agent in actions}
        assert marginal.step(actions)[1] == pytest.approx(expected, rel=1e-9, abs=1e-12)
        if not team.agents:
            marginal.reset(), team.reset()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", ["MECO-TDMA-v1", CELLS, "Tuning-v0"])
def test_pettingzoos_own_tests_with_marginal_credit(env_id):
    parallel_api_test(parallel_env(env_id, num_users=3, credit="marginal"), 10)
    parallel_seed_test(lambda: parallel_env(env_id, num_users=3, credit="marginal"), 10)


@pytest.mark.parametrize("env_id", [name for name in JOINT_IDS if with_users(name, 3)])
def test_the_vec_env_gives_what_one_parallel_env_for_each_seed_gives(env_id, monkeypatch):
    monkeypatch.setattr(credit, "_MOST_TRIED_VALUES", 120)  # so that users are tried in groups
    options = {"num_users": 3, "max_episode_steps": 2}
    envs = make_sb3_vec_env(env_id, 2, seed=5, per_user=True, **options)
    default = "marginal" if env_id in INDEPENDENT else "own"
    singles = [parallel_env(env_id, credit=default, **options) for _ in range(2)]
    now = [env.reset(seed=5 + index) for index, env in enumerate(singles)]
    observations, returns = envs.reset(), np.zeros(6)
    for slot in range(3):
        assert observations.tolist() == [o.tolist() for seen, _ in now for o in seen.values()]
        if envs.has_attr("action_masks"):
            masks = [info["action_mask"] for _, infos in now for info in infos.values()]
            assert np.array_equal(envs.env_method("action_masks"), masks)
        actions = [random_actions(env, slot + 10 * index) for index, env in enumerate(singles)]
        observations, rewards, dones, infos = envs.step(
            np.array([action for each in actions for action in each.values()])
        )
        steps = [env.step(each) for env, each in zip(singles, actions, strict=True)]
        seen, own, _, _, own_infos = (
            [value for step in steps for value in step[part].values()] for part in range(5)
        )
        assert rewards == pytest.approx(own, rel=1e-6, abs=1e-9)
        returns += own
        assert dones.tolist() == [not singles[0].agents] * 6
        for row, info in enumerate(infos):
            for key in own_infos[row].keys() - {"action_mask"}:
                np.testing.assert_equal(info[key], own_infos[row][key])
            if dones[row]:
                assert info["terminal_observation"].tolist() == seen[row].tolist()
                assert info["episode"]["r"] == pytest.approx(returns[row], abs=1e-6)
        now = [(step[0], step[4]) for step in steps]
        if dones[0]:
            now, returns = [env.reset() for env in singles], np.zeros(6)


@pytest.mark.parametrize("env_id", [CELLS, SERVERS, "Tokens-v0"])
def test_each_agents_info_has_its_mask_for_the_next_step(env_id):
    users, single = parallel_env(env_id), gym.make(env_id)
    infos, _ = users.reset(seed=0)[1], single.reset(seed=0)
    for _ in range(4):
        masks = [info["action_mask"] for info in infos.values()]
        assert np.concatenate(masks).tolist() == single.unwrapped.action_masks().tolist()
        actions = {a: users.action_space(a).sample(infos[a]["action_mask"]) for a in users.agents}
        infos, _ = users.step(actions)[4], single.step(list(actions.values()))


def per_user(env_id, **options):
    return make_sb3_vec_env(env_id, per_user=True, **options)


@pytest.mark.parametrize("make", [parallel_env, per_user])
@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        ("MECO-TDMA-v1", {"credit": "margin"}, "credit must be .*'marginal'"),
        ("MECO-TDMA-v1", {"credit": "own", "reward": "energy"}, "reward sets the team's"),
        (DEFERRED, {"credit": "marginal"}, "needs independent slots"),
        ("Backlog-v0", {"credit": "marginal"}, "needs independent slots"),
        (TURNS, {}, "use MECO-TDMA-v0"),
        (QUEUES, {}, "tasks arrive one by one"),
    ],
)
def test_a_credit_that_cannot_be_given_is_refused(make, env_id, options, message):
    with pytest.raises(ValueError, match=message):
        make(env_id, **options)


def test_arguments_that_contradict_each_other_are_refused():
    with pytest.raises(ValueError, match="needs per_user=True"):
        make_sb3_vec_env("MECO-TDMA-v1", credit="own")
    envs = per_user("MECO-TDMA-v1", num_users=3)
    envs.reset()
    with pytest.raises(ValueError, match=r"shape \(3, 1\), with a row for each user"):
        envs.step(np.zeros((1, 3)))
