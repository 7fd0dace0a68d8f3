"""`compare` judges by what happened, and asks for `wrap` where it cannot know."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env
from stable_baselines3.common.env_util import make_vec_env

from meco_agents import Player, compare, make_agent, make_sb3_vec_env, sweep, to_latex
from meco_agents.evaluation.trial import TEST, episode_seeds
from tests.agents.evaluation.test_faithful import (
    FEW,
    SAFE,
    TDMA,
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


def test_a_named_agent_behind_any_normaliser_is_warned_about_in_its_row():
    env = RunningMean(gym.make(QUEUES, horizon=10))
    mine = Player(lambda _: 0, env)
    with pytest.warns(UserWarning, match="wrappers changed the observations of 'greedy'"):
        table = compare(env, {"greedy": "greedy", "mine": mine}, 10)
    assert table.warning.tolist() == ["wrappers changed its observations", ""]
    latex = to_latex(table)
    assert r"greedy\textsuperscript{(1)}" in latex and "changed its observations" in latex
    assert compare(env, make_agent("greedy", env.unwrapped), 10).ratio.item() == 1


def test_a_named_agent_whose_actions_are_changed_is_warned_about():
    env = make()
    env = wrappers.TransformAction(env, lambda action: -action, env.action_space)
    with pytest.warns(UserWarning, match="wrappers changed the actions of 'optimal'"):
        compare(env, "optimal", 5)


@pytest.mark.parametrize("vector", [False, True])
def test_new_statistics_are_warned_about_and_trained_ones_are_not(vector):
    def normalised(env):
        if vector:
            return vec_env.VecNormalize(vec_env.DummyVecEnv([lambda: env]))
        return wrappers.NormalizeObservation(env)

    model = untrained(PPO, normalised(make())).learn(32)
    assert "warning" not in compare(make(), model, 5)
    for player in (Player(model, lambda: normalised(make())), Player(model, wrap=normalised)):
        with pytest.warns(UserWarning, match="running statistics that are new"):
            assert "never trained" in compare(make(), player, 5).warning.item()


def test_a_loaded_model_may_have_been_trained_under_vec_normalize(tmp_path):
    envs = vec_env.VecNormalize(make_vec_env(make))
    model = untrained(PPO, envs).learn(32)
    model.save(tmp_path / "model"), envs.save(tmp_path / "statistics")
    loaded = PPO.load(tmp_path / "model")
    with pytest.warns(UserWarning, match="came without an env.*VecNormalize"):
        compare(make(), loaded, 5)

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


def test_slots_that_a_wrapper_ends_early_are_counted():
    env, ended = EndsBadEpisodes(gym.make(TURNS, num_users=12)), 0
    with pytest.warns(UserWarning, match="slots before they were finished"):
        table = compare(env, lambda _: 1, 20)
    for seed in episode_seeds(0, TEST, 20):
        env.reset(seed=seed)
        while not (result := env.step(1))[2]:
            if result[3]:
                ended += 1
                env.reset()
    assert ended and table.warning.item().startswith(f"{ended} slots that it began")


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


def test_a_wrapper_that_read_the_scenario_is_made_anew_by_wrap_or_warned_about():
    def act(observation):
        return int(observation[4] > 0.5)

    arguments = {"vary": {"bandwidth": [1e7, 5e6]}, "slots": 10}
    arguments["env_kwargs"] = FEW | {"noise_density": 1e-16}
    table = sweep(TURNS, Player(act, wrap=KnowsTheBandwidth), **arguments).table
    for bandwidth, ratio in zip(table.bandwidth, table.ratio, strict=True):
        env = KnowsTheBandwidth(make(TURNS, bandwidth=bandwidth, noise_density=1e-16))
        assert ratio == pytest.approx(geometric_mean(hand_loop(act, env, 10, 1, "energy_ratio")))

    made_once = KnowsTheBandwidth(make(TURNS, noise_density=1e-16))
    with pytest.warns(UserWarning, match=r"made for .*Player\(agent, wrap=...\)"):
        table = sweep(TURNS, Player(act, made_once), **arguments).table
    assert ["another scenario" in words for words in table.warning] == [False, True]
    assert "made for another scenario" in to_latex(table)


def test_a_wrapper_that_stores_nothing_plays_another_scenario_without_a_warning():
    class Flipped(gym.ActionWrapper):
        def action(self, action):
            return 1 - action

    assert "warning" not in compare(
        TURNS, Player(lambda _: 0, Flipped(make(TURNS))), 5, 0, FEW | {"bits": 1e5}
    )


def test_what_another_process_hides_is_asked_for_or_refused():
    walking = {"channel": WalkingAway()}
    limited = vec_env.SubprocVecEnv([lambda: make(max_episode_steps=7, **walking)], "fork")
    native = make_sb3_vec_env(TDMA, 2, max_episode_steps=7, **FEW, **SAFE, **walking)
    subclass = vec_env.SubprocVecEnv([lambda: Halved(**FEW, **SAFE)], "fork")
    wrapped = vec_env.SubprocVecEnv([lambda: KnowsTheBandwidth(make())], "fork")
    for envs in (limited, native):
        model = untrained(PPO, envs)
        table = compare(TDMA, model, 14, 0, FEW | walking)
        assert_as_loop(table, acting(model), make(**walking), (2, 7))
    for envs in (subclass, wrapped):
        model = untrained(PPO, envs)
        with pytest.raises(ValueError, match=r"is in another process.*wrap="):
            compare(TDMA, model, 5, 0, FEW)
    # The action options still come from the model's own env.
    table = compare(TDMA, Player(model, wrap=KnowsTheBandwidth), 5, 0, FEW)
    assert_as_loop(table, acting(model), KnowsTheBandwidth(make()), (5, 1))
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


def test_a_ratio_below_a_lower_bound_is_warned_about(monkeypatch):
    monkeypatch.setattr(Tuning, "optimum", lambda self, drawn: 0.99 * drawn["peak"].sum(axis=1))
    with pytest.warns(UserWarning, match="'exact' has a ratio below 1 in 6 of 6 slots"):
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
