"""Each agent's columns in a table. The runs of an agent with several seeds are joined."""

from collections.abc import Callable
from typing import Any

import numpy as np

from meco_env.inner import Objective

from .over_seeds import mean_over_seeds, ratio_over_seeds
from .play import Row
from .results import Results, Sums
from .statistics import log_sums

Columns = dict[str, Any]


def episode_sums(results: Results, objective: Objective) -> dict[str, Sums]:
    """By column, what an interval over seeds needs of one run. Geometric means sum logarithms."""
    return results.sums | {
        "ratio": log_sums(results.ratio, results.counted),
        objective.key: log_sums(results.objective, results.counted),
    }


def average_of(column: str, values: Any) -> float:
    """One value for several seeds: the median of medians, and otherwise the mean."""
    return float(np.median(values) if column.startswith("median_") else np.mean(values))


def joined_seeds(runs: list[Columns], sums: list[dict[str, Sums]], objective: Objective) -> Columns:
    """The columns of an agent with several seeds. A run's NaN is never left out.

    Each run gives its own columns, and its `episode_sums`.
    """
    joined: Columns = {}
    for name in dict.fromkeys(name for run in runs for name in run):
        values = [run[name] for run in runs if name in run]
        if isinstance(values[0], float):
            joined[name] = average_of(name, [run.get(name, 0.0) for run in runs])
        elif isinstance(values[0], str):
            joined[name] = "; ".join(dict.fromkeys(values))
        else:
            joined[name] = values[0]
    for name in sums[0]:
        if f"{name}_low" in joined:
            over_seeds = ratio_over_seeds if name in ("ratio", objective.key) else mean_over_seeds
            estimate = over_seeds([run[name] for run in sums])
            joined[name], joined[f"{name}_low"], joined[f"{name}_high"] = estimate
    return joined | {"seeds": len(runs)}


def columns_by_agent(
    rows: list[Row], statistics: Callable[[Results, Objective], Columns], objective: Objective
) -> dict[str, Columns]:
    """For each label, the `statistics` of what it played, followed by its notes."""
    by_label = {}
    for label in dict.fromkeys(row.label for row in rows):
        own = [row for row in rows if row.label == label]
        runs = [statistics(row.results, objective) | row.notes for row in own]
        if own[0].seed is None:
            by_label[label] = runs[0]
        else:
            sums = [episode_sums(row.results, objective) for row in own]
            by_label[label] = joined_seeds(runs, sums, objective)
    return by_label
