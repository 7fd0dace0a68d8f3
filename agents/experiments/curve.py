"""A learning curve, made from the steps that a learner takes while it trains."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meco_env.inner import Array, Problem, Step

_POINTS = 50  # in a curve that uses the whole budget


class Periods(NamedTuple):
    """Finished slots, or finished episodes where slots depend on each other. One for each env."""

    ratio: Array
    feasible: Array


class PeriodSums:
    """Adds up the steps of a batch of episodes, from its reset on, until they have a ratio."""

    def __init__(self) -> None:
        self._sums: Array | float = 0.0

    def add(self, problem: Problem, step: Step, reference: Array | None) -> Periods | None:
        """Add a step as a `Watcher` gets it, and give the periods that it finished, if any.

        A part of an episode has no ratio: an agent can look good there by spending what it lacks
        later.
        """
        if reference is None or step.objective is None:
            return None
        infeasible = np.full(len(reference), np.logical_not(step.feasible))
        sums = self._sums + np.array([step.objective, reference, infeasible])
        if problem.scoring.whole_episodes and not (step.terminated or step.truncated):
            self._sums = sums
            return None
        self._sums = 0.0
        return Periods(problem.scoring.ratios(problem.objective, sums[0], sums[1]), sums[2] == 0)


@dataclass
class _Window:
    """Sums over the steps that make one point, and over the periods that those steps finished."""

    steps: int = 0
    reward: float = 0.0
    periods: int = 0
    feasible: int = 0
    log_ratio: float = 0.0

    def ratio(self) -> float | None:
        """The geometric mean, if there are periods and all are feasible and have a ratio."""
        if self.feasible == self.periods > 0 and math.isfinite(self.log_ratio):
            return _rounded(math.exp(self.log_ratio / self.periods))
        return None

    def feasible_share(self) -> float | None:
        return _rounded(self.feasible / self.periods) if self.periods else None


class Curve:
    """The mean reward and the geometric mean of the ratios, in windows of equally many steps.

    Attributes:
        steps: the number of steps so far.
    """

    def __init__(self, budget: int) -> None:
        self.steps = 0
        self._window_steps = math.ceil(budget / _POINTS)
        self._windows: dict[int, _Window] = {}

    def add(self, reward: Array, finished: Periods | None) -> None:
        """Add a step of a batch of episodes: its rewards, and the periods that it finished."""
        index = self.steps // self._window_steps
        window = self._windows.get(index) or self._windows.setdefault(index, _Window())
        self.steps += len(reward)
        window.steps += len(reward)
        window.reward += float(reward.sum())
        if finished is not None:
            window.periods += len(finished.ratio)
            window.feasible += int(finished.feasible.sum())
            with np.errstate(divide="ignore", invalid="ignore"):
                window.log_ratio += float(np.log(finished.ratio).sum())

    def points(self) -> dict[str, list[float | None]]:
        """For each window: the `steps` at its end, the `reward` per step, `ratio` and `feasible`.

        The last two are of the periods that ended in the window, and are None if none did.
        """
        windows = list(self._windows.values())
        return {
            "steps": np.cumsum([window.steps for window in windows], dtype=int).tolist(),
            "reward": [_rounded(window.reward / window.steps) for window in windows],
            "ratio": [window.ratio() for window in windows],
            "feasible": [window.feasible_share() for window in windows],
        }


def _rounded(value: float) -> float:
    """Six digits are enough for a figure, and keep the files small."""
    return float(f"{value:.6g}")
