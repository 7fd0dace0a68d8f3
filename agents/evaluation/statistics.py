"""Summaries of what an agent played. Arrays are shaped (episodes, slots)."""

import math

import numpy as np

from meco_env.inner import ENERGY, Array, Objective

from .results import Results, Sums

NO_INTERVAL = math.nan, math.nan


def log_sums(values: Array, counted: Array) -> Sums:
    """The sums of the logarithms of the values in the slots that were played."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return Sums(np.log(np.where(counted, values, 1.0)).sum(axis=1), counted.sum(axis=1))


def geometric_mean(values: Array, counted: Array) -> float:
    """The geometric mean over the slots that were played. It is NaN if a value is."""
    played = values[counted]
    if played.size == 0 or np.isnan(played).any():
        return math.nan
    if np.isposinf(played).any():
        return math.inf
    totals, counts = log_sums(values, counted)
    return math.exp(totals.sum() / counts.sum())


def ratio_of(results: Results) -> float:
    """An agent's ratio: the geometric mean over all its slots, or NaN if any was infeasible."""
    return geometric_mean(results.ratio, results.counted)


def t_margin(variance: float, samples: int) -> float:
    """How far a 95 % interval reaches, for an estimate whose `variance` is from these samples."""
    from scipy.special import stdtrit

    return float(stdtrit(samples - 1, 0.975) * math.sqrt(variance))


def ends_around(mean: float, margin: float) -> tuple[float, float]:
    """The ends of an interval, or NaNs if the margin is only a rounding error.

    Values that are all the same do not show how much the next one may differ.
    """
    return (mean - margin, mean + margin) if margin > 1e-12 * abs(mean) else NO_INTERVAL


def episode_effects(sums: Sums) -> Array:
    """How far each episode is from the mean, weighted by its number of values."""
    mean = sums.totals.sum() / sums.counts.sum()
    return (sums.totals - mean * sums.counts) / sums.counts.mean()


def interval_of_mean(sums: Sums) -> tuple[float, float]:
    """Student's 95 % interval of a mean, or NaNs unless two episodes have different values.

    An episode is one sample, since its slots may share devices and channels.
    """
    sums = Sums(*(each[sums.counts > 0] for each in sums))
    episodes = sums.counts.size
    if episodes < 2 or not np.isfinite(sums.totals).all():
        return NO_INTERVAL
    margin = t_margin(episode_effects(sums).var(ddof=1) / episodes, episodes)
    return ends_around(float(sums.totals.sum() / sums.counts.sum()), margin)


@np.errstate(over="ignore")
def interval(values: Array, counted: Array) -> tuple[float, float]:
    """`interval_of_mean` for a `geometric_mean`."""
    low, high = np.exp(interval_of_mean(log_sums(values, counted))).tolist()
    return low, high


def feasible_share(results: Results) -> float:
    """The share of the slots in which all constraints were met."""
    return float(results.feasible.sum() / results.counted.sum())


def summary(results: Results, objective: Objective = ENERGY) -> dict[str, float]:
    """The first columns of an agent's row in `compare`."""
    ratio = ratio_of(results)
    low, high = interval(results.ratio, results.counted)
    if results.is_reference and ratio == 1:  # It is 1 in the episodes that were not played, too.
        low = high = ratio
    return {
        "ratio": ratio,
        "ratio_low": low,
        "ratio_high": high,
        "feasible": feasible_share(results),
        f"median_{objective.key}": float(np.median(results.objective[results.counted])),
        "decision_time": results.decision_time,
    }
