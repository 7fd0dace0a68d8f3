"""The same table gives the same numbers, however it was saved."""

import gzip

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from meco_env import Slot, load_gains, load_slot
from meco_env.files import sources

pytestmark = pytest.mark.filterwarnings("error")

GAINS = np.array([[0.5, 0.25], [1.5e-6, 2.0], [0.75, 0.0625]])
WIDE = "zoë,bob\n0.5,0.25\n1.5e-6,2\n0.75,0.0625\n"
LONG = "slot,user,gain\n0,a,0.5\n0,b,0.25\n1,b,2\n1,a,1.5e-6\n2,a,0.75\n2,b,0.0625\n"
USERS = (
    "name,bits,cycles_per_bit,energy_per_cycle,cpu_speed,gain\n"
    "zoë,200000,750.5,1.5e-10,1e9,2.5e-6\nbob,300000,1000,0,5e8,1e-6\n"
)
KEYS = {"slot_column": "slot", "user_column": "user"}
SLOT = Slot([2e5, 3e5], [750.5, 1000], [1.5e-10, 0], [1e9, 5e8], [2.5e-6, 1e-6])


def header(change):
    """Return a function that applies `change` to a table's first line."""
    return lambda text: change(text.split("\n", 1)[0]) + "\n" + text.split("\n", 1)[1]


def first_column(name, cell):
    """Return a function that adds a first column, with `cell(i)` in row i."""

    def add(text):
        top, *rows = text.splitlines()
        return "\n".join([f"{name},{top}", *(f"{cell(i)},{row}" for i, row in enumerate(rows))])

    return add


FORMS = {
    "clean": str,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "spaces": lambda text: text.replace(",", "   "),
    "spaces and decimal commas": lambda text: text.replace(",", " ").replace(".", ","),
    "a row of totals": lambda text: text + "Total,1\n",
    "a title with the names": lambda text: "Gain of each user and slot for bob\n" + text,
    "Windows code page": lambda text: text.encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "quotes": lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "upper case": header(str.upper),
    "stray spaces": header(lambda top: f" {top.replace(',', ' , ')} "),
    "a title": lambda text: "Measured in hall 3, 2024\n\n" + text,
    "a padded title": lambda text: "Results" + "," * text.split("\n")[0].count(",") + "\n" + text,
    "Excel's separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n"),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.strip,
    "an index": first_column("", str),
    "a time": first_column("Time (s)", lambda i: i / 10),
    "a timestamp": first_column("timestamp", lambda i: f"2024-01-01 10:00:0{i}"),
}


@pytest.fixture
def write(tmp_path):
    def to_file(content, name="data.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return to_file


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(write, form):
    wide, long = write(FORMS[form](WIDE)), write(FORMS[form](LONG), "long.csv")
    assert load_gains(wide, ["Zoë", "bob"], "linear", slot_column=False).tolist() == GAINS.tolist()
    assert load_gains(long, "gain", "linear", **KEYS).tolist() == GAINS.tolist()
    assert load_slot(write(FORMS[form](USERS))) == SLOT


ONE, TWO = {"unit": "linear"}, {"column": "*", "unit": "linear"}
TIMED = TWO | {"slot_column": "t"}
TASKS = {"column": "bits", "unit": "linear", **KEYS}


@pytest.mark.parametrize(
    ("content", "options", "right"),
    [
        ("β\n1\n", ONE | {"column": "β"}, [[1]]),
        ("ä,b\n1,2\n".encode("cp1252"), TWO | {"column": ["ä", "b"]}, [[1, 2]]),
        ("Title\nUE1\n1,5\n2\n", ONE, [[1.5], [2]]),
        ("0.5,3\n0.25,4\n", TWO, [[0.5, 3], [0.25, 4]]),
        ("9,x,3\n8,y,4\n", ONE | {"column": 2, "slot_column": 0}, [[4], [3]]),
        ("t,101,205\n1,3,4\n0,5,6\n", TIMED | {"column": ["205", "101"]}, [[6, 5], [4, 3]]),
        ("t,a,b\ns,kbit,bit\n0,1,2\n", {"column": "*", "slot_column": "t"}, [[1000, 2]]),
        ("t,a,b\n,-,-\n0,1,2\n", TIMED, [[1, 2]]),
        ("a;b\n1,234;0,5\n", TWO, [[1.234, 0.5]]),
        ("a (dB)\n10\n-inf\n0\n", {}, [[10], [0], [1]]),
        ("path loss [dB]\n10\n20\n", {}, [[0.1], [0.01]]),
        ("a\n-\n2\nNA\n3\n", ONE | {"missing": "hold", "na_values": "NA"}, [[2], [2], [2], [3]]),
        ("a\n-10\n-200\n", {"unit": "db", "missing": "zero", "na_values": [-200]}, [[0.1], [0]]),
        ("a\n1\n1e-9\n", ONE | {"na_values": []}, [[1], [1e-9]]),
        ("slot,user,bits\n1,ue10,5\n2,UE2,6\n", TASKS | {"missing": "zero"}, [[0, 5], [6, 0]]),
        ("t,a\n1:00 PM,2\n11:00 AM,1\n", TIMED, [[1], [2]]),
        ("t,a\n01/02/2024,2\n13/01/2024,1\n", TIMED, [[1], [2]]),
        (
            "d,t,a\n2024-01-02,00:01,2\n2024-01-01,23:59,1\n",
            TWO | {"slot_column": ["d", "t"]},
            [[1], [2]],
        ),
    ],
)
def test_the_right_values(write, content, options, right):
    np.testing.assert_allclose(load_gains(write(content), **options), right)


def test_rows_with_a_subchannel(write):
    rows = [f"{s},{k},{n},{1 + s + k / 2 + n / 4}" for s, k, n in np.ndindex(2, 3, 2)]
    path = write("\n".join(["slot,user,band,gain", *rows]))
    gains = load_gains(path, "gain", "linear", **KEYS, subchannel_column="band")
    assert gains.shape == (2, 3, 2) and gains[1, 2, 1] == 3.25


@pytest.mark.parametrize("gains", [GAINS, np.arange(24.0).reshape(2, 3, 4)])
def test_arrays(tmp_path, gains):
    np.save(tmp_path / "a.npy", gains)
    np.savez(tmp_path / "a.npz", h=gains, other=[1])
    savemat(tmp_path / "a.mat", {"h": gains, "other": [1]})
    assert load_gains(tmp_path / "a.npy").tolist() == gains.tolist()
    for name in ("a.npz", "a.mat"):
        assert load_gains(str(tmp_path / name), "h").tolist() == gains.tolist()
        with pytest.raises(ValueError, match=f"{name} holds several arrays; .*column: h, other"):
            load_gains(tmp_path / name)


@pytest.mark.parametrize(
    ("unit", "value"), [("linear", 1e-6), ("amplitude", 1e-3), ("db", -60), ("loss_db", 60)]
)
def test_units(write, unit, value):
    assert load_gains(write(f"a\n{value}\n"), unit=unit).item() == pytest.approx(1e-6)


def test_files_of_one_user_each_must_be_equally_long(write):
    first, second = write("rsrp\n-80\n-90\n", "a.csv"), write("RSRP\n-60\n-70\n", "b.csv")
    gains = load_gains([first, second], "rsrp", "db")
    np.testing.assert_allclose(np.log10(gains), [[-8, -6], [-9, -7]])
    with pytest.raises(ValueError, match="a.csv has 2 slots, but .*c.csv has 1"):
        load_gains([first, write("rsrp\n-60\n", "c.csv")], "rsrp", "db")


def test_an_array_has_no_invented_readings(tmp_path):
    np.save(tmp_path / "a.npy", [0.5, np.nan, 0.25])
    with pytest.raises(ValueError, match="missing="):
        load_gains(tmp_path / "a.npy")
    assert load_gains(tmp_path / "a.npy", missing="hold").ravel().tolist() == [0.5, 0.5, 0.25]


def test_a_workbook_must_have_the_columns_on_one_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"a": [1], "b": [2]}).to_excel(book, sheet_name="May", index=False)
        pd.DataFrame({"a": [3, None, 4]}).to_excel(book, sheet_name="June", index=False)
    assert load_gains(tmp_path / "a.xlsx", ["a", "b"], "linear").tolist() == [[1, 2]]
    with pytest.raises(ValueError, match="sheets 'May' and 'June'"):
        load_gains(tmp_path / "a.xlsx", "a", "linear")


def test_an_empty_cell_in_a_workbook_of_one_column_is_missing(tmp_path):
    pd.DataFrame({"a": [3, None, 4]}).to_excel(tmp_path / "a.xlsx", index=False)
    assert load_gains(tmp_path / "a.xlsx", **ONE, missing="zero").ravel().tolist() == [3, 0, 4]


def test_columns_on_several_levels_are_refused():
    frame = pd.DataFrame({("rsrp", "a"): [0.5], ("rsrp", "b"): [0.25]})
    with pytest.raises(ValueError, match="several levels"):
        load_gains(frame, **TWO)
    assert load_gains(frame["rsrp"], **TWO).tolist() == [[0.5, 0.25]]


def test_a_gzip_file_that_is_cut_off_or_too_large_is_refused(write, monkeypatch):
    packed = gzip.compress(WIDE.encode())
    with pytest.raises(ValueError, match="cannot be read"):
        load_gains(write(packed[:-12]), **TWO)
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match="past the limit"):
        load_gains(write(gzip.compress(b"1\n" * 1000)), **ONE)


def test_zero_is_a_reading_among_small_decibels_and_as_a_gain(write):
    assert load_gains(write("snr\n10\n0\n-10\n"), unit="db").ravel() == pytest.approx([10, 1, 0.1])
    assert load_gains(write("h\n0\n0.5\n"), **ONE).ravel().tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b\n1,2\n", ONE, "the columns a, b; name the readings with column="),
        ("a\n1\n", {}, "give unit="),
        ("t,a\n1,2\n", ONE | {"column": "a"}, "slot_column=False"),
        ("rsrp,snr\n1,2\n", {"column": "rsrq"}, "no column 'rsrq'.* rsrp, snr"),
        ("a,a\n1,2\n", TWO | {"column": "a"}, "by position: 0, 1"),
        ("a,b\n1,-80\n", TWO, "line 2, column 'b': -80 is negative.*\"db\""),
        ("a\n-80\n", {"unit": "loss_db"}, "negative"),
        ("t,a\ns,dBm\n0,5\n", TIMED, "contradicts"),
        ("a (dBm),b (dBW)\n1,2\n", {"column": "*"}, "need one unit"),
        ("a;b\n1,234;5\n", TWO, "line 2, column 'a': '1,234' is ambiguous"),
        ("a;b\n0,5;200.000\n", TWO, "line 2, column 'b': '200.000' is ambiguous"),
        ("a;b\n2.000.000;1\n", TWO, "line 2.*thousands"),
        ("a,b\n1,234,5\n", TWO, "line 2 has 3 cells"),
        ("1,5\n2,5\n", TWO, "'1,5' is ambiguous"),
        (",0,1\n0,5,6\n", TWO | {"slot_column": 0}, "header or readings"),
        ("a,b\n1,2\n3", TWO | {"missing": "hold"}, "line 3 has 1 cells"),
        ("a,b\n1,2\n\na,b\n4,5\n", TWO, "line 4, column 'a': 'a' is not a number"),
        ("a\nabout 3\n2\n", ONE, "line 2.*header or readings"),
        ("a\nabout 3\n2,5\n", ONE, "line 2.*header or readings"),
        ("t,101\n0,5\n", ONE | {"column": 1, "slot_column": False}, "header or readings"),
        ("t,a\nslot 10,2\nslot 9,1\n", TIMED, "line 2.*slot_column=False"),
        ('a,note\n1,"open\n2,x\n', ONE | {"column": "a", "slot_column": False}, "cannot be read"),
        ("a,b\n", TWO, "no rows of data"),
        ("a\nn/a\n2\n", ONE, "line 2.*na_values"),
        ("a\n#DIV/0!\n2\n", ONE, "line 2.*na_values"),
        ("0,ERR\n1,2.5\n", ONE | {"column": 1, "slot_column": 0}, "line 1.*not a number"),
        ('a\n1\n""\n2\n', ONE, "line 3.*missing"),
        ("a,b\n1,inf\n", TWO, "line 2, column 'b': inf is too large"),
        ("a,b\n1,-\n2,\n", TWO, r"line 2, column 'b': a reading is missing \(2 of 4"),
        ("a,b\n1,-\n2,\n", TWO | {"missing": "hold"}, "no readings to hold"),
        ("slot,user,bits\n1,a,5\n2,b,6\n", TASKS, "line 2, whose slot has no row for user 'b'"),
        ("a\n-70\n-75\n-140\n", {"unit": "db"}, r"line 4.*na_values=\[-140\]"),
        ("a\n-50\n0\n-55\n", {"unit": "db"}, r"line 3.*na_values=\[0\]"),
        ("t,a\n1,5\n2,6\n1,7\n", TIMED, "lines 2 and 4.*user_column.*slot_column=False"),
        ("t,a\n01/02/2024,1\n02/01/2024,2\n", TIMED, "year first"),
        ("t,a\n23:59:59,1\n00:00:00,2\n", TIMED, "line 3.*midnight"),
        ("", {}, "is empty"),
        (bytes(range(256)), {}, "not a text table"),
    ],
)
def test_a_bad_table_names_the_file_and_the_place(write, content, options, message):
    with pytest.raises(ValueError, match=f"data.csv.*{message}"):
        load_gains(write(content), **options)


def test_pickles_new_matlab_files_and_damage_are_refused(tmp_path, write):
    np.save(tmp_path / "a.npy", np.array([{}]), allow_pickle=True)
    np.savez(tmp_path / "a.npz", h=np.array([{}]))
    cases = {
        tmp_path / "a.npy": "pickles are never loaded",
        tmp_path / "a.npz": "pickles are never loaded",
        write(b"MATLAB 7.3 MAT-file".ljust(600), "a.mat"): "save it again with .*-v7",
        write(b"PK\3\4 cut short", "b.npz"): "cannot be read",
        write(b"", "b.mat"): "cannot be read",
    }
    for path, message in cases.items():
        with pytest.raises(ValueError, match=f"{path.name}.*{message}"):
            load_gains(path)


def test_the_size_limits(write, monkeypatch):
    with pytest.raises(ValueError, match="the limit is 20,000,000"):
        load_gains(write(b"1\n" * 20_000_002))
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 10)
    with pytest.raises(ValueError, match="larger than the limit"):
        load_gains(write(WIDE))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cpu_speed", "cpu_sped", "if it is 'cpu_speed' in SI units, rename it"),
        (",gain", ",colour", "has no column 'gain'"),
        ("300000", "-3", "line 3: bits must be .* got -3"),
        ("2.5e-6", "95", "line 2: a gain must be between 0 and 1.*dB"),
        ("300000", "", "line 3: bits is missing"),
    ],
)
def test_a_bad_slot_file_names_the_place(write, old, new, message):
    with pytest.raises(ValueError, match=f"data.csv.*{message}"):
        load_slot(write(USERS.replace(old, new)))
