"""Each test makes a reader refuse a file or warn, and then does what the message says.

The advice on the layout of a trace is followed in `test_layouts` and `test_evidence`.
"""

import zipfile

import numpy as np
import pandas as pd
import pytest

from meco_env import load_gains, load_places, load_slot, load_tracks

pytestmark = pytest.mark.filterwarnings("error")
PLACES = [[100, 250], [700, 30], [420, 910]]


def message_of(read, *arguments, **options):
    with pytest.raises((ValueError, UserWarning)) as caught:
        read(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("separator", "word"), [(",", "commas"), ("\t", "tabs"), (";", "semicolons"), (" ", "spaces")]
)
def test_adding_the_advised_header(separator, word, tmp_path):
    file, text = tmp_path / "sites.txt", "".join(f"{x}{separator}{y}\n" for x, y in PLACES)
    file.write_text(text)
    assert f"with {word} between them" in message_of(load_places, file)
    file.write_text(f"x{separator}y\n{text}")
    assert load_places(file)[0].tolist() == PLACES


@pytest.mark.parametrize("read", [load_gains, load_places, load_slot, load_tracks])
def test_a_zip_archive_is_called_one(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("inner.csv", "x,y\n100,250\n")
    message = message_of(read, tmp_path / "data.zip")
    assert "zip archive that holds inner.csv; unpack it" in message
    assert "workbook" not in message


def test_stating_the_unit_of_small_places(tmp_path):
    file, text = tmp_path / "sites.csv", "11.5,48.1\n11.52,48.11\n"
    file.write_text(f"x,y\n{text}")
    message = message_of(load_places, file)
    assert "longitude and latitude" in message
    for header, distance in ("x (km),y (km)", 22.36), ("longitude,latitude", 1855):
        file.write_text(f"{header}\n{text}")
        assert np.linalg.norm(np.subtract(*load_places(file)[0])) == pytest.approx(distance, 1e-3)


def test_removing_the_time_of_separate_places():
    frame = pd.DataFrame({"time": [0, 0, 1, 1], "user": [1, 2, 1, 2], "x": [0, 90, 500, 700]})
    frame["y"] = 300
    assert "remove column 'time'" in message_of(load_places, frame)
    assert load_places(frame.drop(columns="time"))[0].shape == (4, 2)
    assert load_tracks(frame).positions.shape == (2, 2, 2)


@pytest.mark.parametrize(
    ("columns", "follow"),
    [
        ({"when": [0, 2]}, {"time_column": "when"}),
        ({"time": [1.7e12, 1.7e12 + 2000]}, {"time_unit": 0.001}),
        ({"time": [45000, 45000 + 2 / 86400]}, {"time_unit": 86400}),
        ({"time (ticks)": [0, 20]}, {"time_unit": 0.1}),
        ({"time": [0, 2], "timestamp": [5, 5]}, {"time_column": "time"}),
        ({"time": [0, 2], "user": [1, 1], "vehicle": [4, 5]}, {"user_column": "user"}),
        ({"time": [0, 2e8]}, {"slot_duration": 1e8}),
        (
            {"tag": ["2025-05-06", "2025-05-07"], "time": ["23:59:59", "00:00:01"]},
            {"time_column": ["tag", "time"]},
        ),
    ],
)
def test_giving_the_advised_argument_for_tracks(columns, follow):
    frame = pd.DataFrame(columns | {"x": [300, 500], "y": [900, 900]})
    assert all(name in message_of(load_tracks, frame) for name in follow)
    assert load_tracks(frame, **follow).positions[:, 0, 0] == pytest.approx([300, 400, 500])


@pytest.mark.parametrize(
    ("text", "advice", "corrected", "gains"),
    [
        ("0,25\n0,75\n", "with a decimal point", "0.25\n0.75\n", [[0.25], [0.75]]),
        ("a;b\n0,5;1.250\n", "commas between cells", "a,b\n0.5,1.250\n", [[0.5, 1.25]]),
    ],
)
def test_saving_numbers_as_advised(text, advice, corrected, gains, tmp_path):
    (file := tmp_path / "trace.csv").write_text(text)
    assert advice in message_of(load_gains, file)
    file.write_text(corrected)
    assert load_gains(file, unit="linear").tolist() == gains


def test_leaving_out_an_access_point_that_is_never_heard():
    frame = pd.DataFrame({"ap1": [-80, -70, -90], "ap2": [100, 100, 100]})
    with (
        pytest.warns(match="100 is taken to mark"),
        pytest.raises(ValueError, match="ap2.* has no"),
    ):
        load_gains(frame, unit="db")
    assert load_gains(frame, ["ap1"], "db")[:, 0] == pytest.approx([1e-8, 1e-7, 1e-9])


@pytest.mark.parametrize("readings", [[-80, 100, 100, -80], [-80, 100, 127, 100, 127, -90]])
def test_emptying_the_cells_that_may_be_markers(readings):
    frame = pd.DataFrame({"rssi": readings})
    assert "100 dB is very far" in message_of(load_gains, frame, unit="db")
    with pytest.warns(match="missing readings"):
        assert load_gains(frame[frame < 0], unit="db").max() == pytest.approx(1e-8)
