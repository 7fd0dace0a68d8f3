"""`compare` refuses a row that would be wrong, and names the argument that fixes it."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import A2C, PPO
from stable_baselines3.common import vec_env
from stable_baselines3.common.env_util import make_vec_env

from meco_agents import Player, SetPolicy, Task, compare, make_agent, make_sb3_vec_env, sweep
from meco_agents.evaluation.play import play_all
from meco_agents.evaluation.trial import make_trial
from tests.agents.evaluation.test_faithful import (
    FEW,
    SAFE,
    TDMA,
    Idling,
    WalkingAway,
    assert_as_loop,
    make,
    played,
    untrained,
)
from tests.agents.evaluation.test_random_setups import Halved, KnowsTheBandwidth
from tests.ids import CELLS_TURNS, DEFERRED, QUEUES, TURNS
from tests.loops import acting, geometric_mean, hand_loop
from tests.models import Tuning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class RunningMean(gym.ObservationWrapper):
    mean = 0.0

    def observation(self, observation):
        self.mean = 0.9 * self.mean + 0.1 * observation
        return (observation - self.mean).astype(np.float32)


@pytest.mark.parametrize(
    "agent", [lambda model: lambda seen: np.ones(4), lambda model: model.policy.mlp_extractor, None]
)
def test_an_agent_without_an_env_is_refused(agent, tmp_path):
    model = untrained(PPO, make())
    model.save(tmp_path / "model")
    for each in [agent(model)] if agent else [PPO.load(tmp_path / "model"), tmp_path / "model.zip"]:
        with pytest.raises(ValueError, match=r"'mine'.*without an env.*Player\(agent, env\)"):
            compare(TDMA, {"mine": each}, 5, 0, FEW)


def own_trial(task):
    return make_trial(task.env_id, task.options, task.slots, 0).with_fixed_episodes()


@pytest.mark.parametrize(("options", "length"), [({}, 10), ({"max_episode_steps": 3}, 3)])
def test_fixed_episodes_are_the_same_for_agents_with_memory_and_without(options, length):
    trial = own_trial(Task(TDMA, FEW | SAFE | options, slots=30))
    (anchor,) = play_all(trial, ["offload_all"])
    (learner,) = play_all(trial, [Player(lambda _: np.ones(4), RunningMean(make()))])
    assert anchor.results.ratio.shape == (20, length)
    np.testing.assert_allclose(learner.results.ratio, anchor.results.ratio, rtol=1e-6)


@pytest.mark.parametrize("vector", [False, True])
def test_new_statistics_are_refused_and_trained_ones_are_not(vector):
    def normalised(env):
        if vector:
            return vec_env.VecNormalize(vec_env.DummyVecEnv([lambda: env]))
        return wrappers.NormalizeObservation(env)

    model = untrained(PPO, normalised(make())).learn(32)
    assert "warning" not in compare(make(), model, 5)
    for player in (Player(model, lambda: normalised(make())), Player(model, wrap=normalised)):
        with pytest.raises(ValueError, match=r"statistics of the \w+ are new"):
            compare(make(), player, 5)


@pytest.mark.parametrize("algorithm", [PPO, A2C])
def test_an_on_policy_model_has_last_original_obs_only_under_vec_normalize(algorithm, tmp_path):
    for normalised in (False, True):
        envs = make_vec_env(make)
        envs = vec_env.VecNormalize(envs) if normalised else envs
        settings = {"batch_size": 2} if algorithm is PPO else {}
        algorithm("MlpPolicy", envs, n_steps=2, **settings).learn(2).save(tmp_path / "model")
        loaded = algorithm.load(tmp_path / "model", make())
        assert (loaded._last_original_obs is not None) == normalised


@pytest.mark.parametrize("env_id", [TDMA, "MECO-TDMA-v1"])
def test_a_set_policy_under_vec_normalize_fails_before_its_first_update(env_id):
    def model(**options):
        envs = vec_env.VecNormalize(make_vec_env(lambda: make(env_id)), **options)
        return PPO(SetPolicy, envs, n_steps=16, batch_size=16, n_epochs=1, seed=0)

    refused = model()
    with pytest.raises(ValueError, match="norm_obs=False"):
        refused.learn(16)
    assert refused.num_timesteps < 4 and model(norm_obs=False).learn(16).num_timesteps == 16


def test_a_model_that_lost_its_vec_normalize_is_refused_unless_it_has_wrap(tmp_path, meco):
    envs = vec_env.VecNormalize(make_vec_env(make))
    model = untrained(PPO, envs).learn(32)
    model.save(tmp_path / "model"), envs.save(tmp_path / "statistics")
    loaded = PPO.load(tmp_path / "model")
    with_env = PPO.load(tmp_path / "model", make())
    for lost in (loaded, with_env, Player(model, make()), tmp_path / "model.zip"):
        with pytest.raises(ValueError, match=r"trained under VecNormalize.*wrap="):
            compare(make(), lost, 5)
    line = f"compare --env {TDMA} --agents {tmp_path / 'model.zip'} --trust-pickle"
    assert "trained under VecNormalize" in meco(line)[2]

    def wrap(env):
        return vec_env.VecNormalize.load(
            tmp_path / "statistics", vec_env.DummyVecEnv([lambda: env])
        )

    table = compare(make(), Player(loaded, wrap=wrap), 5)
    assert_as_loop(table, lambda seen: acting(model)(envs.normalize_obs(seen)), make(), (5, 1))


class EndsBadEpisodes(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated or (reward < 0 and not terminated), info


class SameSeed(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset(seed=7)


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [
        (EndsBadEpisodes, "ended a slot before it was finished"),
        (SameSeed, "did not play the comparison's slots"),
        (Idling, "did not play the comparison's slots"),
    ],
)
def test_other_or_unfinished_slots_are_an_error(wrapper, message):
    env = wrapper(gym.make(TURNS, num_users=12))
    for agent in (lambda _: 1, Player(lambda _: 1, env)):
        with pytest.raises(ValueError, match=message):
            compare(env, agent, 20)


def test_predict_with_any_keywords_gets_the_masks_unless_it_cannot_use_them():
    class LastAllowed:
        def predict(self, observation, **keywords):
            assert keywords["deterministic"] is True
            return np.flatnonzero(keywords["action_masks"])[-1], None

    class HandsOn:
        def predict(self, observation, **keywords):
            return model.predict(observation, **keywords)

    env = gym.make(CELLS_TURNS, num_users=6)
    model = untrained(PPO, env)
    table = compare(env, [LastAllowed(), HandsOn()], 10)
    last_allowed = lambda _: np.flatnonzero(env.unwrapped.action_masks())[-1]  # noqa: E731
    assert_as_loop(table, last_allowed, env, played(table))
    assert_as_loop(table[1:], acting(model), env, played(table))


def test_a_wrapper_that_read_the_scenario_is_made_anew_by_wrap_or_refused():
    def act(observation):
        return np.tanh(observation[5::6])

    arguments = {"vary": {"bandwidth": [1e7, 5e6]}, "slots": 10}
    arguments["env_kwargs"] = FEW | SAFE | {"noise_density": 1e-16, "max_episode_steps": 2}
    with pytest.warns(UserWarning, match="does not show bandwidth"):
        table = sweep(TDMA, Player(act, wrap=KnowsTheBandwidth), **arguments).table
    for bandwidth, ratio in zip(table.bandwidth, table.ratio, strict=True):
        env = KnowsTheBandwidth(make(bandwidth=bandwidth, noise_density=1e-16))
        assert ratio == pytest.approx(geometric_mean(hand_loop(act, env, 20, 2, "energy_ratio")))

    made_once = KnowsTheBandwidth(make(noise_density=1e-16))
    with pytest.raises(ValueError, match=r"made for bandwidth=1e.07.*Player\(agent, wrap=...\)"):
        sweep(TDMA, Player(act, made_once), **arguments)


def test_a_plain_env_and_a_normaliser_carry_over_to_another_scenario():
    def act(seen):
        return np.tanh(seen[5::6])

    table = compare(make(num_users=6), Player(act, wrappers.RecordEpisodeStatistics(make())), 5)
    assert_as_loop(table, act, make(num_users=6), (20, 5))

    trained, other = (wrappers.NormalizeObservation(make(bits=bits)) for bits in (1e5, 2e5))
    hand_loop(act, trained, 2, 5)
    other.obs_rms, other.update_running_mean = trained.obs_rms, False
    assert_as_loop(compare(make(bits=2e5), Player(act, trained), 5), act, other, (20, 5))


def test_what_another_process_hides_is_asked_for_or_refused():
    walking = {"channel": WalkingAway()}
    limited = vec_env.SubprocVecEnv([lambda: make(max_episode_steps=7, **walking)], "fork")
    native = make_sb3_vec_env(TDMA, 2, max_episode_steps=7, **FEW, **SAFE, **walking)
    subclass = vec_env.SubprocVecEnv([lambda: Halved(**FEW, **SAFE)], "fork")
    wrapped = vec_env.SubprocVecEnv([lambda: KnowsTheBandwidth(make())], "fork")
    for envs in (limited, native):
        model = untrained(PPO, envs)
        table = compare(TDMA, model, 14, 0, FEW | walking)
        assert_as_loop(table, acting(model), make(**walking, max_episode_steps=7), (20, 7))
    for envs in (subclass, wrapped):
        model = untrained(PPO, envs)
        with pytest.raises(ValueError, match=r"is in another process.*wrap="):
            compare(TDMA, model, 5, 0, FEW)
    # The action options still come from the model's own env.
    table = compare(TDMA, Player(model, wrap=KnowsTheBandwidth), 5, 0, FEW)
    assert_as_loop(table, acting(model), KnowsTheBandwidth(make()), (20, 5))
    for envs in (limited, subclass, wrapped):
        envs.close()


def test_max_episode_steps_cuts_the_episodes_of_both_the_agent_and_the_reference():
    env = gym.make(QUEUES, max_episode_steps=12)
    priced, greedy = (
        np.reshape(hand_loop(acting(make_agent(name, env)), env, 20, 12, "objective"), (20, 12))
        for name in ("priced", "greedy")
    )
    expected = geometric_mean(priced.sum(axis=1) / greedy.sum(axis=1))
    for table in (
        compare(env, "priced", 9),
        compare(QUEUES, "priced", 9, 0, {"max_episode_steps": 12}),
    ):
        assert played(table) == (20, 12) and table.ratio.item() == pytest.approx(expected)


def test_a_ratio_below_a_lower_bound_is_an_error(monkeypatch):
    monkeypatch.setattr(Tuning, "optimum", lambda self, drawn: 0.99 * drawn["peak"].sum(axis=1))
    with pytest.raises(ValueError, match="'exact' has a ratio below 1 in 60 of 60 slots"):
        compare("Tuning-v0", "exact", 6, 0, {"horizon": 3})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: compare("Backlog-v0", env_kwargs={"horizon": 10**6}),
            "horizon of at most 500,000",
        ),
        (lambda: compare(DEFERRED, env_kwargs={"max_episode_steps": 5}), "set horizon instead"),
        (lambda: compare(TURNS, Player(abs, wrap=lambda env: make(TURNS))), "the env that it is"),
        (lambda: compare(TDMA, Player(abs, RunningMean(make()), RunningMean)), "add that in wrap"),
        (lambda: Player(abs), "needs the agent's env"),
        (lambda: Player(abs, wrap=make()), "wrap must be a function"),
    ],
)
def test_bad_calls_are_refused_at_once(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
