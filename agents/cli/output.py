"""What the commands print. Tables go to stdout, and progress and messages go to stderr."""

import contextlib
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn
from rich.table import Column, Table

from meco_env.inner import Objective, style

from ..evaluation.mean_columns import mean_columns
from ..experiments.latex import to_latex
from ..experiments.table_notes import (
    dropped_notes,
    no_ratio_notes,
    seed_notes,
    setting_notes,
    violation_notes,
    warning_notes,
)
from ..files import check_writable, write_result, write_table
from ..messages import say as say
from ..plots.labels import format_quantity


def _printable(text: str) -> str:
    """Replace control characters, and characters that the terminal's encoding does not have."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "".join(character if character.isprintable() else " " for character in text)
    return text.replace("µ", "u").encode(encoding, "replace").decode(encoding)


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], notes: Sequence[str] = ()
) -> None:
    """Print a title, a table and a line for each note.

    A column is aligned to the right, unless its name starts with "<". Cells are never shortened,
    and are never read as Rich's markup.
    """
    headers = [
        Column(name.lstrip("<"), justify="left" if name.startswith("<") else "right")
        for name in columns
    ]
    table = Table(
        *headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for row in rows:
        table.add_row(*map(_printable, row))
    console = Console(markup=False, emoji=False, highlight=False, width=10_000)
    console.print(_printable(title))
    console.print(table)
    for note in notes:
        console.print(_printable(note))


def _json_value(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return value


def print_json(table: Any) -> None:
    """Print a DataFrame as a JSON list of rows. NaN becomes null, and infinity the text "inf"."""
    records = [
        {column: _json_value(value) for column, value in row.items()}
        for row in table.to_dict("records")
    ]
    print(json.dumps(records, indent=2))


def interval_cell(row: Any) -> str:
    """Format the interval of a row's ratio."""
    if math.isnan(row["ratio_low"]):
        return "-"
    return f"{style.as_ratio(row['ratio_low'])} to {style.as_ratio(row['ratio_high'])}"


def _shown_means(table: Any) -> dict[str, tuple[str, str]]:
    """The `mean_columns`, without the one that `dropped` repeats."""
    means = mean_columns(table)
    if "dropped" in table:
        means.pop("mean_dropped", None)
    return means


def mean_titles(table: Any) -> list[str]:
    """Return the titles of the columns with the means of a problem's own results."""
    titles = [words for words, _ in _shown_means(table).values()]
    return [*titles, "dropped"] if titles and "dropped" in table else titles


def mean_cells(table: Any, row: Any) -> list[str]:
    """Return a row's cells in the columns of `mean_titles`."""
    cells = [format_quantity(row[name], unit) for name, (_, unit) in _shown_means(table).items()]
    if cells and "dropped" in table:
        cells.append("-" if math.isnan(row["dropped"]) else f"{100 * row['dropped']:.2f} %")
    return cells


def print_comparison(table: Any) -> None:
    """Print the table that `compare` returns."""
    objective = Objective(**table.attrs["objective"])
    columns = [
        "<agent",
        f"{objective.name} ratio",
        "95 % interval",
        "feasible",
        f"median {objective.name}",
        "decision time",
        *mean_titles(table),
    ]
    rows = []
    for label, row in table.iterrows():
        rows.append(
            [
                str(label),
                style.as_ratio(row.ratio),
                interval_cell(row),
                style.as_percent(row.feasible),
                format_quantity(row[f"median_{objective.key}"], objective.unit),
                format_quantity(row.decision_time, "s"),
                *mean_cells(table, row),
            ]
        )
    title, *remarks = table.attrs["heading"].split(". ")
    flat = table.reset_index()
    notes = [f"{remark}." for remark in remarks] + no_ratio_notes(flat) + setting_notes(flat)
    notes += dropped_notes(flat) + seed_notes(flat) + violation_notes(flat) + warning_notes(flat)
    print_table(title, columns, rows, list(dict.fromkeys(notes)))


def is_latex(out: Path | None) -> bool:
    """Whether --out names a LaTeX file."""
    return out is not None and out.suffix.lower() == ".tex" and not out.is_dir()


def write_out_file(out: Path, table: Any) -> None:
    """Write a table as LaTeX if the file's name ends in .tex, and otherwise as CSV."""
    if is_latex(out):
        write_result(out, to_latex(table).encode())
    else:
        write_table(out, table)


def check_out_file(out: Path | None, inputs: Iterable[Path | None]) -> None:
    """Raise ValueError if the output file cannot be written, or would replace one of `inputs`."""
    if out is None:
        return
    check_writable(out, folder=False)
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise ValueError(f"the output {out} is also an input; choose another file")
    if is_latex(out) and out.is_file() and rb"\documentclass" in out.read_bytes():
        raise ValueError(f"{out} is a whole document, and would be lost; choose another file")


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Show progress on stderr, and yield a function `update(share_done, text)`.

    If stderr is not a terminal, a line is printed for every 10 % instead of a bar.
    """
    console = Console(stderr=True)
    last_tenth = -1

    def print_line(share: float, text: str) -> None:
        nonlocal last_tenth
        if int(10 * share) > last_tenth:
            last_tenth = int(10 * share)
            say(f"{share:4.0%} {text}")

    if not console.is_terminal:
        yield print_line
        return
    columns = BarColumn(20), TaskProgressColumn(), TimeElapsedColumn(), "{task.description}"
    with Progress(*columns, console=console) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda share, text: bar.update(task, completed=share, description=text)
