"""Each agent's columns in a table. The runs of an agent with several seeds are joined."""

from collections.abc import Callable
from typing import Any

import numpy as np

from meco_env.inner import Objective

from .over_seeds import mean_over_seeds, ratio_over_seeds
from .play import Row
from .results import Results
from .statistics import log_sums

Columns = dict[str, Any]


def _joined(runs: list[Columns], results: list[Results], objective: Objective) -> Columns:
    """The columns of an agent with several seeds. A run's NaN is never left out."""
    joined: Columns = {}
    for name in dict.fromkeys(name for run in runs for name in run):
        values = [run[name] for run in runs if name in run]
        if isinstance(values[0], float):
            average = np.median if name.startswith("median_") else np.mean
            joined[name] = float(average([run.get(name, 0.0) for run in runs]))
        elif isinstance(values[0], str):
            joined[name] = "; ".join(dict.fromkeys(values))
        else:
            joined[name] = values[0]
    ratios = [log_sums(each.ratio, each.counted) for each in results]
    estimate = ratio_over_seeds(ratios)
    joined["ratio"], joined["ratio_low"], joined["ratio_high"] = estimate
    if (key := objective.key) in joined:
        estimate = ratio_over_seeds([log_sums(each.objective, each.counted) for each in results])
        joined[key], joined[f"{key}_low"], joined[f"{key}_high"] = estimate
    for key in results[0].sums:
        if f"{key}_low" in joined:
            estimate = mean_over_seeds([each.sums[key] for each in results])
            joined[key], joined[f"{key}_low"], joined[f"{key}_high"] = estimate
    return joined | {"seeds": len(runs)}


def columns_by_agent(
    rows: list[Row], statistics: Callable[[Results, Objective], Columns], objective: Objective
) -> dict[str, Columns]:
    """For each label, the `statistics` of what it played, followed by its notes."""
    by_label = {}
    for label in dict.fromkeys(row.label for row in rows):
        own = [row for row in rows if row.label == label]
        runs = [statistics(row.results, objective) | row.notes for row in own]
        has_seeds = own[0].seed is not None
        results = [row.results for row in own]
        by_label[label] = _joined(runs, results, objective) if has_seeds else runs[0]
    return by_label
