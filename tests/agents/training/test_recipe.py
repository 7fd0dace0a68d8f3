"""PPO's recipe is the default where a step is one decision, and stored runs keep their own."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

from meco_agents import compare
from meco_agents.policies.problems import tuning_of
from meco_agents.policies.saved import load_policy
from meco_agents.training.run_folder import read_run, resumed, write_run
from meco_agents.training.run_settings import RunSettings
from meco_agents.training.tuning import build_model
from tests.ids import CELLS_TURNS, QUEUES, SERVERS, TURNS

ROOT = Path(__file__).parents[3]
SERVERS_TURNS = "MECO-Servers-Turns-v0"
(RELEASED_RUN,) = (
    path.parent
    for path in ROOT.glob("tests/stored/release-2/*/settings.json")
    if TURNS in path.read_text()
)


def hyperparameters(model):
    names = ("n_envs", "n_steps", "batch_size", "n_epochs", "gamma", "gae_lambda", "ent_coef")
    values = {name: getattr(model, name) for name in names}
    return values | {"layers": model.policy.net_arch, "halfway_rate": model.lr_schedule(0.5)}


def built(run):
    return build_model(run, {"num_users": 3}, lambda: 0.5)


def test_the_recipe_and_the_default_are_as_the_manual_says(monkeypatch):
    page = (ROOT / "docs/training.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (snippet,) = (block for block in blocks if "MlpPolicy" in block and "n_epochs" in block)
    monkeypatch.setattr(PPO, "learn", lambda self, steps: self)
    monkeypatch.setattr("meco_agents.compare", lambda *_: None)
    names = {}
    exec(snippet, names)
    shown = hyperparameters(names["model"])
    default = shown | {"gamma": 0.97, "gae_lambda": 0.8, "layers": [64, 64]}
    for env_id in (TURNS, CELLS_TURNS, SERVERS_TURNS):
        assert hyperparameters(built(RunSettings(env_id, {}, tuning_version=2))) == shown
        assert hyperparameters(built(RunSettings(env_id, {}))) == default
    assert hyperparameters(built(RunSettings(QUEUES, {}))) == default | {"gamma": 0.95}


def test_flags_win_over_the_recipe():
    for env_id in (SERVERS_TURNS, QUEUES):
        for flag in ({"algo": "reinforce"}, {"policy": "set"}, {"randomize": {"gain_db": [0, 1]}}):
            run = RunSettings(env_id, {}, **flag)
            assert (run.algo, run.policy, run.tuning_version) == ("reinforce", "set", 1)
    assert RunSettings(SERVERS, {}).algo == "reinforce"
    assert built(RunSettings(TURNS, {}, "a2c")).gamma == 0.97


def test_the_default_policy_fits_the_action_options():
    assert RunSettings("MECO-OFDMA-v1", {}).policy == "set"
    assert RunSettings("MECO-OFDMA-v1", {"assignment": "scores"}).policy == "mlp"
    with pytest.raises(ValueError, match="give --policy mlp"):
        RunSettings("MECO-OFDMA-v1", {"assignment": "scores"}, policy="set")


def test_a_mix_of_sizes_has_whole_minibatches():
    model = built(RunSettings(TURNS, {}, sizes=[2, 3, 4]))
    assert model.n_envs * model.n_steps == 8 * model.batch_size


def test_a_released_run_keeps_its_hyperparameters(tmp_path):
    released = {"n_envs": 128, "n_steps": 8, "batch_size": 256, "n_epochs": 2, "gamma": 0.97}
    released |= {"gae_lambda": 0.8, "ent_coef": 0.003, "layers": [64, 64], "halfway_rate": 1e-3}
    write_run(tmp_path, resumed(RELEASED_RUN, {"steps": 3000}))  # as --resume does
    assert json.loads((tmp_path / "settings.json").read_text())["format_version"] == 5
    for folder in (RELEASED_RUN, tmp_path):
        assert hyperparameters(built(read_run(folder))) == released


def test_released_seeds_are_judged_by_their_own_length(tmp_path):
    policy = load_policy(RELEASED_RUN)
    # The second seed has been resumed, so it records its version.
    for seed, version in enumerate([{}, {"tuning_version": 1}]):
        training = policy.training | {"seed": seed, "steps": None} | version
        replace(policy, training=training).save(tmp_path / f"seed-{seed}/policy.npz")
        (tmp_path / f"seed-{seed}/curve.csv").write_text("steps,seconds\n600000,1\n")
    assert compare(TURNS, tmp_path, 2, env_kwargs={"num_users": 4}).seeds.item() == 2
    (tmp_path / "seed-0/curve.csv").write_text("steps,seconds\n200000,1\n")
    with pytest.raises(ValueError, match=r"unfinished runs \(seed-0\)"):
        compare(TURNS, tmp_path, 2)


@pytest.fixture
def no_curves(monkeypatch):
    """Long validations, a curve and its reference agents take longer than a short run."""
    monkeypatch.setattr(
        "meco_agents.training.run_settings.tuning_of",
        lambda *settings: tuning_of(*settings)._replace(validation_slots=100),
    )
    monkeypatch.setattr("meco_agents.training.trainer.reference_ratios", lambda trial: {})
    monkeypatch.setattr("meco_agents.training.trainer.save", lambda *_, **__: None)
    monkeypatch.setattr("meco_agents.training.trainer._figure", lambda *_: None)


def test_reinforce_trains_on_queues(meco, no_curves):
    line = f"train --env {QUEUES} --set horizon=50 --algo reinforce --steps 10"
    code, _, err = meco(f"{line} --slots 5 --agents local")
    assert code == 0 and "training reinforce" in err


def test_two_seeds_learn_on_queues_and_count_as_one_agent(meco, no_curves):
    line = f"train --env {QUEUES} --set horizon=50 --steps 15000 --seeds 2 --slots 200 --out run"
    code, out, err = meco(f"{line} --agents random --json")
    *learned, random = (row["ratio"] for row in json.loads(out))
    assert code == 0 and "training ppo" in err and "too few to learn much" in err
    assert max(learned) < random
    row = compare(QUEUES, "run", 200, env_kwargs={"horizon": 50}).loc["run"]
    assert row.seeds == 2 and row.ratio == pytest.approx(np.sqrt(np.prod(learned)))
