import dataclasses
import io
import itertools
import math
import os
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from meco_agents import compare, explain, sweep
from meco_agents.plots.agent_styles import line_styles
from meco_agents.plots.bands import plot_band
from meco_agents.plots.benchmark import benchmark_figure
from meco_agents.plots.curves import curve_figure
from meco_agents.plots.distribution import distribution_figure
from meco_agents.plots.figures import ratio_axis
from meco_agents.plots.labels import OPTIONS, scaled_unit
from meco_agents.plots.sweeps import sweep_figure
from meco_agents.policies.resolver import agent_names
from meco_env import CellChannel
from meco_env.inner import ENERGY, ENVS, is_built_in

TDMA = "MECO-TDMA-v0"
ODD = r"_a$\b$"  # As a formula, this would raise an error.


def sweep_table(key, values, agents=("optimal", ODD), **columns):
    rows = []
    for (step, value), (rank, agent) in itertools.product(enumerate(values), enumerate(agents)):
        energy, ratio = 0.01 * (1 + step) * (1 + rank), 1.0 + rank
        row = {"env": TDMA, key: value, "agent": agent, "status": "ok", "feasible_draws": 1.0}
        row |= dict.fromkeys(["energy", "energy_low", "energy_high"], energy)
        row |= dict.fromkeys(["ratio", "ratio_low", "ratio_high"], ratio)
        rows.append(row | {"feasible": 1.0})
    return pd.DataFrame(rows).assign(**columns)


def swept(key, values, *agents, **columns):
    return sweep_figure(sweep_table(key, values, *agents, **columns), key, ENERGY)


def benchmarked():
    runs = pd.DataFrame(
        itertools.product([ODD, "PPO"], ["a", "b"], [0, 1]), columns=["learner", "task", "seed"]
    )
    runs = runs.assign(score=[np.nan, *np.linspace(0, 1, 7)], status=["failed: no"] + ["ok"] * 7)
    curves = runs.merge(pd.DataFrame({"steps": [2000, 50_000, 100_000]}), how="cross")
    runs, curves["feasible"] = runs.assign(ratio=2 - runs.score, steps=100_000), 1.0
    return benchmark_figure(runs, curves.assign(ratio=1 + 1e4 / curves.steps + curves.seed), "x")


def trained():
    def curve(seed):
        rows = [(0, 90.0, 0.5), (500 + seed, 1.5, 1.0), (1000, 1.01 + seed, 1.0)]
        return [dict(zip(["steps", "ratio", "feasible"], row, strict=True)) for row in rows]

    return curve_figure([curve(0), curve(1)], {"optimal": 1.0, "random": np.nan}, "title")


def compared():
    agents = {ODD: "optimal", "equal": "equal"}
    return distribution_figure(compare(TDMA, agents, 10, per_slot=True), compare(TDMA, agents, 10))


FIGURES = {
    "many values": lambda: swept("cloud_cycles", [1.125e9 * n for n in range(3, 30)]),
    "long names": lambda: swept("channel", [f"a channel model {n}" for n in range(5)]),
    "benchmark": benchmarked,
    "training": trained,
    "distribution": compared,
    "explanation": lambda: explain(TDMA, {ODD: "equal"}, 10).plot(),
}


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


@pytest.mark.parametrize("kind", FIGURES)
def test_a_figure_fits_a_column_and_its_ticks_do_not_collide(kind):
    before = dict(matplotlib.rcParams)
    figure = FIGURES[kind]()
    FigureCanvasAgg(figure).draw()
    assert figure.get_figwidth() == 3.5 and dict(matplotlib.rcParams) == before
    box = figure.get_tightbbox()
    assert box.x0 >= 0 and box.x1 <= 3.5 and box.y0 >= 0 and box.y1 <= figure.get_figheight()
    for axes in figure.axes:
        assert axes.has_data()
        for axis in (axes.xaxis, axes.yaxis):
            labels = axis.get_ticklabels()
            assert len({label.get_text() for label in labels}) == len(labels) != 1
            assert all(label.get_fontsize() >= 7 for label in labels)
            boxes = [label.get_window_extent() for label in labels]
            assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
            if labels and axis.get_scale() != "linear":
                assert "log scale" in axis.get_label_text() or "stretched" in axis.get_label_text()


def test_a_pdf_has_no_type_3_font_and_the_settings_stay():
    file = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 3}):
        swept("num_users", [1, 2], ["optimal"]).savefig(file, format="pdf")
        assert matplotlib.rcParams["pdf.fonttype"] == 3
    assert b"/Type3" not in file.getvalue() and b"/CIDFontType2" in file.getvalue()


def test_every_option_has_words():
    shipped = [entry for entry in ENVS.values() if is_built_in(entry.problem)]
    options = {
        name
        for entry in shipped
        for name in entry.options
        if name not in entry.problem.wording.labels
    }
    channel = {f"channel.{field.name}" for field in dataclasses.fields(CellChannel)}
    assert not (options | channel) - set(OPTIONS)


def test_a_unit_takes_the_factor_of_its_numbers():
    assert scaled_unit(2e7, "Hz") == (1e6, "MHz")
    assert scaled_unit(6e9, "cycles/s") == (1e9, "10⁹ cycles/s")
    assert scaled_unit(0.02, "") == (1, "")
    axis = swept("bandwidth", [1e7, 2e7]).axes[-1].xaxis
    assert axis.get_label_text() == "Bandwidth [MHz]" and axis.get_major_formatter()(2e7) == "20"


def test_a_constant_gets_a_note_and_no_panel():
    figure = swept("num_users", [1, 2], ["optimal"], dropped=0.25)
    assert len(figure.axes) == 1
    assert "ratio: 1 throughout" in words(figure) and "tasks: 25 % throughout" in words(figure)


def test_dropped_tasks_show_also_from_stored_points(tmp_path):
    for _ in ("run", "read"):
        result = sweep(TDMA, ["optimal"], {"max_power": [1e-3, 10]}, slots=10, out=tmp_path)
        panel = result.plot().axes[-1]
        assert panel.get_ylabel().startswith("Dropped")
        assert panel.lines[0].get_ydata() == pytest.approx([0.71, 0], abs=0.1)


def test_a_bound_is_named_under_any_label_and_drops_nothing():
    columns = {"playable": [True, False] * 2, "dropped": [0.1, np.nan, 0.2, np.nan]}
    figure = swept("num_users", [1, 2], ["greedy", "best"], **columns)
    assert "best (hindsight bound)" in words(figure)
    assert np.isnan(figure.axes[-1].lines[1].get_ydata()).all()


def test_a_learner_with_a_failed_run_gets_no_score():
    assert "1 of 4 runs have no score" in words(benchmarked())


def test_a_band_spans_the_seeds_where_all_have_values():
    axes = matplotlib.figure.Figure().subplots()
    plot_band(axes, [([0, 2], [1, 3]), ([0, 1, 2], [5, 5, 5]), ([0, 2, 3], [0, 0, 9])], color="k")
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [1, 2, 3, np.nan])
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {0, 5}


def test_the_agents_of_a_figure_differ_in_grey():
    for entry in ENVS.values():
        labels = [*agent_names(entry.problem), "PPO", "DQN", *(f"mine {n}" for n in range(8))]
        looks = line_styles(labels)
        in_grey = {(s["marker"], s["linestyle"], s["markersize"]) for s in looks.values()}
        assert len(in_grey) == len(labels) and looks == line_styles(reversed(labels))


@pytest.mark.parametrize("stem", ["SAC", "lr=", "mine "])
@pytest.mark.parametrize("known", [[], ["PPO", "optimal", "greedy"]])
def test_eight_agents_differ_in_colour_and_in_marker(stem, known):
    labels = [*known, *(f"{stem}{n}" for n in range(8 - len(known)))]
    looks = line_styles(labels).values()
    assert len({(look["marker"], look["markerfacecolor"] == "none") for look in looks}) == 8
    colours = [matplotlib.colors.to_rgb(look["color"]) for look in looks]
    assert min(math.dist(*pair) for pair in itertools.combinations(colours, 2)) > 0.2


@pytest.mark.parametrize("best", [0.72, 1.0, 1.2])
def test_one_bad_agent_does_not_flatten_the_others(best):
    axes = matplotlib.figure.Figure().subplots()
    axes.plot([best, 1.1 * best, 1.2 * best, 8])
    ratio_axis(axes, "y", best, 8)
    points = (axes.transData + axes.transAxes.inverted()).transform([[0, best], [0, 1.1 * best]])
    assert np.ptp(points[:, 1]) > 0.12 and len(axes.get_yticks()) >= 4


def test_no_label_gets_the_marker_of_a_shipped_learner():
    shipped = {look["marker"] for look in line_styles(["PPO", "DQN"]).values()}
    for label in ["REINFORCE", *(f"mine {n}" for n in range(50))]:
        assert line_styles([label])[label]["marker"] not in shipped


def test_an_agent_looks_the_same_in_another_process_and_beside_others():
    code = "from meco_agents.plots.agent_styles import *; print(line_styles(['mine'])['mine'])"
    variables = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=variables, text=True)
    assert printed.strip() == str(line_styles(["optimal", "PPO", "mine", "equal"])["mine"])
