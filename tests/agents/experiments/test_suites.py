"""The suites are frozen: their test slots, their stored ratios and their shipped runs."""

from itertools import product

import numpy as np
import pytest

from meco_agents import benchmark, compare
from meco_agents.evaluation.batch_runner import play_at_random
from meco_agents.experiments.shipped import shipped_runs
from meco_agents.experiments.suites import SUITES

TASKS = [(suite, task) for suite in SUITES for task in SUITES[suite].tasks]
# The number of test slots, and the ratios of the baseline and of the best reference on them.
PINNED = {
    ("turns-v2", "tdma"): (1000, 1.270373, 1.000053),
    ("turns-v2", "tdma-capped"): (1000, 1.241057, 1.000000),
    ("turns-v2", "tdma-phones"): (1000, 1.179834, 1.000005),
    ("turns-v2", "cells"): (1000, 1.107037, 1.007058),
    ("turns-v2", "cloud"): (1000, 1.147293, 1.002110),
    ("turns-v2", "queues"): (50000, 1.000000, 0.720301),
    ("turns-v2", "graphs"): (10000, 1.043369, 1.000000),
    ("joint-v2", "tdma"): (1000, 1.270373, 1.000000),
    ("joint-v2", "tdma-capped"): (1000, 1.243572, 1.000000),
    ("joint-v2", "tdma-timed"): (1000, 2.041570, 1.000000),
    ("joint-v2", "ofdma"): (1000, 1.096250, 1.000545),
    ("joint-v2", "deferred"): (2040, 1.000000, 0.428439),
    ("continuous-v2", "tdma-capped"): (1000, 1.243572, 1.000000),
    ("continuous-v2", "ofdma"): (1000, 1.096250, 1.000545),
    ("continuous-v2", "buffers"): (20000, 1.305082, 1.000000),
    ("continuous-v2", "battery"): (100000, 1.938041, 1.000000),
}


@pytest.mark.parametrize("suite, name", TASKS)
def test_the_baseline_scores_0_and_the_best_reference_1(suite, name):
    task = SUITES[suite].tasks[name]
    learners = {
        "baseline": lambda make_env, seed, steps: make_env.baseline,
        "best": lambda make_env, seed, steps: make_env.best,
    }
    runs = benchmark(learners, suite, seeds=1, tasks=name, baselines=False).runs
    assert runs.status.tolist() == ["ok", "ok"]
    assert runs.score.tolist() == pytest.approx([0, 1], abs=1e-5)
    slots, *ratios = PINNED[suite, name]
    assert task.trial().schedule().slots == slots
    assert runs.ratio.tolist() == pytest.approx(ratios, abs=1e-6)
    assert SUITES[suite].steps == 100_000


def test_compare_plays_the_test_slots_with_the_documented_seed():
    table = compare("MECO-TDMA-Turns-v0", "offload_all", seed=1_000_003)
    assert table.ratio.item() == pytest.approx(PINNED["turns-v2", "tdma"][1], abs=1e-6)


@pytest.mark.parametrize("suite", SUITES)
def test_an_agent_with_memory_gets_the_same_test_slots(suite):
    trial = next(iter(SUITES[suite].tasks.values())).trial()  # a TDMA task
    short = play_at_random(trial, trial.schedule())
    whole = play_at_random(trial, trial.schedule(allows_short=False))
    assert np.array_equal(short.slot_ids, whole.slot_ids)


@pytest.mark.parametrize(
    "suite, learners",
    [("turns-v2", ["PPO", "DQN"]), ("joint-v2", ["PPO"]), ("continuous-v2", ["PPO", "SAC"])],
)
def test_the_shipped_runs_are_complete_and_kept_the_rules(suite, learners):
    runs = shipped_runs(suite)
    assert {(run.status, run.key.budget) for run in runs} == {("ok", 100_000)}
    shipped = [(run.key.learner, run.key.task, run.key.seed) for run in runs]
    assert sorted(shipped) == sorted(product(learners, SUITES[suite].tasks, range(5)))
    assert all(run.curve["steps"][-1] == run.steps >= 100_000 for run in runs)
