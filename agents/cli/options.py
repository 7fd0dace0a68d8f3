"""The flags that commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Context, Option

from meco_env.inner import ENVS

from ..settings import (
    Settings,
    flattened,
    input_files,
    located,
    parse_value,
    read_config,
    split_assignment,
    trace_files,
)

DEFAULT_ENV = next(iter(ENVS))

Env = Annotated[str, Option("--env", metavar="ID", help="The env; see meco list.")]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="An env option. Repeatable.")
]
Config = Annotated[
    Path | None, Option(metavar="FILE.toml", help="Env options; --set overrides them.")
]
Trace = Annotated[
    list[str] | None, Option(metavar="FILE", help="Recorded gains: one file, or a file a user.")
]
TraceColumn = Annotated[str | None, Option(metavar="NAME", help="The trace's column or array.")]
KeyColumn = Annotated[str | None, Option(metavar="NAME", help="A name, or a position from 0.")]
TraceUnit = Annotated[str | None, Option(metavar="UNIT", help="linear, amplitude, db or loss_db.")]
Agents = Annotated[
    str | None,
    Option(metavar="A,B", help="Names, saved policies or module:name; by default the env's own."),
]
TrustPickle = Annotated[
    bool, Option("--trust-pickle", help="Load Stable-Baselines3 .zip files, which runs their code.")
]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Also draw a picture: .png, .pdf or .svg.")
]
Slots = Annotated[int, Option(metavar="N", help="The slots that each agent plays.")]
Seed = Annotated[int, Option(metavar="N", help="Decides the slots.")]
Json = Annotated[bool, Option("--json", help="Print the table's records as JSON, and no more.")]
OutFile = Annotated[Path | None, Option(metavar="FILE", help="Also write the table as CSV.")]
OutFolder = Annotated[Path, Option(metavar="FOLDER", help="Where the results go.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Jobs at a time; -1 for all cores.")]
BackendName = Annotated[str, Option("--backend", metavar="NAME", help="local or ray.")]
Address = Annotated[
    str | None, Option(metavar="HOST:PORT", help="A Ray cluster; by default one is started here.")
]


def gather(assignments: Set = None, config: Config = None) -> Settings:
    """The settings in --config and --set."""
    settings: dict[str, Any] = read_config(config) if config else {}
    for key, value in (split_assignment(text, "--set") for text in assignments or ()):
        settings |= flattened({key: value if key.startswith("trace") else parse_value(value)})
    return settings


class Scenario(NamedTuple):
    """What the flags say of the scenario, and the files that they name."""

    settings: Settings
    files: list[Path]


def _scenario(
    context: Context,
    assignments: Set = None,
    config: Config = None,
    trace: Trace = None,
    trace_column: TraceColumn = None,
    trace_unit: TraceUnit = None,
    trace_layout: Annotated[str | None, Option(metavar="NAME", help="wide or long.")] = None,
    trace_slot_column: KeyColumn = None,
    trace_user_column: KeyColumn = None,
    trace_subchannel_column: KeyColumn = None,
) -> Scenario:
    """Files get their full paths, so that a run can resume."""
    if context.args and not trace:
        raise ValueError(
            f"unexpected argument {context.args[0]!r}; each option needs its own --set"
        )
    flags = {
        "trace": trace and trace + context.args,
        "trace_column": trace_column,
        "trace_unit": trace_unit,
        "trace_layout": trace_layout,
        "trace_slot_column": trace_slot_column,
        "trace_user_column": trace_user_column,
        "trace_subchannel_column": trace_subchannel_column,
    }
    settings = gather(assignments, config) | {key: value for key, value in flags.items() if value}
    if "trace" in settings:
        settings["trace"] = list(map(str, trace_files(settings)))
    return Scenario(
        located(settings, Path.cwd()), [*filter(None, [config]), *input_files(settings)]
    )


def with_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `_scenario` in the place of its first argument."""
    shared = inspect.signature(_scenario).parameters
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        command(_scenario(**{name: flags.pop(name) for name in shared}), **flags)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
