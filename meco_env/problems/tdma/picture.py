"""How a TDMA slot is rendered: the agent's decision beside the optimum.

Users are sorted by the paper's priority, so that its threshold policy is easy to see.
"""

from typing import Any

import numpy as np

from ..._checks import Array
from ..._style import BLACK, BLUE, GREEN, RED, SKY, with_unit
from ...core.drawing import bars, in_units, legend, swatch, user_axis
from ...offloading.drawing import split_panel
from ...offloading.scene import Scene, Shown, in_unit
from .solvers import tdma_optimal


def _draw_priorities(axes: Any, priority: Array, threshold: float) -> None:
    """Draw a bar for each user's priority and a line for the threshold, on a logarithmic axis."""
    levels = np.append(priority, threshold)
    levels = levels[(levels > 0) & np.isfinite(levels)]
    if levels.size:
        high = 3 * levels.max()
        low = max(levels.min() / 3, high * 1e-9)
    else:
        high, low = 1.0, 0.1
    low = min(low, high / 30)
    bars(axes, low, priority.clip(low, high), GREEN, "priority")
    axes.axhline(np.clip(threshold, low, high), color=BLACK, linestyle="--", label="threshold")
    axes.set(yscale="log", ylim=(low, high))
    axes.yaxis.set_major_formatter(in_units("J/s"))
    axes.yaxis.set_minor_formatter("")
    axes.set_title(f"priorities; threshold {with_unit(threshold, 'J/s')}", loc="left")
    legend(axes)


def _draw_timeline(axes: Any, scene: Scene) -> None:
    """Draw a row for each decision, with the users' uploads in order and then the cloud's time."""
    order = scene.order
    duration, speed = scene.system.slot_duration, scene.system.cloud_speed
    swatch(axes, BLUE, "a user's airtime")
    # A bar is labelled with its user's number only if the number fits inside it.
    label_length = len(str(10 * (len(order) - 1)))
    shortest_labelled = 0.009 * duration * label_length
    for row, decision in enumerate(scene.decisions):
        users = order[decision.resources[order] > 0]
        airtimes = decision.resources[users]
        starts = airtimes.cumsum() - airtimes
        band = (row - 0.4, 0.8)
        axes.broken_barh(np.column_stack([starts, airtimes]), band, facecolors=[BLUE, SKY])
        for index in np.flatnonzero(airtimes > shortest_labelled):
            middle = starts[index] + airtimes[index] / 2
            colour = "white" if index % 2 == 0 else BLACK  # the bars are dark and light in turn
            axes.text(middle, row, users[index], ha="center", va="center", size=8, color=colour)
        if speed:
            cloud_time = decision.offloaded @ scene.slot.cycles_per_bit / speed
            axes.broken_barh([(airtimes.sum(), cloud_time)], band, facecolors=GREEN)
    if speed:
        swatch(axes, GREEN, "the cloud")
    axes.axvline(duration, color=RED, linestyle=":", label="deadline")
    axes.set_yticks(range(len(scene.decisions)), [decision.label for decision in scene.decisions])
    axes.set(xlim=(0, 1.03 * duration), ylim=(len(scene.decisions) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(in_units("s"))
    axes.set_title("the slot's timeline", loc="left")
    legend(axes)


class TdmaScene(Scene):
    """One TDMA slot as text or as a figure, with its optimum, priorities and threshold."""

    def __init__(self, problem: Any, state: Any, played: Any, index: int) -> None:
        super().__init__(problem, state, played, index)
        best = tdma_optimal(self.system, self.slot)
        self.best = best
        self.order = np.argsort(-best.priority, kind="stable")
        self.add("optimum", best.allocation.offloaded_bits, best.allocation.airtime, best.energy)

    def columns(self) -> dict[str, list[str]]:
        return {"priority": in_unit(self.best.priority, "J/s")} | super().columns()

    def decision_columns(self, shown: Shown) -> dict[str, list[str]]:
        airtime = {f"{shown.label} airtime": in_unit(shown.resources, "s")}
        return super().decision_columns(shown) | airtime

    def lines(self) -> list[str]:
        heading, *rows = super().lines()
        return [heading, f"threshold: {with_unit(self.best.threshold, 'J/s')}", *rows]

    def draw(self, figure: Any) -> None:
        heights = [2] * (1 + len(self.decisions)) + [1.1]
        grid = {"left": 0.09, "right": 0.84, "top": 0.91, "bottom": 0.05, "hspace": 0.7}
        panels = figure.subplots(len(heights), height_ratios=heights, gridspec_kw=grid)
        priority_panel, *split_panels, timeline_panel = panels
        _draw_priorities(priority_panel, self.best.priority[self.order], self.best.threshold)
        user_axis(priority_panel, self.order)
        for axes, shown in zip(split_panels, self.decisions, strict=True):
            axis_label = "user, by priority" if axes is split_panels[-1] else ""
            split_panel(axes, self, shown, shown.caption, axis_label)
        legend(split_panels[0])
        _draw_timeline(timeline_panel, self)
