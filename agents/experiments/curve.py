"""A learning curve, made from the steps that a learner takes while it trains."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meco_env.inner import Array, Problem, Step

_POINTS = 50  # in a curve that uses the whole budget


@dataclass
class _Window:
    """Sums over the steps that make one point.

    Attributes:
        weight, log_ratio: the slots that have a ratio, and the sum of their ratios' logarithms.
        parts: for each batch of episodes that was played in the window, the sums of its steps,
            its objectives and its references there, shaped (3, episodes).
    """

    steps: int = 0
    reward: float = 0.0
    weight: float = 0.0
    log_ratio: float = 0.0
    parts: dict[Any, Array] = field(default_factory=dict)

    def add_ratios(self, ratios: Array, slots: Any = 1.0) -> None:
        """Add ratios that each cover this many slots."""
        usable = np.isfinite(ratios) & (ratios > 0)
        weights = np.broadcast_to(slots, ratios.shape)[usable]
        self.weight += float(weights.sum())
        self.log_ratio += float(weights @ np.log(ratios[usable]))

    def close(self, problem: Problem) -> None:
        """Turn the `parts` into ratios.

        A whole episode has its own ratio. Parts of episodes are joined into groups of about an
        episode's length, because the ratio of a few steps says little.
        """
        if not self.parts:
            return
        sums = np.hstack(list(self.parts.values()))
        is_whole = sums[0] == problem.length
        groups = [sums[:, is_whole]]
        if (rest := sums[:, ~is_whole]).size:
            count = max(1, int(rest[0].sum() // problem.length))
            groups += [each.sum(axis=1, keepdims=True) for each in np.array_split(rest, count, 1)]
        steps, objective, reference = np.hstack(groups)
        self.add_ratios(problem.objective.ratio(objective, reference), steps)
        self.parts = {}


class Curve:
    """The mean reward and the geometric mean of the ratios, in windows of equally many steps.

    Attributes:
        steps: the number of steps so far.
    """

    def __init__(self, budget: int) -> None:
        self.steps = 0
        self._window_steps = math.ceil(budget / _POINTS)
        self._windows: dict[int, _Window] = {}
        self._problem: Any = None

    def add(self, problem: Problem, step: Step, reference: Array | None, episodes: Any) -> None:
        """Add a step of a batch of episodes.

        Args:
            problem, step, reference: as a `Watcher` gets them.
            episodes: any value that tells this batch from all others.
        """
        self._problem = problem
        index = self.steps // self._window_steps
        window = self._windows.get(index) or self._windows.setdefault(index, _Window())
        self.steps += len(step.reward)
        window.steps += len(step.reward)
        window.reward += float(step.reward.sum())
        if reference is None or step.objective is None:
            return
        if problem.scoring.whole_episodes:
            sums = np.array([np.ones(len(reference)), step.objective, reference])
            window.parts[episodes] = window.parts.get(episodes, 0.0) + sums
        else:
            window.add_ratios(problem.objective.ratio(step.objective, reference))

    def points(self) -> dict[str, list[float | None]]:
        """For each window: the `steps` at its end, the `reward` per step, and the `ratio`.

        An unfinished episode counts, against the reference in the same steps. If many envs play
        in turns, a window may finish no slot. It then has the ratio of the slots that it worked
        on, or None if those were never finished.
        """
        windows = list(self._windows.values())
        ratios: list[float | None] = []
        ratio = None
        for window in reversed(windows):
            window.close(self._problem)
            if window.weight:
                ratio = _rounded(math.exp(window.log_ratio / window.weight))
            elif self._problem.scoring.whole_episodes:
                ratio = None
            ratios.insert(0, ratio)
        return {
            "steps": np.cumsum([window.steps for window in windows], dtype=int).tolist(),
            "reward": [_rounded(window.reward / window.steps) for window in windows],
            "ratio": ratios,
        }


def _rounded(value: float) -> float:
    """Six digits are enough for a figure, and keep the files small."""
    return float(f"{value:.6g}")
