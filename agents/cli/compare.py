"""`meco list` and `meco compare`."""

from pathlib import Path

import typer

from meco_env.inner import ENVS

from ..comparison.table import compare
from ..factory import agent_names
from ..files import write_table
from ..settings import env_kwargs, trace_files
from . import options as flags
from .output import check_out_file, print_comparison, print_json, print_table


def list_envs(as_json: flags.Json = False) -> None:
    """List the envs and their agents."""
    if as_json:
        import pandas as pd

        rows = ((name, entry.about, agent_names(entry.problem)) for name, entry in ENVS.items())
        return print_json(pd.DataFrame(rows, columns=["env", "problem", "agents"]))
    kinds = dict.fromkeys(entry.problem for entry in ENVS.values())
    agents = [f"{kind.name.upper()} agents: {', '.join(agent_names(kind))}" for kind in kinds]
    problems = ((name, entry.about) for name, entry in ENVS.items())
    print_table("Environments", ("<env", "<problem"), problems, ["", *agents])


def compare_agents(
    context: typer.Context,
    env: flags.Env = flags.DEFAULT_ENV,
    agents: flags.Agents = None,
    assignments: flags.Set = None,
    config: flags.Config = None,
    trace: flags.Trace = None,
    trace_column: flags.TraceColumn = None,
    trace_unit: flags.TraceUnit = None,
    slots: flags.Slots = 1000,
    seed: flags.Seed = 0,
    out: flags.OutFile = None,
    as_json: flags.Json = False,
) -> None:
    """Play agents on the same slots, and compare their energy with the least possible."""
    settings = flags.gather(assignments, config, trace, trace_column, trace_unit, context.args)
    names = flags.agent_list(agents)
    policies = [path for name in names or () for path in (Path(name), Path(name, "policy.npz"))]
    check_out_file(out, [config, *trace_files(settings), *policies])
    table = compare(env, names, slots, seed, env_kwargs(settings))
    print_comparison(table, as_json)
    if out:
        write_table(out, table.reset_index())
