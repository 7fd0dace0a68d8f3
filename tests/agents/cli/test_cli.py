"""`meco list`, `compare` and `solve`, and what all commands share."""

import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from meco_agents import compare
from meco_env import Choice, ReplayChannel, RicianChannel, System, load_slot, solvers
from tests import toy_delay
from tests.ids import (
    BATTERY,
    BUFFERS,
    CLOUD_IDS,
    IDS,
    MODEL_IDS,
    OUR_IDS,
    STABILITY,
    WIRELESS,
    declared,
)

USERS = Path(__file__).parents[3] / "examples" / "users.csv"
EQUAL = "compare --agents equal --slots 30 --json"


def ratio(result):
    assert result[0] == 0, result[2]
    return json.loads(result[1])[0]["ratio"]


def expected(**options):
    return compare("MECO-TDMA-v0", "equal", 30, env_kwargs=options).ratio.item()


def test_list(meco):
    assert all(name in meco("list")[1] for name in IDS)
    assert sorted(row["env"] for row in json.loads(meco("list --json")[1])) == sorted(IDS)


@pytest.mark.parametrize("env_id", OUR_IDS)
def test_compare_prints_and_writes_one_table(meco, env_id):
    short = "--set horizon=5" if env_id in MODEL_IDS and declared(env_id, "horizon") else ""
    code, out, _ = meco(f"compare --env {env_id} {short} --slots 20 --out new/table.csv")
    table = pd.read_csv("new/table.csv")
    first = {BUFFERS: "clairvoyant", BATTERY: "optimal", WIRELESS: "optimal", STABILITY: "lyapunov"}
    first |= {name: "greedy" if "Queues" in name else "refined" for name in CLOUD_IDS}
    first["MECO-TaskGraphs-v0"] = "clairvoyant"
    assert code == 0 and table.agent[0] == first.get(env_id, "pretrained")
    assert table.format_version[0] == 2
    assert f"{table.ratio[0]:.4f}" in out.splitlines()[3]
    assert list(table.filter(regex="ratio$")) == ["ratio"]


def test_compare_reports_the_objective_that_the_problem_states(meco):
    code, out, _ = meco(f"compare --env {toy_delay.ID} --slots 20 --out table.csv")
    table = pd.read_csv("table.csv")
    assert code == 0 and "delay ratio" in out and "median delay" in out and "energy" not in out
    assert f"{table.ratio.iloc[-1]:.4f}" in out and "median_objective" in table


def test_set_and_config_take_the_same_keys(meco):
    Path("s.toml").write_text(
        "num_users = 9\nbits = [1e5, 2e5]\ncpu_speed = {choice = [1e8, 1e9]}\n"
        '[channel]\nmodel = "rician"\nk_factor = 2\n'
    )
    flags = "num_users=4 bits=1e5,2e5 cpu_speed=Choice([1e8,1e9]) channel=rician channel.k_factor=2"
    tasks = {"bits": (1e5, 2e5), "cpu_speed": Choice([1e8, 1e9])}
    wanted = expected(num_users=4, channel=RicianChannel(2), **tasks)
    assert ratio(meco(f"{EQUAL} --set " + " --set ".join(flags.split()))) == wanted
    assert ratio(meco(f"{EQUAL} --config s.toml --set num_users=4")) == wanted


def test_a_trace_with_a_file_a_user_is_rescaled(meco):
    powers = np.random.default_rng(0).integers(-100, -70, (20, 3))
    for user, column in enumerate(powers.T):
        pd.DataFrame({"state": "on", "RSRP": column}).to_csv(f"{user}.csv")
    wanted = pytest.approx(expected(channel=ReplayChannel(10 ** (powers / 10), 1e-6)))
    line = f"{EQUAL} --trace-column RSRP --trace-unit db --trace-slot-column 0"
    line += " --set mean_gain=1e-6 --trace"
    assert ratio(meco(line, "0.csv", "1.csv", "2.csv")) == wanted
    assert ratio(meco(line, "*.csv")) == wanted


def test_solve_gives_the_solvers_numbers(meco):
    code, out, _ = meco("solve --set cloud_cycles=7e9 --out result.csv", USERS)
    slot, table = load_slot(USERS), pd.read_csv("result.csv")
    best = solvers.tdma_optimal(System(cloud_cycles=7e9), slot)
    assert code == 0 and "threshold" in out and "cloud price" in out and "glasses" in out
    np.testing.assert_allclose(table.airtime, best.allocation.airtime)
    sent = table.airtime * 1e7 * np.log2(1 + table.power * slot.gain / 1e-9)
    np.testing.assert_allclose(sent, best.allocation.offloaded_bits)
    assert table.energy @ slot.weight == pytest.approx(best.energy)


def test_names_stay_text(meco):
    text = USERS.read_text().replace("camera", "=1+1").replace("phone", "[bold]x[/]")
    Path("users.csv").write_text(text)
    out = meco("solve users.csv --out result.csv")[1]
    assert "=1+1" in out and "[bold]x[/]" in out
    assert pd.read_csv("result.csv").name.tolist()[:3] == ["'=1+1", "glasses", "[bold]x[/]"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compere", "No such command"),
        ("compare --slots many", "--slots"),
        ("compare --env TDMA", "unknown env 'TDMA'"),
        ("compare --agents optimum", "did you mean 'optimal'"),
        ("compare --set num_users", "KEY=VALUE"),
        ("compare --set num_users=3 bits=5", "unexpected argument 'bits=5'"),
        ("compare --set bandwidth=nan", "bandwidth .* got nan"),
        ("compare --set channel=cell --set channel.radios=3", "did you mean 'radius'"),
        ("compare --config users.csv", "users.csv is not valid TOML"),
        ("compare --trace absent.csv", "absent.csv does not exist"),
        ("compare --trace-unit db", "need --trace"),
        ("compare --out .", "it is a folder"),
        ("solve users.csv --out users.csv", "is also an input"),
        ("solve users.csv --set cloud_cycles=1e6", "infeasible"),
        ("solve users.csv --env MECO-OFDMA-v0", "one TDMA slot"),
        ("train --resume", "needs --out"),
        ("sweep --vary num_users=3,3", "repeated"),
        ("sweep --vary num_users=3,0", "num_users .* got 0"),
        ("sweep --vary num_users=3 --address 127.0.0.1:1", "needs --backend ray"),
    ],
)
def test_a_mistake_is_one_line_and_code_2_and_writes_nothing(meco, line, message):
    Path("users.csv").write_bytes(USERS.read_bytes())
    code, out, err = meco(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert re.search(message, err), err
    assert os.listdir() == ["users.csv"] and Path("users.csv").read_bytes() == USERS.read_bytes()


@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [
        ("tensorboard", "train", "train"),
        ("cvxpy", "compare --env MECO-Deferred-v0 --agents clairvoyant", "clairvoyant"),
        ("ray", "sweep --vary num_users=3 --backend ray", "ray"),
    ],
)
def test_a_missing_extra_is_named(meco, monkeypatch, module, line, extra):
    monkeypatch.setitem(sys.modules, module, None)
    code, _, err = meco(line)
    assert code == 2 and f'"{extra}" extra' in err.splitlines()[-1]


def test_a_failed_write_leaves_the_old_file(meco, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("result.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    code, _, err = meco("solve --out result.csv", USERS)
    assert code == 2 and "No space left" in err
    assert os.listdir() == ["result.csv"] and Path("result.csv").read_text() == "old"
