"""Sweeps that earlier releases stored open whole, and are never mixed with new numbers."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from meco_agents import compare, to_latex
from tests.released import read_table
from tests.stored import record, record_2, record_3, record_4

STORED = Path(__file__).parents[2] / "stored"
COMMANDS = {
    "release-1/sweep": f"{record.SWEEP} --env MECO-TDMA-v0",
    "release-2/sweep": record_2.SWEEP,
    "release-3/sweep": record_3.SWEEP,
    **{f"release-4/{name}": f"{record_4.SWEEP} {flags}" for name, flags in record_4.SWEEPS.items()},
}
BANDWIDTH = "release-4/sweep-bandwidth"


@pytest.mark.parametrize("name", COMMANDS)
def test_the_table_and_the_points_open(name, meco, no_drawing):
    then = read_table(STORED / name / "sweep.csv").assign(format_version=2)
    latex = to_latex(pd.read_csv(STORED / name / "sweep.csv"))
    assert all(agent.replace("_", r"\_") in latex for agent in then.agent)

    shutil.copytree((STORED / name).parent, ".", dirs_exist_ok=True)
    folder = Path(Path(name).name)
    code, out, err = meco(f"{COMMANDS[name]} --out {folder} --resume")
    assert code == 0 and "reusing 2 of 2 points" in err
    now = pd.read_csv(folder / "sweep.csv")
    for text in (out, err, (folder / "sweep.tex").read_text(), *now.warning):
        assert "0.3 or earlier" in text
    scored = ~(then.feasible < 1)
    pd.testing.assert_frame_equal(now[scored][then.columns], then[scored], check_dtype=False)
    assert now[~scored].ratio_low.isna().all() and now.feasible.equals(then.feasible)
    assert ("noise_power=1e-09" in err) == (name == BANDWIDTH)


def test_an_unfinished_sweep_is_measured_again_with_its_noise(meco, no_drawing):
    def energy_at_40_mhz(flag):
        code, _, err = meco(f"{COMMANDS[BANDWIDTH]} --out sweep {flag}")
        table = pd.read_csv("sweep/sweep.csv")
        assert code == 0 and "feasible_draws" not in table
        assert ("noise_power=1e-09" in err) == ("warning" in table) == bool(flag)
        return table.median_energy[2], err

    shutil.copytree(STORED / BANDWIDTH, "sweep")
    then = pd.read_csv("sweep/sweep.csv").median_energy[2]
    Path("sweep/points/5cb3274c87f158b85991.json").unlink()
    for reused in (False, True):
        energy, err = energy_at_40_mhz("--resume")
        assert energy == pytest.approx(then) and ("reusing 2" in err) == reused
    today = compare("MECO-TDMA-v0", "optimal", 20, 0, {"bandwidth": 4e7, "noise_power": 4e-9})
    assert energy_at_40_mhz("")[0] == pytest.approx(today.median_energy.item())
