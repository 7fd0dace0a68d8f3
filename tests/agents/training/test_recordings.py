"""`meco train` never tests or validates on a recorded slot that it trains on."""

import json

import numpy as np
import pytest

from meco_agents import compare
from meco_agents.training.recordings import PARTS, part_of
from meco_env import Replay, ReplayChannel

ROWS = np.arange(1.0, 21.0)[:, None] * [1, 1]


@pytest.mark.parametrize(
    ("name", "whole", "rows_of"),
    [
        ("channel", ReplayChannel(ROWS), lambda channel: channel.gains),
        ("bits", Replay(ROWS), lambda replay: replay.table),
        ("gains", ROWS.tolist(), lambda rows: rows),
        ("positions", ROWS[:, None], lambda rows: rows[:, 0]),
    ],
)
def test_every_recording_is_split_by_time(name, whole, rows_of):
    parts = [rows_of(part_of({name: whole}, part)[name])[:, 0].tolist() for part in PARTS]
    assert parts == [list(range(1, 15)), [15, 16], [17, 18, 19, 20]]


def test_constants_stay_whole_and_a_short_recording_is_refused():
    constants = {"positions": ROWS, "bits": Replay(ROWS[:1]), "num_users": 2}
    assert all(value is constants[name] for name, value in part_of(constants, "test").items())
    with pytest.raises(ValueError, match="bits has 9 recorded slots"):
        part_of({"bits": Replay(ROWS[:9])}, "test")


def test_training_validation_and_test_play_their_own_rows(meco, no_drawing, monkeypatch):
    gains = ROWS * 1e-7
    np.save("trace.npy", gains)
    played, draw = set(), ReplayChannel.draw

    def recording_draw(self, *arguments):
        played.add((self.gains[0, 0], self.gains[-1, 0], self.typical_gain))
        return draw(self, *arguments)

    monkeypatch.setattr(ReplayChannel, "draw", recording_draw)
    code, out, err = meco("train --trace trace.npy --steps 100 --slots 20 --agents equal --json")
    assert code == 0 and "split by time" in err
    scale = ReplayChannel(gains).typical_gain
    assert played == {(gains[a, 0], gains[b, 0], scale) for a, b in [(0, 13), (14, 15), (16, 19)]}
    alone = compare("MECO-TDMA-v1", ["equal"], 20, 0, {"channel": ReplayChannel(gains[16:])})
    assert json.loads(out)[1]["ratio"] == pytest.approx(alone.ratio.iloc[0], rel=1e-4)
