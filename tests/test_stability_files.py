"""Runs and sweeps for which the fourth release guessed how to read a file still open."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from meco_agents.policies.old_settings import upgraded
from meco_agents.policies.saved import load_policy
from meco_agents.training.run_folder import read_run
from tests.stored.record_4_files import SWEEP, TURNS

STORED = Path(__file__).parent / "stored" / "release-4" / "guessed"
TRACE = "--trace-slot-column time --trace-user-column user --trace-missing hold"
BITS = "--set bits.slot_column=time --set bits.user_column=user"
RESUME = "train --resume --slots 5 --agents random --out"


@pytest.fixture(autouse=True)
def stored(meco, no_drawing):
    """A copy, whose runs find their files. They stored absolute paths."""
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    for path in Path().glob("run-*/settings.json"):
        path.write_text(path.read_text().replace("/tmp/release-4-guessed/", ""))


def test_a_policy_plays_without_its_files(meco):
    Path("log.csv").unlink()
    for settings in (
        read_run(Path("run-log")).settings,
        load_policy(Path("run-log")).training["settings"],
    ):
        assert settings["trace_column"] == "rsrp" and not any("layout" in key for key in settings)
    for command in ("compare", "sweep --vary slot_duration=0.1,0.2"):
        assert meco(f"{command} --env {TURNS} --set num_users=2 --agents run-log --slots 5")[0] == 0


def test_a_list_of_columns_stays_a_list():
    settings = upgraded({"settings": {"trace_column": "a, b", "bits.column": "c"}})["settings"]
    assert settings == {"trace_column": ["a", "b"], "bits.column": "c"}


@pytest.mark.parametrize(
    ("run", "asked", "right", "wrong"),
    [
        ("run-log", "bits.slot_column", f"{TRACE} {BITS}", "--trace-missing zero"),
        ("run-log", "bits.slot_column", f"{TRACE} {BITS}", "--trace-column sinr"),
        (
            "run-tracks",
            "tracks_user_column",
            "--set tracks_user_column=id",
            "--set tracks_x_column=y --set tracks_y_column=x",
        ),
    ],
)
def test_resuming_asks_for_the_flags_and_checks_them(meco, run, asked, right, wrong):
    before = {path: path.read_bytes() for path in Path(run).iterdir()}
    code, _, err = meco(f"{RESUME} {run}")
    assert code == 2 and asked in err and "--resume takes the flags" in err
    code, _, err = meco(f"{RESUME} {run} {right} {wrong}")
    assert code == 2 and "may give other values" in err
    assert all(path.read_bytes() == content for path, content in before.items())

    assert meco(f"{RESUME} {run} {right}")[0] == 0
    assert read_run(Path(run)).checksum
    assert meco(f"{RESUME} {run}")[0] == 0


def test_trust_files_resumes_where_the_values_cannot_be_checked(meco):
    assert meco(f"{RESUME} run-log {TRACE} {BITS} --trace-column sinr --trust-files")[0] == 0


def test_a_sweep_reuses_its_points_only_for_the_same_values(meco):
    then = pd.read_csv("sweep/sweep.csv")
    code, _, err = meco(f"{SWEEP} --resume")
    assert code == 2 and "--trace-slot-column" in err
    assert "reusing 2 of 2" in meco(f"{SWEEP} --resume {TRACE}")[2]
    assert pd.read_csv("sweep/sweep.csv").energy.tolist() == then.energy.tolist()
    assert "reusing 0 of 2" in meco(f"{SWEEP} --resume {TRACE.replace('hold', 'zero')}")[2]
