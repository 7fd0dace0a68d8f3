"""The notes below a table of `compare` or `sweep`, in the terminal and in LaTeX.

Each function takes a table in which "agent" is a column. A column that is absent gives no note.
"""

from typing import Any

from ..evaluation.mean_columns import mean_columns, violation_columns, wording_of
from ..evaluation.over_seeds import ONE_SEED
from ..evaluation.quantities import texts_by_agent, training_scenarios
from ..policies.reference import HINDSIGHT


def _stated(table: Any, column: str) -> list[tuple[Any, Any]]:
    """The different pairs of an agent and its value in a column, where it has a value."""
    if column not in table or "agent" not in table:
        return []
    pairs = table[["agent", column]].dropna().drop_duplicates().to_numpy(object).tolist()
    return [(label, value) for label, value in pairs if value != ""]


def violation_notes(table: Any) -> list[str]:
    """The note for the columns that stand in for the ratio of an agent with infeasible slots."""
    if not violation_columns(table):
        return []
    return [
        "An agent with an infeasible slot has no ratio. Its late users and its cost of violations "
        "are means over all slots, and fall to 0 as it becomes feasible."
    ]


def no_ratio_notes(table: Any) -> list[str]:
    """A note for each agent that has no ratio, which says how to get one."""
    return [f"{label}: {words}." for label, words in _stated(table, "note")]


def warning_notes(table: Any, key: str | None = None) -> list[str]:
    """A note for each agent whose row has a warning. `key` is the argument that a sweep varies."""
    warned = texts_by_agent(table, "warning", key).items() if key else _stated(table, "warning")
    return [f"Warning for {label}: {words}." for label, words in warned]


def bound_notes(table: Any) -> list[str]:
    """A note for each agent that is a bound."""
    return [f"{label} {HINDSIGHT}." for label, real in _stated(table, "playable") if not real]


def seed_notes(table: Any) -> list[str]:
    """A note for each agent that has several seeds."""
    notes = []
    for label, seeds in _stated(table, "seeds"):
        if seeds == 1:
            notes.append(f"{label}: {ONE_SEED}.")
        else:
            notes.append(
                f"{label} is the mean of {seeds:.0f} training seeds, and its interval covers both "
                "the seeds and the test episodes."
            )
    return notes


def setting_notes(table: Any) -> list[str]:
    """Notes for agents that played under other rules than the env's, or in another scenario."""
    notes = []
    if table.attrs.get("constraints") == "penalize":
        options = _stated(table, "options")
        notes = [f"{label} played with {text}." for label, text in options if '"enforce"' in text]
    return notes + training_notes(table)


def training_notes(table: Any) -> list[str]:
    """Notes for agents that were trained on another scenario, or at each value of a sweep."""
    scenarios = training_scenarios(table).items()
    return [f"{label} was trained on {text}." for label, text in scenarios] + [
        f"{label} was trained anew at each value, with a budget of {steps:,.0f} steps."
        for label, steps in _stated(table, "training_steps")
    ]


def dropped_notes(table: Any, key: str | None = None) -> list[str]:
    """Notes on dropped tasks. In a sweep over `key`, there is one for each value that has any."""
    if note := wording_of(table).note:
        return [f"{note}."]
    if "dropped" not in table or mean_columns(table):  # Then each row shows its own share.
        return []
    if key is None:
        percent = 100 * table.dropped.max()
        return [f"{percent:.3g} % of tasks were dropped, the same for every agent."]
    points = table[table.dropped > 0].drop_duplicates(key)
    return [
        f"at {row[key]}, {100 * row['dropped']:.3g} % of tasks were dropped"
        for row in points.to_dict("records")
    ]


def episode_notes(table: Any) -> list[str]:
    """A note on how many episodes of what length each agent played at a point of a sweep."""
    if "episodes" not in table:
        return []
    return [f"each point: {' or '.join(table.episodes.dropna().unique())}"]
