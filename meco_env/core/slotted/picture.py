"""The picture of a `SlottedProblem`: each user's results over time, or as bars for one slot."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import Array
from ..._style import PALETTE
from ..drawing import legend, text_table
from .model import Arrays

_MOST_LINES = 6  # With more users, a panel shows their mean and their range.


def _draw_over_time(axes: Any, slots: Array, values: Array) -> None:
    """Draw one result, which is shaped (slots, users)."""
    if values.shape[1] <= _MOST_LINES:
        for user, line in enumerate(values.T):
            axes.plot(slots, line, ".-", color=PALETTE[user], lw=1, label=f"user {user}")
    else:
        axes.plot(slots, values.mean(axis=1), ".-", color=PALETTE[0], label="mean")
        band = {"color": PALETTE[0], "alpha": 0.25, "label": "all users"}
        axes.fill_between(slots, values.min(axis=1), values.max(axis=1), **band)


class ResultsScene:
    """Shows one episode's latest slots.

    Args:
        problem: the `ModelProblem`.
        history: the results of those slots, each shaped (users,), from the oldest to the latest.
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
        """The title, and a table of the last slot's results with a row for each user."""
        if not self._history:
            return [self.title]
        users = range(self._problem.layout.users)
        columns = {"user": [str(user) for user in users]}
        for key, values in self._history[-1].items():
            cells = ["-" if value != value else f"{value:.4g}" for value in values.tolist()]
            columns[self._heading(key)] = cells
        return [self.title, *text_table(columns, users)]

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
        for axes, key in zip(panels, keys, strict=True):
            values = np.ma.masked_invalid([results[key] for results in self._history]).astype(float)
            if len(slots) == 1:
                axes.bar(range(values.shape[1]), values[0].filled(0.0), color=PALETTE[0])
            else:
                _draw_over_time(axes, slots, values)
            axes.set_title(self._heading(key), loc="left", fontsize=10)
            axes.yaxis.set_major_formatter("{x:g}")  # a factor above the axis would lift the title
        if len(slots) > 1:
            legend(panels[0])
        panels[-1].set_xlabel("slot" if len(slots) > 1 else "user")
        panels[-1].locator_params("x", integer=True, min_n_ticks=1)
