"""The learning curve of a training run, or of the runs of several seeds."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from meco_env.inner import ENERGY, Objective, style

from ..paper_figure import column_figure, finish, paper_style
from .agent_styles import line_styles
from .bands import BAND_NOTE, plot_band
from .figures import (
    drawable,
    percent_axis,
    plot_levels,
    ratio_axis,
    steps_axis,
    varies,
)
from .labels import axis_label, capitalised

_LEARNED = "learned"


def _draw_ratios(axes: Any, tables: list[Any], references: dict[str, float]) -> None:
    """Draw the learner's ratios, and a level line for each reference agent."""
    references = {name: ratio for name, ratio in references.items() if drawable(ratio) > 0}
    looks = line_styles([_LEARNED, *references])
    lines = [(table.steps, drawable(table.ratio.where(table.feasible == 1))) for table in tables]
    plot_band(axes, lines, label=_LEARNED, zorder=3, **looks[_LEARNED])
    steps_axis(axes, max(table.steps.max() for table in tables))
    plot_levels(axes, references, looks)


@paper_style()
def curve_figure(
    curves: list[Any],
    references: dict[str, float],
    title: str,
    objective: Objective = ENERGY,
) -> Figure:
    """Draw the validation results against the training steps, with a band if there are seeds.

    Args:
        curves: for each seed, a row for each validation, with "steps", "ratio" and "feasible".
        references: the ratio of each reference agent, which is drawn as a horizontal line.
        title: the figure's title.
        objective: what the problem minimises.
    """
    import pandas as pd

    tables = [pd.DataFrame(curve) for curve in curves]
    feasible = np.concatenate([table.feasible for table in tables])
    notes = [title]
    if (feasible < 1).any():
        notes.append("A validation with an infeasible slot has no ratio")
    if len(tables) > 1:
        notes.append(f"{len(tables)} seeds. {BAND_NOTE}")

    heights = [2.1, 0.8] if varies(feasible) else [2.1]
    figure = column_figure(sum(heights))
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    _draw_ratios(panels[0], tables, references)
    scale = ratio_axis(panels[0], "y", *panels[0].dataLim.intervaly)
    panels[0].set_ylabel(axis_label(f"{capitalised(objective.name)} ratio", "", scale, "\n"))
    if varies(feasible):
        shares = [(table.steps, table.feasible) for table in tables]
        plot_band(panels[1], shares, **line_styles([_LEARNED])[_LEARNED])
        percent_axis(panels[1], "Feasible\nslots")
    elif feasible[0] < 1:
        notes.append(f"Feasible slots: {style.as_percent(feasible[0])} throughout")
    panels[-1].set_xlabel("Training steps")
    return finish(figure, *notes)
