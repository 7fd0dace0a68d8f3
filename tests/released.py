"""Checks that the tests of each release's stored files share."""

import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

_FIRST_BLOCK = 18  # slots; after it, the tasks that a release drew again shifted its draws


def read_table(path, **options):
    """A released CSV table, with its ratio under the one name that tables have."""
    table = pd.read_csv(path, **options)
    if "energy_ratio" in table:
        table = table.drop(columns="ratio", errors="ignore")
    return table.rename(columns={"energy_ratio": "ratio"})


def assert_same_where_nothing_drops(steps, released_rewards):
    """In a scenario with infeasible slots, the first slots that are feasible keep their rewards."""
    same, rewards, slots = 0, [], 0
    for (_, reward, *_, info), released in zip(steps, released_rewards, strict=False):
        rewards.append((reward, released))
        if "dropped_users" not in info:  # a turn within a slot
            continue
        if not info["dropped_users"]:
            np.testing.assert_allclose(*zip(*rewards, strict=True), 1e-6, 1e-12)
            same += 1
        rewards, slots = [], slots + 1
        if slots == _FIRST_BLOCK:
            break
    assert same > 0


def assert_keeps_the_estimates(now, then, corrected=()):
    """Released columns keep their names, values and order, except for what was corrected.

    That is each interval, each row with an infeasible slot, and the columns in `corrected`.
    """
    assert list(now.index) == list(then.index)
    if "feasible" in then:
        now, then = now[then.feasible == 1], then[then.feasible == 1]
    left_out = [*then.filter(regex="_(low|high)$"), *corrected]
    then = then.drop(columns=left_out, errors="ignore").dropna(axis=1, how="all")
    now = now.replace("", np.nan)
    assert [name for name in now if name in then] == list(then)
    pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, rtol=1e-5, atol=0)


def assert_measures_a_sweep_again(meco, release, command):
    """A released sweep's points stay on disk, and are measured again. Return the two tables."""
    shutil.copytree(release, ".", dirs_exist_ok=True)
    for flag, first_report in (("", "0 of 2 points done"), ("--resume", "2 of 2 points done")):
        code, _, err = meco(f"{command} --out sweep {flag}")
        assert code == 0 and re.findall(r"\d+ of 2 points done", err)[0] == first_report
        assert "0.3 or earlier" not in err
    assert (
        Path("sweep/earlier/1/sweep.csv").read_bytes() == (release / "sweep/sweep.csv").read_bytes()
    )
    for point in (release / "sweep/points").iterdir():
        assert Path("sweep/points", point.name).read_bytes() == point.read_bytes()
    return pd.read_csv("sweep/sweep.csv"), read_table(release / "sweep/sweep.csv")


def assert_resumes(meco, folder, agent):
    """A copy of a run's folder trains on, and keeps its curve so far."""
    shutil.copytree(folder, "run")
    curve = read_table("run/curve.csv").assign(format_version=2)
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
