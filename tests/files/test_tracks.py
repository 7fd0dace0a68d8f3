"""`load_tracks`."""

import gzip
import itertools
import math
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from meco_agents.settings import env_kwargs, input_files, parse_setting, read_config
from meco_env import load_tracks

from .test_places import haversine

pytestmark = pytest.mark.filterwarnings("error")

# Two buses, which both have a row at the first and at the last time.
ROWS = [
    (0, "b", 100, 500),
    (0, "a", 900, 0),
    (1, "a", 890, 4),
    (4, "b", 180, 500),
    (4, "a", 860, 4),
]
EXPECTED = [[[100, 500], [900, 0]], [[140, 500], [880, 4]], [[180, 500], [860, 4]]]


def written(folder, header, rows=ROWS, separator=",", name="tracks.csv"):
    lines = [separator.join(map(str, row)) for row in [header.split(","), *rows]]
    (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / name


def with_times(text_of):
    return [(text_of(time), *rest) for time, *rest in ROWS]


def place_at(time, rows):
    """One user's place at `time`. `rows` are its (time, x, y), in the order of time."""
    if time <= rows[0][0]:
        return rows[0][1:]
    for (start, *here), (end, *there) in itertools.pairwise(rows):
        if time <= end:
            share = (time - start) / (end - start)
            return [a + share * (b - a) for a, b in zip(here, there, strict=True)]
    return rows[-1][1:]


@pytest.mark.parametrize("seed", range(25))
def test_positions_equal_an_independent_interpolation(seed, tmp_path):
    rng = np.random.default_rng(seed)
    start, slot = float(rng.choice([0, -40, 1.7e9])), float(rng.choice([0.25, 1, 3.5]))
    own_rows = {}
    for user in range(rng.integers(1, 7)):
        times = start + np.sort(rng.choice(200, rng.integers(2, 15), replace=False)) / 4
        own_rows[f"car{user}"] = [(t, *rng.uniform(-900, 900, 2).tolist()) for t in times.tolist()]
    rows = [(t, user, x, y) for user, own in own_rows.items() for t, x, y in own]
    rows = [rows[index] for index in rng.permutation(len(rows))]

    with warnings.catch_warnings(action="ignore"):  # of users who start late
        tracks = load_tracks(written(tmp_path, "time,user,x,y", rows), slot)

    assert tracks.users == list(dict.fromkeys(row[1] for row in rows))
    first, last = min(rows)[0], max(rows)[0]
    slot_times = [first + slot * number for number in range(math.floor((last - first) / slot) + 1)]
    expected = [[place_at(time, own_rows[user]) for user in tracks.users] for time in slot_times]
    np.testing.assert_allclose(tracks.positions, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("header", "rows", "arguments"),
    [
        ("timestep_time,vehicle_id,vehicle_x,vehicle_y", ROWS, {}),
        ("Time [ms],ID,X (m),Y (m)", with_times(lambda t: 1000 * t), {"user_column": "id"}),
        ("time,user,x,y", with_times(lambda t: 1700000000000 + 1000 * t), {"time_unit": 1e-3}),
        ("time,user,x,y", with_times(lambda t: f"10:00:0{t}"), {}),
        ("time,user,x,y", with_times(lambda t: f"2025-05-06T10:00:0{t}+02:00"), {}),
        ("time,user,x,y", with_times(lambda t: f"25/05/2025 10:00:0{t}"), {}),
        ("time,user,x,y", with_times(lambda t: f"2025.05.06_10.00.0{t}"), {}),
        ("date,time,user,x,y", [("2025-05-06", f"10:00:0{t}", *rest) for t, *rest in ROWS], {}),
        ("time,user,x (km),y (km)", [(t, user, x / 1e3, y / 1e3) for t, user, x, y in ROWS], {}),
        ("time,user,x,y", ROWS + ROWS[:2], {}),
        (
            "zeit,wagen,ost,nord",
            ROWS,
            {"time_column": "zeit", "user_column": 1, "x_column": "ost", "y_column": "nord"},
        ),
    ],
)
def test_the_usual_ways_to_write_tracks(header, rows, arguments, tmp_path):
    tracks = load_tracks(written(tmp_path, header, rows), 2.0, **arguments)
    np.testing.assert_allclose(tracks.positions, EXPECTED)
    assert (tracks.users, tracks.sites, tracks.origin) == (["b", "a"], None, None)


def test_a_table_that_is_saved_again_gives_the_same_tracks(tmp_path):
    frame = pd.DataFrame(ROWS, columns=["time", "user", "x", "y"]).astype({"x": float})
    dated = frame.assign(time=pd.Timestamp("2025-05-06") + pd.to_timedelta(frame.time, unit="s"))
    frame.to_csv(tmp_path / "index.csv")
    frame.to_csv(tmp_path / "german.csv", sep=";", decimal=",", index=False)
    frame.to_csv(tmp_path / "excel.txt", sep="\t", encoding="utf-16", index=False)
    dated.to_excel(tmp_path / "book.xlsx", index=False)
    dated.to_parquet(tmp_path / "table.parquet")
    (tmp_path / "packed.csv.gz").write_bytes(gzip.compress(dated.to_csv(index=False).encode()))
    for source in [*tmp_path.iterdir(), frame, dated, dated.set_index(["time", "user"])]:
        np.testing.assert_allclose(load_tracks(source, 2.0).positions, EXPECTED, err_msg=source)


def test_vehicles_that_come_and_go_keep_their_own_paths(tmp_path):
    rows = [
        (0, "", "", ""),
        (1, "v0", 300, 0),
        (2, "v0", 310, 0),
        (2, "v1", 0, 70),
        (3, "v1", 0, 90),
    ]
    file = written(tmp_path, "timestep_time,vehicle_id,vehicle_x,vehicle_y", rows, ";")
    with pytest.warns(match="2 of 2 users start late"):
        positions = load_tracks(file).positions
    assert positions.tolist() == [[[300, 0], [0, 70]], [[310, 0], [0, 70]], [[310, 0], [0, 90]]]


def test_taxis_without_a_header_share_their_origin_with_the_sites(tmp_path):
    taxis = tmp_path / "taxis.txt"
    taxis.write_text("7,2008-02-02 23:59:00,116.40,39.90\n7,2008-02-03 00:01:00,116.42,39.91\n")
    sites = written(tmp_path, "lat,lon", [(39.95, 116.3)], name="sites.csv")
    columns = {"user_column": 0, "time_column": 1, "x_column": 2, "y_column": 3}
    with pytest.raises(ValueError, match='unit="degrees"'):
        load_tracks(taxis, 60, sites, **columns)
    tracks = load_tracks(taxis, 60, sites, **columns, unit="degrees")
    distances = np.linalg.norm(tracks.positions[:, 0] - tracks.sites, axis=1)
    places = [(39.9, 116.4), (39.905, 116.41), (39.91, 116.42)]
    assert distances == pytest.approx([haversine(p, (39.95, 116.3)) for p in places], rel=1e-3)


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("time,user,x,y", [*ROWS, (1, "a", 0, 0)], "lines 4 and 7: user 'a' is at two places"),
        ("time,who,x,y", ROWS, "who; name the user with user_column"),
        ("time,user,x,y", [*ROWS, (9, "A", 0, 0)], "line 7: 'A' and 'a' may be one user or two"),
        ("time,user,x,y", with_times(lambda t: 45000 + t / 86400), "time_unit"),
        ("time,user,x,y", [*ROWS, ("soon", "a", 0, 0)], "line 7"),
        ("time,user,x,y", [*ROWS, ("", "a", 0, 0)], "line 7: the time is missing"),
        ("time,user,x,y", [*ROWS, (9, "", 0, 0)], "line 7: the user is missing"),
        ("time,user,x,y", [*ROWS, (9, "a", "", 0)], "line 7"),
        ("time,user,x,y", [*ROWS, (1e9, "a", 0, 0)], "limit is 50,000,000.* slot_duration"),
        ("time,user,x,y", with_times(lambda t: 1700000000000 + t), "time_unit"),
        ("time,user,x,y", with_times(lambda t: f"0{t + 1}/06/2025 10:00"), "year first"),
        ("time,user,x,y", with_times(lambda t: f"{(23 + t) % 24}:00:00"), "pass midnight"),
        ("when,user,x,y", ROWS, "time_column"),
        ("time,user,a,b", ROWS, "x_column and y_column"),
    ],
)
def test_bad_tracks_are_refused(header, rows, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        load_tracks(written(tmp_path, header, rows))


def test_an_env_plays_the_tracks(tmp_path):
    sites = written(tmp_path, "x,y", [(0, 300), (800, 0)], name="sites.csv")
    tracks = load_tracks(written(tmp_path, "time,user,x,y"), sites=sites)
    env = gym.make("MECO-Servers-v0", sites=tracks.sites, positions=tracks.positions)
    assert env.action_space.shape == (2,)
    with pytest.raises(ValueError, match=r"tracks\.positions"):
        gym.make("MECO-Servers-v0", positions=tracks)


def test_tracks_as_settings_follow_the_slot_duration(tmp_path):
    file = written(tmp_path, "Zeit,user,x,y")
    settings = {"tracks": str(file), "slot_duration": 2.0}
    with pytest.raises(ValueError, match="--set tracks_time_column="):
        env_kwargs(settings)
    settings["tracks_time_column"] = parse_setting("tracks_time_column", "Zeit")
    (tmp_path / "a.toml").write_text(
        'tracks = "tracks.csv"\nslot_duration = 2.0\ntracks_time_column = "Zeit"'
    )
    assert read_config(tmp_path / "a.toml") == settings
    options = env_kwargs(settings)
    assert options.keys() == {"positions", "slot_duration"}
    np.testing.assert_allclose(options["positions"], EXPECTED)
    assert input_files(settings) == [file]
    with pytest.raises(ValueError, match="tracks or positions, not both"):
        env_kwargs(settings | {"positions": [[0, 0]]})


def test_a_packet_counter_is_not_a_user(tmp_path):
    file = written(tmp_path, "time,id,x,y", [(0, 7, 100, 500), (1, 8, 110, 500), (2, 8, 130, 500)])
    with pytest.raises(ValueError, match="user_column=False"):
        load_tracks(file)
    positions = load_tracks(file, user_column=False).positions
    assert positions.tolist() == [[[100, 500]], [[110, 500]], [[130, 500]]]


def test_an_env_warns_of_sites_at_one_place():
    sites = np.repeat([[0.0, 0.0], [500.0, 0.0]], 3, axis=0)
    with pytest.warns(match="6 sites are at only 2 different places"):
        gym.make("MECO-Servers-v0", sites=sites)
    with warnings.catch_warnings(action="error"):
        gym.make("MECO-Servers-v0", sites=np.unique(sites, axis=0))
