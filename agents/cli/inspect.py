"""`meco inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from ..settings import read_the_trace
from . import options as flags
from .output import print_json, print_table


def inspect_trace(
    scenario: flags.Scenario,
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", help="A trace.")] = None,
    as_json: flags.Json = False,
) -> None:
    """Show how a trace is read: its layout, its unit and its first slots."""
    import pandas as pd

    settings = scenario.settings | ({"trace": list(map(str, files))} if files else {})
    if "trace" not in settings:
        raise ValueError("give the file to inspect: meco inspect FILE")
    trace = read_the_trace(settings)
    if as_json:
        shape = dict(zip(("slots", "users", "subchannels"), trace.gains.shape, strict=False))
        return print_json(
            pd.DataFrame({"file": str(p), **shape, **about} for p, about in trace.files.items())
        )
    for path, about in trace.files.items():
        print_table(
            str(path), ("<what", "<how it is read"), (row for row in about.items() if row[1]), [""]
        )
    first = trace.gains.reshape(*trace.gains.shape[:2], -1)[:3, :8, 0]
    rows = ([str(slot), *(f"{gain:.4g}" for gain in row)] for slot, row in enumerate(first))
    heads = ["slot", *(f"user {user}" for user in range(first.shape[1]))]
    print_table("The first linear gains", heads, rows, ["", trace.summary])
