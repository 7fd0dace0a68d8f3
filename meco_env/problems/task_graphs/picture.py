"""The picture of an episode: a chart of the four resources over time, and the graph."""

from typing import Any

import numpy as np

from ..._checks import Array
from ..._style import BLACK, BLUE, GREY, ORANGE, with_unit
from ...core.slotted.model import Arrays

_RESOURCES = ("phone", "uplink", "server", "downlink")
_KINDS = {"on the phone": BLUE, "offloaded": ORANGE, "next": "white", "later": "#DDDDDD"}
_MOST_NUMBERED = 50  # A larger graph has no room for the numbers of its tasks.


def _lanes(starts: Array, ends: Array) -> list[int]:
    """A lane for each bar, so that bars which overlap in time do not hide each other."""
    free: list[float] = []
    lanes = [0] * len(starts)
    for bar in np.argsort(starts):
        fitting = (lane for lane, end in enumerate(free) if end <= starts[bar] + 1e-9 * end)
        lanes[bar] = next(fitting, len(free))
        free[lanes[bar] : lanes[bar] + 1] = [ends[bar]]
    return lanes


def _draw_chart(axes: Any, state: Arrays, drawn: Arrays) -> None:
    makespan = float(state["makespan"])
    span = 1.03 * max(makespan, 0.6 * drawn["times"][:, 0].sum())
    for row in range(4):
        tasks = np.flatnonzero(state["ends"][:, row])
        ends, times = state["ends"][tasks, row], drawn["times"][tasks, row]
        lanes = np.array(_lanes(ends - times, ends))
        height = 0.7 / (lanes.max(initial=0) + 1)
        middles = row - 0.35 + (lanes + 0.5) * height
        color, ink = (ORANGE, BLACK) if row else (BLUE, "white")
        axes.barh(middles, times, height, ends - times, color=color, edgecolor="white", lw=0.5)
        for task, end, time, middle in zip(tasks, ends, times, middles, strict=True):
            label = str(drawn["number"][task])
            if time > 0.014 * len(label) * span and height > 0.1:
                axes.text(end - time / 2, middle, label, ha="center", va="center", c=ink, size=8)
    axes.axvline(makespan, color=BLACK, ls="--", lw=1)
    axes.set(xlim=(0, span), ylim=(3.6, -0.6), xlabel="time [s]")
    axes.set_yticks(range(4), _RESOURCES)
    axes.set_title(f"Makespan so far: {with_unit(makespan, 's')}", loc="left", fontsize=10)


def _places(children: Array) -> Array:
    """Each task's (x, y): one level below its lowest parent, and near its parents."""
    places = np.zeros((len(children), 2))
    for task, parents in enumerate(children.T):
        places[task, 1] = places[parents, 1].max(initial=-1) + 1
    for level in np.unique(places[:, 1]):
        tasks = np.flatnonzero(places[:, 1] == level)
        wanted = [places[children[:, task], 0].mean() if level else 0 for task in tasks]
        places[tasks[np.argsort(wanted, kind="stable")], 0] = np.arange(len(tasks)) + 0.5
        places[tasks, 0] /= len(tasks)
    return places


def _draw_graph(axes: Any, state: Arrays, drawn: Arrays) -> None:
    places, turn = _places(drawn["children"]), int(state["turn"])
    lines = places[np.argwhere(drawn["children"])]
    gaps = np.full((len(lines), 1, 2), np.nan)
    axes.plot(*np.hstack([lines, gaps]).reshape(-1, 2).T, color=GREY, lw=0.6, zorder=1)
    kinds = np.full(len(places), 3)
    kinds[:turn], kinds[turn : turn + 1] = state["offloaded"][:turn], 2
    numbered = len(places) <= _MOST_NUMBERED
    for kind, (label, color) in enumerate(_KINDS.items()):
        style = {"color": color, "edgecolor": BLACK, "lw": 1.5 if label == "next" else 0.4}
        axes.scatter(*places[kinds == kind].T, s=220 if numbered else 30, label=label, **style)
    if numbered:
        for (x, y), number, kind in zip(places, drawn["number"], kinds, strict=True):
            axes.text(x, y, number, ha="center", va="center", c=BLACK if kind else "white", size=8)
    axes.set(xlim=(-0.03, 1.03), ylim=(places[:, 1].max() + 0.5, -0.5))
    axes.set_axis_off()
    axes.set_title("A task waits for those above it", fontsize=10)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
    axes.legend(ncols=2, markerscale=0.6 if numbered else 1.5, fontsize=9, **below)


def draw_schedule(figure: Any, state: Arrays, drawn: Arrays) -> None:
    """Draw one episode on a Matplotlib figure."""
    chart, graph = figure.subplots(1, 2, width_ratios=(2, 1))
    figure.subplots_adjust(left=0.09, right=0.98, top=0.89, bottom=0.1, wspace=0.06)
    _draw_chart(chart, state, drawn)
    _draw_graph(graph, state, drawn)
