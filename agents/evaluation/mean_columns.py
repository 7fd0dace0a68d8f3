"""The columns of a table that hold the means of a problem's own results, such as its latency."""

from typing import Any

from meco_env.inner import ENVS, Problem, Wording

from .results import VIOLATION_COLUMNS


def problem_of(table: Any) -> type[Problem] | None:
    """The problem of a table from `compare` or `sweep`, if it says which, and that is known."""
    env_id = table.env.iloc[0] if "env" in table and len(table) else table.attrs.get("env")
    return ENVS[env_id].problem if env_id in ENVS else None


def wording_of(table: Any) -> Wording:
    """The words of a table's problem."""
    problem = problem_of(table)
    return problem.wording if problem else Wording()


def violation_columns(table: Any) -> list[str]:
    """The columns that a table has because an agent has infeasible slots, if it has them."""
    # One name is not enough, because `mean_cost` may be the mean of an objective or of a result.
    has_all = all(column in table for column in [*VIOLATION_COLUMNS, "feasible"])
    return list(VIOLATION_COLUMNS) if has_all and (table.feasible < 1).any() else []


def interval_ends(table: Any) -> set[str]:
    """The columns of a sweep that hold the ends of a mean's interval."""
    means = [column for column in table if str(column).startswith("mean_")]
    pairs = [{f"{column}_low", f"{column}_high"} for column in means]
    return {end for pair in pairs if pair <= set(table) for end in pair}


def mean_columns(table: Any) -> dict[str, tuple[str, str]]:
    """The words and the unit of each such column, as in ("mean latency", "s")."""
    problem = problem_of(table)
    if problem is None:
        return {}
    others = {"mean_reward", f"mean_{problem.objective.key}", *problem.scenario_options}
    others |= interval_ends(table)
    columns = {}
    for column in table:
        if str(column).startswith("mean_") and column not in others:
            key = column.removeprefix("mean_")
            if problem.mean_column(key.removesuffix("_result")) == column:
                key = key.removesuffix("_result")
            words, unit = problem.wording.labels.get(key, (key.replace("_", " "), ""))
            if words[1:2].islower():  # "SINR" keeps its capitals
                words = words[0].lower() + words[1:]
            columns[column] = f"mean {words}", unit
    return columns
