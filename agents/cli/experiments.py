"""The commands `meco sweep` and `meco reproduce`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from meco_env.inner import known_id, style

from ..evaluation.quantities import scoring_of, sweep_subject
from ..experiments.backends import Backend
from ..experiments.calls import Store
from ..experiments.latex import to_latex
from ..experiments.paper import FIGURES, figures_named, paper_sweeps
from ..experiments.run_sweeps import run_sweeps
from ..experiments.sweep import Sweep
from ..experiments.sweep_learners import training_of
from ..experiments.sweep_result import SweepResult, save_sweeps
from ..experiments.table_notes import (
    bound_notes,
    dropped_notes,
    episode_notes,
    no_ratio_notes,
    seed_notes,
    training_notes,
    violation_notes,
    warning_notes,
)
from ..files import ResultFiles, check_writable
from ..plots.labels import format_quantity
from ..settings import parse_setting, parse_value, split_assignment
from . import options as flags
from .agents import agents_of, learners_of
from .output import (
    check_out_file,
    interval_cell,
    is_latex,
    mean_cells,
    mean_titles,
    print_json,
    print_table,
    progress_bar,
    say,
)


def _split_outside_brackets(text: str) -> list[str]:
    """Split `text` at the commas that are not inside brackets."""
    parts = [""]
    depth = 0
    for character in text:
        if character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _parse_vary(text: str) -> tuple[str, list[Any]]:
    """Return the key and the values of KEY=V1,V2,... A value may be a list in brackets."""
    key, listed = split_assignment(text, "--vary")
    parts = [part.strip() for part in _split_outside_brackets(listed)]
    # Only `parse_setting` knows a list of columns. A number stays one, for the figure's axis.
    values = [parse_setting(key, p) if p.startswith("[") else parse_value(p) for p in parts]
    if "" in values or any(values.count(value) > 1 for value in values):
        raise ValueError(f"--vary has an empty or a repeated value: {text!r}")
    return key, values


def _print_sweep(plan: Sweep, table: Any) -> None:
    key, objective = plan.key, plan.objective
    rows = []
    for row in table.to_dict("records"):
        value = f"{row[key]:g}" if isinstance(row[key], float) else str(row[key])
        if row["status"] == "failed":
            rows.append([value, row["agent"], "(failed)", "-", "-"])
        elif row["status"] != "infeasible":
            mean = format_quantity(row[objective.key], objective.unit)
            ratio = style.as_ratio(row["ratio"])
            feasible = style.as_percent(row["feasible"])
            cells = [mean, ratio, feasible, *mean_cells(table, row)]
            if "seeds" in table:
                cells.append(interval_cell(row))
            rows.append([value, row["agent"], *cells])
        elif row["agent"] == table.agent.iloc[0]:  # An infeasible point gets only one row.
            rows.append([value, "(infeasible)", "-", "-", "-"])

    agent = scoring_of(table).agent
    ratio_title = f"ratio to {agent}" if agent else f"{objective.name} ratio"
    columns = [key, "<agent", objective.name, ratio_title, "feasible"]
    columns += mean_titles(table)
    if "seeds" in table:
        columns.append("95 % interval of the ratio")
    notes = [*episode_notes(table), *dropped_notes(table, key), *bound_notes(table)]
    notes += [*seed_notes(table), *no_ratio_notes(table), *violation_notes(table)]
    notes += [*training_notes(table), *warning_notes(table, key), ""]
    title = f"{sweep_subject(table)}: geometric means for each value of {key}"
    print_table(title, columns, rows, notes)


def _run_and_report(
    plans: dict[str, Sweep],
    out: Path,
    resume: bool,
    version: str | None,
    backend: Backend,
    as_json: bool,
) -> None:
    """Run the sweeps, save each one's table and figure under its name, and print the tables.

    If `out` is a .tex file, it gets the tables, and nothing else is stored.
    """
    import pandas as pd

    if is_latex(out) and (resume or version is not None):
        raise ValueError(f"--resume and --version need a folder as --out, but {out} is a file")
    store = Store(None if is_latex(out) else out, resume, version)
    if store.folder:
        check_writable(store.folder, folder=True)
    else:
        check_out_file(out, [])
    trains = any(plan.training for plan in plans.values())  # Then each run prints a line.
    with contextlib.nullcontext() if trains else progress_bar() as update:

        def report_progress(done: int, total: int) -> None:
            if update:
                update(done / total, f"{done} of {total} points done")

        tables = run_sweeps(list(plans.values()), store, backend, report_progress, say)

    if store.folder:
        results = {
            name: SweepResult(table, plan.key, plan.objective)
            for (name, plan), table in zip(plans.items(), tables, strict=True)
        }
        save_sweeps(results, store.folder)
        names = [
            f"{name} (Fig. {plan.paper_figure})" if plan.paper_figure else name
            for name, plan in plans.items()
        ]
        say(f"wrote {', '.join(names)} as .csv, .tex, .png and .pdf in {out}")
    else:
        files = ResultFiles(out.parent)
        files.add(out, "\n".join(map(to_latex, tables)).encode())
        files.write()
        say(f"wrote {out}")

    if as_json:
        print_json(pd.concat(tables))
    else:
        for plan, table in zip(plans.values(), tables, strict=True):
            _print_sweep(plan, table)
    if any((table.status == "failed").any() for table in tables):
        raise Exit(1)


def sweep(
    scenario: flags.Scenario,
    vary: Annotated[
        str, Option(metavar="KEY=V1,V2", help="The env option to vary, and its values.")
    ],
    env: flags.Env = flags.DEFAULT_ENV,
    agents: flags.Agents = None,
    learners: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="Train these at each value. They are your functions of (make_env, seed, steps), "
            "each as package.module:name, or as label=package.module:name.",
        ),
    ] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="The steps of each learner's run. Default: 100000.")
    ] = None,
    seeds: Annotated[
        int | None, Option(metavar="N", help="The number of training seeds. Default: 5.")
    ] = None,
    trust_pickle: flags.TrustPickle = False,
    slots: flags.Slots = 1000,
    seed: flags.Seed = 0,
    out: flags.OutFolder = Path("results/sweep"),
    resume: flags.Resume = False,
    version: flags.Version = None,
    jobs: flags.Jobs = None,
    backend: flags.BackendName = "local",
    address: flags.Address = None,
    as_json: flags.Json = False,
) -> None:
    """Compare agents at each value of one env option, and train learners at each.

    This writes sweep.csv, sweep.tex, sweep.png and sweep.pdf. The results for each value are
    stored too, so --resume continues an interrupted sweep. Earlier results are kept.
    With --out FILE.tex, it writes only that table. The exit code is 1 if a learner's run failed.

    Example: meco sweep --vary num_users=10,20,30 --agents optimal,equal
    """
    env_id = known_id(env)
    training = training_of(None if learners is None else learners_of(learners), seeds, steps)
    chosen = {} if training and agents == "" else agents_of(agents, env_id, trust_pickle)
    key, values = _parse_vary(vary)
    plan = Sweep(env_id, key, values, chosen, scenario.settings, slots, seed, training=training)
    _run_and_report({"sweep": plan}, out, resume, version, Backend(backend, jobs, address), as_json)


def reproduce(
    figure: Annotated[
        list[str] | None,
        Option(metavar="N", help="Make only these figures, such as 4a, 5 or 3,4b. Default: all."),
    ] = None,
    slots: flags.Slots = 1000,
    seed: flags.Seed = 0,
    out: flags.OutFolder = Path("results/paper"),
    resume: flags.Resume = False,
    version: flags.Version = None,
    jobs: flags.Jobs = None,
    as_json: flags.Json = False,
) -> None:
    """Make the paper's five figures of results.

    Each is a sweep, and writes a .csv, a .tex, a .png and a .pdf file. The numbers are those of
    the paper's preprint:

    \b
    3   TDMA, by the cloud's capacity
    4a  TDMA, by the slot's duration
    4b  TDMA, by the number of users
    5a  OFDMA, by the number of sub-channels (the journal's Table I)
    5b  OFDMA, by the number of users (the journal's Table II)

    Example: meco reproduce --figure 4a
    """
    plans = paper_sweeps(figures_named(",".join(figure or FIGURES)), slots, seed)
    _run_and_report(plans, out, resume, version, Backend(jobs=jobs), as_json)
