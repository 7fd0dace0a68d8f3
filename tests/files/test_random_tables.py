"""Known gains come back from a table, in any combination of the ways to save it."""

import gzip

import numpy as np
import pandas as pd
import pytest

from meco_env import load_gains


def saved(rng, frame, path):
    """Save `frame` in a random way, and return what to give to `load_gains`."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    frame = frame.rename(columns=pick(str, str.upper, " {} ".format))
    form = pick("text", "text", "text", "text", "gzip", "xlsx", "parquet", "frame")
    if form == "frame":
        return frame
    if form == "parquet":
        frame.to_parquet(path)
    elif form == "xlsx":
        with path.open("wb") as file:
            frame.to_excel(file, index=pick(True, False), startrow=pick(0, 2), engine="openpyxl")
    else:
        separator, decimal = pick(",.", ";.", ";,", "\t.", "\t,", "|.")
        text = frame.to_csv(
            sep=separator, decimal=decimal, index=pick(True, False), quoting=pick(0, 1)
        )
        lines = text.splitlines()
        lines.insert(rng.integers(len(lines) + 1), pick("", separator * 2))
        lines = pick([], ["Messung in Köln, Halle 3"], [f"Rate{separator}10", ""]) + lines
        end = pick("\n", "\r\n", "\r")
        text = end.join(lines + pick([], [f"Mean{separator}1"])) + pick("", end)
        content = text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
        path.write_bytes(gzip.compress(content) if form == "gzip" else content)
    return path


@pytest.mark.parametrize("seed", range(60))
def test_known_gains_come_back(seed, tmp_path):
    rng = np.random.default_rng(seed)
    slots, users = rng.integers(1, 9), rng.integers(1, 12)
    levels = rng.uniform(-100, -75, (slots, users)).round(rng.integers(4))
    times = pd.date_range("2025-01-31 23:59:57", periods=slots, freq="s")
    times = [np.arange(slots), np.arange(slots) / 4, times][rng.integers(3)]
    frame = pd.DataFrame(levels, columns=[f"Gerät{user}" for user in range(users)])
    frame = frame.assign(time=times)
    arguments = {"column": "gerät*"}
    if rng.random() < 0.5:
        frame = frame.melt("time", var_name="who", value_name="rsrp (dBm)")
        arguments = {"column": "rsrp", "user_column": "who"}
    frame = frame.assign(note="a, b; c").sample(frac=1, random_state=seed)

    source = saved(rng, frame, tmp_path / "table")
    gains = load_gains(source, unit="db", slot_column="time", **arguments)
    np.testing.assert_allclose(gains, 10 ** (levels / 10), rtol=1e-12, strict=True)
