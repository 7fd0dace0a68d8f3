"""What the third release gave and stored stays as it was. Never edit its files."""

import json
import lzma
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.released import assert_keeps_the_columns, assert_makes_its_env, assert_resumes
from tests.stored import record_3 as record

RELEASE = Path(__file__).parent / "stored" / "release-3"
ARRAYS = dict(np.load(RELEASE / "episodes.npz"))
HEADINGS = json.loads((RELEASE / "headings.json").read_text())
PICKLES = pickle.loads(lzma.decompress((RELEASE / "envs.pickle.xz").read_bytes()))


def released(name):
    return pd.read_csv(RELEASE / "tables" / f"{name}.csv")


def assert_is_the_released_table(now, name):
    assert now.attrs["heading"] == HEADINGS[name]
    assert_keeps_the_columns(now.reset_index(), released(name))


@pytest.mark.parametrize("index", range(len(record.EPISODES)))
def test_the_single_and_vector_envs_play_the_released_episodes(index):
    now = record.episodes(index)
    names = [name for name in ARRAYS if name.startswith(f"{index}_")]
    assert len(names) > 10 and set(names) == set(now)
    for name in names:
        assert now[name].dtype == ARRAYS[name].dtype, name
        rounding = 1e-6 if "observation" in name else 1e-12
        np.testing.assert_allclose(now[name], ARRAYS[name], 1e-6, rounding, err_msg=name)


@pytest.mark.filterwarnings("ignore:the scenario is outside the range")
@pytest.mark.parametrize("name", record.TABLES)
def test_compare_gives_the_released_table(name):
    assert_is_the_released_table(record.table(name), name)


@pytest.mark.parametrize("name", record.PER_SLOT_AGENTS)
def test_compare_gives_the_released_rows_of_episodes(name):
    assert_is_the_released_table(record.per_slot_table(name), f"{name}-per-slot")


def test_a_released_run_plays_as_it_did():
    assert_is_the_released_table(record.trained_table(RELEASE, "run"), "run")


def assert_only_widens_the_intervals_of_seeds(now, then):
    """The released interval of a folder of seeds left out the variation of the test episodes."""
    of_seeds = then.seeds.notna()
    corrected = then.copy()
    for end, is_wider in ("_low$", np.less_equal), ("_high$", np.greater_equal):
        ends = then.filter(regex=end).columns
        assert is_wider(now.loc[of_seeds, ends], then.loc[of_seeds, ends]).all(axis=None)
        corrected.loc[of_seeds, ends] = now.loc[of_seeds, ends]
    pd.testing.assert_frame_equal(now[then.columns], corrected, check_dtype=False, atol=0)


def test_a_released_folder_of_seeds_plays_as_one_agent():
    now = record.trained_table(RELEASE, "seeds")
    assert now.attrs["heading"] == HEADINGS["seeds"]
    assert_only_widens_the_intervals_of_seeds(now.reset_index(), released("seeds"))


def test_a_released_run_resumes(meco):
    assert_resumes(meco, RELEASE / "run", "local")


def test_a_released_sweep_with_seeds_computes_its_points_again(meco):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)
    for first_report in ("0 of 2 points done", "2 of 2 points done"):
        code, _, err = meco(f"{record.SWEEP} --out sweep")
        assert code == 0 and re.findall(r"\d+ of 2 points done", err)[0] == first_report
        now, then = (pd.read_csv(folder / "sweep/sweep.csv") for folder in (Path(), RELEASE))
        assert_only_widens_the_intervals_of_seeds(now, then)


@pytest.mark.parametrize("line", (RELEASE / "specs.jsonl").read_text().splitlines(), ids=len)
def test_a_released_spec_makes_its_env(line):
    assert_makes_its_env(line)


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickled_env_or_agent_plays_on_as_it_did(name):
    pickled, (observations, rewards, *ends) = PICKLES[name]
    env, agent = pickle.loads(pickled)
    new_observations, new_rewards, *new_ends = record.play(env, record.STEPS_AFTER, agent)
    np.testing.assert_allclose(new_observations, observations, 1e-6, 1e-6)
    np.testing.assert_allclose(new_rewards, rewards, 1e-6, 1e-6 if agent else 1e-12)
    assert np.any(ends) and np.array_equal(new_ends, ends)
