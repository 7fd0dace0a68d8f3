"""Tables on stdout; progress and messages on stderr."""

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

from meco_env.inner import style

from ..files import check_writable


def say(message: str) -> None:
    with contextlib.suppress(BrokenPipeError):  # the work goes on when nobody reads any more
        print(message, file=sys.stderr, flush=True)


def _printable(text: str) -> str:
    """Without control characters, or those that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text.replace("µ", "u").encode(encoding, "replace").decode(encoding)


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], notes: Sequence[str] = ()
) -> None:
    """Cells are text, never markup, and are never cut. A name starting with < is left-aligned."""
    heads = [Column(c.lstrip("<"), justify="left" if c[0] == "<" else "right") for c in columns]
    table = Table(
        *heads, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for row in rows:
        table.add_row(*map(_printable, row))
    console = Console(markup=False, emoji=False, highlight=False, width=10_000)
    for part in (_printable(title), table, *map(_printable, notes)):
        console.print(part)


def print_json(table: Any) -> None:
    """A DataFrame's records. NaN becomes null, and an infinite number the text "inf"."""

    def plain(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    records = [{key: plain(v) for key, v in row.items()} for row in table.to_dict("records")]
    print(json.dumps(records, indent=2))


def ratio_cell(ratio: float, feasible: float) -> str:
    """Marked where it leaves slots out."""
    return "* " * (0 < feasible < 1) + style.as_ratio(ratio)


def partly_feasible(table: Any) -> list[str]:
    """The note for that mark, if the table has one."""
    marked = table.feasible.between(0, 1, "neither").any()
    return ["* over its feasible slots only, so it cannot be set against the others."] * int(marked)


def print_comparison(table: Any, as_json: bool) -> None:
    """`compare`'s table."""
    if as_json:
        return print_json(table.reset_index())
    rows, notes, asked = [], partly_feasible(table), table.attrs["constraints"]
    for label, row in table.iterrows():
        ends = f"{style.as_ratio(row.ratio_low)} to {style.as_ratio(row.ratio_high)}"
        ratio = [
            ratio_cell(row.energy_ratio, row.feasible),
            "-" if math.isnan(row.ratio_low) else ends,
        ]
        costs = style.with_unit(row.median_energy, "J"), style.with_unit(row.decision_time, "s")
        rows.append([str(label), *ratio, style.as_percent(row.feasible), *costs])
        if not row.get("playable", True):
            notes.append(f"{label} knows the future: it is a bound, not a playable policy.")
        if asked == "penalize" and '"enforce"' in row.get("options", ""):
            notes.append(f"{label} played under {row.options}.")
    if "dropped" in table:
        notes.append(f"{100 * table.dropped.iloc[0]:.3g} % of tasks were dropped, for all alike.")
    columns = ("<agent", "energy ratio", "95 % interval", "feasible", "median", "decision")
    print_table(table.attrs["heading"], columns, rows, notes)


def check_out_file(out: Path | None, inputs: Iterable[Path | None]) -> None:
    """Refuse an output file that cannot be written, or that would replace an input."""
    if out is not None:
        check_writable(out, folder=False)
        if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
            raise ValueError(f"--out {out} is also an input; choose another file")


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Gives a function of the share done and a text. Without a terminal it prints every tenth."""
    console, printed = Console(stderr=True), -1

    def print_tenths(share: float, text: str) -> None:
        nonlocal printed
        if int(10 * share) > printed:
            printed = int(10 * share)
            say(f"{share:4.0%} {text}")

    if not console.is_terminal:
        yield print_tenths
        return
    columns = BarColumn(20), TaskProgressColumn(), TimeElapsedColumn(), "{task.description}"
    with Progress(*columns, console=console) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda share, text: bar.update(task, completed=share, description=text)
