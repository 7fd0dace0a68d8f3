"""Measure how often the 95 % intervals over seeds cover the truth, for docs/statistics.md.

Run it with `python -m benchmarks.coverage`. The scores are simulated, so the truth is known.
"""

import numpy as np

from meco_agents.evaluation import over_seeds
from meco_agents.evaluation.results import Sums

REPETITIONS = 1000
# Fewer than the package's own number, which would take ten times as long.
RESAMPLES = 1000
SEEDS = (3, 5, 10)
TASK_MEANS = np.linspace(0.3, 0.9, 6)
DEVIATION = 0.1
# The second learner of the probability of improvement scores this much lower.
ADVANTAGE = 0.05
# For each kind of learner, the share of runs that learn nothing, and so score about 0.
STUCK_SHARES = {"normal": 0.0, "1 run in 5 stuck": 0.2}
EPISODES = 20
# For each kind of test, how much an episode moves the logarithm of a ratio: alike for all runs.
# It moves each run on its own by half as much.
EPISODE_DEVIATIONS = {"ratio, where seeds vary most": 0.1, "ratio, where episodes vary most": 1.0}


def draw_scores(rng: np.random.Generator, seeds: int, stuck_share: float) -> np.ndarray:
    """Return a learner's scores, shaped (tasks, seeds)."""
    stuck = rng.random((TASK_MEANS.size, seeds)) < stuck_share
    return rng.normal(np.where(stuck, 0.0, TASK_MEANS[:, None]), DEVIATION)


def true_values(rng: np.random.Generator, stuck_share: float) -> dict[str, float]:
    """Return each statistic on a million runs per task, without the code under test."""
    first, second = (draw_scores(rng, 1_000_000, stuck_share) for _ in range(2))
    low, high = np.quantile(first, [0.25, 0.75])
    return {
        "interquartile mean": first[(low < first) & (first < high)].mean(),
        "probability of improvement": (first > second - ADVANTAGE).mean(),
        **dict.fromkeys(EPISODE_DEVIATIONS, np.exp(1 - first[-1].mean())),
    }


def tested(rng: np.random.Generator, log_ratios: np.ndarray, deviation: float) -> tuple:
    """Return the estimate of `compare` for runs with these true values, on random episodes."""
    shared = rng.normal(0, deviation, EPISODES)
    own = rng.normal(0, deviation / 2, (len(log_ratios), EPISODES))
    runs = [Sums(run, np.ones(EPISODES)) for run in log_ratios[:, None] + shared + own]
    return over_seeds.ratio_over_seeds(runs)


def estimates(rng: np.random.Generator, seeds: int, stuck_share: float) -> list:
    """Simulate one experiment, and return its estimates in the order of `true_values`."""
    first, second = (draw_scores(rng, seeds, stuck_share) for _ in range(2))
    mine, theirs = dict(enumerate(first)), dict(enumerate(second - ADVANTAGE))
    return [
        over_seeds.interquartile_mean(mine),
        over_seeds.probability_of_improvement(mine, theirs),
        *(tested(rng, 1 - first[-1], each) for each in EPISODE_DEVIATIONS.values()),
    ]


def main() -> None:
    """Print the coverage as the rows of a Markdown table."""
    over_seeds.RESAMPLES = RESAMPLES
    rng = np.random.default_rng(0)
    print("| interval | scores |", " | ".join(f"{seeds} seeds" for seeds in SEEDS), "|")
    for kind, stuck_share in STUCK_SHARES.items():
        truth = true_values(rng, stuck_share)
        covered = {name: dict.fromkeys(SEEDS, 0) for name in truth}
        for seeds in SEEDS:
            for _ in range(REPETITIONS):
                for name, found in zip(truth, estimates(rng, seeds, stuck_share), strict=True):
                    covered[name][seeds] += found.low <= truth[name] <= found.high
        for name, counts in covered.items():
            cells = [f"{100 * count / REPETITIONS:.0f} %" for count in counts.values()]
            print(f"| {name} | {kind} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
