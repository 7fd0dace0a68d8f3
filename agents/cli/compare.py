"""The commands `meco list`, `meco compare` and `meco explain`.

Pandas and Matplotlib are imported only where they are needed, so that `meco` starts quickly.
"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from meco_env.inner import ENVS, simulator_for

from ..evaluation.compare import tables
from ..evaluation.explain import explain
from ..evaluation.trial import make_trial
from ..files import write_table
from ..policies.reference import HINDSIGHT, references
from ..policies.resolver import agent_names
from ..policies.saved import POLICY_FILE
from ..settings import env_kwargs
from . import options as flags
from .agents import agents_of, split_label
from .output import (
    check_out_file,
    is_latex,
    print_comparison,
    print_json,
    print_table,
    say,
    write_out_file,
)


def list_envs(as_json: flags.Json = False) -> None:
    """List the envs and their built-in agents."""
    if as_json:
        import pandas as pd

        problems = {env_id: simulator_for(env_id, {}).problem for env_id in ENVS}
        records = [
            {"env": env_id, "problem": entry.about, "agents": agent_names(problems[env_id])}
            for env_id, entry in ENVS.items()
        ]
        print_json(pd.DataFrame(records))
        return
    rows = [(env_id, entry.about) for env_id, entry in ENVS.items()]
    notes = [""]
    for problem in dict.fromkeys(entry.problem for entry in ENVS.values()):
        notes.append(f"{problem.name.upper()} agents: {', '.join(agent_names(problem))}")
    bounds = [
        name
        for entry in ENVS.values()
        for name, reference in references(entry.problem).items()
        if reference.bound
    ]
    notes += [f"{name} {HINDSIGHT}." for name in dict.fromkeys(bounds)]
    print_table("Environments", ("<env", "<problem"), rows, notes)


def _check_outputs(
    out: Path | None, plot: Path | None, scenario: flags.Scenario, agents: str | None
) -> None:
    """Check --out and --plot before any agent plays. Neither may replace an input file."""
    inputs = list(scenario.files)
    for name in (agents or "").split(","):
        _, source = split_label(name.strip())
        path = Path(source)  # The agent may be a saved policy, or a run folder.
        inputs += [path, path / POLICY_FILE, *path.glob(f"seed-*/{POLICY_FILE}")]
    check_out_file(out, inputs)
    check_out_file(plot, inputs)
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot takes a .png, .pdf or .svg file, got {plot}")
    if plot and plot == out:
        raise ValueError(f"--plot and --out need different files, got {plot} for both")


def _save_figure(figure: Any, path: Path) -> None:
    from ..plots.figures import save

    save(figure, path)


def compare_agents(
    scenario: flags.Scenario,
    env: flags.Env = flags.DEFAULT_ENV,
    agents: flags.Agents = None,
    trust_pickle: flags.TrustPickle = False,
    slots: flags.Slots = 1000,
    seed: flags.Seed = 0,
    out: flags.OutFile = None,
    per_slot: Annotated[
        bool,
        Option(
            "--per-slot",
            help="Give --out and --json a row for each agent and slot. Where an action affects "
            "later slots, a row is a whole episode.",
        ),
    ] = False,
    plot: flags.Plot = None,
    as_json: flags.Json = False,
) -> None:
    """Compare agents on the same random slots.

    An agent's ratio is its objective (such as energy) divided by the env's reference (such as the
    optimum). Lower is better. The table's heading names both.

    Example: meco compare --agents optimal,equal --set num_users=10
    """
    _check_outputs(out, plot, scenario, agents)
    if per_slot and is_latex(out):
        raise ValueError("--per-slot gives too many rows for a LaTeX table; use --out FILE.csv")
    trial = make_trial(env, env_kwargs(scenario.settings, say), slots, seed)
    table, by_slot = tables(trial, agents_of(agents, env, trust_pickle), per_slot or bool(plot))
    records = by_slot if per_slot else table.reset_index()
    if out:
        write_out_file(out, records)
    if plot:
        from ..plots.distribution import distribution_figure

        _save_figure(distribution_figure(by_slot, table), plot)
    if as_json:
        say(records.attrs["heading"])
        print_json(records)
    else:
        print_comparison(table)
        if out and per_slot:
            say(f"{out} has a row for each agent and {trial.problem.scoring.period}")


def explain_agent(
    scenario: flags.Scenario,
    env: flags.Env = flags.DEFAULT_ENV,
    agent: Annotated[
        str,
        Option(
            "--agent",
            "--agents",
            metavar="A",
            help="A name from 'meco list', a saved policy, a run folder, or module:name.",
        ),
    ] = "pretrained",
    trust_pickle: flags.TrustPickle = False,
    slots: flags.Slots = 1000,
    seed: flags.Seed = 0,
    out: flags.OutFile = None,
    plot: flags.Plot = None,
    as_json: flags.Json = False,
) -> None:
    """Show how a TDMA agent differs from the optimum.

    The optimum is a threshold policy: the users whose priority is above a threshold offload all
    their bits. This command shows how often the agent decides the same, and what its offloading
    and its airtime each cost.

    Example: meco explain --agent offload_all --plot why.png
    """
    import pandas as pd

    _check_outputs(out, plot, scenario, agent)
    if is_latex(out):
        raise ValueError("explain gives too many rows for a LaTeX table; use --out FILE.csv")
    chosen = agents_of(agent, env, trust_pickle)
    explanation = explain(env, chosen, slots, seed, env_kwargs(scenario.settings, say))
    if out:
        write_table(out, explanation.users)
    if plot:
        _save_figure(explanation.plot(), plot)
    if as_json:
        shares = {"feasible": explanation.feasible, "agreement": explanation.agreement}
        note = {"note": explanation.note} if explanation.note else {}
        print_json(pd.DataFrame([explanation.gap | shares | note]))
    else:
        print(explanation)
