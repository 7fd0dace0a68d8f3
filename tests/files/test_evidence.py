"""What a format or the caller states is believed, and a guess needs the support of the data."""

import gzip
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from meco_env import load_gains, load_places, load_slot
from meco_env.files import row_tables, sources

pytestmark = pytest.mark.filterwarnings("error")
DB = np.array([[-71.5, -85.0], [-73.25, -88.5], [-75.0, -84.0], [-70.5, -90.0]])
GAINS = 10 ** (DB / 10)
WIDE = pd.DataFrame(DB, columns=["p", "q"])
LONG = pd.DataFrame(
    [(s, "uv"[k], DB[s, k]) for s, k in np.ndindex(DB.shape)], columns=["slot", "user", "rsrp"]
)
TIMES = pd.date_range("2025-03-30 00:59:58", periods=4, freq="s", tz="UTC")


@pytest.fixture
def read(tmp_path):
    def from_csv(table, **arguments):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return load_gains(tmp_path / "log.csv", **{"unit": "db"} | arguments)

    return from_csv


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "frame",
    [
        WIDE.set_axis([310, 12], axis=1),
        WIDE.astype("Float64"),
        WIDE.astype(str),
        WIDE.set_axis(TIMES.tz_convert("Europe/Paris")).iloc[[2, 0, 3, 1]],
        WIDE.set_axis(TIMES - TIMES[0]),
        WIDE.set_axis([3, 10, 11, 40]),
        LONG.set_index(["user", "slot"]).sort_index(),
        LONG.astype({"user": pd.CategoricalDtype(["absent", "u", "v"])}),
        LONG.pivot(index="slot", columns="user"),
    ],
)
def test_frames_and_parquet_keep_names_types_and_index(tmp_path, frame):
    before = frame.copy()
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet"):
        np.testing.assert_allclose(load_gains(source, unit="db"), GAINS)
    pd.testing.assert_frame_equal(frame, before)


def test_a_null_is_a_missing_reading_in_every_format(tmp_path):
    frame = pd.DataFrame({"p": [0.5, None, 0.25]})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.to_csv(tmp_path / "a.csv", index=False)
    for source in (frame, frame["p"], *tmp_path.glob("a.*")):
        with pytest.warns(UserWarning, match="1 missing reading"):
            assert load_gains(source).tolist() == [[0.5], [0.5], [0.25]]


def test_frames_serve_as_users_slots_and_places():
    np.testing.assert_allclose(load_gains([WIDE["p"], WIDE[["q"]]], unit="db"), GAINS)
    users = {"R": [2e5], "C": [600], "P": [1e-10], "F (GHz)": [2], "gain": [1e-6]}
    assert load_slot(pd.DataFrame(users, index=["ann"])).cpu_speed.tolist() == [2e9]
    assert load_places(pd.DataFrame({"y": [300], "x": [500]}))[0].tolist() == [[500, 300]]


@pytest.mark.parametrize(
    ("frame", "arguments", "message"),
    [
        (WIDE.set_axis([1, 2], axis=1), {"column": 1}, "name of one column and the position"),
        (pd.DataFrame(DB).unstack(), {}, "have no names.*slot_column=1"),
        (LONG.assign(snr=3.0).pivot(index="slot", columns="user"), {}, "several levels"),
        (pd.DataFrame({"p": ["-70", "-71", "high"]}), {}, "row 2, column 'p': 'high'"),
    ],
)
def test_an_unclear_frame_is_refused(frame, arguments, message):
    with pytest.raises(ValueError, match=message):
        load_gains(frame, unit="db", **arguments)


def test_a_worksheet_has_its_true_size_and_types(tmp_path):
    rows = [["12", "40"], [1.234, "0,5"], [2.5, None], [3.5, 0.25]]
    saved = workbook(tmp_path / "a.xlsx", about=[["Hall 3, May 2025"]], readings=rows)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'ref="A1:B4"', b'ref="A1:A2"', old.read(name)))
    for path in (saved, tmp_path / "b.xlsx"):
        with pytest.warns(UserWarning, match="1 missing reading"):
            assert load_gains(path).tolist() == [[1.234, 0.5], [2.5, 0.5], [3.5, 0.25]]


@pytest.mark.parametrize("names", [["mobile", "laptop"], ["user", "n"], ["frame", "step"], [7, 12]])
def test_users_may_be_named_like_key_columns(read, names):
    table = WIDE.set_axis(names, axis=1).rename_axis("time").reset_index()
    np.testing.assert_allclose(read(table), GAINS)


def test_rows_may_come_in_any_order(read):
    np.testing.assert_allclose(read(LONG.iloc[[2, 3, 4, 0, 6, 5, 1, 7]]), GAINS)
    np.testing.assert_allclose(read(LONG.iloc[[4, 6, 0, 2]]), GAINS[:, :1])
    np.testing.assert_allclose(read(WIDE.assign(slot=range(4)).iloc[[1, 3, 0, 2]]), GAINS)


def test_a_drive_test_is_one_user(read):
    log = pd.DataFrame({"time": TIMES, "station": [81, 81, 6, 6], "dbm": DB[:, 0]})
    with pytest.warns(UserWarning, match="log of one user"):
        np.testing.assert_allclose(read(log, column="dbm"), GAINS[:, :1])
    np.testing.assert_allclose(read(log, column="dbm", layout="wide"), GAINS[:, :1])


OWN_TIMES = LONG.assign(slot=np.arange(8) / 10)


@pytest.mark.parametrize(
    ("table", "arguments", "message", "settled", "shape"),
    [
        (OWN_TIMES, {}, "50% .*user_column='user'.*wide", {"user_column": "user"}, (8, 2)),
        (
            OWN_TIMES.rename(columns={"user": "tag"}),
            {"column": "rsrp"},
            "user_column='tag'.*wide",
            {"layout": "wide"},
            (8, 1),
        ),
        (LONG.drop(columns="user"), {}, "'slot' repeats.*wide", {"layout": "wide"}, (8, 1)),
        (
            LONG.rename(columns={"user": "layer"}).assign(imsi=4),
            {"column": "rsrp"},
            "'layer' or column 'imsi'",
            {"user_column": "imsi", "subchannel_column": "layer"},
            (4, 1, 2),
        ),
        (LONG.rename(columns={"user": "run"}), {}, "not look like", {"user_column": 1}, (4, 2)),
        (
            "fan,volts\n900,3\n950,4\n870,3.2\n",
            {"unit": None},
            "too unlike",
            {"layout": "wide"},
            (3, 2),
        ),
        ("job,0,1,2\nx,5,30,1\ny,2,8,4\n", {}, "users are in rows", {"column": "1"}, (2, 1)),
    ],
)
def test_an_error_names_both_readings_and_pandas(read, table, arguments, message, settled, shape):
    with pytest.raises(ValueError, match=f"{message}.*DataFrame"):
        read(table, **arguments)
    with warnings.catch_warnings(action="ignore"):
        assert read(table, **arguments | settled).shape == shape


def test_a_second_header_is_not_a_slot(read):
    warnings.filterwarnings("ignore", ".*taken as one user")
    with pytest.raises(ValueError, match="line 2.*second header"):
        read(LONG.assign(user=[0, 1] * 4).pivot(index="slot", columns="user").to_csv())


def test_a_row_without_a_slot_is_refused(read):
    with pytest.raises(ValueError, match="line 10: column 'slot' is empty"):
        read(LONG.to_csv(index=False) + "NaN,u,-70\n")


def test_a_first_row_that_may_be_a_header_gives_a_warning(read):
    with pytest.warns(UserWarning, match="is taken as data"):
        assert read("0\n0.5\n0.25\n", unit="linear").ravel().tolist() == [0, 0.5, 0.25]


def test_a_complete_last_line_is_data(read):
    values = [0.125, 0.375, 0.625, 0.875, 0.125, 0.375, 0.5]
    assert read("\n".join(["h", *map(str, values)]), unit="linear").ravel().tolist() == values
    with pytest.warns(UserWarning, match="if the file was cut off"):
        assert read("h\n2e-6\n3e-6\n1e-6\n4", unit="linear")[-1] == 4


def test_several_markers_and_wide_brackets(read):
    with pytest.warns(UserWarning) as caught:
        assert read("p\n-70\n-410\n-255\n-80\n").ravel() == pytest.approx([1e-7] * 3 + [1e-8])
    assert "2 missing readings" in str(caught[-1].message)
    assert read("p［kB］,q（kB）\n1,2\n", unit="linear").tolist() == [[8000, 16000]]


def test_an_oversized_file_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    frame = pd.DataFrame(np.full((300, 4), 0.5))
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    (tmp_path / "a.gz").write_bytes(gzip.compress((tmp_path / "a.csv").read_bytes()))
    monkeypatch.delattr(row_tables.RowTable, "_find_data")
    monkeypatch.setattr(sources, "_SLOW_GZIP_BYTES", 100)
    monkeypatch.setattr(sources, "_PIECE_BYTES", 1000)
    for limit, size in (("MAX_VALUES", 1100), ("MAX_ROWS", 280)):
        with monkeypatch.context() as patch:
            patch.setattr(sources, limit, size)
            for source in (frame, *tmp_path.glob("a.*")):
                with pytest.raises(ValueError, match=f"limit.* {size:,}"):
                    load_gains(source)


@pytest.mark.parametrize("marker", [100, 1, 127.5, -150])
def test_a_repeated_value_far_from_all_others_is_a_marker(read, marker):
    table = pd.concat([WIDE, WIDE], ignore_index=True)
    table.loc[[1, 6], "p"] = marker
    with pytest.warns(UserWarning) as caught:
        gains = read(table)
    assert "is taken to mark a missing reading" in str(caught[0].message)
    np.testing.assert_allclose(gains[:, 0], GAINS[[0, 0, 2, 3, 0, 1, 1, 3], 0])


def test_a_user_far_above_the_others_has_no_marker(read):
    np.testing.assert_allclose(read(WIDE.assign(p=-40.0))[:, 0], 1e-4)


def test_only_a_named_index_or_one_of_times_orders_the_rows():
    backwards = WIDE.iloc[::-1]
    np.testing.assert_allclose(load_gains(backwards, unit="db"), GAINS[::-1])
    np.testing.assert_allclose(load_gains(backwards.rename_axis("slot"), unit="db"), GAINS)
    np.testing.assert_allclose(load_gains(backwards.set_axis(TIMES[::-1]), unit="db"), GAINS)


def test_a_time_of_day_beside_a_date_is_not_the_user(read):
    table = pd.DataFrame({"Datum": ["2025-05-06"] * 2 + ["2025-05-07"] * 2})
    table = table.assign(Uhr=["10:00:00", "10:00:01"] * 2, rsrp=DB[:, 0])
    np.testing.assert_allclose(read(table), GAINS[:, :1])


@pytest.mark.parametrize("column", [["q", "p"], (2, 0), "q,p"])
def test_column_takes_a_list(read, column):
    table = WIDE.assign(battery=[80, 79, 79, 78])[["p", "battery", "q"]]
    np.testing.assert_allclose(read(table, column=column), GAINS[:, ::-1])


@pytest.mark.parametrize("brackets", ["()", "[]", "{}", "<>", "【】", "〔〕"])
def test_a_unit_in_any_brackets(read, brackets):
    table = WIDE.add_suffix(f" {brackets[0]}dBm{brackets[1]}")
    np.testing.assert_allclose(read(table, unit=None), GAINS)
