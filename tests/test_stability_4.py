"""What the fourth release gave and stored stays as it was. Never edit its files."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO

from meco_agents import compare, to_latex
from meco_agents.policies.saved import load_policy
from meco_agents.training.run_folder import read_run
from tests.released import assert_makes_its_env, assert_resumes
from tests.stored import record_4 as record
from tests.stored import record_4_mlp

RELEASE = Path(__file__).parent / "stored" / "release-4"
ARRAYS = dict(np.load(RELEASE / "episodes.npz"))
RATIOS = json.loads((RELEASE / "ratios.json").read_text())
KEPT = {
    "run-bandwidth": {"noise_power": 1e-9},
    "run-buffers": {"noise_power": 1e-9},
    "run-deadline": {"drop_cost": 2.0},
}


@pytest.mark.parametrize("index", range(len(record.EPISODES)))
def test_the_single_and_vector_envs_play_the_released_episodes(index):
    now = record.episodes(index)
    names = [name for name in ARRAYS if name.startswith(f"{index}_")]
    assert len(names) > 10
    for name in names:
        rounding = 1e-6 if "observation" in name else 1e-12
        np.testing.assert_allclose(now[name], ARRAYS[name], 1e-6, rounding, err_msg=name)


@pytest.mark.parametrize("line", (RELEASE / "specs.jsonl").read_text().splitlines(), ids=len)
def test_a_released_spec_makes_its_env(line):
    assert_makes_its_env(line)


@pytest.mark.parametrize("name", KEPT)
def test_a_released_run_and_its_policy_keep_their_scenario(name):
    settings = read_run(RELEASE / name).settings
    assert settings == record.RUNS[name][1] | KEPT[name]
    assert load_policy(RELEASE / name).training["settings"] == settings
    ratio = record.trained_table(RELEASE, name, settings).ratio.iloc[0]
    assert ratio == pytest.approx(RATIOS[name], rel=1e-5)


def test_a_released_run_resumes_with_its_noise(meco, no_drawing):
    assert_resumes(meco, RELEASE / "run-bandwidth", "offload_all")
    assert read_run(Path("run")).settings["noise_power"] == 1e-9
    assert load_policy(Path("run")).training["settings"]["noise_power"] == 1e-9


def test_a_released_run_on_a_whole_trace_resumes_and_is_not_tested_on_it(meco, no_drawing):
    shutil.copytree(RELEASE / "run-trace", "run")
    stored = json.loads(Path("run/settings.json").read_text())
    stored["run"]["settings"]["trace"] = [str(RELEASE / "trace.csv")]  # it is an absolute path
    Path("run/settings.json").write_text(json.dumps(stored))
    code, out, err = meco("train --resume --out run --steps 8000 --slots 5 --trace-column ue*")
    assert code == 0 and not out and "none is left for a test" in err


def test_a_released_set_policy_plays_as_it_did():
    env = gym.make("MECO-TDMA-v1", num_users=4)
    table = compare(env, [PPO.load(RELEASE / "set-policy.zip", env)], 30, 3)
    assert table.ratio.iloc[0] == pytest.approx(RATIOS["set-policy"], rel=1e-5)


def test_a_released_mlp_policy_acts_as_it_did_and_learns_on():
    model = PPO.load(RELEASE / "mlp-policy.zip", gym.make(record_4_mlp.ENV_ID, num_users=4))
    then = json.loads((RELEASE / "mlp-policy.json").read_text())
    assert record_4_mlp.first_action(model) == pytest.approx(then, abs=1e-5)
    assert model.learn(64).num_timesteps == 64


@pytest.mark.parametrize("name", ["sweep-bandwidth/sweep.csv", "../release-1/compare.csv"])
def test_a_released_table_is_typeset_with_its_ratio_once(name):
    table = pd.read_csv(RELEASE / name)
    latex = to_latex(table)
    ratio = table.energy_ratio[table.feasible == 1].max()
    assert latex.count("Energy ratio") == latex.count(r"\caption") and "Ratio" not in latex
    assert (f"{ratio:.3f}" if ratio < 10 else f"{ratio:.1f}") in latex
