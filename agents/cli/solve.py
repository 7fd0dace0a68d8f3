"""`meco solve`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from meco_env import System
from meco_env.inner import ENVS, checks, costs_of, known_id, read_users, style

from ..files import write_table
from ..settings import Settings
from . import options as flags
from .output import check_out_file, print_json, print_table

_UNITS = {"priority": "J/s", "offloaded_bits": "bit", "airtime": "s", "power": "W", "energy": "J"}


def _system(env: str, settings: Settings) -> System:
    entry = ENVS[known_id(env)]
    if not entry.problem.threshold_solver:
        raise ValueError(f"meco solve takes one TDMA slot, and {env} poses another problem")
    for key in settings:
        if key not in (known := vars(System())):
            raise ValueError(f"meco solve has no option {key!r}; {checks.suggestion(key, known)}")
    return System(**entry.defaults | settings)


def solve_slot(
    users: Annotated[Path, typer.Argument(metavar="USERS.csv", help="A row for each user.")],
    env: flags.Env = flags.DEFAULT_ENV,
    assignments: flags.Set = None,
    config: flags.Config = None,
    out: flags.OutFile = None,
    as_json: flags.Json = False,
) -> None:
    """Find the optimal TDMA allocation for the users in a file."""
    import pandas as pd

    system = _system(env, flags.gather(assignments, config))
    check_out_file(out, [users, config])
    slot, names, encoding = read_users(users)
    if encoding == "cp1252" and not all(map(str.isascii, names)):
        warnings.warn(f"{users} is not UTF-8; its names were read as Windows-1252", stacklevel=1)
    best = ENVS[known_id(env)].problem.threshold_solver(system, slot)
    costs, decision = costs_of(system, slot, best.allocation), vars(best.allocation).values()
    values = best.priority, *decision, costs.transmit_power[0], costs.user_energy[0]
    columns = dict(zip(_UNITS, values, strict=True))
    table = pd.DataFrame({"name": names, **columns, "threshold": best.threshold})
    if out:
        write_table(out, table)
    if as_json:
        return print_json(table)
    rows = (
        [name, *(style.with_unit(columns[column][k], unit) for column, unit in _UNITS.items())]
        for k, name in enumerate(names)
    )
    threshold = style.with_unit(best.threshold, "J/s")
    notes = [
        f"threshold: {threshold}; users of higher priority offload all",
        f"weighted energy: {style.with_unit(best.energy, 'J')}",
    ]
    notes += [f"cloud price: {style.with_unit(best.cloud_price, 'J/cycle')}"] * (
        best.cloud_price > 0
    )
    heads = ["<name", *(column.replace("_", " ") for column in _UNITS)]
    print_table("The optimal allocation", heads, rows, notes)
