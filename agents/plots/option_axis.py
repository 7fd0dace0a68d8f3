"""The x axis of a sweep, which shows the values of one env option."""

from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator

from meco_env.inner import Array

from ..paper_figure import escaped, name_ticks, text_width
from .figures import LOG_SCALE, literal
from .labels import axis_label, scaled_unit

_AXIS_WIDTH = 190  # points, about


def _is_finite_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and np.isfinite(value)


def _place_names(axes: Any, values: list[Any]) -> Array:
    """Space the values evenly, and turn their labels if they do not fit side by side."""
    names = [literal(f"{value:g}" if isinstance(value, float) else value) for value in values]
    name_ticks(axes.xaxis, names)
    axes.set_xlim(-0.5, len(names) - 0.5)
    if (max(map(text_width, names)) + 4) * len(names) > _AXIS_WIDTH:
        axes.tick_params("x", labelrotation=90)
    return np.arange(len(values))


def _set_number_ticks(axes: Any, values: Array) -> None:
    """Put the ticks at the values if those are about evenly spaced, and else at round numbers."""
    gaps = np.diff(axes.xaxis.get_transform().transform(np.sort(values)))
    if gaps.size == 0 or gaps.min() >= 0.4 * gaps.mean():
        axes.set_xticks(values)
    elif axes.get_xscale() == "log":
        wide = values.max() > 300 * values.min()
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
    else:
        whole = bool((values == values.round()).all())
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))


def option_axis(axes: Any, label: tuple[str, str], values: list[Any]) -> Array:
    """Set the x axis up for an option with these words and unit, and return each value's x."""
    words, unit = label
    if not all(map(_is_finite_number, values)):
        axes.set_xlabel(axis_label(escaped(words), unit))
        return _place_names(axes, values)

    x = np.array(values, float)
    scale = ""
    if x.min() > 0 and x.max() >= 16 * x.min():
        steps = np.diff(np.sort(x))
        if len(x) < 3 or steps.max() > 2 * steps.min():  # Equal steps suit a linear axis.
            scale = LOG_SCALE
            axes.set_xscale("log")
    axes.update_datalim(np.column_stack([x, x]), updatey=False)
    _set_number_ticks(axes, x)
    factor, largest = 1.0, np.abs(x).max()
    is_count = not unit and 1 <= largest < 1e5
    if not is_count and not largest > 1e4 * x.min() > 0:  # No factor suits a wider range.
        factor, unit = scaled_unit(largest, unit)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value / factor:g}")
    axes.set_xlabel(axis_label(escaped(words), unit, scale))
    return x
