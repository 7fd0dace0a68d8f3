"""The figure of a comparison: how each agent's ratio is distributed over the slots."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..paper_figure import column_figure, escaped, finish, paper_style
from .agent_styles import line_styles
from .figures import agent_label, drawable, dropped_shares, percent_axis, ratio_axis, sparse_markers
from .labels import LEGEND_WIDTH, axis_label, capitalised, dropped_note


@paper_style()
def distribution_figure(by_slot: Any, table: Any) -> Figure:
    """Each agent's share of slots up to a ratio. An agent with infeasible slots has no curve.

    Args:
        by_slot: the table of `compare(..., per_slot=True)`.
        table: the same comparison with a row for each agent, which knows of dropped tasks.
    """
    figure = column_figure(2.2)
    axes = figure.subplots()
    ratios = drawable(by_slot.ratio)
    low = high = 1.0
    if np.isfinite(ratios).any():
        low, high = np.nanmin(ratios), np.nanmax(ratios)
    dropped = dropped_shares(table)

    unscored = list(table.index[table.feasible < 1])
    looks = line_styles(by_slot.agent)
    for index, (agent, rows) in enumerate(by_slot.groupby("agent", sort=False)):
        if agent in unscored:
            continue
        own_ratios = np.sort(rows.ratio.clip(low, high))
        name = agent_label(agent, table.loc[agent].get("playable", True))
        if dropped[agent] > 0 and dropped.nunique() > 1:
            name += f", {100 * dropped[agent]:.3g} % dropped"
        if scenario := table.loc[agent].get("trained_on"):
            name = textwrap.fill(f"{name} (trained on {escaped(scenario)})", LEGEND_WIDTH)
        # Both corners of every stair are points of the line, so that markers can sit on it.
        edges = np.r_[low, own_ratios.repeat(2), high]
        heights = (np.arange(len(own_ratios) + 1) / len(rows)).repeat(2)
        axes.plot(edges, heights, label=name, **looks[agent], **sparse_markers(index, len(looks)))

    scale = ratio_axis(axes, "x", low, high)
    words = f"{capitalised(by_slot.attrs['objective']['name'])} ratio"
    axes.set_xlabel(axis_label(words, "", scale))
    counted = "Slots" if "slot" in by_slot else "Episodes"
    percent_axis(axes, f"{counted} up to that ratio")
    note = dropped_note(dropped.max()) if dropped.nunique() == 1 else ""
    left_out = f"No ratio, because of infeasible slots: {', '.join(map(str, unscored))}"
    return finish(figure, table.attrs["heading"], note, left_out if unscored else "")
