"""What the figures share: axes, lines, labels and saving."""

import io
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator

from meco_env.inner import ENVS

from ..files import Writer, write_result
from ..paper_figure import escaped
from ..policies.reference import references
from .labels import axis_label, format_quantity, scaled_unit

LOG_SCALE = "log scale"
_ROUND_RATIOS = (1, 2, 5, 10, 0.5, 20, 100, 1000, 0.2, 0.1, 3, 1.5)  # for ticks, the best first
_LONGEST_LABEL = 32


def save(figure: Figure, *paths: Path, write: Writer = write_result) -> None:
    """Write the figure to each path, in the format that the path's suffix names."""
    for path in paths:
        buffer = io.BytesIO()
        figure.savefig(buffer, format=path.suffix[1:])
        write(path, buffer.getvalue())


def literal(text: Any) -> str:
    """Return `text` as a label that Matplotlib shows as it is. A long label loses its middle."""
    label = " ".join(str(text).split())
    if len(label) > _LONGEST_LABEL:
        half = _LONGEST_LABEL // 2
        label = f"{label[: half - 1]}…{label[-half:]}"
    if label.startswith("_"):  # Matplotlib leaves such labels out of a legend.
        label = " " + label
    return escaped(label)


def agent_label(agent: Any, playable: bool = True) -> str:
    """Return an agent's text in a legend. A bound that no policy can play is named as one."""
    known = [references(entry.problem).get(agent) for entry in ENVS.values()]
    if not playable or any(reference and reference.bound for reference in known):
        return f"{literal(agent)} (hindsight bound)"
    return literal(agent)


def dropped_shares(table: Any) -> Any:
    """Return each row's share of dropped tasks. It is NaN for a bound, which plays no tasks.

    Tables leave the share out where no task was dropped.
    """
    shares = table.reindex(columns=["dropped"]).dropped.astype(float).fillna(0.0)
    return shares.mask(table.playable.eq(False)) if "playable" in table else shares


def drawable(values: Any) -> Any:
    """Return `values` as an array, with NaN for those that a logarithmic axis cannot show."""
    values = np.asarray(values, float)
    return np.where((values > 0) & (values < 1e100), values, np.nan)


def varies(values: Any) -> bool:
    """Whether the finite `values` differ by more than rounding errors, and so deserve a panel."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    return values.size > 0 and np.ptp(values) > 1e-5 * np.abs(values).max()


def sparse_markers(index: int, count: int) -> dict[str, Any]:
    """Return the arguments for a few markers on line `index` of `count`, apart from the others'."""
    spacing = 0.25  # of the panel's diagonal
    return {"markevery": (spacing * (index + 0.5) / count, spacing)}


def plot_levels(axes: Any, ratios: dict[str, float], looks: dict[Any, Any]) -> None:
    """Draw a horizontal line across the panel at each reference agent's ratio."""
    across = np.linspace(*axes.get_xlim())
    for index, (name, ratio) in enumerate(ratios.items()):
        look = looks[name] | sparse_markers(index, len(ratios))
        axes.plot(across, np.full_like(across, ratio), label=agent_label(name), **look)


def _set_log_ticks(axis: Any, low: float, high: float) -> None:
    """Put ticks at 1, 2 and 5 times the powers of ten, or only at the powers in a wide range."""
    multiples = (1, 2, 5) if high < 100 * low else (1,)
    axis.set_major_locator(LogLocator(subs=multiples, numticks=12))


def quantity_axis(axes: Any, words: str, unit: str) -> None:
    """Format and label the y axis for the data already drawn, in `unit`, which may be "".

    The axis is logarithmic if the data span more than a factor of 10.
    """
    low, high = axes.dataLim.intervaly
    scale = ""
    if np.isfinite(high) and high > 10 * low > 0:
        scale = LOG_SCALE
        axes.set_yscale("log")
        _set_log_ticks(axes.yaxis, low, high)
    else:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if np.isfinite(high) and 0 < high < 1.06 * low:  # Three digits must tell ticks apart.
            axes.set_ylim(0.97 * low, 1.03 * high)
    if high > 1e4 * low > 0:  # No factor suits so wide a range.
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        factor, unit = scaled_unit(axes.get_ylim()[1], unit)
        axes.yaxis.set_major_formatter(lambda value, _: format_quantity(value / factor, ""))
    axes.set_ylabel(axis_label(escaped(words), unit, scale, "\n"))


def percent_axis(axes: Any, words: str) -> None:
    """Format and label the y axis for shares from 0 to 1."""
    axes.set(ylabel=axis_label(words, "%"), ylim=(-0.08, 1.08))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}")


def steps_axis(axes: Any, last_step: float) -> None:
    """Format the x axis for training steps."""
    axes.set_xlim(0, 1.02 * max(last_step, 10))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _stretch(ratio: Any, best: float, width: float) -> Any:
    """Map ratios to positions: linearly within `width` of `best`, and logarithmically beyond."""
    return np.arcsinh((ratio - best) / width)


def _unstretch(position: Any, best: float, width: float) -> Any:
    return best + width * np.sinh(position)


def _linear_width(ratios: Any, best: float) -> float:
    """How far the good ratios are from the `best`. A nearer part need not be stretched."""
    gaps = ratios[ratios > 1.002 * best] - best
    return max(0.01 * best, np.quantile(gaps, 0.1) / 2 if gaps.size else 0.0)


def _stretched_ticks(stretch: Any, low: float, high: float) -> list[float]:
    """Round ratios between `low` and `high`, at least an eighth of the axis apart."""
    powers = range(math.floor(math.log10(high)), math.floor(math.log10(low)) - 3, -1)
    steps = [part * 10.0**power for power in powers for part in (1, 0.5)]
    finer = [step * (math.ceil(low / step) + np.arange(10)) for step in steps]
    gap, ticks = (stretch(high) - stretch(low)) / 8, list[float]()
    for ratio in np.concatenate([_ROUND_RATIOS, *finer]).round(12).tolist():
        if low <= ratio <= high and all(abs(stretch(ratio) - stretch(t)) > gap for t in ticks):
            ticks.append(ratio)
    return sorted(ticks)


def ratio_axis(axes: Any, which: str, low: float, high: float) -> str:
    """Format the axis `which` ("x" or "y") for ratios from `low` to `high`.

    If the range is wide, the part near the best ratio is stretched, so that good agents can be
    told apart beside a bad one.
    The result names the scale for the axis's label, and is "" if the scale is linear.
    """
    if which == "x":
        axis, set_scale, set_limits = axes.xaxis, axes.set_xscale, axes.set_xlim
    else:
        axis, set_scale, set_limits = axes.yaxis, axes.set_yscale, axes.set_ylim
    scale = ""
    best = 1.0 if 0.999 < low < 1.1 else low
    drawn = [line.get_xdata() if which == "x" else line.get_ydata() for line in axes.lines]
    width = _linear_width(drawable(np.concatenate([[], *drawn])), best)
    if best > 0 and best + 8 * width < high < 1e4 * best:
        scale = f"stretched near {best:.2g}"
        functions = [partial(each, best=best, width=width) for each in (_stretch, _unstretch)]
        set_scale("function", functions=functions)
        limits = best - min(0.4 * width, 0.1 * best), best + 1.3 * (high - best)
        axis.set_ticks(_stretched_ticks(functions[0], *limits))
        set_limits(*limits)
    elif high > 10 * low > 0:
        scale = LOG_SCALE
        set_scale("log")
        _set_log_ticks(axis, low, high)
    elif 0 < low <= high < 1.002 * low:  # Do not magnify rounding errors.
        set_limits(0.999 * low, 1.001 * high)
    axis.set_major_formatter("{x:g}")
    return scale
