"""One result of a sweep as a table of agents by values, and that table in words."""

import math
from typing import Any

from ..evaluation.quantities import Quantity, texts_by_agent
from ..plots.labels import axis_label, scaled_unit
from . import table_notes
from .paper_table import Column, PaperTable, in_sentences, sweep_notes, value_column, with_row_notes

_PLUS_MINUS = "The 95 % interval lies within the ± of each value"


def _notes(table: Any, key: str, quantity: Quantity) -> list[str]:
    notes = [_PLUS_MINUS] if quantity.ends else []
    if quantity.kind in ("ratio", "geometric mean"):
        notes.append("Values are geometric means")
    notes += sweep_notes(table, value_column(table, key))
    if "dropped" in table and quantity.column != "dropped" and (most := table.dropped.max()) > 0:
        notes.append(f"Up to {100 * most:.3g} % of an agent's tasks were dropped")
    notes += table_notes.no_ratio_notes(table) + table_notes.bound_notes(table)
    return notes + table_notes.seed_notes(table) + table_notes.training_notes(table)


def pivot(table: Any, key: str, quantity: Quantity) -> Any:
    """A DataFrame of the `quantity`, by agent and by the values of `key`."""
    values = table.pivot(index="agent", columns=key, values=quantity.column)
    values = values.reindex(index=table.agent.unique(), columns=table[key].unique())
    values = values.rename_axis(index="agent", columns=key).astype(float)
    points = {}
    for row in table.to_dict("records"):
        ends = [row[end] for end in quantity.ends or ()]
        margin = max((abs(end - row[quantity.column]) for end in ends), default=math.nan)
        if not math.isnan(row[quantity.column]):
            points[row["agent"], row[key]] = row[quantity.column], margin
    headers = value_column(table, key)
    values.attrs["pivot"] = {
        "env": table.env.iloc[0],
        "words": quantity.words,
        "unit": "%" if quantity.kind == "share" else quantity.unit,
        "varied": headers.header,
        "headers": dict(zip(table[key].tolist(), headers.texts, strict=True)),
        "points": points,
        "notes": _notes(table, key, quantity),
        "warnings": texts_by_agent(table, "warning", key),
    }
    return values


def _cell(value: float, known: Any, factor: float, decimals: int) -> str:
    """A value with its interval. One that was changed after `pivot` has no interval."""
    if math.isnan(value):
        return "–"
    original, margin = known or (math.nan, math.nan)
    text = f"{value / factor:.{decimals}f}"
    if value == original and margin > 0:
        rounded_up = math.ceil(min(margin / factor, 1e12) * 10**decimals - 1e-6) / 10**decimals
        text += f"±{rounded_up:.{decimals}f}"
    return text


def pivot_in_words(values: Any) -> PaperTable:
    """A result of `pivot`, for a paper."""
    about = values.attrs["pivot"]
    finite = [abs(value) for value, *_ in about["points"].values() if math.isfinite(value)]
    largest = max(finite, default=0.0)
    factor, unit = (0.01, "%") if about["unit"] == "%" else scaled_unit(largest, about["unit"])
    smallest = min(filter(None, finite), default=factor) / factor
    decimals = min(max(2 - math.floor(math.log10(smallest / 2)), 0), 4)
    columns = [Column("Agent", list(map(str, values.index)), numbers=False)]
    for header, by_agent in values.items():
        cells = [
            _cell(value, about["points"].get((agent, header)), factor, decimals)
            for agent, value in by_agent.items()
        ]
        columns.append(Column(about["headers"].get(header, str(header)), cells))
    varied = about["varied"][:1].lower() + about["varied"][1:]
    title = f"{about['env']}: {axis_label(about['words'], unit)}, by {varied}"
    warnings = [about["warnings"].get(agent, "") for agent in values.index]
    return in_sentences(with_row_notes(PaperTable(title, columns, about["notes"], []), warnings))
