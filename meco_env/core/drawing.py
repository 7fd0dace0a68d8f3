"""Drawing functions that the problems' figures share.

They draw on Matplotlib axes that the caller provides, so this module does not import Matplotlib.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

from .._checks import Array
from .._style import with_unit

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


def text_table(columns: dict[str, list[str]], order: Iterable[int]) -> list[str]:
    """Return a line with the headings, and a line for each of the rows in `order`."""
    widths = [max(map(len, [name, *entries])) for name, entries in columns.items()]
    rows = [list(columns), *([entries[row] for entries in columns.values()] for row in order)]
    padded = [map(str.rjust, row, widths) for row in rows]
    return ["  ".join(cells).rstrip() for cells in padded]
