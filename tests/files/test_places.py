"""`load_places`, and places as settings of the command line."""

import itertools
import math

import numpy as np
import pytest

from meco_agents.settings import env_kwargs, input_files, parse_value, read_config
from meco_env import load_places


def written(folder, *texts):
    paths = [folder / f"Places{index}.csv" for index in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return paths


def haversine(first, second):
    (lat1, lon1), (lat2, lon2) = np.radians([first, second])
    along = math.sin((lat2 - lat1) / 2) ** 2
    across = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6_371_000 * math.asin(math.sqrt(along + across))


@pytest.mark.parametrize(
    ("middle", "spread"),
    [((-37.8, 145), 0.02), ((-17, 180), 0.1), ((89.9, 0), (0.1, 180)), ((50, 10), (5, 8))],
)
def test_distances_across_files_are_great_circle_distances(tmp_path, middle, spread):
    degrees = middle + np.random.default_rng(0).uniform(-1, 1, (20, 2)) * spread
    degrees[:, 1] = (degrees[:, 1] + 180) % 360 - 180
    sites = "lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in degrees[:5])
    users = "Longitude,Latitude\n" + "".join(f"{lon},{lat}\n" for lat, lon in degrees[5:])
    metres = np.concatenate(load_places(*written(tmp_path, sites, users)))
    for i, j in itertools.combinations(range(20), 2):
        expected = haversine(degrees[i], degrees[j])
        assert math.dist(metres[i], metres[j]) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    "text",
    [
        "LATITUDE,LONGITUDE\n60.001,10.001\n60.002,10.003\n",
        "name;Lat (°N);Long (°E)\na;60,001;10,001\nb;60,002;10,003\n",
        "site_id,siteLng,siteLat,x,y\n7,10.001,60.001,1,1\n8,10.003,60.002,2,2\n",
        "lat_deg\tlon_deg\tlat_error\n60.001\t10.001\t5\n60.002\t10.003\t5",
    ],
)
def test_spellings_give_metres_east_and_north(tmp_path, text):
    (places,) = load_places(*written(tmp_path, text))
    np.testing.assert_allclose(places[1] - places[0], [111.2, 111.2], atol=0.05)


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n100,200\n300,400\n500,0",
        "y (km),x (km)\n0.2,0.1\n0.4,0.3\n0,0.5\n",
        "id,pos_x_m,pos_y_m\na,100,200\nb,300,400\nc,500,0\n",
    ],
)
def test_metres_stay_as_they_are(tmp_path, text):
    (places,) = load_places(*written(tmp_path, text))
    np.testing.assert_allclose(places, [[100, 200], [300, 400], [500, 0]])


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["48.1,11.5\n48.2,11.6\n"], "no header"),
        (["lat,lon\n144.9,-37.8\n"], "line 2.*swapped"),
        (["lat,lon\n481000000,115000000\n"], "decimal degrees"),
        (["lat,lon\n48.1,11.5\n48.2,\n"], "line 3: longitude is missing"),
        (["lat,lon\n48.1,11.5\n48.2,11.5\n0,0\n"], "line 4.*0 for a missing"),
        (["lat,lon\n48.1,11.5\n", "lat,lon\n11.5,48.1\n"], "swapped columns"),
        (["lat,lon\n48.1,11.5\n", "x,y\n100,200\n"], "no common origin"),
        (["X,Y\n11.512,48.113\n11.523,48.124\n"], "look like degrees"),
        (["x (deg),y (deg)\n11.5,48.1\n"], "cannot be in deg"),
        (["x (ft),y (ft)\n100,200\n"], "needs the columns"),
        (["lat (rad),lon (rad)\n0.8,0.2\n"], "needs the columns"),
        (["site_lat,user_lat,lon\n48.1,48.2,11.5\n"], "keep only one"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, texts, message):
    with pytest.raises(ValueError, match=message):
        load_places(*written(tmp_path, *texts))


def test_a_recording_is_not_silently_read_as_many_users(tmp_path):
    with pytest.raises(ValueError, match="load_tracks"):
        load_places(*written(tmp_path, "time,user,x,y\n0,a,10,20\n1,a,30,40\n"))


def test_two_files_in_a_config_share_an_origin(tmp_path):
    files = written(tmp_path, "lat,lon\n60,10\n", "lat,lon\n60.001,10\n")
    config = tmp_path / "scenario.toml"
    config.write_text('sites = "Places0.csv"\npositions = "Places1.csv"\n')
    settings = read_config(config)
    assert input_files(settings) == files
    options = env_kwargs(settings)
    np.testing.assert_allclose(options["positions"] - options["sites"], [[0, 111.2]], atol=0.05)


def test_degrees_and_metres_are_not_mixed_in_settings(tmp_path):
    file = str(written(tmp_path, "lat,lon\n60,10\n")[0])
    for settings in ({"positions": file}, {"sites": file, "positions": [[0, 0]]}):
        with pytest.raises(ValueError, match="no common origin"):
            env_kwargs(settings)
    assert env_kwargs({"sites": file})["sites"].shape == (1, 2)


def test_a_setting_may_be_a_list_of_places():
    settings = {"sites": parse_value("[(0, 0), (500, 0.5)]")}
    assert env_kwargs(settings) == {"sites": [[0, 0], [500, 0.5]]}
    with pytest.raises(ValueError, match="one file, or a list"):
        env_kwargs({"sites": parse_value("[[0, 0], [500")})
