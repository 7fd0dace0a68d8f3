"""A point of a sweep: the comparison at one value, as plain rows."""

import math
from typing import Any, NamedTuple

from meco_env import InfeasibleError
from meco_env.inner import ENVS, Objective

from ..evaluation.columns import Columns, columns_by_agent
from ..evaluation.results import Results, describe_lengths
from ..evaluation.statistics import geometric_mean, interval, interval_of_mean, summary
from ..evaluation.trained_on import played_rows
from ..evaluation.trial import id_of, make_trial

Rows = list[dict[str, Any]]


class Point(NamedTuple):
    """One comparison of a sweep. The fields are the arguments of `measure`."""

    env_id: Any  # an id, or an env
    options: dict[str, Any]
    agents: dict[str, Any]
    slots: int
    seed: int
    beside_learners: bool = False  # then the episodes are fixed, as those of a `Task` are


def statistic_columns(objective: Objective) -> list[str]:
    """Return the names of a row's statistics, in the order of the table's columns."""
    key = objective.key
    ratio_columns = ["ratio", "ratio_low", "ratio_high", "feasible"]
    return [*ratio_columns, key, f"{key}_low", f"{key}_high", f"median_{key}", f"mean_{key}"]


def statistics_of(results: Results, objective: Objective) -> dict[str, float]:
    """Return one agent's statistics: those of `compare`, and more about the objective itself."""
    key = objective.key
    values = results.objective[results.counted]
    row = summary(results, objective)
    row[key] = geometric_mean(results.objective, results.counted)
    row[f"{key}_low"], row[f"{key}_high"] = interval(results.objective, results.counted)
    row[f"mean_{key}"] = float(values.mean()) if values.size else math.nan
    row = {column: row[column] for column in statistic_columns(objective)}
    for column, sums in results.sums.items():
        row[column] = results.means[column]
        row[f"{column}_low"], row[f"{column}_high"] = interval_of_mean(sums)
    return row


def row_without_numbers(label: str, status: str, reason: str, objective: Objective) -> Columns:
    """Return the row of an agent that has no result, with the `reason` for that."""
    numbers = dict.fromkeys(statistic_columns(objective), math.nan)
    return {"agent": label, "status": status, **numbers, "reason": reason}


def measure(
    env_id: Any, options: dict[str, Any], agents: Any, slots: int, seed: int, beside_learners: bool
) -> Rows:
    """Run one point, and return a row for each agent.

    The rows have no timings, so that every backend gives the same rows. If the scenario is
    infeasible, they give the reason, and their statistics are NaN.
    """
    objective = ENVS[id_of(env_id)].problem.objective
    rows = []
    try:
        trial = make_trial(env_id, options, slots, seed)
        if beside_learners:
            trial = trial.with_fixed_episodes()
        played = played_rows(trial, agents, unknown="an unknown scenario")
        lengths = {row.label: row.results.lengths for row in played}
        for label, columns in columns_by_agent(played, statistics_of, objective).items():
            row: dict[str, Any] = {"agent": label, "status": "ok"}
            episodes = describe_lengths(lengths[label], trial)
            rows.append(row | columns | {"episodes": episodes})
    except InfeasibleError as error:
        return [row_without_numbers(label, "infeasible", str(error), objective) for label in agents]
    return rows
