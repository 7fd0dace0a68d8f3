"""Draws a step of the deferred problem."""

from typing import Any

import numpy as np

from ..._style import GREEN, with_unit
from ...core.drawing import bars, in_units, legend, user_axis
from ...offloading.drawing import split_panel
from ...offloading.scene import Scene, in_unit


def _due(slots_left: int) -> str:
    """Return the label for bits that may wait this many more slots."""
    return f"due in {slots_left}" if slots_left else "due now"


class DeferredScene(Scene):
    """Shows the bits served in the last slot, the backlogs, and the gains of the next slot."""

    def __init__(self, problem: Any, state: Any, played: Any, index: int) -> None:
        super().__init__(problem, state, played, index)
        self.backlog = state.backlog[index]
        self.gain_db = 10 * np.log10(state.gain[index, :, 0])
        self.title = f"After {state.time} of {problem.length} slots"

    def columns(self) -> dict[str, list[str]]:
        columns = {"next gain": [f"{gain_db:.1f} dB" for gain_db in self.gain_db]}
        for slots_left, bits in enumerate(self.backlog.T):
            columns[_due(slots_left)] = in_unit(bits, "bit")
        if self.decisions:
            columns["last served"] = in_unit(self.slot.bits, "bit")
        return columns

    def draw(self, figure: Any) -> None:
        from matplotlib import colormaps

        figure.subplots_adjust(left=0.09, right=0.84, top=0.91, bottom=0.08, hspace=0.42)
        *served, backlog, channel = figure.subplots(2 + len(self.decisions))
        for axes, shown in zip(served, self.decisions, strict=True):
            split_panel(
                axes, self, shown, f"served in the last slot: {with_unit(shown.value, 'J')}"
            )
            legend(axes)
        tops, deadline = self.backlog.cumsum(axis=1), self.backlog.shape[1]
        for slots_left, colour in enumerate(colormaps["viridis"](np.linspace(0, 0.9, deadline))):
            # With a long deadline, only the first, middle and last colours are in the legend.
            in_legend = deadline <= 6 or slots_left in (0, deadline // 2, deadline - 1)
            label = _due(slots_left) if in_legend else ""
            bars(
                backlog,
                tops[:, slots_left] - self.backlog[:, slots_left],
                tops[:, slots_left],
                colour,
                label,
            )
        backlog.set_ylim(0, 1.05 * tops.max() if tops.any() else 1000)
        backlog.yaxis.set_major_formatter(in_units("bit"))
        backlog.set_title("backlog, by slots left", loc="left")
        legend(backlog)
        user_axis(backlog, self.order)
        bars(channel, self.gain_db.min() - 3, self.gain_db, GREEN, "")
        channel.set_ylim(self.gain_db.min() - 3, self.gain_db.max() + 3)
        channel.yaxis.set_major_formatter("{x:g} dB")
        channel.set_title("channel gain in the next slot", loc="left")
        user_axis(channel, self.order, "user")
