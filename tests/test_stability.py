"""What a release gave and stored stays as it was. Add a new id or format; never edit these."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from tests.ids import every_id

STORED = Path(__file__).parent / "stored"


def fingerprint(env_id):
    """Sums of the observations and of the rewards over an episode of fixed actions."""
    env = gym.make(env_id)
    env.reset(seed=0)
    size = env.action_space.shape[0]
    steps = [env.step(np.sin(step + np.arange(size))) for step in range(100)]
    observations = np.array([step[0] for step in steps], float)
    return [np.abs(observations).sum(), observations.sum(), sum(step[1] for step in steps)]


@every_id
def test_an_id_keeps_its_draws_observations_and_rewards(env_id):
    released = json.loads((STORED / "fingerprints.json").read_text())
    assert fingerprint(env_id) == pytest.approx(released[env_id], rel=1e-5)


def test_a_version_1_run_opens_plays_as_it_did_and_resumes(meco):
    shutil.copytree(STORED / "run-v1", "run")
    then = pd.read_csv("run/compare.csv")
    now = json.loads(meco("compare --set num_users=3 --agents run --slots 20 --json")[1])
    assert now[0]["energy_ratio"] == pytest.approx(then.energy_ratio[0], rel=1e-4)
    curve = pd.read_csv("run/curve.csv")
    assert meco("train --resume --out run --steps 3000 --slots 5 --agents random")[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv("run/curve.csv").head(len(curve)), curve)
