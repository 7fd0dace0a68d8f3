"""Files that another program has open, which Windows refuses to replace or delete."""

import math
import os
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from meco_agents import in_use
from meco_agents.files import read_archive, write_archive
from meco_agents.policies.seeds import load_seeds
from meco_agents.training import run_folder

SMALL = "--agents equal --slots 5 --set num_users=2"


@pytest.fixture
def held(monkeypatch):
    """A dict from a file's name to the number of times that it will still be refused."""
    refusals = {}

    def refusing(function, position):
        def call(*paths, **options):
            path = Path(paths[position])
            if path.exists() and refusals.get(path.name, 0) > 0:
                refusals[path.name] -= 1
                raise PermissionError(13, "Access is denied")
            return function(*paths, **options)

        return call

    monkeypatch.setattr(os, "replace", refusing(os.replace, 1))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink, 0))
    monkeypatch.setattr(in_use, "time", SimpleNamespace(sleep=lambda seconds: None))
    return refusals


@pytest.mark.filterwarnings("always::UserWarning")
def test_training_goes_on_while_its_curve_is_open(meco, held):
    held.update({"curve.csv": math.inf, "curve.png": math.inf, "checkpoint.npz": 3})
    train = f"train --algo a2c --steps 40 --out runs/seed-0 {SMALL}"
    code, _, err = meco(train)
    assert code == 0 and err.count("curve.csv is open") == err.count("curve.png is open") == 1
    run = Path("runs/seed-0")
    curve = read_archive(run / "checkpoint.npz", "checkpoint", 2)[0]["curve"]
    steps = [row["steps"] for row in curve]
    assert pd.read_csv(run / "curve.csv").steps.tolist() == [0]
    assert pd.read_csv(run / "curve.new1.csv").steps.tolist() == steps and steps[-1] >= 40
    assert list(load_seeds(Path("runs")).policies) == [0]

    code, _, err = meco(f"{train} --overwrite")
    assert code == 2 and "curve.csv is open" in err and (run / "policy.npz").exists()

    held.clear()
    assert meco(f"{train} --resume")[0] == 0
    assert pd.read_csv(run / "curve.csv").steps.tolist() == steps
    assert not list(run.glob("*.new*")) + list(run.glob("*.partial"))


def test_a_curve_from_a_remote_worker_is_kept_if_its_copy_is_open_too(tmp_path, held):
    run_folder.unpack(tmp_path, {"curve.csv": b"0"})
    held.update({"curve.csv": math.inf, "curve.new1.csv": math.inf})
    for content in (b"1", b"2", b"3"):
        with pytest.warns(UserWarning, match="curve.new"):
            run_folder.unpack(tmp_path, {"curve.csv": content})
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["0", "1", "3"]


@pytest.mark.filterwarnings("always::UserWarning")
@pytest.mark.parametrize("line", ["compare --out sweep.csv", "sweep --vary bits=1e4 --out ."])
def test_a_result_goes_beside_an_open_table_and_replaces_nothing(meco, held, line):
    for name in ("sweep.csv", "sweep.new1.csv"):
        Path(name).write_text("old")
    held["sweep.csv"] = math.inf
    code, _, err = meco(f"{line} {SMALL}")
    assert code == 0 and "sweep.new2.csv" in err
    assert pd.read_csv("sweep.new2.csv").agent.tolist() == ["equal"]
    assert Path("sweep.csv").read_text() == Path("sweep.new1.csv").read_text() == "old"


def test_an_archive_that_stays_in_use_is_an_error_and_is_kept(tmp_path, held):
    path = tmp_path / "policy.npz"
    path.write_text("old")
    held["policy.npz"] = math.inf
    with pytest.raises(OSError, match="is open in another program"):
        write_archive(path, {}, {})
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
