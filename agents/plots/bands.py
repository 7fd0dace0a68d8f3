"""A learning curve over several training seeds."""

from typing import Any

import numpy as np

BAND_NOTE = "Lines are medians over seeds; bands span all seeds"


def plot_band(axes: Any, curves: list[tuple[Any, Any]], **line_style: Any) -> None:
    """Draw the median of the (steps, values) `curves`, and a band from the least to the greatest.

    Seeds may be measured at different steps, so each is interpolated. Nothing is drawn where a
    seed has no value: a median of the remaining seeds would mislead.
    """
    steps = np.unique(np.concatenate([own_steps for own_steps, _ in curves]))
    values = np.array([np.interp(steps, x, y, left=np.nan, right=np.nan) for x, y in curves])
    median = np.median(values, axis=0)
    if np.isfinite(median).sum() < 3:  # Spaced markers could miss so short a line.
        line_style.pop("markevery", None)
    if "markevery" in line_style:  # Counted along a noisy line, the markers would crowd.
        start, spacing = (round(share * len(steps)) for share in line_style["markevery"])
        line_style["markevery"] = start, max(spacing, 1)
    axes.plot(steps, median, **line_style)
    if len(curves) > 1:
        low, high = values.min(axis=0), values.max(axis=0)
        axes.fill_between(steps, low, high, color=line_style["color"], alpha=0.2, linewidth=0)
