"""The command line reads what `load_gains` and `load_tracks` read with the same arguments."""

import json
from pathlib import Path

import numpy as np
import pytest

from meco_agents.cli.options import read_settings
from meco_agents.settings import env_kwargs, parse_setting

WIDE = "time,ue1,ue2,note\n2,-30,-999,x\n0,-10,-20,y\n1,-200,-40,z\n"
MARKS = "--trace-unit db --trace-na-values -200,-999"
TRACKS = "t,taxi,x,y\n0,a,0,0\n0,b,10,10\n2,a,4,0\n2,b,10,30\n"


@pytest.fixture(autouse=True)
def files(meco):
    Path("wide.csv").write_text(WIDE)
    Path("tracks.csv").write_text(TRACKS)


def first_values(out):
    """The rows of numbers in the table that `meco inspect` prints."""
    rows = [line.replace(",", "").split() for line in out.splitlines()]
    return [[float(cell) for cell in row[1:]] for row in rows if row and row[0] in ("0", "1", "2")]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("RSRP [dBm]", "RSRP [dBm]"),
        ("a, b", ["a", "b"]),
        ("['a', 2]", ["a", "2"]),
        ("('a', 'b')", ["a", "b"]),
        ("'a, b', c", ["a, b", "c"]),
        ("Li's, Wu's", ["Li's", "Wu's"]),
        ("false", False),
        ("'False'", "False"),
        ("None", None),
    ],
)
def test_a_column_is_written_alike_everywhere(text, value):
    assert parse_setting("trace_column", text) == parse_setting("bits.column", text) == value
    assert read_settings([f"bits=Replay(a.csv, column={text}, unit=db)"])["bits.column"] == value


@pytest.mark.parametrize(
    "columns", ["ue*", "ue1,ue2", "1,2", "[UE1,2]", "ue1 --trace-column ue2"], ids=str
)
@pytest.mark.parametrize(
    ("flags", "gains"),
    [
        ("time --trace-missing hold", [[0.1, 0.01], [0.1, 1e-4], [1e-3, 1e-4]]),
        ("false --trace-missing zero", [[1e-3, 0], [0.1, 0.01], [0, 1e-4]]),
    ],
)
def test_inspect_shows_what_the_flags_read(meco, columns, flags, gains):
    line = f"inspect wide.csv {MARKS} --trace-column {columns} --trace-slot-column {flags}"
    code, out, err = meco(line)
    assert code == 0, err
    assert first_values(out) == gains and "ue2" in out


@pytest.mark.parametrize(
    "text",
    [
        'bits = "Replay(wide.csv, column=ue*, unit=db, slot_column=False, missing=zero, '
        'na_values=[-200, -999])"',
        '[bits]\nreplay = "wide.csv"\ncolumn = ["ue1", 2]\nunit = "db"\nslot_column = false\n'
        'missing = "zero"\nna_values = [-200, -999]',
    ],
)
def test_a_replay_takes_every_argument(text):
    Path("s.toml").write_text(text)
    table = env_kwargs(read_settings([], Path("s.toml")))["bits"].table
    np.testing.assert_allclose(table, [[1e-3, 0], [0.1, 0.01], [0, 1e-4]])


def test_an_array_takes_negative_marks(meco):
    np.save("h.npy", [[-10.0], [-200], [-999]])
    line = "inspect h.npy --trace-unit db --trace-missing zero --trace-na-values -200"
    assert first_values(meco(f"{line} --trace-na-values -999")[1]) == [[0.1], [0], [0]]


def test_a_missing_reading_names_its_flag(meco):
    code, _, err = meco(f"inspect wide.csv {MARKS} --trace-column ue* --trace-slot-column time")
    assert code == 2 and "missing as --trace-missing" in err


def test_inspect_shows_tracks_and_replays(meco):
    tracks = "inspect --set tracks=tracks.csv --set tracks_time_column=t --set slot_duration=1"
    code, _, err = meco(tracks)
    assert code == 2 and "--set tracks_user_column=" in err
    tracks += " --set tracks_user_column=taxi"
    assert first_values(meco(tracks)[1]) == [[0, 0, 10, 10], [2, 0, 10, 20], [4, 0, 10, 30]]
    out = meco(f"{tracks} --set bits=Replay(tracks.csv,column=x,slot_column=false) --json")[1]
    shapes = [(each["option"], each["slots"], each["users"]) for each in json.loads(out)]
    assert shapes == [("bits", 4, 1), ("tracks", 3, 2)]


def test_a_run_resumes_on_a_moved_file_and_never_on_other_values(meco, no_drawing):
    gains = np.random.default_rng(0).exponential(1e-6, (20, 2))
    np.save("h.npy", gains)
    train = "train --out run --steps 100 --slots 5 --agents equal"
    assert meco(f"{train} --trace h.npy")[0] == 0
    before = Path("run/settings.json").read_bytes()
    np.save("moved.npy", gains)
    np.save("h.npy", gains[::-1])
    for flags in ("", "--trust-files", "--trace moved.npy --trace-unit amplitude"):
        code, _, err = meco(f"{train} --resume {flags}")
        assert code == 2 and "other values than run was trained on" in err
    code, _, err = meco(f"{train} --resume --set bits=Replay(moved.npy)")
    assert code == 2 and "cannot go on" in err
    assert Path("run/settings.json").read_bytes() == before
    assert meco(f"{train} --resume --trace moved.npy")[0] == 0
    assert meco(f"{train} --resume")[0] == 0
