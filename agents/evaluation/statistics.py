"""Summaries of what an agent played. Arrays are shaped (episodes, slots)."""

import math

import numpy as np

from meco_env.inner import ENERGY, Array, Objective

from .results import Results, Sums


def log_sums(values: Array, feasible: Array) -> Sums:
    """The sums of the logarithms of the feasible slots' values."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return Sums(np.log(np.where(feasible, values, 1.0)).sum(axis=1), feasible.sum(axis=1))


def geometric_mean(values: Array, feasible: Array) -> float:
    """The geometric mean over the feasible slots, or NaN if there are none."""
    if np.isposinf(values[feasible]).any():
        return math.inf
    totals, counts = log_sums(values, feasible)
    return math.exp(totals[counts > 0].sum() / counts.sum()) if counts.any() else math.nan


def interval_of_mean(sums: Sums) -> tuple[float, float]:
    """The 95 % bootstrap interval of a mean, or NaNs if fewer than two episodes have values.

    Whole episodes are resampled, since the slots of one episode may share devices and channels.
    """
    from scipy.stats import bootstrap

    totals, counts = (each[sums.counts > 0] for each in sums)
    if counts.size < 2 or not np.isfinite(totals).all():
        return math.nan, math.nan
    ends = bootstrap(
        (totals, counts),
        lambda total, number, axis: total.sum(axis) / number.sum(axis),
        n_resamples=2000,
        batch=100,
        paired=True,
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return float(ends.low), float(ends.high)


def interval(values: Array, feasible: Array) -> tuple[float, float]:
    """The 95 % bootstrap interval of `geometric_mean`, or NaNs with fewer than two episodes."""
    sums = log_sums(values, feasible)
    if np.count_nonzero(sums.counts) > 1 and not np.isfinite(sums.totals).all():
        mean = geometric_mean(values, feasible)
        return mean, mean
    low, high = interval_of_mean(sums)
    return math.exp(low), math.exp(high)


def feasible_share(results: Results) -> float:
    """The share of the slots in which all constraints were met."""
    return float(results.feasible.sum() / results.counted.sum())


def summary(results: Results, objective: Objective = ENERGY) -> dict[str, float]:
    """The first columns of an agent's row in `compare`."""
    low, high = interval(results.ratio, results.feasible)
    values = results.objective[results.feasible]
    return {
        objective.ratio_key: geometric_mean(results.ratio, results.feasible),
        "ratio_low": low,
        "ratio_high": high,
        "feasible": feasible_share(results),
        f"median_{objective.key}": float(np.median(values)) if values.size else math.nan,
        "decision_time": results.decision_time,
    }
