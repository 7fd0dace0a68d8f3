"""`meco solve`."""

import warnings
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from meco_env import System, evaluate, solvers
from meco_env._checks import suggestion
from meco_env._style import with_unit
from meco_env.envs.registry import ENVS, known_id
from meco_env.model.physics import transmit_energy
from meco_env.model.system import constants
from meco_env.scenarios.scenario import SYSTEM_OPTIONS
from meco_env.scenarios.slot_file import read_users

from ..files import write_table
from ..settings import Settings
from . import options as flags
from .output import check_out_file, print_json, print_table

_UNITS = {"priority": "J/s", "offloaded_bits": "bit", "airtime": "s", "power": "W", "energy": "J"}


def _system(env: str, settings: Settings) -> System:
    entry = ENVS[known_id(env)]
    if entry.kind != "Tdma":
        raise ValueError(f"meco solve takes one TDMA slot, and {env} poses another problem")
    for key in settings:
        if key not in SYSTEM_OPTIONS:
            raise ValueError(f"meco solve has no option {key!r}; {suggestion(key, SYSTEM_OPTIONS)}")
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
    best = solvers.tdma_optimal(system, slot)
    bits, airtime, limits = (
        best.allocation.offloaded_bits,
        best.allocation.airtime,
        constants(system),
    )
    power = np.zeros(len(names))
    for k in np.flatnonzero(airtime):
        # Above 1e308 the plain Python formula raises, where a kernel gives inf.
        try:
            power[k] = transmit_energy(limits, bits[k], airtime[k], slot.gain[k]) / airtime[k]
        except OverflowError:
            power[k] = np.inf
    energy = evaluate(system, slot, best.allocation).user_energy
    columns = dict(zip(_UNITS, (best.priority, bits, airtime, power, energy), strict=True))
    table = pd.DataFrame({"name": names, **columns, "threshold": best.threshold})
    if out:
        write_table(out, table)
    if as_json:
        return print_json(table)
    rows = (
        [name, *(with_unit(columns[column][k], unit) for column, unit in _UNITS.items())]
        for k, name in enumerate(names)
    )
    notes = [
        f"threshold: {with_unit(best.threshold, 'J/s')}; users of higher priority offload all",
        f"weighted energy: {with_unit(best.energy, 'J')}",
    ]
    notes += [f"cloud price: {with_unit(best.cloud_price, 'J/cycle')}"] * (best.cloud_price > 0)
    heads = ["<name", *(column.replace("_", " ") for column in _UNITS)]
    print_table("The optimal allocation", heads, rows, notes)
