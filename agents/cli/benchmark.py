"""The command `meco benchmark`."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from ..experiments.benchmark import benchmark
from ..experiments.latex import to_latex
from ..files import ResultFiles, write_table
from ..policies.loading import import_agent
from . import options as flags
from .agents import IMPORTED, items_of, learners_of
from .output import print_json, print_table, say


def _print(title: str, table: Any) -> None:
    numbers = table.drop(columns="note", errors="ignore")
    rows = [
        [label, *("-" if math.isnan(value) else f"{value:.3f}" for value in row)]
        for label, row in numbers.iterrows()
    ]
    notes = [f"{label}: {note}." for label, note in table.get("note", {}).items() if note]
    print_table(title, [f"<{table.index.name}", *numbers.columns], rows, [*notes, ""])


def run_benchmark(
    learners: Annotated[
        str,
        Option(
            metavar="A,B",
            help="Your functions of (make_env, seed, steps), each as package.module:name, or as "
            "label=package.module:name.",
        ),
    ],
    suite: Annotated[
        str,
        Option(
            metavar="NAME",
            help="turns-v2, continuous-v2, joint-v2, or module:name for your own dict of tasks.",
        ),
    ] = "turns-v2",
    seeds: Annotated[int, Option(metavar="N", help="The number of training seeds.")] = 5,
    tasks: Annotated[
        str | None, Option(metavar="A,B", help="Only these tasks. Default: all of the suite's.")
    ] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="The steps of each run. Default: the suite's budget.")
    ] = None,
    resume: flags.Resume = False,
    version: flags.Version = None,
    no_baselines: Annotated[
        bool, Option("--no-baselines", help="Leave out the shipped results of untuned learners.")
    ] = False,
    out: flags.OutFolder = Path("results/benchmark"),
    jobs: flags.Jobs = None,
    backend: flags.BackendName = "local",
    address: flags.Address = None,
    as_json: flags.Json = False,
) -> None:
    """Train your learners on a fixed suite of tasks, and score them.

    This writes the tables as .csv and .tex, and the figure as .png and .pdf. Each run is stored
    too, so --resume continues an interrupted benchmark. Earlier results are kept. The exit code
    is 1 if a run failed.

    Example: meco benchmark --learners mine:train --jobs 2
    """
    from ..plots.figures import save

    result = benchmark(
        learners_of(learners),
        import_agent(suite) if IMPORTED.fullmatch(suite) else suite,
        seeds,
        out,
        jobs,
        tasks=None if tasks is None else items_of(tasks),
        steps=steps,
        resume=resume,
        version=version,
        baselines=not no_baselines,
        backend=backend,
        address=address,
    )
    summary, table = result.summary(), result.table()
    out = out.expanduser()
    files = ResultFiles(out)
    write_table(out / "runs.csv", result.runs, files.add)
    write_table(out / "curves.csv", result.curves, files.add)
    for name, each in {"summary": summary, "table": table}.items():
        write_table(out / f"{name}.csv", each.reset_index(), files.add)
        files.add(out / f"{name}.tex", to_latex(each).encode())
    save(result.plot(), out / "benchmark.png", out / "benchmark.pdf", write=files.add)
    files.write()
    say(f"wrote the tables and the figure in {out}")

    if as_json:
        print_json(result.runs)
    else:
        _print(table.attrs["heading"], table)
        _print(summary.attrs["heading"], summary)
    if result.runs.status.str.startswith("failed").any():
        raise Exit(1)
