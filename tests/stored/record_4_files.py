"""Runs and a sweep for which the fourth release guessed how to read a file.

`python -m tests.stored.record_4_files FOLDER`, run with commit 7ad18a1, wrote
tests/stored/release-4/guessed. tests/test_stability_files.py resumes them.
"""

import contextlib
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tests.stored.record_2 import TURNS, _meco

# The release guessed the columns of slots and of users, and filled in a missing reading.
RUNS = {
    "run-log": f"--env {TURNS} --trace log.csv --trace-column rsrp --trace-unit db "
    "--trace-layout long --set bits=Replay(log.csv,column=bits,layout=long)",
    "run-tracks": "--env MECO-Servers-Turns-v0 --set tracks=tracks.csv",
}
SWEEP = (
    "sweep --env MECO-TDMA-v0 --agents optimal,equal --slots 20 --vary slot_duration=0.1,0.2 "
    "--trace log.csv --trace-column rsrp --trace-unit db --out sweep"
)


def write_files():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"time": np.arange(40) // 2, "user": ["a", "b"] * 20})
    log["rsrp"] = rng.uniform(-70, -50, 40).round(1)
    log["sinr"] = log.rsrp + rng.integers(-3, 4, 40)
    log["bits"] = rng.integers(100, 400, 40) * 1000
    log.loc[9, "rsrp"] = np.nan
    log.to_csv("log.csv", index=False, float_format="%.1f")
    tracks = log[["time", "user"]].rename(columns={"user": "id"})
    tracks[["x", "y"]] = rng.integers(0, 400, (40, 2))
    tracks.to_csv("tracks.csv", index=False)


def record():
    write_files()
    short = "--steps 200 --slots 5 --agents random --hyper net_arch=[8] --policy mlp"
    for name, flags in RUNS.items():
        _meco(f"train {flags} {short} --out {name}")
    _meco(SWEEP)
    for logs in list(Path().rglob("tensorboard")):
        shutil.rmtree(logs)
    for pattern in ("*.png", "*.pdf", "*.tex", ".lock"):
        for leftover in list(Path().rglob(pattern)):
            leftover.unlink()


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        record()
