"""What the third release gave and stored stays as it was. Never edit its files."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.released import (
    assert_keeps_the_estimates,
    assert_makes_its_env,
    assert_measures_a_sweep_again,
    assert_resumes,
    read_table,
)
from tests.stored import record_3 as record

RELEASE = Path(__file__).parent / "stored" / "release-3"
ARRAYS = dict(np.load(RELEASE / "episodes.npz"))
HEADINGS = json.loads((RELEASE / "headings.json").read_text())
QUEUES_NOTE = re.compile("Mean latency")


def released(name):
    return read_table(RELEASE / "tables" / f"{name}.csv")


def assert_is_the_released_table(now, name):
    # In Queues, the latency counts the dropped tasks, and the heading's note says so.
    in_queues = QUEUES_NOTE.search(HEADINGS[name])
    heading = HEADINGS[name][: in_queues.start()] if in_queues else HEADINGS[name]
    heading = heading.replace("episodes of 1 slot", "independent slots")
    assert now.attrs["heading"].startswith(heading)
    corrected = ["mean_latency"] if in_queues else []
    assert_keeps_the_estimates(now.reset_index(), released(name), corrected)


@pytest.mark.parametrize("index", range(len(record.EPISODES)))
def test_the_single_and_vector_envs_play_the_released_episodes(index):
    now = record.episodes(index)
    names = [name for name in ARRAYS if name.startswith(f"{index}_")]
    assert len(names) > 10 and set(names) == set(now)
    for name in names:
        if record.EPISODES[index][0] == record.QUEUES and name.endswith(".latency"):
            deadline = record.EPISODES[index][1].get("deadline", 1.0)
            dropped = ARRAYS[name.replace(".latency", ".dropped")]
            np.testing.assert_allclose(now[name], np.where(dropped, deadline, ARRAYS[name]), 1e-6)
            continue
        assert now[name].dtype == ARRAYS[name].dtype, name
        rounding = 1e-6 if "observation" in name else 1e-12
        np.testing.assert_allclose(now[name], ARRAYS[name], 1e-6, rounding, err_msg=name)


@pytest.mark.filterwarnings("ignore:the scenario is outside the range")
@pytest.mark.parametrize("name", record.TABLES)
@pytest.mark.usefixtures("released_episodes")
def test_compare_gives_the_released_table(name):
    assert_is_the_released_table(record.table(name), name)


@pytest.mark.parametrize("name", record.PER_SLOT_AGENTS)
@pytest.mark.usefixtures("released_episodes")
def test_compare_gives_the_released_rows_of_episodes(name):
    assert_is_the_released_table(record.per_slot_table(name), f"{name}-per-slot")


def test_a_released_run_plays_as_it_did():
    assert_is_the_released_table(record.trained_table(RELEASE, "run"), "run")


def test_a_released_folder_of_seeds_plays_as_one_agent():
    assert_is_the_released_table(record.trained_table(RELEASE, "seeds"), "seeds")


def test_a_released_run_resumes(meco):
    assert_resumes(meco, RELEASE / "run", "local")


def test_a_released_sweep_with_seeds_is_measured_again(meco):
    now, then = assert_measures_a_sweep_again(meco, RELEASE, record.SWEEP)
    then = then[[name for name in now if name in then]]  # a sweep has its own order of columns
    assert {"ratio", "objective", "mean_energy", "dropped"} <= set(then)
    assert_keeps_the_estimates(now, then, ["format_version", "mean_latency"])


@pytest.mark.parametrize("line", (RELEASE / "specs.jsonl").read_text().splitlines(), ids=len)
def test_a_released_spec_makes_its_env(line):
    assert_makes_its_env(line)
