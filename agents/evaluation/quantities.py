"""The columns of a sweep's table that can be drawn or pivoted, with their words and intervals."""

from typing import Any, NamedTuple

from meco_env.inner import ENVS, checks

from .mean_columns import interval_ends, mean_columns

# The columns that hold shares: their words, and the value that needs no mention.
SHARES = {
    "feasible": ("feasible slots", 1.0),
    "dropped": ("dropped tasks", 0.0),
}


class Quantity(NamedTuple):
    """A column of numbers.

    Attributes:
        column, words, unit: its name in the table, and for a reader.
        ends: the columns with the ends of its 95 % interval, if it has one.
        kind: "ratio", "share", "geometric mean" or "amount".
    """

    column: str
    words: str
    unit: str = ""
    ends: tuple[str, str] | None = None
    kind: str = "amount"


def scoring_of(table: Any) -> Any:
    """What the ratios in a sweep's table are divided by. The scenario may choose the agent."""
    scoring = ENVS[table.env.iloc[0]].problem.scoring
    agents = table.relative_to.dropna().unique() if "relative_to" in table else []
    return scoring.relative_to(" or ".join(agents)) if len(agents) else scoring


def was_played(table: Any) -> Any:
    """Which rows of a sweep's table have results."""
    return ~table.status.isin(["infeasible", "failed"])


def training_scenarios(table: Any) -> dict[Any, str]:
    """What each agent was trained on, if it also plays another scenario. "agent" is a column.

    In a sweep, the longest text names the varied argument too.
    """
    if not {"agent", "trained_on"} <= set(table):
        return {}
    texts = table.trained_on.fillna("").map(str).groupby(table.agent, sort=False)
    return {label: max(each, key=len) for label, each in texts if any(each)}


def texts_by_agent(table: Any, column: str, key: str, usual: Any = ("",)) -> dict[Any, str]:
    """Each agent's texts in a column of a sweep, without those that are `usual`.

    A text that holds only at some values of `key` names them.
    """
    found = {}
    for label, rows in table.groupby("agent", sort=False) if column in table else ():
        parts = []
        for text, own in rows.groupby(column, sort=False):
            values = ", ".join(f"{x:g}" if isinstance(x, float) else str(x) for x in own[key])
            if text not in usual:
                parts.append(text if len(own) == len(rows) else f"at {values}, {text}")
        if parts:
            found[label] = "; ".join(parts)
    return found


def sweep_subject(table: Any) -> str:
    """How the titles of a sweep start: with its env, and its figure if it is one of the paper's."""
    figure = f"Fig. {table.paper_figure.iloc[0]}, " if "paper_figure" in table else ""
    return f"{figure}{table.env.iloc[0]}"


def quantities_of(table: Any) -> dict[str, Quantity]:
    """Each result in a sweep's table, by its column."""
    problem = ENVS[table.env.iloc[0]].problem
    objective, scoring = problem.objective, scoring_of(table)
    key, per_period = objective.key, f"{objective.name} per {scoring.period}"
    ratio = objective.quotient(objective.name, scoring.name)
    known = [
        Quantity(key, per_period, objective.unit, (f"{key}_low", f"{key}_high"), "geometric mean"),
        Quantity("ratio", ratio, "", ("ratio_low", "ratio_high"), "ratio"),
        Quantity(f"median_{key}", f"median {per_period}", objective.unit),
        Quantity(f"mean_{key}", f"mean {per_period}", objective.unit),
        Quantity("mean_reward", "mean reward"),
        *(Quantity(column, words, kind="share") for column, (words, _) in SHARES.items()),
    ]
    all_ends = interval_ends(table)
    for column, (words, unit) in mean_columns(table).items():
        ends = f"{column}_low", f"{column}_high"
        known.append(Quantity(column, words, unit, ends if ends[0] in all_ends else None))
    return {each.column: each for each in known if each.column in table}


def quantity_named(table: Any, column: Any) -> Quantity:
    """The result in this column. Raises ValueError, and lists the columns, if there is none."""
    known = quantities_of(table)
    return known[checks.one_of("column", column, tuple(known))]
