"""What a table for a paper says: its title, its columns in words, and its notes."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

from meco_env.inner import ENERGY, ENVS, Objective, style

from ..evaluation.mean_columns import interval_ends, mean_columns, wording_of
from ..evaluation.quantities import scoring_of, sweep_subject
from ..plots.labels import axis_label, capitalised, format_quantity, option_words, scaled_unit
from . import table_notes

# The title and the notes say what these columns of an agent hold.
_IN_NOTES = (
    *("options", "relative_to", "playable", "trained_on", "seeds", "training_steps"),
    "format_version",
)
_IN_NOTES_OF_A_SWEEP = (
    "env",
    "status",
    "reason",
    "episodes",
    "slots",
    "seed",
    "feasible_draws",
    "paper_figure",
)

_PLAIN_NAMES = ("agent", "learner", "task", "seed", "score", "status", "mean_reward")
_SUPERSCRIPTS = str.maketrans("()0123456789", "⁽⁾⁰¹²³⁴⁵⁶⁷⁸⁹")


class Column(NamedTuple):
    """A header and the plain text of each cell. Numbers are aligned to the right."""

    header: str
    texts: list[str]
    numbers: bool = True


class PaperTable(NamedTuple):
    """A table as plain text. A rule is drawn above each row whose number is in `group_starts`."""

    title: str
    columns: list[Column]
    notes: list[str]
    group_starts: list[int]


def _number(value: float) -> str:
    if abs(value) < 10:
        return f"{value:.3f}" if value == 0 or abs(value) >= 0.0005 else f"{value:.1e}"
    return f"{value:.1f}" if abs(value) < 1e4 else f"{value:.1e}"


def _dropped(share: float) -> str:
    return f"{100 * share:.3g} %"


def _headers_and_formats(
    table: Any, objective: Objective
) -> dict[str, tuple[str, Callable[[float], str]]]:
    """For each known column of numbers: its header, and how a number is written."""

    def in_unit(unit: str) -> Callable[[float], str]:
        return lambda value: format_quantity(value, unit)

    name, own_unit = objective.name, in_unit(objective.unit)
    return {
        "ratio": (f"{name} ratio", _number),
        objective.key: (name, own_unit),
        f"median_{objective.key}": (f"median {name}", own_unit),
        "feasible": ("feasible", style.as_percent),
        "dropped": ("dropped tasks", _dropped),
        "decision_time": ("decision time", in_unit("s")),
        "mean_latency": ("mean latency", in_unit("s")),
        "mean_energy": ("mean energy", in_unit("J")),
        "seconds": ("time [s]", "{:,.1f}".format),
        "steps": ("steps", "{:,.0f}".format),
        "iqm": ("interquartile mean score", _number),
        **{column: (words, in_unit(unit)) for column, (words, unit) in mean_columns(table).items()},
    }


def _cells(values: Any, write: Callable[[float], str]) -> list[str]:
    cells = []
    for value, missing in zip(values.tolist(), values.isna(), strict=True):
        if missing:
            cells.append("–")
        elif isinstance(value, bool):
            cells.append("yes" if value else "no")
        elif isinstance(value, float):
            cells.append(write(value))
        else:
            cells.append(str(value))
    return cells


def _columns(table: Any, objective: Objective) -> list[Column]:
    """A column for each of the table's. The two ends of an interval share one."""
    known = _headers_and_formats(table, objective)
    columns: list[Column] = []
    for name, values in table.items():
        header = str(name)  # An unknown name may be a label, so it stays as it is.
        write: Callable[[float], str] = _number
        if name in known:
            header, write = capitalised(known[name][0].strip()), known[name][1]
        elif name in _PLAIN_NAMES:
            header = capitalised(name.replace("_", " "))
        cells = _cells(values, write)
        stem, _, end = str(name).rpartition("_")
        if f"{stem}_low" in table and f"{stem}_high" in table and end in ("low", "high"):
            if end == "low":
                write = known.get(stem, ("", _number))[1]
                ends = zip(_cells(values, write), _cells(table[f"{stem}_high"], write), strict=True)
                cells = ["–" if low == "–" else f"[{low}, {high}]" for low, high in ends]
                columns.append(Column("95 % interval", cells))
            continue
        numbers = all(isinstance(value, Real) for value in values.dropna())
        columns.append(Column(header, cells, numbers))
    return columns


def _sweep_key(table: Any) -> str | None:
    """The varied argument, if this is the table of one sweep."""
    is_sweep = {"env", "agent", "status"} <= set(table) and table.columns[0] == "env"
    if is_sweep and table.env.nunique() == 1 and table.env.iloc[0] in ENVS:
        return str(table.columns[1])
    return None


def value_column(table: Any, key: str) -> Column:
    """The values of a sweep, with their unit in the header."""
    words, unit = option_words(key, wording_of(table).labels)
    values = table[key].tolist()
    if not all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        return Column(axis_label(words, unit), list(map(str, values)), numbers=False)
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    factor, unit = scaled_unit(largest, unit)
    return Column(axis_label(words, unit), [f"{value / factor:.10g}" for value in values])


def sweep_notes(table: Any, values: Column) -> list[str]:
    """What each agent played, and what a sweep stored before release 0.4 left out."""
    notes = list(map(capitalised, table_notes.episode_notes(table)))
    for value, row in zip(values.texts, table.to_dict("records"), strict=True):
        share = row.get("feasible_draws", 1)
        if row["status"] == "infeasible":
            notes.append(f"At {value}, the scenario is infeasible, so no agent played")
        elif share < 1:
            notes.append(
                f"At {value}, {style.as_percent(share)} of the task draws are feasible, and only "
                "those are played"
            )
    return notes


def _sweep_table(table: Any, key: str) -> PaperTable:
    objective = ENVS[table.env.iloc[0]].problem.objective
    values = value_column(table, key)
    scoring = scoring_of(table)
    notes = [
        f"The {objective.name} is the geometric mean per {scoring.period}, and the ratio is "
        f"{scoring.meaning(objective)}",
        *sweep_notes(table, values),
    ]
    hidden = [key, f"median_{objective.key}", f"mean_{objective.key}", *_IN_NOTES_OF_A_SWEEP]
    results = table.drop(columns=[*hidden, *interval_ends(table)], errors="ignore")
    results.attrs["env"] = table.env.iloc[0]
    body = _agents_table(results, objective, "")
    cells = values.texts
    starts = [row for row in range(1, len(cells)) if cells[row] != cells[row - 1]]
    words = option_words(key, wording_of(table).labels)[0]
    title = f"{sweep_subject(table)}: {objective.name} versus {words.lower()}"
    several_agents = table.agent.nunique() > 1
    columns = [values, *body.columns]
    return PaperTable(title, columns, notes + body.notes, starts if several_agents else [])


def _agents_table(table: Any, objective: Objective, title: str) -> PaperTable:
    """The table of `compare`, or that of a sweep without its own columns."""
    note = wording_of(table).note
    notes = [f"{note}."] if note else []
    notes += table_notes.bound_notes(table) + table_notes.violation_notes(table)
    notes += table_notes.seed_notes(table) + table_notes.setting_notes(table)
    shown = table.drop(columns=list(_IN_NOTES), errors="ignore")
    if "dropped" in shown:  # It holds the same numbers.
        shown = shown.drop(columns="mean_dropped", errors="ignore")
    if "feasible" in shown:  # A table that was stored before release 0.4 has numbers there.
        key = objective.key
        scores = ["ratio", "ratio_low", "ratio_high", f"median_{key}"]
        for name in {*scores, key, f"{key}_low", f"{key}_high"} & set(shown):
            shown[name] = shown[name].mask(shown.feasible < 1)
    if "feasible" in shown and shown.feasible.min() == 1 and shown.feasible.count() > 0:
        del shown["feasible"]
        if not mean_columns(table):  # A problem with such results has no constraints.
            notes.append("Every agent met the constraints in all slots")
    return PaperTable(title, _columns(shown, objective), notes, [])


def with_row_notes(table: PaperTable, row_notes: list[str]) -> PaperTable:
    """Add each row's note below the table, and put its number at the agent or the first cell."""
    numbers = {note: n for n, note in enumerate(dict.fromkeys(filter(None, row_notes)), start=1)}
    marks = {note: f"({number})".translate(_SUPERSCRIPTS) for note, number in numbers.items()}
    columns = list(table.columns)
    index = next((n for n, column in enumerate(columns) if column.header == "Agent"), 0)
    pairs = zip(columns[index].texts, row_notes, strict=True)
    columns[index] = columns[index]._replace(texts=[cell + marks.get(n, "") for cell, n in pairs])
    notes = [f"{mark} {capitalised(note)}" for note, mark in marks.items()]
    return table._replace(columns=columns, notes=table.notes + notes)


def in_sentences(table: PaperTable) -> PaperTable:
    """The table with each note once, and with a full stop."""
    sentences = [note.removesuffix(".") + "." for note in table.notes]
    return table._replace(notes=list(dict.fromkeys(sentences)))


def paper_table(table: Any) -> PaperTable:
    """Put a DataFrame into words. Its `attrs` may hold a "heading"."""
    import pandas as pd

    is_numbered = table.index.name is None and pd.api.types.is_integer_dtype(table.index)
    flat = table.reset_index(drop=is_numbered)
    of_energy = ENERGY.ratio_key in flat or f"median_{ENERGY.key}" in flat
    if ENERGY.ratio_key in flat:  # a CSV table of format version 1, which may have both names
        flat = flat.drop(columns="ratio", errors="ignore")
        flat = flat.rename(columns={ENERGY.ratio_key: "ratio"})
    row_notes = [""] * len(flat)
    for column in ("note", "warning"):
        if column in flat and len(flat.columns) > 1:
            pairs = zip(row_notes, flat.pop(column).fillna("").map(str), strict=True)
            row_notes = ["; ".join(filter(None, pair)) for pair in pairs]
    if key := _sweep_key(flat):
        body, remarks = _sweep_table(flat, key), []
    else:
        title, *remarks = table.attrs.get("heading", "").split(". ")
        if "agent" in flat and "objective" in table.attrs:
            body = _agents_table(flat, Objective(**table.attrs["objective"]), title)
            if "ratio_low" in flat:
                remarks.insert(0, "Ratios are geometric means")
        else:
            objective = ENERGY if of_energy else Objective("", "")
            body = PaperTable(title, _columns(flat, objective), [], [])
    body = with_row_notes(body, row_notes)
    return in_sentences(body._replace(notes=[*remarks, *body.notes]))
