"""The picture of a `SlottedProblem`: its results over time, as bars for one slot, or its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import Array
from ..._style import BLACK, PALETTE
from ..drawing import legend, text_table
from .model import Arrays

_MOST_LINES = 6  # With more users, a panel shows their mean and their range.


def _draw_over_time(axes: Any, slots: Array, values: Array, of_users: bool) -> None:
    """Draw one result, which is shaped (slots, values)."""
    one, every = ("user", "all users") if of_users else ("number", "all")
    if values.shape[1] == 1 and not of_users:
        axes.plot(slots, values[:, 0], ".-", color=BLACK, lw=1)
    elif values.shape[1] <= _MOST_LINES:
        for index, line in enumerate(values.T):
            axes.plot(slots, line, ".-", color=PALETTE[index], lw=1, label=f"{one} {index}")
    else:
        axes.plot(slots, values.mean(axis=1), ".-", color=PALETTE[0], label="mean")
        band = {"color": PALETTE[0], "alpha": 0.25, "label": every}
        axes.fill_between(slots, values.min(axis=1), values.max(axis=1), **band)


def _cells(values: Array) -> list[str]:
    return ["-" if value != value else f"{value:.4g}" for value in np.ravel(values).tolist()]


class ResultsScene:
    """Shows one episode's latest slots.

    Args:
        problem: the `ModelProblem`.
        history: the results of those slots, from the oldest to the latest.
        time: the number of slots that have been played.
    """

    def __init__(self, problem: Any, history: Sequence[Arrays], time: int) -> None:
        self._problem, self._history, self._time = problem, history, time
        self.title = f"{problem.id} after {time} of {problem.horizon} slots"

    def _heading(self, key: str) -> str:
        objective = self._problem.objective
        labels = {"objective": (objective.name, objective.unit), **self._problem.wording.labels}
        words, unit = labels.get(key, (key.replace("_", " "), ""))
        words = words[:1].upper() + words[1:]
        return f"{words} [{unit}]" if unit else words

    def lines(self) -> list[str]:
        """The title, and the last slot's results: a row for each user, and then the others."""
        if not self._history:
            return [self.title]
        users = range(self._problem.layout.users)
        columns = {"user": [str(user) for user in users]}
        others = []
        for key, values in self._history[-1].items():
            if key in self._problem.user_results:
                columns[self._heading(key)] = _cells(values)
            else:
                others.append(f"{self._heading(key)}: {'  '.join(_cells(values))}")
        return [self.title, *(text_table(columns, users) if len(columns) > 1 else []), *others]

    def draw(self, figure: Any) -> None:
        """Draw a panel for each result on an empty Matplotlib figure."""
        if not self._history:
            axes = figure.add_subplot(xlabel="slot", xticks=[], yticks=[])
            axes.text(0.5, 0.5, "No slot has been played yet", ha="center")
            return
        keys = list(self._history[-1])
        figure.subplots_adjust(left=0.09, right=0.86, top=0.9, bottom=0.07, hspace=0.6)
        panels = figure.subplots(len(keys), sharex=True, squeeze=False)[:, 0]
        slots = np.arange(self._time - len(self._history), self._time) + 1
        explained: list[str] = []  # A legend also serves the panels below it.
        for axes, key in zip(panels, keys, strict=True):
            rows = [np.ravel(results[key]) for results in self._history]
            values = np.ma.masked_invalid(rows).astype(float)
            of_users = key in self._problem.user_results
            if len(slots) == 1:
                axes.bar(range(values.shape[1]), values[0].filled(0.0), color=PALETTE[0])
            else:
                _draw_over_time(axes, slots, values, of_users)
            if (labels := axes.get_legend_handles_labels()[1]) and labels != explained:
                explained = labels
                legend(axes)
            axes.set_title(self._heading(key), loc="left", fontsize=10)
            axes.yaxis.set_major_formatter("{x:g}")  # a factor above the axis would lift the title
        bars = "user" if self._problem.user_results.issuperset(keys) else "number"
        panels[-1].set_xlabel("slot" if len(slots) > 1 else bars)
        panels[-1].locator_params("x", integer=True, min_n_ticks=1)


class OwnScene(ResultsScene):
    """Shows the model's own `picture` of one episode's `state` and `drawn`."""

    def __init__(
        self, problem: Any, history: Sequence[Arrays], time: int, state: Arrays, drawn: Arrays
    ) -> None:
        super().__init__(problem, history, time)
        self._state, self._drawn = state, drawn

    def draw(self, figure: Any) -> None:
        self._problem.model.picture(figure, self._state, self._drawn)
