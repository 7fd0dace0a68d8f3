"""A folder of seeds is one agent, and bad runs in it are not averaged."""

import json
import math
import shutil
import statistics
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from meco_agents import compare, explain, make_agent, sweep
from meco_agents.evaluation.over_seeds import ratio_over_seeds
from meco_agents.evaluation.results import Sums
from meco_agents.policies.saved import load_policy

ENV = "MECO-TDMA-v0"
STORED = load_policy(Path(__file__).parents[2] / "stored/run-v1")


def write_run(number, done=100, seconds=1.0, **settings):
    rng = np.random.default_rng([number, done])
    weights = {
        name: (array + rng.normal(0, 0.1, array.shape)).astype(np.float32)
        for name, array in STORED.weights.items()
    }
    training = STORED.training | {"seed": number, "steps": 100, "minutes": None} | settings
    replace(STORED, weights=weights, training=training).save(Path(f"runs/seed-{number}/policy.npz"))
    Path(f"runs/seed-{number}/curve.csv").write_text(f"steps,seconds\n0,0\n{done},{seconds}\n")


@pytest.fixture(autouse=True)
def three_seeds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(3):
        write_run(seed)


def test_the_row_is_the_mean_and_interval_of_its_runs():
    table = compare(ENV, {"mine": "runs", "optimal": "optimal"}, slots=10)
    alone = compare(ENV, [f"runs/seed-{seed}" for seed in range(3)], slots=10)
    logs = [math.log(ratio) for ratio in alone.ratio]
    mean, margin = statistics.mean(logs), 4.302653 * statistics.stdev(logs) / math.sqrt(3)
    found = table.loc["mine", ["ratio", "ratio_low", "ratio_high"]].tolist()
    assert margin > 0 and found[0] == pytest.approx(math.exp(mean))
    assert math.log(found[2] / found[0]) >= margin * (1 - 1e-6)  # that of the seeds alone
    slots = compare(ENV, "runs", slots=10, per_slot=True).groupby("training_seed").ratio
    runs = [Sums(np.log(ratios.to_numpy()), np.ones(10)) for _, ratios in slots]
    assert found == pytest.approx(ratio_over_seeds(runs))  # test_seed_lists.py checks that formula
    assert table.seeds["mine"] == 3 and math.isnan(table.seeds["optimal"])
    by_slot = compare(ENV, "runs", slots=2, per_slot=True)
    assert by_slot.training_seed.tolist() == [0, 0, 1, 1, 2, 2]


def test_sweeps_agree_and_notice_a_changed_run(meco, no_drawing):
    line = f"sweep --env {ENV} --vary num_users=4 --agents runs --slots 5 --json"
    (before,) = json.loads(meco(line)[1])
    write_run(2, done=101)
    (after,) = json.loads(meco(line)[1])
    expected = compare(ENV, "runs", 5, env_kwargs={"num_users": 4}).loc["runs"]
    assert before["ratio"] != after["ratio"] == expected.ratio
    assert after["ratio_low"] == expected.ratio_low and after["seeds"] == 3
    table = sweep(ENV, Path("runs"), {"num_users": [4]}, slots=5).table
    pd.testing.assert_frame_equal(table, pd.DataFrame([after]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: write_run(1, done=50), r"unfinished runs \(seed-1\).*--resume"),
        (lambda: write_run(1, steps=None), "unfinished"),
        (lambda: write_run(1, steps=None, minutes=1, seconds=30), "unfinished"),
        (lambda: Path("runs/seed-2/policy.npz").unlink(), r"unfinished runs \(seed-2\)"),
        (lambda: write_run(1, algo="a2c"), "not alike.*algo"),
        (lambda: write_run(1, done=200, steps=200), "not alike.*steps"),
        (lambda: write_run(1, seed=0), "copies"),
    ],
)
def test_unfinished_or_unlike_runs_are_refused(spoil, message):
    spoil()
    with pytest.raises(ValueError, match=message):
        compare(ENV, "runs", slots=2)


def test_a_lost_curve_and_a_single_seed_are_reported():
    Path("runs/seed-1/curve.csv").unlink()
    with pytest.warns(UserWarning, match="not known whether that run finished"):
        compare(ENV, "runs", slots=2)
    for seed in (1, 2):
        shutil.rmtree(f"runs/seed-{seed}")
    with pytest.warns(UserWarning, match="one seed gives no interval"):
        assert compare(ENV, "runs", slots=2).ratio_low.isna().all()


def test_where_one_policy_is_needed_the_error_names_one():
    for call in (lambda: explain(ENV, "runs"), lambda: make_agent("runs", gym.make(ENV))):
        with pytest.raises(ValueError, match="one policy is needed here; try runs.seed-0"):
            call()
