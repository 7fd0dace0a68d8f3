"""Any result of a sweep as a figure, and as a table of agents by values."""

import math
import re

import numpy as np
import pytest
from scipy import stats

from meco_agents import compare, sweep, to_latex
from tests import models

(BACKLOG,) = models.Backlog.ids
QUEUES, RATES, OPTIONS = "MECO-Queues-v0", [2.0, 4.0], {"horizon": 30}


@pytest.fixture(scope="module")
def swept():
    agents = ["priced", "greedy", "local"]
    return sweep(QUEUES, agents, {"arrival_rate": RATES}, slots=3000, env_kwargs=OPTIONS)


def test_a_means_interval_is_over_the_episodes():
    options = {"horizon": 5, "arrivals": 1.0}
    row = sweep(BACKLOG, "full", {"arrivals": [1.0]}, env_kwargs=options).table.iloc[0]
    episodes = compare(BACKLOG, "full", env_kwargs=options, per_slot=True).mean_backlog
    margin = stats.t.ppf(0.975, len(episodes) - 1) * stats.sem(episodes)
    ends = [row.mean_backlog - row.mean_backlog_low, row.mean_backlog_high - row.mean_backlog]
    assert ends == pytest.approx([margin, margin], rel=1e-6)


def test_each_column_gets_a_panel_with_its_intervals(swept):
    latency, energy = swept.plot(columns=["mean_latency", "mean_energy"]).axes
    assert latency.get_ylabel().startswith("Mean latency [") and "energy" in energy.get_ylabel()
    rows = swept.table[swept.table.agent == "priced"]
    assert latency.lines[0].get_ydata().tolist() == rows.mean_latency.tolist()
    bars = np.array(latency.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(bars, rows[["mean_latency_low", "mean_latency_high"]])


def test_pivot_gives_agents_by_values_and_latex_adds_the_intervals(swept):
    table, rows = swept.pivot("mean_latency"), swept.table.set_index(["agent", "arrival_rate"])
    assert table.index.tolist() == ["priced", "greedy", "local"] and list(table) == RATES
    row = rows.loc["greedy", 4.0]
    assert table.loc["greedy", 4.0] == row.mean_latency

    latex = to_latex(table.loc[["greedy"], [4.0]])
    ((value, margin),) = re.findall(r"greedy & ([\d.]+)\$\\pm\$([\d.]+)", latex)
    widest = max(row.mean_latency - row.mean_latency_low, row.mean_latency_high - row.mean_latency)
    assert "mean latency [s]" in latex and float(value) == pytest.approx(row.mean_latency, rel=5e-3)
    assert float(margin) == pytest.approx(widest, abs=1e-3) and float(margin) >= widest
    assert not re.search(r"\d\$\\pm", to_latex(2 * table)), "other numbers have other intervals"
    assert len(re.findall(r"\\\\\n", to_latex(swept.pivot()))) == 4
    assert "95" not in to_latex(swept.pivot("dropped"))


def test_an_infeasible_value_keeps_its_column():
    swept = sweep("MECO-Cells-v0", "local", {"cpu_speed": [1e7, 1e10]}, slots=4)
    assert math.isnan(swept.pivot().iloc[0, 0]) and "infeasible" in to_latex(swept.pivot())


@pytest.mark.parametrize("column", ["latency", "agent", "mean_latency_low", None])
def test_an_unknown_column_lists_the_known_ones(swept, column):
    for call in (swept.pivot, lambda name: swept.plot(columns=[name])):
        with pytest.raises(ValueError, match=r"column must be one of .*'mean_latency'"):
            call(column)
    with pytest.raises(ValueError, match="columns is empty"):
        swept.plot(columns=[])
