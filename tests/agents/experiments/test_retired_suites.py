"""Runs that earlier releases stored open whole, with the scores that they had."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from meco_agents import Task, benchmark, load_benchmark
from meco_agents.experiments.benchmark_result import BenchmarkResult
from meco_agents.experiments.shipped import shipped_runs

STORED = Path(__file__).parents[2] / "stored"


@pytest.mark.parametrize(
    "release, suite",
    [(3, "turns-v1"), (3, "joint-v1"), (4, "continuous-v1"), (4, "own")],
)
def test_released_runs_open_with_their_own_scores(release, suite):
    folder = STORED / f"release-{release}"
    result = load_benchmark(folder / "benchmark", suite, baselines=False)
    for name in ("runs", "curves"):
        expected = pd.read_csv(folder / "tables" / f"{suite}-{name}.csv")
        opened = getattr(result, name)[expected.columns]
        pd.testing.assert_frame_equal(opened, expected, check_dtype=False, rtol=1e-12)


@pytest.mark.parametrize(
    "suite, published",
    [("turns-v1", [0.846, 0.416]), ("continuous-v1", [0.749, 0.527]), ("joint-v1", [-0.291])],
)
def test_the_shipped_runs_of_a_retired_suite_keep_their_published_scores(suite, published):
    assert BenchmarkResult(shipped_runs(suite), []).summary().iqm.round(3).tolist() == published


def test_runs_of_a_suite_and_of_its_successor_are_never_mixed(tmp_path, few_test_slots):
    shutil.copytree(STORED / "release-3/benchmark/turns-v1", tmp_path / "turns-v1")
    benchmark({"fixed": lambda *_: "optimal"}, seeds=1, out=tmp_path, tasks="tdma")
    with pytest.raises(ValueError, match="turns-v1 and turns-v2; choose one"):
        load_benchmark(tmp_path)
    for suite, count in [("turns-v1", 2), ("turns-v2", 1)]:
        assert len(load_benchmark(tmp_path, suite, baselines=False).runs) == count


def test_a_released_ratio_that_left_out_infeasible_slots_is_not_shown(tmp_path):
    suite = {"a": Task("MECO-TDMA-v1", {"num_users": 2}, slots=4)}
    benchmark({"mine": lambda *_: "optimal"}, suite, seeds=1, out=tmp_path)
    (path,) = tmp_path.glob("own/*/*.json")
    released = {"format_version": 2, "ratio": 1.01, "feasible": 0.25}
    path.write_text(json.dumps(json.loads(path.read_text()) | released))
    runs = load_benchmark(tmp_path).runs
    assert runs.ratio.isna().all() and runs.feasible.item() == 0.25
