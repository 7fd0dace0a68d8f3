"""The figure of an `Explanation`."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from meco_env.inner import style

from ..paper_figure import SMALL_FONT_SIZE, column_figure, finish, name_ticks, paper_style

_MOST_POINTS = 6000
_WIDEST = 100.0  # priorities are drawn from 1 / _WIDEST to _WIDEST times the threshold
_BINS_PER_DECADE = 8


def _draw_shares(axes: Any, users: Any) -> None:
    """Each user's offloaded share against its priority, with the mean and the optimum's step."""
    users = users.dropna(subset="offload_share")
    relative = (users.priority / users.threshold).fillna(0).clip(1 / _WIDEST, _WIDEST)
    sample = slice(None, None, 1 + len(users) // _MOST_POINTS)
    kinds = (True, ".", style.SKY, "a user"), (False, "x", style.RED, "in an infeasible slot")
    for feasible, marker, colour, label in kinds:
        shown = (users.feasible == feasible)[sample]
        if shown.any():
            points = relative[sample][shown], users.offload_share[sample][shown]
            axes.plot(*points, marker, color=colour, alpha=0.4, ms=2.5, mew=0.4, label=label)

    bins = np.floor(_BINS_PER_DECADE * np.log10(relative))
    means = users.offload_share.groupby(bins).agg(["mean", "size"]).query("size >= 5")
    centres = np.minimum(10 ** ((means.index + 0.5) / _BINS_PER_DECADE), _WIDEST)
    axes.plot(centres, means["mean"], "o-", color=style.BLUE, ms=3, label="the agent's mean")
    step = [1 / _WIDEST, 1, 1, _WIDEST], [0, 0, 1, 1]
    axes.plot(*step, "--", color=style.BLACK, label="the optimum")

    axes.set(xscale="log", xlabel="Priority divided by the threshold (log scale)")
    axes.set_ylabel("Free bits offloaded [%]")
    axes.set_xticks([1 / _WIDEST, 0.1, 1, 10, _WIDEST], ["≤ 0.01", "0.1", "1", "10", "≥ 100"])
    axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=""))


def _draw_gap(axes: Any, gap: dict[str, float]) -> None:
    """A bar for each factor of the energy ratio. One that is NaN or huge has only its label."""
    excess = [100 * (factor - 1) if 1 < factor < 1e100 else 0.0 for factor in gap.values()]
    bars = axes.barh(range(len(gap)), excess, color=style.BLUE)
    labels = [f"× {style.as_ratio(factor)}" for factor in gap.values()]
    axes.bar_label(bars, labels, padding=2, size=SMALL_FONT_SIZE)
    name_ticks(axes.yaxis, list(gap))
    axes.invert_yaxis()
    axes.set(xlabel="Energy above the optimum [%]", xlim=(0, 1.3 * max(excess)))
    axes.xaxis.set_major_formatter("{x:g}")


@paper_style()
def explanation_figure(why: Any) -> Figure:
    """The offloaded shares beside the optimum's step, and the two factors of a gap if any."""
    notes = [why.heading, f"{style.as_percent(why.agreement)} of users decided as the optimum does"]
    if why.feasible < 1:
        notes.append(
            f"{style.as_percent(why.feasible)} of slots are feasible, so there is no ratio"
        )
    if any(1.00005 < factor < 1e100 for factor in why.gap.values()):
        figure = column_figure(2.8)
        shares, gap = figure.subplots(2, height_ratios=[4, 1])
        _draw_gap(gap, why.gap)
    else:
        figure = column_figure(2.1)
        shares = figure.subplots()
        if why.feasible == 1:
            notes.append(f"Energy ratio: {style.as_ratio(math.prod(why.gap.values()))}")
    _draw_shares(shares, why.users)
    return finish(figure, *notes)
