"""What the second release gave and stored stays as it was. Never edit its files."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO

from tests.released import (
    assert_keeps_the_estimates,
    assert_makes_its_env,
    assert_measures_a_sweep_again,
    assert_resumes,
    assert_same_where_nothing_drops,
    read_table,
)
from tests.stored import record_2 as record

RELEASE = Path(__file__).parent / "stored" / "release-2"
ARRAYS = dict(np.load(RELEASE / "episodes.npz"))
WITH_DROPS = (3, 5, 6, 7)  # the release drew such tasks again, or left their energy out


@pytest.mark.parametrize("index", WITH_DROPS)
def test_feasible_slots_keep_their_rewards(index):
    steps = record._single(*record.EPISODES[index])
    assert_same_where_nothing_drops(steps, ARRAYS[f"{index}_single.rewards"])


@pytest.mark.parametrize("index", sorted(set(range(len(record.EPISODES))) - set(WITH_DROPS)))
def test_the_single_and_vector_envs_play_the_released_episodes(index):
    now = record.episodes(index)
    names = [name for name in ARRAYS if name.startswith(f"{index}_")]
    assert len(names) > 20 and set(names) == set(now)
    for name in names:
        assert now[name].dtype == ARRAYS[name].dtype, name
        rounding = 1e-6 if "observation" in name else 1e-12
        np.testing.assert_allclose(now[name], ARRAYS[name], 1e-6, rounding, err_msg=name)


@pytest.mark.parametrize("name", record.TABLES)
@pytest.mark.usefixtures("released_episodes")
def test_compare_gives_the_released_table(name):
    then = read_table(RELEASE / "compare.csv", index_col=["table", "agent"]).loc[name]
    # Under the power limit, the same tasks are dropped, but their energy counts.
    corrected = then.filter(regex="energy|ratio") if name == "power-limit" else ()
    assert_keeps_the_estimates(record.table(name), then, corrected)


@pytest.mark.usefixtures("released_episodes")
def test_players_models_and_saved_policies_play_as_they_did():
    then = read_table(RELEASE / "players.csv", index_col="agent")
    assert_keeps_the_estimates(record.player_table(RELEASE), then)


@pytest.mark.parametrize("name", record.RUNS)
def test_a_released_run_resumes(meco, name):
    assert_resumes(meco, RELEASE / name, "random")


def test_a_released_sweep_is_measured_again(meco):
    now, then = assert_measures_a_sweep_again(meco, RELEASE, record.SWEEP)
    assert_keeps_the_estimates(now, then, ["feasible_draws", "format_version"])


@pytest.mark.parametrize("line", (RELEASE / "specs.jsonl").read_text().splitlines(), ids=len)
def test_a_released_spec_makes_its_env(line):
    assert_makes_its_env(line)


@pytest.mark.usefixtures("released_episodes")
def test_a_solver_and_explain_give_what_they_gave():
    now = record.results()
    for name, value in json.loads((RELEASE / "results.json").read_text()).items():
        assert now[name] == pytest.approx(value, rel=1e-9 if name == "energy" else 1e-6)
    users = pd.read_csv(RELEASE / "explain.csv")
    pd.testing.assert_frame_equal(record.explanation().users, users, rtol=1e-6)


def test_a_released_set_policy_acts_as_it_did_and_learns_on():
    env = gym.make(record.SET_POLICY_ENV[0], **record.SET_POLICY_ENV[1])
    observation = env.reset(seed=0)[0]
    model = PPO.load(RELEASE / "set-policy.zip", env)
    action = model.predict(observation, deterministic=True)[0]
    np.testing.assert_allclose(action, ARRAYS["set-policy"], atol=1e-5)
    assert model.learn(64).num_timesteps == 64
