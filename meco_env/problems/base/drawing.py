"""Drawing functions that the problems' figures share.

They draw on Matplotlib axes that the caller provides, so this module does not import Matplotlib.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Array
from ..._style import BLACK, BLUE, ORANGE, RED, with_unit

_MAX_LABELLED_USERS = 40  # with more users, only some of them get a tick label


def in_units(unit: str) -> Callable[[float, Any], str]:
    """Return a tick formatter that writes values in `unit`, with an SI prefix."""
    return lambda value, _: with_unit(value, unit)


def swatch(axes: Any, colour: Any, label: str) -> None:
    """Add a coloured square to the legend, without drawing any data."""
    axes.plot([], [], "s", color=colour, ms=9, label=label)


def bars(axes: Any, low: Any, high: Array, colour: Any, label: str, upright: bool = True) -> None:
    """Draw a bar from `low` to `high` for each user: vertical if `upright`, or else horizontal.

    The bars are thick lines, because Matplotlib draws lines much faster than rectangles.
    """
    box = axes.get_position()
    figure_width, figure_height = axes.figure.get_size_inches()
    if upright:
        draw_lines, inches = axes.vlines, box.width * figure_width
    else:
        draw_lines, inches = axes.hlines, box.height * figure_height
    points = 72 * inches  # the length of the axis along which the users are placed
    width = min(0.75 * points / len(high), 45)
    draw_lines(range(len(high)), low, high, color=colour, linewidth=width)
    swatch(axes, colour, label)


def legend(axes: Any) -> None:
    """Place the legend to the right of the axes."""
    axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1.04), frameon=False)


def user_axis(axes: Any, order: Array, label: str = "") -> None:
    """Label the x axis with the users' indices, in the given `order`."""
    users = len(order)
    step = 1
    if users > _MAX_LABELLED_USERS:
        # About 80 characters fit along the axis. A label needs its digits and one space.
        labels_that_fit = 80 // (len(str(users)) + 1)
        step = math.ceil(users / labels_that_fit)
    axes.set_xlim(-0.5, users - 0.5)
    axes.set_xticks(range(0, users, step), map(str, order[::step]), fontsize=8)
    axes.set_xlabel(label)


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
