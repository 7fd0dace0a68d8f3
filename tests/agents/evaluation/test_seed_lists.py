"""A list of models, or a folder of .zip files, as one agent with several seeds."""

import base64
import copy
import json
import os
import pickle
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from scipy import stats
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC
from torch import nn

from meco_agents import Player, SetPolicy, compare, sweep
from meco_agents.evaluation.over_seeds import mean_over_seeds
from meco_agents.evaluation.results import Sums
from meco_agents.policies.safe_zip import load_plain_policy

V1, TURNS = "MECO-TDMA-v1", "MECO-TDMA-Turns-v0"
SMALL = {"num_users": 3}


@pytest.fixture(scope="module")
def trained():
    return [PPO("MlpPolicy", gym.make(V1, **SMALL), seed=seed) for seed in range(3)]


def test_the_interval_is_that_of_a_two_way_analysis_of_variance():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(4, 1)) + 3 * rng.normal(size=(1, 9)) + rng.normal(size=(4, 9))
    by_seed, by_episode, mean = values.mean(axis=1), values.mean(axis=0), values.mean()
    rest = ((values - by_seed[:, None] - by_episode + mean) ** 2).sum() / (3 * 8)
    parts = np.array([9 * by_seed.var(ddof=1), 4 * by_episode.var(ddof=1) - rest]) / 36
    margin = np.sqrt(parts @ np.square([3.182446, 2.306004]))  # t for 3 and 8 degrees of freedom
    expected = mean - margin, mean + margin
    found = mean_over_seeds([Sums(2 * row, np.full(9, 2)) for row in values])
    assert found == pytest.approx((mean, *expected))


def test_seeds_that_agree_are_no_more_certain_than_a_fixed_rule():
    env = gym.make(V1, **SMALL)
    seeds = [Player(lambda seen, n=n: np.full(3, 1.0 + n), env) for n in range(3)]
    table = compare(env, {"learner": seeds, "rule": "offload_all"}, slots=100)
    widths = np.log(table.ratio_high / table.ratio_low)
    assert table.ratio["learner"] == pytest.approx(table.ratio["rule"])
    assert widths["learner"] == pytest.approx(widths["rule"], rel=0.1)


def test_a_list_and_a_folder_of_models_are_one_agent(trained, tmp_path, meco):
    for seed, model in enumerate(trained):
        model.save(tmp_path / "ppo" / f"seed{seed}")
    agents = {"list": trained, "folder": tmp_path / "ppo"} | dict(enumerate(trained))
    table = compare(gym.make(V1, **SMALL), agents, 20)
    assert table.ratio["list"] == pytest.approx(stats.gmean(table.ratio[[0, 1, 2]]))
    columns = ["ratio", "ratio_low", "ratio_high", "seeds"]
    assert table.loc["folder", columns].tolist() == table.loc["list", columns].tolist()
    swept = sweep(V1, {"list": trained}, {"bits": [(1e5, 5e5)]}, slots=20, env_kwargs=SMALL).table
    assert swept.seeds[0] == 3 and swept.ratio_low[0] < swept.ratio[0] < swept.ratio_high[0]

    line = (
        f"compare --env {V1} --set num_users=3 --slots 20 --json --agents lr=3e-4=ppo,best=optimal"
    )
    assert "add --trust-pickle" in meco(line)[2]
    rows = json.loads(meco(f"{line} --trust-pickle")[1])
    assert [row["agent"] for row in rows] == ["lr=3e-4", "best"]
    assert rows[0]["ratio"] == pytest.approx(table.ratio["list"])


def test_lists_that_are_no_seeds_are_refused(trained, tmp_path):
    first, second, _ = trained
    for agents, message in [
        ({"a": []}, "list of 'a' is empty"),
        ({"a": [first, second, first]}, "same model twice, as seed 0 and seed 2"),
        ({"a": [first, copy.deepcopy(first.policy)]}, "same model twice"),
        ({"a": ["optimal", "equal"]}, "a label of its own"),
        ([[first, second]], "needs a label"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare(V1, agents, 2, env_kwargs=SMALL)
    first.save(tmp_path / "a"), first.save(tmp_path / "b")
    with pytest.raises(ValueError, match=r"same model twice, as a\.zip and b\.zip"):
        compare(V1, tmp_path, 2, env_kwargs=SMALL)
    PPO("MlpPolicy", first.env, n_steps=2, batch_size=2).learn(2).save(tmp_path / "b")
    with pytest.raises(ValueError, match=r"not seeds of one learner: a\.zip has num_timesteps 0"):
        compare(V1, tmp_path, 2, env_kwargs=SMALL)


@pytest.mark.parametrize(
    ("algorithm", "policy", "env_id", "settings"),
    [
        (PPO, SetPolicy, V1, {"policy_kwargs": {"hidden": 4}, "learning_rate": lambda _: 0.1}),
        (PPO, "MlpPolicy", V1, {"use_sde": True, "policy_kwargs": {"activation_fn": nn.ELU}}),
        (A2C, "MlpPolicy", V1, {}),
        (SAC, "MlpPolicy", V1, {"buffer_size": 9}),
        (DDPG, "MlpPolicy", V1, {"buffer_size": 9}),
        (DQN, "MlpPolicy", TURNS, {"buffer_size": 9}),
        (MaskablePPO, "MlpPolicy", TURNS, {}),
        (RecurrentPPO, "MlpLstmPolicy", V1, {"policy_kwargs": {"lstm_hidden_size": 4}}),
    ],
)
def test_a_zip_of_library_classes_acts_as_its_model(algorithm, policy, env_id, settings, tmp_path):
    model = algorithm(policy, gym.make(env_id, **SMALL), seed=0, **settings)
    model.save(tmp_path / "model")
    seen = np.array([model.observation_space.sample() for _ in range(5)])
    actions, _ = load_plain_policy(tmp_path / "model.zip").predict(seen, deterministic=True)
    assert actions.tolist() == model.predict(seen, deterministic=True)[0].tolist()


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("made",)


@pytest.mark.parametrize("key", ["policy_kwargs", "lr_schedule"])
def test_other_code_in_a_zip_is_not_run(key, trained, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trained[0].save("good")
    with zipfile.ZipFile("good.zip") as good, zipfile.ZipFile("other.zip", "w") as other:
        code = {":serialized:": base64.b64encode(pickle.dumps(MakesAFolder())).decode()}
        other.writestr("data", json.dumps(json.loads(good.read("data")) | {key: code}))
        other.writestr("policy.pth", good.read("policy.pth"))
    if key == "policy_kwargs":
        with pytest.raises(ValueError, match=r"mkdir.*load it yourself"):
            compare(V1, "other.zip", 2, env_kwargs=SMALL)
    else:  # Playing does not need it.
        assert compare(gym.make(V1, **SMALL), "other.zip", 2).ratio.notna().all()
    assert not Path("made").exists()
