"""The figure of a sweep."""

import textwrap
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from meco_env.inner import Array, Objective, style

from ..evaluation.mean_columns import wording_of
from ..evaluation.quantities import (
    SHARES,
    Quantity,
    quantities_of,
    sweep_subject,
    texts_by_agent,
    training_scenarios,
    was_played,
)
from ..paper_figure import column_figure, escaped, finish, paper_style
from .agent_styles import line_styles
from .figures import (
    agent_label,
    drawable,
    dropped_shares,
    percent_axis,
    quantity_axis,
    ratio_axis,
    varies,
)
from .labels import LEGEND_WIDTH, axis_label, capitalised, option_words
from .option_axis import option_axis

_QUANTITY_HEIGHT, _SHARE_HEIGHT, _AXIS_HEIGHT = 1.45, 0.75, 0.35  # inches


class _Line(NamedTuple):
    """One agent's rows in the order of `x`, and the arguments of `Axes.plot` for it."""

    x: Array
    rows: Any
    look: dict[str, Any]


def _draw_quantity(axes: Any, lines: list[_Line], quantity: Quantity) -> None:
    """Draw each agent's values, with bars for their intervals."""
    # A mean may be 0 or negative.
    shown = drawable if quantity.kind != "amount" else partial(np.asarray, dtype=float)
    for x, rows, look in lines:
        values = rows[quantity.column]
        if values.isna().all() and quantity.kind == "amount":  # A bound has no such results.
            continue
        axes.plot(x, shown(values), **look)
        if quantity.ends:
            low, high = (shown(rows[end]) for end in quantity.ends)
            below_and_above = [np.zeros_like(low), high - low]
            bars = {"color": look["color"], "elinewidth": 0.7, "capsize": 1.5}
            axes.errorbar(x, low, below_and_above, fmt="none", **bars)
    words = capitalised(quantity.words)
    if quantity.kind == "ratio":
        scale = ratio_axis(axes, "y", *axes.dataLim.intervaly)
        words = words.replace(" divided ", " divided\n")
        axes.set_ylabel(axis_label(escaped(words), "", scale, "\n"))
    else:
        quantity_axis(axes, textwrap.fill(words, 24), quantity.unit)


def _draw_share(axes: Any, lines: list[_Line], column: str) -> None:
    """Draw each agent's share in `column`, or one line if it is the same for all of them."""
    shares = [line.rows[column].to_numpy(float) for line in lines]
    if len(lines) > 1 and all(np.allclose(each, shares[0], equal_nan=True) for each in shares):
        axes.plot(lines[0].x, shares[0], ".-", color=style.GREY, label="all agents")
    else:
        for line, share in zip(lines, shares, strict=True):
            axes.plot(line.x, share, **line.look)
    percent_axis(axes, capitalised(SHARES[column][0]).replace(" ", "\n", 1))
    if column == "dropped" and (largest := np.nanmax(shares)) > 0:  # A few per cent matter here.
        axes.set_ylim(-0.1 * largest, 1.15 * largest)


def _mark_infeasible(axes: Any, x: Array) -> None:
    """Say why nothing is drawn at these values of the option."""
    for position in x:
        label = "infeasible scenario"
        axes.axvline(position, color="0.8", linewidth=4, zorder=1, label=label)


def _default_panels(table: Any, objective: Objective) -> list[Quantity]:
    """The objective, its ratio and the shares, where they vary."""
    known = quantities_of(table)
    main = [known[objective.key], known["ratio"]]
    panels = [each for each in main if varies(drawable(table[each.column]))]
    panels = panels or [each for each in main[:1] if table[each.column].notna().any()]
    panels += [known[column] for column in SHARES if varies(table[column])]
    # If nothing was feasible, one panel shows that.
    return panels or [known["feasible"]]


def _notes(table: Any, objective: Objective, panels: list[Quantity]) -> list[str]:
    """Return the lines above the panels. A constant gets one of them in place of a panel."""
    drawn, kinds = [each.column for each in panels], {each.kind for each in panels}
    means = "geometric means, " if "amount" not in kinds else ""
    notes = [f"{sweep_subject(table)}: {means}95 % intervals"]
    if (table.feasible < 1).any():
        notes.append(f"An agent has no {objective.name} or ratio where it has infeasible slots")
    for each in panels:
        if each.kind == "amount" and not each.ends:
            notes.append(f"{capitalised(each.words)} has no interval")
    ratios = table.ratio.dropna()
    if "ratio" not in kinds and len(ratios) and not varies(drawable(ratios)):
        notes.append(f"{capitalised(objective.name)} ratio: {ratios.iloc[0]:.4g} throughout")
    for column, (words, usual) in SHARES.items():
        shares = 100 * table[column].dropna()
        if column in drawn or (shares == 100 * usual).all():
            continue
        if varies(shares):
            notes.append(f"{capitalised(words)}: {shares.min():.3g} to {shares.max():.3g} %")
        else:
            notes.append(f"{capitalised(words)}: {shares.iloc[0]:.3g} % throughout")
    return notes


def _learner_notes(table: Any, key: str) -> list[str]:
    """Say how the learners were trained, and which of their runs failed or broke a rule."""
    if "training_steps" not in table:
        return []
    trained = table.dropna(subset="training_steps")
    labels = ", ".join(map(str, trained.agent.unique()))
    seeds, steps = trained.seeds.iloc[0], trained.training_steps.iloc[0]
    runs = f"{seeds:.0f} seeds" if seeds > 1 else "1 seed"
    statuses = texts_by_agent(table, "status", key, usual=("ok", "infeasible"))
    notes = [f"{labels}: trained at each value, {runs} of {steps:,.0f} steps"]
    return notes + [f"{label}: {words}" for label, words in statuses.items()]


def _lines(table: Any, key: str, x_of_value: dict[Any, float]) -> list[_Line]:
    looks, scenarios = line_styles(table.agent), training_scenarios(table)
    lines = []
    for agent, rows in table.groupby("agent", sort=False):
        x = rows[key].map(x_of_value).to_numpy(float)
        order = np.argsort(x)
        playable = "playable" not in rows or rows.playable.dropna().all()
        label = agent_label(agent, playable)
        if agent in scenarios:
            label += f" (trained on {escaped(scenarios[agent])})"
            label = textwrap.fill(label, LEGEND_WIDTH)
        look = looks[agent] | {"label": label}
        lines.append(_Line(x[order], rows.iloc[order], look))
    return lines


@paper_style()
def sweep_figure(
    table: Any, key: str, objective: Objective, chosen: list[Quantity] | None = None
) -> Figure:
    """Draw a panel for each of several results.

    Args:
        table: a sweep's table, with a row for each value and agent.
        key: the option that the sweep varies, which is on the x axis.
        objective: what the problem minimises.
        chosen: the results. By default they are the objective, its ratio, and the feasible and the
            dropped shares, where they vary.
    """
    table = table.assign(dropped=dropped_shares(table).where(was_played(table)))
    chosen = chosen or _default_panels(table, objective)
    heights = [_SHARE_HEIGHT if each.kind == "share" else _QUANTITY_HEIGHT for each in chosen]
    figure = column_figure(sum(heights) + _AXIS_HEIGHT)
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    points = table.drop_duplicates(key)
    x = option_axis(panels[-1], option_words(key, wording_of(table).labels), points[key].tolist())
    lines = _lines(table, key, dict(zip(points[key], x, strict=True)))

    for axes, quantity in zip(panels, chosen, strict=True):
        if quantity.kind == "share":
            _draw_share(axes, lines, quantity.column)
        else:
            _draw_quantity(axes, lines, quantity)
        _mark_infeasible(axes, x[(points.status == "infeasible").to_numpy()])
    return finish(figure, *_notes(table, objective, chosen), *_learner_notes(table, key))
