"""`meco train --hyper`, and DDPG."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DDPG

from meco_agents import compare
from meco_agents.policies.problems.defaults import Tuning
from meco_agents.policies.saved_agent import PolicyAgent
from meco_agents.training.run_folder import read_run, write_run
from meco_agents.training.run_settings import RunSettings, completed
from meco_agents.training.tuning import build_model
from meco_agents.training.weights import export_policy
from tests import models

(BACKLOG,), (TUNING,) = models.Backlog.ids, models.Tuning.ids


def test_each_hyperparameter_reaches_the_model():
    given = {"learning_rate": 0.5, "gamma": 0.25, "n_steps": 4.0, "net_arch": [3], "clip_range": 1}
    model = build_model(RunSettings(BACKLOG, {}, hyperparameters=given), {}, lambda: 0.5)
    assert (model.gamma, model.n_steps, model.clip_range(1)) == (0.25, 4, 1)
    assert model.lr_schedule(1) == 0.25 and model.policy.net_arch == [3]


@pytest.mark.parametrize(("env_id", "policy"), [(BACKLOG, "mlp"), ("MECO-TDMA-v1", "set")])
def test_the_saved_policy_of_ddpg_acts_as_its_model(env_id, policy):
    run = RunSettings(env_id, {}, "ddpg", policy, hyperparameters={"action_noise": 0.5})
    model, env = build_model(run, {}, lambda: 0.0), gym.make(env_id)
    assert type(model) is DDPG and "sigma=[0.5" in repr(model.action_noise)
    simulator, seen = env.unwrapped.simulator, env.reset(seed=0)[0]
    action, _ = PolicyAgent(simulator, export_policy(model, run, simulator)).predict(seen)
    np.testing.assert_allclose(action, model.predict(seen, deterministic=True)[0], atol=1e-5)


def test_a_run_keeps_its_hyperparameters(meco, no_drawing):
    line = f"train --env {BACKLOG} --set horizon=5 --algo ddpg --steps 64 --slots 10 --out run"
    assert meco(f"{line} --hyper buffer_size=1e3 --hyper net_arch=8,8")[0] == 0
    stored = json.loads(Path("run/settings.json").read_text())["run"]["hyperparameters"]
    assert stored.items() >= {"buffer_size": 1000, "net_arch": [8, 8], "tau": 0.005}.items()
    assert meco("train --resume --out run --slots 10 --hyper net_arch=8,8")[0] == 0
    assert "cannot go on with" in meco("train --resume --out run --hyper gamma=0.5")[2]


@pytest.mark.parametrize("algo", ["ppo", "a2c", "sac", "td3", "ddpg", "dqn", "reinforce"])
def test_the_recorded_values_are_those_of_the_model(algo, tmp_path, monkeypatch):
    env_id = "MECO-Queues-v0" if algo in ("dqn", "reinforce") else BACKLOG
    write_run(tmp_path, completed(RunSettings(env_id, {}, algo), {}))
    stored = json.loads((tmp_path / "settings.json").read_text())["run"]
    # Other defaults in a later release must not change a stored run.
    monkeypatch.setattr("meco_agents.training.run_settings.tuning_of", lambda *_: Tuning(gamma=0.1))
    model, values = build_model(read_run(tmp_path), {}, lambda: 0.5), stored["hyperparameters"]
    assert stored["steps"] >= 100_000
    if algo == "reinforce":
        assert model.weights["first"].shape[1] == values["hidden"]
        assert model._tuning.gamma == values["gamma"] != 0.1
        return
    assert model.lr_schedule(1) == values["learning_rate"] / 2
    for name in values.keys() - {
        "learning_rate",
        "warm_up",
        "action_noise",
        "train_freq",
        "use_rms_prop",
    }:
        used = model.policy_kwargs[name] if name in model.policy_kwargs else getattr(model, name)
        assert (used(1) if callable(used) else used) == values[name], name


def test_a_run_whose_best_policy_is_its_first_says_so(meco, no_drawing, few_validations):
    line = f"train --env {TUNING} --set horizon=5 --slots 10 --out run"
    # The learning rate has fallen to 0 when the only update comes.
    assert "Warning for learned: it is the untrained network" in meco(f"{line} --steps 1")[1]
    assert "untrained" in meco(f"{line} --resume")[1]
    with pytest.warns(match="untrained"):
        assert "untrained" in compare(TUNING, "run", 10).warning.item()
    assert "untrained" not in meco(f"{line} --resume --steps 7000")[1]
    assert "warning" not in compare(TUNING, "run", 10)


@pytest.mark.parametrize(
    ("hyper", "message"),
    [
        ("tau=0.1", "--hyper for ppo with the mlp policy must be one of 'learning_rate'"),
        ("gamma=2", "--hyper gamma must be from 0 to 1"),
        ("learning_rate=fast", "--hyper learning_rate must be"),
        ("n_steps=0.5", "whole number"),
        ("batch_size=1", "ppo refuses --hyper batch_size=1"),
        ("gamma", "KEY=VALUE"),
    ],
)
def test_a_bad_hyperparameter_is_refused_before_any_file_is_written(hyper, message, meco):
    code, _, error = meco(f"train --env {BACKLOG} --out run --hyper {hyper}")
    assert code == 2 and message in error and not Path("run").exists()
