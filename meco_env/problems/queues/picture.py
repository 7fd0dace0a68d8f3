"""Draws each queue over the last seconds, as a figure or as text, with the dropped tasks marked."""

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._style import BLACK, BLUE, GREEN, ORANGE, PURPLE, RED, with_unit
from ...core.drawing import swatch
from .scenario import QueueScenario
from .step import ARRIVED, CHOICE, DONE, LEFT, OWNER, SERVED, STARTED, WAS_DROPPED
from .tasks import Task

_PAST = 8.0  # the time that is shown before the present, in units of the typical time
_FUTURE = 3.0  # and after it
_MAX_HISTORY = 2048  # tasks
_COLUMNS = 66  # of a queue's line of text
_MAX_LABELS = 10  # on the axis of a panel


def history_length(scenario: QueueScenario) -> int:
    """Return the number of tasks to keep, which is usually enough to fill the picture."""
    expected = (_PAST + _FUTURE) * scenario.typical_time * scenario.arrival_rates.sum()
    return int(min(expected + 32, _MAX_HISTORY))


class Panel(NamedTuple):
    """The queues of one kind.

    Attributes:
        name: What one such queue is called.
        label: What its work is called in the legend.
        numbers: The numbers of the queues: cells count from 1, and users from 0.
        colour: The colour of their work.
        work: A row (queue's number, start [s], end [s]) for each task that was accepted.
        drops: A row (queue's number, arrival [s]) for each task that was dropped.
    """

    name: str
    label: str
    numbers: range
    colour: str
    work: Array
    drops: Array


class QueuesScene:
    """The work of every queue, around the arrival of the task to decide.

    Args:
        scenario: The env's scenario.
        history: The latest tasks, oldest first, with the columns that `step` writes.
        decided: The number of tasks that the episode has decided.
        task: The task to decide.
    """

    def __init__(self, scenario: QueueScenario, history: Array, decided: int, task: Task) -> None:
        self._task = task
        self._start = max(task.time - _PAST * scenario.typical_time, 0.0)
        has_forgotten = decided > len(history)
        if has_forgotten:
            self._start = max(self._start, history[0, ARRIVED])
        self._end = max(task.time, _PAST * scenario.typical_time) + _FUTURE * scenario.typical_time

        dropped, local = history[:, WAS_DROPPED] > 0, history[:, CHOICE] == 0
        recent = history[:, ARRIVED] >= self._start
        in_cloud = history[:, CHOICE] > scenario.num_cells
        history = history.copy()
        history[in_cloud, CHOICE] -= scenario.num_cells  # so that it holds the cell
        sent, kept = history[~dropped & ~local], history[~dropped & local]
        served = history[~dropped & ~local & ~in_cloud][:, [CHOICE, SERVED, DONE]]
        passed_on = history[~dropped & in_cloud][:, [CHOICE, SERVED, DONE]]
        cell_drops = history[dropped & recent & ~local][:, [CHOICE, ARRIVED]]
        phone_drops = history[dropped & recent & local][:, [OWNER, ARRIVED]]
        cells, users = range(1, scenario.num_cells + 1), range(scenario.users)
        self._panels = [
            Panel("uplink", "upload", cells, BLUE, sent[:, [CHOICE, STARTED, LEFT]], cell_drops),
            Panel("server", "server", cells, GREEN, served, cell_drops[:0]),
            Panel("phone", "local", users, ORANGE, kept[:, [OWNER, STARTED, LEFT]], phone_drops),
        ]
        if scenario.has_cloud:
            backhauls = Panel("backhaul", "to the cloud", cells, PURPLE, passed_on, cell_drops[:0])
            self._panels.insert(2, backhauls)
        self.title = (
            f"{decided} of {scenario.horizon} decided; "
            f"{(dropped & recent).sum()} of the last {recent.sum()} dropped. "
            f"Next: {with_unit(task.bits, 'bit')} from user {task.user}"
        )
        # If even the oldest task that is kept was served in the picture, earlier ones may be too.
        accepted = history[~dropped]
        if has_forgotten and len(accepted) and accepted[0, DONE] > self._start:
            self.title += f" (tasks before {history[0, ARRIVED]:.3g} s are not shown)"

    def _column(self, times: Any) -> Array:
        """Return the columns of the text in which these times lie."""
        share = np.clip((times - self._start) / (self._end - self._start), 0.0, 1.0)
        return np.minimum(share * _COLUMNS, _COLUMNS - 1).astype(int)

    def lines(self) -> list[str]:
        """Return the lines of the text: a heading, then a time line for each queue."""
        now = self._task.time
        lines = [
            self.title,
            f"{self._start:.3f} s to {self._end:.3f} s; | is now ({now:.3f} s), # is work, "
            "x is a dropped task",
        ]
        width = max(len(panel.name) for panel in self._panels)
        for panel in self._panels:
            marks = np.full((panel.numbers.stop, _COLUMNS), ".")
            for number, start, end in panel.work[panel.work[:, 2] > self._start]:
                marks[int(number), self._column(start) : self._column(end) + 1] = "#"
            marks[:, self._column(now)] = "|"
            marks[panel.drops[:, 0].astype(int), self._column(panel.drops[:, 1])] = "x"
            lines += [f"{panel.name:>{width}} {n:<4} {''.join(marks[n])}" for n in panel.numbers]
        return lines

    def _draw_panel(self, axes: Any, panel: Panel) -> None:
        for number in np.unique(panel.work[:, 0]):
            _, start, end = panel.work[panel.work[:, 0] == number].T
            bars = np.column_stack([start, end - start])
            axes.broken_barh(
                bars, (number - 0.4, 0.8), facecolors=panel.colour, edgecolors="white", lw=0.4
            )
        axes.plot(panel.drops[:, 1], panel.drops[:, 0], "x", color=RED, mew=2, ms=7)
        axes.axvspan(self._task.time, self._end, color="white", alpha=0.5, lw=0)
        axes.axvline(self._task.time, color=BLACK, lw=1)
        axes.set_ylim(panel.numbers.stop - 0.5, panel.numbers.start - 0.5)
        axes.set_yticks(panel.numbers[:: -(-len(panel.numbers) // _MAX_LABELS)])
        axes.set_ylabel(panel.name)

    def draw(self, figure: Any) -> None:
        """Draw on an empty Matplotlib figure: a panel for each kind of queue."""
        figure.subplots_adjust(left=0.07, right=0.97, top=0.89, bottom=0.08, hspace=0.1)
        heights = [1] * (len(self._panels) - 1) + [2]
        all_axes = figure.subplots(len(heights), 1, sharex=True, height_ratios=heights)
        for axes, panel in zip(all_axes, self._panels, strict=True):
            self._draw_panel(axes, panel)
        axes.set(xlim=(self._start, self._end), xlabel="time [s]; each bar is one task")
        for panel in self._panels:
            swatch(axes, panel.colour, panel.label)
        axes.plot([], [], "x", color=RED, mew=2, label="dropped on arrival")
        axes.plot([], [], "|", color=BLACK, ms=12, label="now; queued work is pale")
        figure.legend(loc="upper center", bbox_to_anchor=(0.5, 0.955), ncols=6, frameon=False)
