"""`sweep` gives the numbers of `compare` and of `meco sweep`."""

import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import Player, compare, sweep
from meco_env import RicianChannel

TURNS = "MECO-TDMA-Turns-v0"
NUMBERS = ["ratio", "ratio_low", "ratio_high", "feasible"]


def test_each_value_is_a_comparison_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    agents = {"rule": Player(lambda seen: int(seen[0] > 0), gym.make(TURNS)), "best": "optimal"}
    options = {"channel": RicianChannel(2), "bits": (1e5, 2e5)}
    swept = sweep(TURNS, agents, {"num_users": np.array([3, 5])}, slots=8, env_kwargs=options)
    for users, rows in swept.table.groupby("num_users"):
        expected = compare(TURNS, agents, 8, env_kwargs=options | {"num_users": users})
        assert rows[NUMBERS].values.tolist() == expected[NUMBERS].values.tolist()
    assert swept.table.num_users.tolist() == [3, 3, 5, 5]
    assert swept.plot().axes and not list(tmp_path.iterdir())


def test_an_env_keeps_its_arguments():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(TURNS, num_users=3))
    channels = [RicianChannel(1), RicianChannel(9)]
    table = sweep(env, "optimal", {"channel": channels}, slots=5).table
    for channel, ratio in zip(channels, table.ratio, strict=True):
        assert ratio == compare(env, "optimal", 5, env_kwargs={"channel": channel}).ratio.item()
    assert table.channel.nunique() == 2


def test_python_and_the_command_line_share_points(meco, no_drawing, capsys):
    meco("sweep --vary num_users=3,5 --agents equal --slots 5 --out a --version 1")
    table = Path("a/sweep.csv").read_bytes()
    sweep("MECO-TDMA-v1", ["equal"], {"num_users": [3, 5]}, slots=5, out="a", version="1")
    assert "reusing 2 of 2" in capsys.readouterr().err
    assert Path("a/sweep.csv").read_bytes() == table


def test_an_agent_that_cannot_be_pickled_is_refused_with_jobs():
    lock = threading.Lock()
    agent = Player(lambda _: int(not lock.locked()), gym.make(TURNS))
    with pytest.raises(ValueError, match="leave out jobs"):
        sweep(TURNS, agent, {"num_users": [3]}, slots=2, jobs=2)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (None, "one env argument"),
        ({"num_users": [3], "bandwidth": [1e6]}, "one env argument"),
        ({"num_users": 3}, "a list of values"),
        ({"num_users": []}, "no value"),
        ({"num_users": [3, 3.0]}, "repeated"),
        ({"num_user": [3]}, "num_users"),
        ({"num_users": [3, -1]}, "num_users"),
    ],
)
def test_bad_values_are_refused(vary, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sweep("MECO-TDMA-v0", "equal", vary)
