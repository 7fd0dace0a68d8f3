"""Statistics over training seeds, with 95 % intervals.

The interquartile mean and the probability of improvement follow Agarwal and others, "Deep
Reinforcement Learning at the Edge of the Statistical Precipice", NeurIPS 2021. Their percentile
bootstrap is too narrow with few seeds, so the intervals are those of docs/statistics.md.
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
from .statistics import NO_INTERVAL, ends_around, episode_effects, t_margin

Scores = Mapping[str, ArrayLike]

RESAMPLES = 10_000
LEAST_SEEDS = 3  # for the interval of a benchmark's statistic
FEW_SEEDS = f"an interval needs at least {LEAST_SEEDS} seeds for each task"
ONE_SEED = (
    "one seed gives no interval, because it does not show how much the result varies between "
    "training runs; train with 5 seeds or more"
)


class Estimate(NamedTuple):
    """A value and the ends of its 95 % interval. The ends are NaN if there is no interval."""

    estimate: float
    low: float
    high: float


def why_no_interval(scores: Scores) -> str:
    """Why `interquartile_mean` has no interval for these scores, or "" if it has one."""
    if min(np.size(runs) for runs in scores.values()) < LEAST_SEEDS:
        return FEW_SEEDS
    if not math.isnan(interquartile_mean(scores).low):
        return ""
    if not all(np.isfinite(runs).all() for runs in scores.values()):
        return "an infinite score gives no interval"
    return "scores that do not vary between seeds give no interval"


def _trimmed_mean(scores: Array) -> Array:
    """The mean over the last axis, without a quarter of the runs, rounded down, at each end."""
    runs = scores.shape[-1]
    return np.sort(scores)[..., runs // 4 : runs - runs // 4].mean(axis=-1)


def _mean_of_middle_half(scores: Array) -> float:
    """The interquartile mean in which a run at a quartile counts in part."""
    edges = np.clip(np.linspace(0, 1, scores.size + 1), 0.25, 0.75)
    return float(np.average(np.sort(scores), weights=np.diff(edges)))


def interquartile_mean(scores: Scores) -> Estimate:
    """The mean of the middle half of all runs' scores, over tasks and seeds.

    A quarter of the runs, rounded down, is left out at each end. The interval is Student's, with
    the variance of a bootstrap that resamples the seeds within each task. If there is none,
    `why_no_interval` gives the reason.

    Raises:
        ValueError: There is no task, a task has no score, or a score is NaN.
    """
    tasks = list(_checked(scores).values())
    pooled, seeds = np.concatenate(tasks), min(runs.size for runs in tasks)
    estimate = float(_trimmed_mean(pooled))
    if seeds < LEAST_SEEDS or not np.isfinite(pooled).all():
        return Estimate(estimate, *NO_INTERVAL)
    rng = np.random.default_rng(0)
    resampled = np.hstack([rng.choice(runs, (RESAMPLES, runs.size)) for runs in tasks])
    # A bootstrap's variance is too small by the factor (seeds - 1) / seeds.
    variance = _trimmed_mean(resampled).var() * seeds / (seeds - 1)
    low, high = ends_around(estimate, t_margin(variance, seeds))
    # Rounding the quarter down is a bias, which matters if the tasks' scores are far apart.
    shift = _mean_of_middle_half(pooled) - estimate
    return Estimate(estimate, low + min(shift, 0), high + max(shift, 0))


def probability_of_improvement(first: Scores, second: Scores) -> Estimate:
    """The chance that a run of `first` scores above a run of `second`, on a random task.

    A tie counts as one half. The interval is Clopper and Pearson's, as if each run had met only
    one run of the other learner. Meeting all of them can only lower the variance. With fewer than
    `LEAST_SEEDS` for a task there is no interval, and a warning says so.

    Raises:
        ValueError: The learners' tasks differ, a task has no score, or a score is NaN.
    """
    from scipy.special import betaincinv

    mine, theirs = _checked(first), _checked(second)
    if mine.keys() != theirs.keys():
        raise ValueError(f"the learners need the same tasks, got {list(mine)} and {list(theirs)}")
    # For each task, a matrix with a row per run of `first` and a column per run of `second`.
    wins = [
        np.greater.outer(mine[task], theirs[task]) + 0.5 * np.equal.outer(mine[task], theirs[task])
        for task in mine
    ]
    estimate = float(np.mean([matrix.mean() for matrix in wins]))
    pairs = np.array([min(matrix.shape) for matrix in wins])
    if pairs.min() < LEAST_SEEDS:
        warnings.warn(FEW_SEEDS, stacklevel=3)
        return Estimate(estimate, *NO_INTERVAL)
    trials = pairs.size**2 / (1 / pairs).sum()  # the sum of the pairs, if all tasks have as many
    won, lost = estimate * trials, (1 - estimate) * trials
    low = betaincinv(won, lost + 1, 0.025) if won else 0.0
    high = betaincinv(won + 1, lost, 0.975) if lost else 1.0
    return Estimate(estimate, float(low), float(high))


def mean_over_seeds(runs: list[Sums]) -> Estimate:
    """The mean of the runs' means, with an interval that covers the seeds and the test episodes.

    All runs play the same episodes, so a value is the mean, plus an effect of its seed, plus one of
    its episode, plus a rest. The variance of the runs' means and that of the episodes' means are
    added, each with its own margin from Student's t. Both have the rest in them. It is counted
    once, in the part with fewer samples, whose t is the larger.

    One seed gives no interval, and a warning says why. One episode gives none either, and nor do
    values that are all the same. A run without values makes the result NaN: it is not left out.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.array([np.divide(run.totals.sum(), run.counts.sum()) for run in runs])
        mean = float(means.mean())
    seeds, episodes = len(runs), min(len(run.counts) for run in runs)
    if seeds < 2:
        warnings.warn(ONE_SEED, stacklevel=2)
    if seeds < 2 or episodes < 2 or not math.isfinite(mean):
        return Estimate(mean, *NO_INTERVAL)

    effects = np.array([episode_effects(run)[:episodes] for run in runs])
    rest = effects.var(axis=0, ddof=1).sum() / (episodes - 1)
    of_seeds = means.var(ddof=1) / seeds
    of_episodes = effects.mean(axis=0).var(ddof=1) / episodes
    in_both = rest / (seeds * episodes)
    if episodes < seeds:
        of_seeds = max(of_seeds - in_both, 0.0)
    else:
        of_episodes = max(of_episodes - in_both, 0.0)
    margin = math.hypot(t_margin(of_seeds, seeds), t_margin(of_episodes, episodes))
    return Estimate(mean, *ends_around(mean, margin))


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
