"""Drawing how each task is split between the phone and the cloud."""

from typing import Any

import numpy as np

from .._style import BLACK, BLUE, ORANGE, RED
from ..core.drawing import bars, in_units, user_axis


def split(axes: Any, scene: Any, decision: Any, upright: bool = True) -> None:
    """Draw each task as a bar of offloaded and local bits, and mark forced bits and late users.

    `scene` is a `Scene`, and `decision` is one of its `Shown` decisions.
    """
    order = scene.order
    bits, sent = scene.slot.bits[order], decision.offloaded[order]
    bars(axes, 0, sent, BLUE, "offloaded", upright)
    bars(axes, sent, bits, ORANGE, "local", upright)

    if scene.dropped.any():
        bars(axes, 0, scene.dropped[order], "grey", "dropped", upright)

    largest = max(bits.max(), scene.dropped.max()) or 1.0
    size = float(np.clip(240 / len(order), 2.5, 8))
    positions = range(len(order))
    late_marks = np.where(decision.late[order], bits + 0.08 * largest, np.nan)
    for heights, marker, colour, label in (
        (scene.forced[order], "_" if upright else "|", BLACK, "must offload"),
        (late_marks, "x", RED, "late"),
    ):
        x, y = (positions, heights) if upright else (heights, positions)
        axes.plot(x, y, marker, color=colour, ms=size, mew=1 + size / 10, label=label)

    if upright:
        axes.set_ylim(0, 1.17 * largest)
        axes.yaxis.set_major_formatter(in_units("bit"))
    else:
        axes.set_xlim(0, 1.17 * largest)
        axes.xaxis.set_major_formatter(in_units("bit"))


def split_panel(axes: Any, scene: Any, decision: Any, title: str, label: str = "") -> None:
    """Draw `split` with a title, and with the users' indices on the x axis."""
    split(axes, scene, decision)
    user_axis(axes, scene.order, label)
    axes.set_title(title, loc="left")
