"""What a release gave and stored stays as it was. Add a new id or format; never edit these."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from meco_agents import compare
from tests.released import (
    assert_keeps_the_estimates,
    assert_makes_its_env,
    assert_measures_a_sweep_again,
    assert_resumes,
    assert_same_where_nothing_drops,
    read_table,
)
from tests.stored import record

STORED = Path(__file__).parent / "stored"
RELEASE = STORED / "release-1"
ARRAYS = dict(np.load(RELEASE / "episodes.npz"))
RELEASED_IDS = [env_id for env_id, options in record.EPISODES if not options]
# The release drew the tasks of an infeasible slot again. These scenarios have such slots.
CAPPED_IDS = [env_id for env_id in RELEASED_IDS if "Capped" in env_id]
WITH_DROPS = (1, 5, 7, 11)
FIXED_DEVICES_AND_CAP = 8  # it drew trial tasks first, so not even the first slot is the same
SHIPPED_THEN = {
    "MECO-TDMA-v0": "tdma-penalize",
    "MECO-TDMA-Capped-v0": "tdma-capped",
    "MECO-TDMA-Timed-v0": "tdma-timed",
    "MECO-OFDMA-v0": "ofdma",
    "MECO-OFDMA-Capped-v0": "ofdma-capped",
    "MECO-Deferred-v0": "deferred",
}


def fingerprint(env_id):
    """Sums of the observations and of the rewards over an episode of fixed actions."""
    env = gym.make(env_id)
    env.reset(seed=0)
    size = env.action_space.shape[0]
    steps = [env.step(np.sin(step + np.arange(size))) for step in range(100)]
    observations = np.array([step[0] for step in steps], float)
    return [np.abs(observations).sum(), observations.sum(), sum(step[1] for step in steps)]


@pytest.mark.parametrize("env_id", [name for name in RELEASED_IDS if name not in CAPPED_IDS])
def test_an_id_keeps_its_draws_observations_and_rewards(env_id):
    released = json.loads((STORED / "fingerprints.json").read_text())
    assert fingerprint(env_id) == pytest.approx(released[env_id], rel=1e-5)


def test_a_version_1_run_opens_plays_as_it_did_and_resumes(meco):
    shutil.copytree(STORED / "run-v1", "run")
    then = read_table("run/compare.csv")
    now = json.loads(
        meco("compare --env MECO-TDMA-v0 --set num_users=3 --agents run --slots 20 --json")[1]
    )
    assert now[0]["ratio"] == pytest.approx(then.ratio[0], rel=1e-4)
    shutil.rmtree("run")
    assert_resumes(meco, STORED / "run-v1", "random")


@pytest.mark.parametrize("index", WITH_DROPS)
def test_feasible_slots_keep_their_rewards(index):
    steps = record._single(*record.EPISODES[index])
    assert_same_where_nothing_drops(steps, ARRAYS[f"{index}_single.rewards"])


@pytest.mark.parametrize(
    "index", sorted(set(range(len(record.EPISODES))) - {*WITH_DROPS, FIXED_DEVICES_AND_CAP})
)
def test_every_face_plays_the_released_episodes(index):
    now = record.episodes(index)
    names = [name for name in ARRAYS if name.startswith(f"{index}_")]
    assert len(names) > 20
    for name in names:
        assert now[name].dtype == ARRAYS[name].dtype, name
        rounding = 1e-6 if "observation" in name else 1e-12
        np.testing.assert_allclose(now[name], ARRAYS[name], 1e-6, rounding, err_msg=name)


@pytest.mark.parametrize("env_id", RELEASED_IDS)
@pytest.mark.usefixtures("released_episodes")
def test_compare_gives_the_released_table(env_id):
    then = read_table(RELEASE / "compare.csv", index_col=["env", "agent"]).loc[env_id]
    shipped = RELEASE / "pretrained" / f"{SHIPPED_THEN[env_id]}.npz"
    now = record.table(
        env_id, {name: shipped if name == "pretrained" else name for name in then.index}
    )
    assert list(record.table(env_id).index) == list(then.index)
    if "lookahead" in then.index:  # it was corrected
        assert now.ratio["lookahead"] < then.ratio["lookahead"]
        now, then = now.drop("lookahead"), then.drop("lookahead")
    if env_id in CAPPED_IDS:  # the slots differ, but a ratio depends little on them
        assert "dropped" in now
        best = then.ratio[then.feasible == 1].idxmin()
        assert now.ratio[best] == pytest.approx(then.ratio[best], abs=1e-3)
    else:
        assert_keeps_the_estimates(now, then)


@pytest.mark.parametrize("name", record.RUNS)
def test_a_released_run_resumes(meco, name):
    assert_resumes(meco, RELEASE / name, "random")


def test_a_released_sweep_is_measured_again(meco):
    now, then = assert_measures_a_sweep_again(meco, RELEASE, f"{record.SWEEP} --env MECO-TDMA-v0")
    assert then.status.tolist()[:2] == ["infeasible"] * 2 and (now.status == "ok").all()
    assert now.agent.equals(then.agent) and (now.dropped[:2] > 0.5).all()


@pytest.mark.parametrize("line", (RELEASE / "specs.jsonl").read_text().splitlines(), ids=len)
def test_a_released_spec_makes_its_env(line):
    assert_makes_its_env(line)


@pytest.mark.parametrize("env_id", record.MODELS)
def test_a_released_set_policy_acts_as_it_did_and_learns_on(env_id):
    env = gym.make(env_id, **record.MODELS[env_id])
    model = PPO.load(RELEASE / f"{env_id}.zip", env)
    action = model.predict(env.reset(seed=0)[0], deterministic=True)[0]
    np.testing.assert_allclose(action, ARRAYS[env_id], atol=1e-5)
    by_path = compare(env, {"path": RELEASE / f"{env_id}.zip", "loaded": model}, 5)
    np.testing.assert_array_equal(*by_path[["ratio", "feasible"]].to_numpy())
    assert model.learn(64).num_timesteps == 64
