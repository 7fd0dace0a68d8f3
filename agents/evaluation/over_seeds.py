"""Statistics over training seeds, with 95 % intervals.

The interquartile mean, the probability of improvement and their bootstrap follow Agarwal and
others, "Deep Reinforcement Learning at the Edge of the Statistical Precipice", NeurIPS 2021.
`Scores` maps each task to its runs' scores, one per seed. A higher score is better.
"""

import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meco_env.inner import Array

from .results import Sums

Scores = Mapping[str, ArrayLike]

RESAMPLES = 10_000
ONE_SEED = (
    "one seed gives no interval, because it does not show how much the result varies between "
    "training runs; train with 5 seeds or more"
)


class Estimate(NamedTuple):
    """A value and the ends of its 95 % interval. The ends are NaN if there is no interval."""

    estimate: float
    low: float
    high: float


def interquartile_mean(scores: Scores) -> Estimate:
    """The mean of the middle half of all runs' scores, over tasks and seeds.

    A quarter of the runs, rounded down, is left out at each end. The interval resamples the seeds
    within each task. If a task has one seed there is no interval, and a warning says why.

    Raises:
        ValueError: There is no task, a task has no score, or a score is NaN.
    """
    from scipy.stats import trim_mean

    tasks = list(_checked(scores).values())
    estimate = float(trim_mean(np.concatenate(tasks), 0.25))
    if min(runs.size for runs in tasks) < 2:
        return _without_interval(estimate)
    rng = np.random.default_rng(0)
    resampled = np.hstack([rng.choice(runs, (RESAMPLES, runs.size)) for runs in tasks])
    return _with_interval(estimate, trim_mean(resampled, 0.25, axis=1))


def probability_of_improvement(first: Scores, second: Scores) -> Estimate:
    """The chance that a run of `first` scores above a run of `second`, on a random task.

    A tie counts as one half. The interval resamples each learner's seeds within each task. If a
    task has one seed there is no interval, and a warning says why.

    Raises:
        ValueError: The learners' tasks differ, a task has no score, or a score is NaN.
    """
    mine, theirs = _checked(first), _checked(second)
    if mine.keys() != theirs.keys():
        raise ValueError(f"the learners need the same tasks, got {list(mine)} and {list(theirs)}")
    # For each task, a matrix with a row per run of `first` and a column per run of `second`.
    wins = [
        np.greater.outer(mine[task], theirs[task]) + 0.5 * np.equal.outer(mine[task], theirs[task])
        for task in mine
    ]
    estimate = float(np.mean([matrix.mean() for matrix in wins]))
    if min(min(matrix.shape) for matrix in wins) < 2:
        return _without_interval(estimate)
    rng = np.random.default_rng(0)
    resampled = []
    for matrix in wins:
        rows, columns = (_times_drawn(rng, seeds) for seeds in matrix.shape)
        resampled.append(((rows @ matrix) * columns).sum(axis=1) / matrix.size)
    return _with_interval(estimate, np.mean(resampled, axis=0))


def mean_over_seeds(runs: list[Sums]) -> Estimate:
    """The mean of the runs' means, with an interval that covers the seeds and the test episodes.

    All runs play the same episodes, so a value is the mean, plus an effect of its seed, plus one of
    its episode, plus a rest. The variance of the runs' means has the seeds and the rest in it. That
    of the episodes is added. Each of the two parts has its own margin from Student's t, so the
    interval is never narrower than that of the seeds alone. A bootstrap of a few seeds would be far
    too narrow.

    One seed gives no interval, and a warning says why. One episode gives none either. A run
    without values makes the result NaN: it is not left out.
    """
    from scipy.stats import t

    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.array([np.divide(run.totals.sum(), run.counts.sum()) for run in runs])
        mean = float(means.mean())
    seeds, episodes = len(runs), min(len(run.counts) for run in runs)
    if seeds < 2:
        return _without_interval(mean)
    if episodes < 2 or not math.isfinite(mean):
        return Estimate(mean, math.nan, math.nan)

    # How far each episode moves each run's mean. Episodes may have unequal numbers of values.
    effects = np.array(
        [
            ((run.totals - own * run.counts) / run.counts.mean())[:episodes]
            for run, own in zip(runs, means, strict=True)
        ]
    )
    rest = effects.var(axis=0, ddof=1).sum() / (episodes - 1)
    of_seeds = means.var(ddof=1) / seeds
    of_episodes = max(effects.mean(axis=0).var(ddof=1) - rest / seeds, 0.0) / episodes
    margin = math.hypot(
        t.ppf(0.975, seeds - 1) * math.sqrt(of_seeds),
        t.ppf(0.975, episodes - 1) * math.sqrt(of_episodes),
    )
    return Estimate(mean, mean - margin, mean + margin)


def ratio_over_seeds(log_sums: list[Sums]) -> Estimate:
    """`mean_over_seeds` for a geometric mean, from each run's sums of logarithms."""
    with np.errstate(over="ignore"):
        return Estimate(*np.exp(mean_over_seeds(log_sums)).tolist())


def _checked(scores: Scores) -> dict[str, Array]:
    """The scores as arrays, sorted so that the order of tasks and seeds changes no interval."""
    if not scores:
        raise ValueError("there are no scores: expected at least one task")
    arrays = {}
    for task in sorted(scores):
        runs = np.asarray(scores[task], dtype=float)
        if runs.ndim != 1 or runs.size == 0:
            raise ValueError(f"task {task!r} needs one score per seed, got {scores[task]!r}")
        if np.isnan(runs).any():
            raise ValueError(f"task {task!r} has a run without a score, which cannot be averaged")
        arrays[task] = np.sort(runs)
    return arrays


def _times_drawn(rng: np.random.Generator, seeds: int) -> Array:
    """How often each seed is drawn in each resample, shaped (resamples, seeds)."""
    return rng.multinomial(seeds, np.full(seeds, 1 / seeds), size=RESAMPLES)


def _with_interval(estimate: float, resampled: Array) -> Estimate:
    # This method does not interpolate, so it also works if some scores are infinite.
    low, high = np.quantile(resampled, [0.025, 0.975], method="inverted_cdf")
    return Estimate(estimate, float(low), float(high))


def _without_interval(estimate: float) -> Estimate:
    warnings.warn(ONE_SEED, stacklevel=3)
    return Estimate(estimate, math.nan, math.nan)
