import itertools
import sys

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from meco_agents import Player, compare, explain, make_sb3_vec_env
from meco_agents.evaluation.trial import make_trial

QUEUES = "MECO-Queues-v0"
BUSY = {"horizon": 25, "arrival_rate": 20.0, "deadline": 0.4}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def by_hand(act, env, seeds=None):
    """Each key of `info`, shaped (episodes, tasks), from the ordinary loop."""
    infos = []
    for seed in seeds or itertools.islice(make_trial(QUEUES, {}, 1, 0).seeds(), 20):
        observation, truncated = env.reset(seed=seed)[0], False
        while not truncated:
            observation, _, _, truncated, info = env.step(act(observation))
            infos.append(info)
    return {key: np.reshape([info[key] for info in infos], (20, -1)) for key in infos[0]}


def cheapest(observation):
    return observation[5:10].argmin()


def ratios(played, seeds=None):
    greedy = by_hand(cheapest, gym.make(QUEUES, **BUSY), seeds)
    return played["objective"].sum(axis=1) / greedy["objective"].sum(axis=1)


def test_the_table_is_that_of_an_ordinary_loop():
    env = gym.make(QUEUES, **BUSY)

    def strongest(_):
        return env.unwrapped.task.gain.argmax() + 1

    played = by_hand(strongest, env)
    done = ~played["dropped"]
    assert 0.05 < done.mean() < 0.95
    table = compare(env, {"named": "strongest", "own": Player(strongest, env)}, slots=1)
    np.testing.assert_allclose(table.ratio, np.exp(np.log(ratios(played)).mean()))
    np.testing.assert_allclose(table.mean_latency, np.where(done, played["latency"], 0.4).mean())
    np.testing.assert_allclose(table.mean_energy, played["energy"][done].mean())
    np.testing.assert_allclose(table.dropped, 1 - done.mean())
    assert "20 episodes of 25 tasks" in table.attrs["heading"]
    assert "counts at its deadline" in table.attrs["heading"]

    episodes = compare(env, "strongest", slots=501, per_slot=True)
    assert len(episodes) == 21
    np.testing.assert_allclose(episodes.ratio[:20], ratios(played))
    np.testing.assert_allclose(episodes.dropped[:20], 1 - done.mean(axis=1))


def test_if_all_tasks_are_dropped_they_count_at_the_deadline():
    row = compare(QUEUES, "local", 1, env_kwargs={"horizon": 3, "deadline": 1e-6}).iloc[0]
    assert row.dropped == 1 and row.ratio == 1 and row.mean_latency == pytest.approx(1e-6)


def test_an_env_that_reseeds_is_refused():
    class Reseeds(gym.Wrapper):
        def reset(self, **_):
            return self.env.reset(seed=7)

    own = Player(cheapest, Reseeds(gym.make(QUEUES, **BUSY)))
    with pytest.raises(ValueError, match=r"'own'.* did not play the comparison's slots"):
        compare(QUEUES, {"own": own, "local": "local"}, 1, env_kwargs=BUSY)


def test_models_play_as_in_their_own_loop():
    env = gym.make(QUEUES, **BUSY)
    plain = PPO("MlpPolicy", make_sb3_vec_env(QUEUES, 2, **BUSY), n_steps=32, seed=0).learn(1)
    masked = MaskablePPO("MlpPolicy", gym.make(QUEUES, **BUSY), seed=0)
    table = compare(env, [plain, masked], 1)

    def with_masks(observation):
        masks = env.unwrapped.action_masks()
        return masked.predict(observation, deterministic=True, action_masks=masks)[0]

    acts = lambda observation: plain.predict(observation, deterministic=True)[0], with_masks
    expected = [np.exp(np.log(ratios(by_hand(act, env))).mean()) for act in acts]
    np.testing.assert_allclose(table.ratio, expected)


def test_another_scenario_of_training_is_shown():
    own = Player(cheapest, gym.make(QUEUES, horizon=2, arrival_rate=4.5, num_users=10))
    table = compare(QUEUES, [own], 1, env_kwargs={"horizon": 2})
    assert table.trained_on.item() == "num_users=10, arrival_rate=4.5"


def test_the_bound_needs_no_cvxpy_and_says_that_it_has_hindsight(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    options = BUSY | {"horizon": 8}
    episodes = compare(QUEUES, ["clairvoyant", "priced"], 1, env_kwargs=options, per_slot=True)
    bound, priced = episodes[:20], episodes[20:]
    assert (bound.objective.to_numpy() <= priced.objective.to_numpy() * (1 + 1e-9)).all()
    assert bound.mean_latency.isna().all() and bound.dropped.isna().all()
    assert "hindsight: no causal policy reaches it" in episodes.attrs["heading"]


def test_explain_refuses():
    with pytest.raises(ValueError, match="MECO-Queues-v0 has no threshold policy"):
        explain(QUEUES, "greedy")
