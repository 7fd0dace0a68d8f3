"""Measure how often each 95 % interval covers the truth, for docs/statistics.md.

Run it with `make coverage`. The scores are simulated, so the truth is known. It fails if an
interval covers less than 93 % of the time with normal scores.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from meco_agents.evaluation import over_seeds, statistics
from meco_agents.evaluation.results import Sums

LEAST_COVERAGE = 0.93
# At 95 %, this gives a standard error of 0.34 points, so 93 % is six standard errors away.
EXPERIMENTS = 4000
# Fewer than the package's own number, which would take much longer.
RESAMPLES = 300
SIZES = (3, 5, 10)
SIX_TASKS, ONE_TASK = np.linspace(0.3, 0.9, 6), np.array([0.9])
DEVIATION = 0.1
MANY = 1_000_000  # runs per task, from which a true value is computed without the code under test

Rng = np.random.Generator


class Case(NamedTuple):
    """A true value, and an experiment that gives its interval from so many seeds or episodes."""

    truth: float
    experiment: Callable[[Rng, int], tuple[float, ...]]


def draw(rng: Rng, means: np.ndarray, seeds: int, deviation: float, stuck: float) -> np.ndarray:
    """Scores shaped (tasks, seeds). The share `stuck` of the runs has the mean 0."""
    is_stuck = rng.random((means.size, seeds)) < stuck
    return rng.normal(np.where(is_stuck, 0.0, means[:, None]), deviation)


def by_task(scores: np.ndarray) -> dict[str, np.ndarray]:
    return {str(task): runs for task, runs in enumerate(scores)}


def interquartile_mean(means: np.ndarray, deviation: float = DEVIATION, stuck: float = 0) -> Case:
    def experiment(rng: Rng, seeds: int) -> tuple[float, ...]:
        return over_seeds.interquartile_mean(by_task(draw(rng, means, seeds, deviation, stuck)))[1:]

    scores = draw(np.random.default_rng(1), means, MANY, deviation, stuck)
    low, high = np.quantile(scores, [0.25, 0.75])
    return Case(scores[(low < scores) & (scores < high)].mean(), experiment)


def improvement(means: np.ndarray, lead: float, other_deviation: float = DEVIATION) -> Case:
    """The second learner scores lower by `lead`."""

    def experiment(rng: Rng, seeds: int) -> tuple[float, ...]:
        first = draw(rng, means, seeds, DEVIATION, 0)
        second = draw(rng, means - lead, seeds, other_deviation, 0)
        return over_seeds.probability_of_improvement(by_task(first), by_task(second))[1:]

    return Case(ndtr(lead / np.hypot(DEVIATION, other_deviation)), experiment)


def ratio_over_seeds(episodes: int, episode_deviation: float, stuck: float = 0) -> Case:
    """An episode moves the logarithms of all runs alike, and each on its own by half as much."""

    def experiment(rng: Rng, seeds: int) -> tuple[float, ...]:
        logs = 1 - draw(rng, ONE_TASK, seeds, DEVIATION, stuck).T
        logs = logs + rng.normal(0, episode_deviation, episodes)
        logs += rng.normal(0, episode_deviation / 2, logs.shape)
        return over_seeds.ratio_over_seeds([Sums(run, np.ones(episodes)) for run in logs])[1:]

    return Case(np.exp(1 - (1 - stuck) * ONE_TASK.item()), experiment)


def ratio_over_episodes(rng: Rng, episodes: int) -> tuple[float, ...]:
    """Episodes of 10 slots, which have half of their variance in common."""
    logs = rng.normal(size=(episodes, 1)) + rng.normal(size=(episodes, 10))
    return statistics.interval(np.exp(logs), np.ones(logs.shape, bool))


def mean_over_episodes(rng: Rng, episodes: int) -> tuple[float, ...]:
    """Episodes with 10 to 30 tasks, as for a mean latency."""
    counts = rng.integers(10, 31, episodes)
    means = rng.normal(5, np.sqrt(1 + 1 / counts))
    return statistics.interval_of_mean(Sums(counts * means, counts))


def normal_cases() -> dict[str, Case]:
    far_apart = np.array([0, 0.9, 1])
    return {
        "interquartile mean | six tasks": interquartile_mean(SIX_TASKS),
        "interquartile mean | one task": interquartile_mean(ONE_TASK),
        "interquartile mean | three tasks, far apart": interquartile_mean(far_apart, 0.01),
        "probability of improvement | six tasks": improvement(SIX_TASKS, 0.05),
        "probability of improvement | one task": improvement(ONE_TASK, 0.05),
        "probability of improvement | one task, a large lead": improvement(ONE_TASK, 0.25),
        "probability of improvement | one task, against a fixed rule": improvement(
            ONE_TASK, 0.1, 0
        ),
        "over seeds | seeds vary most": ratio_over_seeds(20, 0.1),
        "over seeds | episodes vary most": ratio_over_seeds(20, 1.0),
        "over seeds | episodes vary most, and there are 3": ratio_over_seeds(3, 1.0),
        "over episodes | a ratio": Case(1.0, ratio_over_episodes),
        "over episodes | a mean, with unequal episodes": Case(5.0, mean_over_episodes),
    }


def stuck_cases() -> dict[str, Case]:
    return {
        "interquartile mean | six tasks, 1 run in 5 stuck": interquartile_mean(
            SIX_TASKS, stuck=0.2
        ),
        "over seeds | 1 run in 5 stuck": ratio_over_seeds(20, 0.1, stuck=0.2),
    }


def coverage(case: Case, size: int, experiments: int = EXPERIMENTS) -> float:
    """The share of the experiments whose interval holds the truth. No interval counts as a miss."""
    rng = np.random.default_rng(size)
    low, high = np.transpose([case.experiment(rng, size) for _ in range(experiments)])
    return float(np.mean((low <= case.truth) & (case.truth <= high)))


def print_rows(cases: dict[str, Case]) -> float:
    """Print a row of a Markdown table for each case, and return the lowest coverage."""
    lowest = 1.0
    for name, case in cases.items():
        shares = [coverage(case, size) for size in SIZES]
        print(f"| {name} |", " | ".join(f"{100 * each:.1f} %" for each in shares), "|", flush=True)
        lowest = min(lowest, *shares)
    return lowest


def main() -> None:
    over_seeds.RESAMPLES = RESAMPLES
    print("| interval | case |", " | ".join(map(str, SIZES)), "|")
    lowest = print_rows(normal_cases())
    print_rows(stuck_cases())
    if lowest < LEAST_COVERAGE:
        sys.exit(f"with normal scores, an interval covers only {100 * lowest:.1f} %")


if __name__ == "__main__":
    main()
