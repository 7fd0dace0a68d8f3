"""`meco sweep` and `meco reproduce`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from meco_agents import compare
from meco_agents.experiments import run_sweeps
from meco_agents.experiments.paper import figures_named, paper_sweeps
from meco_agents.experiments.sweep_result import SweepResult
from meco_agents.plots.labels import format_quantity
from meco_agents.plots.sweeps import sweep_figure
from meco_env.inner import ENERGY
from tests import toy_delay

LINE = "sweep --vary cloud_cycles=1e9,7e9,9e9 --agents suboptimal,equal --slots 30"


@pytest.fixture
def measured(monkeypatch):
    """The options of each point that is run."""
    calls, measure = [], run_sweeps.measure
    monkeypatch.setattr(
        run_sweeps, "measure", lambda *call: calls.append(call[1]) or measure(*call)
    )
    return calls


def test_points_are_comparisons(meco, no_drawing):
    assert meco(LINE)[0] == 0
    table = pd.read_csv("results/sweep/sweep.csv").set_index(["cloud_cycles", "agent"])
    assert table.status.tolist() == ["ok"] * 6
    direct = compare("MECO-TDMA-v1", ["suboptimal", "equal"], 30, 0, {"cloud_cycles": 7e9})
    np.testing.assert_allclose(table.loc[7e9].ratio_high, direct.ratio_high)


def test_parallel_jobs_write_the_same_file(meco, no_drawing):
    assert meco(f"{LINE} --out a")[0] == meco(f"{LINE} --out b --jobs 2")[0] == 0
    assert Path("a/sweep.csv").read_bytes() == Path("b/sweep.csv").read_bytes()


def test_finished_points_survive_an_interruption(meco, measured, monkeypatch, no_drawing):
    measure = run_sweeps.measure

    def interrupted(*call):
        if len(measured) == 2:
            raise KeyboardInterrupt
        return measure(*call)

    monkeypatch.setattr(run_sweeps, "measure", interrupted)
    assert meco(f"{LINE} --out a")[0] == 130 and not Path("a/sweep.csv").exists()
    monkeypatch.setattr(run_sweeps, "measure", measure)
    assert meco(f"{LINE} --out a --resume")[0] == 0
    assert [options["cloud_cycles"] for options in measured] == [1e9, 7e9, 9e9]
    meco(f"{LINE} --out b")
    assert Path("a/sweep.csv").read_bytes() == Path("b/sweep.csv").read_bytes()


def test_a_second_sweep_measures_again_and_keeps_the_first_ones_files(meco, measured):
    line = "sweep --agents equal --slots 5 --out a --vary num_users="
    meco(f"{line}2,3")
    first = {path: path.read_bytes() for path in Path("a").rglob("*.*")}
    assert "earlier" in meco(f"{line}3,4")[2] and len(measured) == 4
    assert pd.read_csv("a/sweep.csv").num_users.tolist() == [3, 4]
    for path, content in first.items():
        kept = Path("a/earlier/1", path.name) if path.stem == "sweep" else path
        assert kept.read_bytes() == content
    meco(f"{line}3,4 --resume")
    assert len(measured) == 4 and not Path("a/earlier/2").exists()


def test_a_second_table_for_latex_keeps_the_first(meco):
    line = "sweep --agents equal --slots 5 --out t.tex --vary num_users="
    meco(f"{line}2")
    first = Path("t.tex").read_text()
    meco(f"{line}3")
    assert Path("earlier/1/t.tex").read_text() == first != Path("t.tex").read_text()
    assert "need a folder" in meco(f"{line}3 --resume")[2]


def test_another_seed_or_a_changed_trace_is_a_new_point(meco, measured, no_drawing):
    line = "sweep --vary slot_duration=0.1 --agents equal --slots 5 --trace h.npy --resume"
    for gain, flags, runs in ((1, "", 1), (1, "", 1), (2, "", 2), (2, "--seed 1", 3)):
        np.save("h.npy", np.full((3, 2), gain * 1e-6))
        assert meco(f"{line} {flags}")[0] == 0 and len(measured) == runs


@pytest.mark.parametrize(
    "flags",
    [
        "--vary channel=rayleigh,cell",
        "--vary bits=(1e5,2e5),3e5",
        "--vary cloud_cycles=1e6,2e6",
        "--env MECO-Deferred-v0 --vary deadline_slots=1,2 --set horizon=5",
    ],
)
def test_any_option_can_vary(meco, flags):
    assert meco(f"sweep {flags} --slots 10 --agents random --out .")[0] == 0
    assert pd.read_csv("sweep.csv").iloc[:, 1].nunique() == 2


def test_a_sweep_reports_the_objective_that_the_problem_states(meco, no_drawing):
    code, out, _ = meco(f"sweep --env {toy_delay.ID} --vary num_users=2,3 --slots 20 --out .")
    table = pd.read_csv("sweep.csv")
    assert code == 0 and "delay ratio" in out and "energy" not in out
    assert not [column for column in table if "energy" in column]
    slots = compare(toy_delay.ID, "random", 20, 0, {"num_users": 3}, per_slot=True)
    row = table.query("agent == 'random' and num_users == 3").iloc[0]
    assert row.mean_objective == pytest.approx(slots.objective.mean())
    assert row.median_objective == pytest.approx(slots.objective.median())
    assert row.ratio == pytest.approx(np.exp(np.log(slots.ratio).mean()))
    delay = sweep_figure(table, "num_users", toy_delay.SplitDelay.objective).axes[0]
    assert delay.get_ylabel().startswith("Delay per slot [s]")
    assert delay.yaxis.get_major_formatter()(0.02, 0) == "0.02"


def test_an_objective_without_a_unit_gets_no_prefix():
    assert format_quantity(0.0862, "") == "0.0862" and format_quantity(np.nan, "") == "-"


def test_reproduce_writes_five_experiments(meco, monkeypatch, no_drawing):
    def only_the_ends(*arguments):
        plans = paper_sweeps(*arguments).items()
        return {name: replace(p, values=[p.values[0], p.values[-1]]) for name, p in plans}

    monkeypatch.setattr("meco_agents.cli.experiments.paper_sweeps", only_the_ends)
    assert meco("reproduce --slots 10 --out .")[0] == 0
    assert [len(list(Path().glob(f"*.{kind}"))) for kind in ("csv", "png", "pdf")] == [5, 5, 5]
    energy = pd.read_csv("tdma_slot_duration.csv").query("agent == 'optimal'").energy
    assert energy.iloc[0] > 10 * energy.iloc[-1]


def test_reproduce_makes_one_figure_and_gives_its_number(meco, no_drawing):
    code, out, err = meco("reproduce --figure 4(A) --slots 2 --out .")
    assert code == 0 and [path.name for path in Path().glob("*.csv")] == ["tdma_slot_duration.csv"]
    table = pd.read_csv("tdma_slot_duration.csv")
    title = SweepResult(table, "slot_duration", ENERGY).plot().findobj(Text)
    words = [out, err, Path("tdma_slot_duration.tex").read_text(), " ".join(map(str, title))]
    assert all("Fig. 4a" in each for each in words) and set(table.paper_figure) == {"4a"}


def test_figures_are_chosen_by_their_numbers(meco):
    assert list(paper_sweeps(figures_named("5, 3,5b"), 1, 0)) == [
        "tdma_cloud_capacity",
        "ofdma_subchannels",
        "ofdma_users",
    ]
    for wrong in ("2", "3a", "4,", "45"):
        code, _, err = meco("reproduce --figure", wrong)
        assert code == 2 and "4b (tdma_users)" in err and not Path("results").exists()
