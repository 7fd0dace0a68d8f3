"""A Replay's columns and unit on the command line and in TOML."""

import json
from pathlib import Path

import numpy as np
import pytest

from meco_agents.cli.options import read_settings
from meco_agents.settings import env_kwargs, parse_value

SIZES = np.array([[1e4, 2e4], [3e4, 5e4], [7e4, 4e4]])
CYCLES = np.array([[500, 900], [700, 600], [800, 1000]])
KEYS = "slot_column=when, user_column=who"
COMPARE = "compare --agents equal --slots 5"


@pytest.fixture(autouse=True)
def log(meco):
    rows = [f"{t},u{k},{SIZES[t, k]},{CYCLES[t, k]}" for t in range(3) for k in range(2)]
    Path("log.csv").write_text("\n".join(["when,who,Size,Work", *rows, ""]))


@pytest.mark.parametrize(
    "assignments",
    [
        [f"bits=Replay(log.csv, column=Size, unit=linear, {KEYS})"],
        ["bits=Replay('log.csv',column=\"Size\",slot_column=0,user_column=1,unit=None)"],
        [f"bits=Replay(load_gains('log.csv', column=2, {KEYS}))"],
        ["bits.column=Size", "bits.user_column=who", "bits.replay=log.csv", "bits.slot_column=0"],
        ["bits.column=Size", f"bits=Replay(log.csv, {KEYS})"],
    ],
)
def test_each_spelling_reads_its_own_column(assignments):
    settings = read_settings([*assignments, f"cycles_per_bit=Replay(log.csv, column=Work, {KEYS})"])
    assert settings["bits"] == {"replay": "log.csv"}  # all that an older release looks at
    options = env_kwargs(json.loads(json.dumps(settings)))
    assert options.keys() == {"bits", "cycles_per_bit"}
    np.testing.assert_array_equal(options["bits"].table, SIZES)
    np.testing.assert_array_equal(options["cycles_per_bit"].table, CYCLES)


@pytest.mark.parametrize(
    "text",
    [
        '[bits]\nreplay = "../log.csv"\ncolumn = "Size"\nslot_column = 0\nuser_column = "who"',
        f'bits = "Replay(../log.csv, column=Size, {KEYS})"',
    ],
)
def test_toml_and_its_overrides(text):
    config = Path("in/s.toml")
    config.parent.mkdir()
    config.write_text(text)
    for assignments, table in (([], SIZES), (["bits.column=Work"], CYCLES)):
        options = env_kwargs(read_settings(assignments, config))
        np.testing.assert_array_equal(options["bits"].table, table)
    replaced = read_settings(["bits.unit=db", "bits=Replay(b.csv)"], config)
    assert replaced == {"bits": {"replay": "b.csv"}, "bits.unit": "db"}
    assert read_settings(["bits=1e5"], config) == {"bits": 1e5}
    assert read_settings(["bits.replay=other.csv"], config)["bits.column"] == "Size"


def test_the_unit_is_applied():
    np.save("db.npy", [[40.0, 50.0], [30.0, 40.0]])
    table = env_kwargs(read_settings(["bits=Replay(db.npy, unit=db)"]))["bits"].table
    np.testing.assert_allclose(table, [[1e4, 1e5], [1e3, 1e4]])


@pytest.mark.parametrize("name", [r"C:\new\tasks (1).csv", "a,b.csv", "Li's.csv", "k=1/a.csv"])
def test_odd_names_are_kept(name):
    assert parse_value(f"Replay({name})") == {"replay": name}
    parsed = parse_value(f"Replay({name}, column='size, unit=bit')")
    assert parsed == {"replay": name, "column": "size, unit=bit"}


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--set bits=Replay(log.csv,slot_column=0,user_column=1)", "--set bits.column="),
        ("--set cpu_speed=Replay(minus.npy)", "--set cpu_speed.unit="),
        ("--set bits=Replay(log.csv,column=Size)", "--set bits.slot_column="),
        ("--set bits=Replay(log.csv,layout=long)", "no setting 'layout'"),
        ("--set bits=Replay(log.csv,colum=Size)", "'column'"),
        ("--set bits=Replay(log.csv,column=a,column=b)", "one value for column"),
        ("--set bits.column=Size", "bits.replay"),
        ("--trace log.csv --trace-slot-column 0 --trace-user-column 1", "--trace-column"),
        ("--trace minus.npy", "--trace-unit"),
        ("--trace log.csv --trace-column Size --trace-unit linear", "--trace-slot-column"),
        ("--trace log.csv --set trace_layout=long", "no setting trace_layout"),
    ],
)
def test_an_error_names_a_setting_that_can_be_given(meco, flags, advice):
    np.save("minus.npy", -SIZES / 1e3)
    code, _, err = meco(f"{COMPARE} {flags}")
    assert code == 2 and advice in err
    assert "--trace" in flags or "--trace" not in err


def test_a_sweep_varies_the_column(meco):
    replay = "--set bits=Replay(log.csv,slot_column=0,user_column=1)"
    out = meco(f"sweep --agents equal --slots 5 --json {replay} --vary bits.column=Size,Work")[1]
    for row, column in zip(json.loads(out), ("Size", "Work"), strict=True):
        alone = json.loads(meco(f"{COMPARE} --json {replay} --set bits.column={column}")[1])
        assert row["median_energy"] == alone[0]["median_energy"]
