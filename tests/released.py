"""Checks that the tests of each release's stored files share."""

import shutil

import gymnasium as gym
import numpy as np
import pandas as pd


def assert_keeps_the_columns(now, then):
    """Released columns keep their names, values and order. New ones may follow them."""
    then = then.dropna(axis=1, how="all")
    now = now.replace("", np.nan).dropna(axis=1, how="all")
    assert list(now.columns[: len(then.columns)]) == list(then.columns)
    pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, rtol=1e-5, atol=0)


def assert_resumes(meco, folder, agent):
    """A copy of a run's folder trains on, and keeps its curve so far."""
    shutil.copytree(folder, "run")
    curve = pd.read_csv("run/curve.csv")
    steps = int(curve.steps.iloc[-1]) + 500
    assert meco(f"train --resume --out run --steps {steps} --slots 5 --agents {agent}")[0] == 0
    longer = pd.read_csv("run/curve.csv")
    pd.testing.assert_frame_equal(longer.head(len(curve)), curve)
    assert longer.steps.iloc[-1] >= steps


def assert_makes_its_env(line):
    """A stored spec with four users makes the env and the vector env of its id."""
    spec = gym.envs.registration.EnvSpec.from_json(line)
    expected = gym.make(spec.id, num_users=4).reset(seed=0)[0]
    assert gym.make(spec).reset(seed=0)[0].tolist() == expected.tolist()
    assert gym.make_vec(spec, 2).reset(seed=0)[0][0].tolist() == expected.tolist()
