"""`compare` and `sweep` with one agent per user, against hand-written PettingZoo loops."""

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper, aec_to_parallel, parallel_to_aec
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecNormalize

from meco_agents import Player, SetPolicy, compare, make_agent, make_sb3_vec_env, sweep
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_agents.policies.set_policy import SetSacPolicy, SetTd3Policy
from meco_env import parallel_env
from tests import models
from tests.loops import acting, hand_loop, vec_loop

V0, V1 = "MECO-TDMA-v0", "MECO-TDMA-v1"
(TOKENS,) = models.Tokens.ids
SMALL = {"num_users": 3}
SHORT = {"num_users": 3, "constraints": "enforce", "max_episode_steps": 4}


def users_loop(act, env, episodes, length, key="energy"):
    """`info[key]` in each slot. `act(name, observation, info, start)` gives a user's action."""
    values = []
    for seed in episode_seeds(0, TEST, episodes):
        (observations, infos), start = env.reset(seed=seed), True
        for _ in range(length):
            actions = {
                name: act(name, observations[name], infos[name], start) for name in env.agents
            }
            observations, _, _, _, infos = env.step(actions)
            values.append(infos["user_0"][key])
            start = not env.agents
            if start:
                observations, infos = env.reset()
    return values


def played(env, agent, options=None, key="energy", slots=8):
    """The values of `key` that `compare` gives, its episodes and their length."""
    table = compare(env, {"agent": agent}, slots=slots, env_kwargs=options, per_slot=True)
    return table[key].tolist(), table.attrs["episodes"], table.attrs["episode_length"]


def model_on(envs, algorithm=PPO, policy="MlpPolicy", seed=0, **settings):
    """An untrained model, with weights so large that its actions depend on what it sees."""
    model = algorithm(policy, envs, seed=seed, **settings)
    for weights in model.policy.parameters():
        weights.data += 0.1 * weights.data.clone().normal_()
    return model


def per_user(env_id, num_envs=1, **options):
    return make_sb3_vec_env(env_id, num_envs, per_user=True, **options)


def rule(observation):
    return np.tanh(observation[1:2] - 1)


class Noisy(BaseParallelWrapper):
    """Each user sees its observation doubled, plus its last reward."""

    def reset(self, seed=None, options=None):
        observations, infos = self.env.reset(seed, options)
        return {name: 2 * seen for name, seen in observations.items()}, infos

    def step(self, actions):
        observations, rewards, *rest = self.env.step(actions)
        return {n: 2 * seen + rewards[n] for n, seen in observations.items()}, rewards, *rest


@pytest.mark.parametrize("users", [3, 5])
def test_a_shared_model_and_a_shared_rule_play_any_number_of_users(users):
    model, own = model_on(per_user(V1, 2, **SMALL)), parallel_env(V1, **SMALL)
    env = parallel_env(V1, num_users=users)
    for agent, act in [(model, acting(model)), (Player(rule, own), rule)]:
        values, *shape = played(V1, agent, {"num_users": users})
        expected = users_loop(lambda name, seen, *_, act=act: act(seen), env, *shape)
        assert values == pytest.approx(expected, rel=1e-5)
    assert len(own.possible_agents) == 3


def test_separate_agents_each_play_their_own_user():
    env = parallel_env(V1, **SMALL)
    first = model_on(per_user(V1, **SMALL))
    agents = {"user_2": rule, "user_0": first, "user_1": lambda seen: [1.0]}
    acts = agents | {"user_0": acting(first)}
    values, *shape = played(env, Player(agents, env))
    expected = users_loop(lambda name, seen, *_: acts[name](seen), env, *shape)
    assert values == pytest.approx(expected, rel=1e-6)
    assert played(env, agents)[0] == values


@pytest.mark.parametrize("as_player", [False, True])
def test_each_user_has_its_own_recurrent_state(as_player):
    small = {"lstm_hidden_size": 4}
    model = model_on(per_user(V0, **SHORT), RecurrentPPO, "MlpLstmPolicy", policy_kwargs=small)
    env, states = parallel_env(V0, **SHORT), {}

    def act(name, seen, info, start):
        state = None if start else states[name]
        action, states[name] = model.predict(seen, state, np.array([start]), deterministic=True)
        return action

    values, *shape = played(V0, Player(model, env) if as_player else model, SHORT)
    assert shape == [20, 4]
    assert values == pytest.approx(users_loop(act, env, *shape), rel=1e-5)


@pytest.mark.parametrize("wrap", [None, BaseParallelWrapper])
def test_a_masked_agent_gets_each_users_mask(wrap):
    options = {"num_users": 3, "horizon": 3}
    model = model_on(per_user(TOKENS, **options), MaskablePPO)
    model.policy.action_net.bias.data[:] = model.policy.action_net.bias.new([10, 0, 20])
    env = parallel_env(TOKENS, **options)

    def act(name, seen, info, start):
        return model.predict(seen, action_masks=info["action_mask"], deterministic=True)[0]

    agent = Player(model, wrap(env)) if wrap else model
    values, episodes, length = played(TOKENS, agent, options, "objective")
    expected = users_loop(act, env, episodes, length, "objective")
    unmasked = users_loop(lambda _, seen, *rest: 2, env, episodes, length, "objective")
    assert values == pytest.approx(np.reshape(expected, (episodes, length)).sum(axis=1))
    assert expected != unmasked


def test_pettingzoo_wrappers_are_played_with_their_own_credit():
    def act(seen):
        return np.tanh(seen[:2])

    def wrap(env):
        return aec_to_parallel(parallel_to_aec(Noisy(env)))

    env = wrap(parallel_env(V0, credit="marginal", **SHORT))
    values, *shape = played(V0, Player(act, env), SHORT)
    assert values == pytest.approx(users_loop(lambda _, seen, *rest: act(seen), env, *shape))
    assert played(env, act)[0] == values

    larger = SHORT | {"num_users": 4}
    with pytest.raises(ValueError, match="wrap="):
        played(V0, Player(act, env), larger)
    values, *shape = played(
        V0, Player(act, parallel_env(V0, credit="marginal", **SHORT), wrap), larger
    )
    env = wrap(parallel_env(V0, credit="marginal", **larger))
    assert values == pytest.approx(users_loop(lambda _, seen, *rest: act(seen), env, *shape))


def test_the_wrappers_of_a_vec_env_are_played():
    envs = VecFrameStack(per_user(V0, 2, **SHORT), 2)
    model = model_on(envs)
    values, episodes, length = played(V0, model, SHORT)
    assert values == pytest.approx(vec_loop(acting(model), envs, episodes, length), rel=1e-5)

    larger, player = SHORT | {"num_users": 4}, Player(model, wrap=lambda e: VecFrameStack(e, 2))
    with pytest.raises(ValueError, match="wrap="):
        played(V0, model, larger)
    values, *shape = played(V0, player, larger)
    envs = VecFrameStack(per_user(V0, **larger), 2)
    assert values == pytest.approx(vec_loop(acting(model), envs, *shape), rel=1e-5)


def test_a_model_under_vec_normalize_plays_another_number_of_users():
    envs = VecNormalize(per_user(V1, **SMALL))
    model = model_on(envs, n_steps=16, batch_size=48, n_epochs=1).learn(96)

    def act(name, seen, *_):
        return acting(model)(envs.normalize_obs(seen))

    values, *shape = played(V1, model, {"num_users": 5})
    assert values == pytest.approx(users_loop(act, parallel_env(V1, num_users=5), *shape), rel=1e-5)
    assert envs.num_envs == 3 and envs.training


@pytest.mark.parametrize(
    ("algorithm", "policy"), [(PPO, SetPolicy), (SAC, SetSacPolicy), (TD3, SetTd3Policy)]
)
def test_a_set_policy_plays_another_number_of_users(algorithm, policy):
    def model_for(users):
        env = gym.make(V1, num_users=users)
        settings = {} if algorithm is PPO else {"buffer_size": 10}
        return model_on(env, algorithm, policy, policy_kwargs={"hidden": 8}, **settings), env

    (model, _), (larger, env) = model_for(3), model_for(5)
    larger.policy.load_state_dict(model.policy.state_dict())
    values, *shape = played(V1, model, {"num_users": 5})
    assert values == pytest.approx(hand_loop(acting(larger), env, *shape), rel=1e-5)
    model.env = None  # as after loading
    assert played(env, model)[0] == values


def test_a_sweep_over_the_number_of_users(tmp_path):
    agents = {"model": model_on(per_user(V1)), "rule": Player(rule, parallel_env(V1))}
    table = sweep(V1, agents, {"num_users": [2, 4]}, slots=10, out=tmp_path).table
    expected = [compare(V1, agents, 10, env_kwargs={"num_users": n}).ratio for n in (2, 4)]
    assert table.ratio.tolist() == np.ravel(expected).tolist()


class Foreign(VecEnvWrapper):
    """Like SuperSuit's VecEnv, it holds a vector env of its own, which is no VecEnv."""

    def __init__(self, envs):
        super().__init__(envs)
        self.venv = gym.make_vec(V1)

    reset = step_wait = None


def test_mix_ups_are_refused_with_the_line_to_write():
    users, joint = parallel_env(V1, **SMALL), gym.make(V1, **SMALL)
    central, shared = model_on(joint), model_on(per_user(V1, **SMALL))
    loaded = model_on(per_user(V1, **SMALL))
    loaded.env = None
    line = r"Player\(\w+, meco_env.parallel_env\("
    for agent, message in [
        (loaded, "comes without an env"),
        (Player(central, users), "decides for all users"),
        (Player(make_agent("optimal", joint), users), "decides for all users"),
        (Player("optimal", users, BaseParallelWrapper), "decides for all users"),
        (Player(lambda seen: np.zeros(3), users), "each agent decides for one user"),
        (Player(lambda seen: np.zeros(3), per_user(V1, **SMALL)), "each agent decides for one"),
        (Player(rule, joint), "shape"),
        (Player(shared, joint), line),
        (Player(loaded, joint), line),
        (Player(shared, Foreign(per_user(V1))), "SuperSuit.*" + line),
        ({"user_0": rule}, line),
        (Player({"user_0": rule}, joint), line),
        (Player({"user_0": rule, "user_2": rule}, users), "no agent for 'user_1'"),
        (Player(dict.fromkeys([*users.possible_agents, "bob"], rule), users), "'bob', which is no"),
        (Player(rule, parallel_to_aec(users)), "is an AEC env"),
        (Player(rule, ParallelEnv()), "must hold one env"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare(V1, {"agent": agent}, slots=2, env_kwargs=SMALL)
