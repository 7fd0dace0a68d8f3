"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Context, Option

from ..settings import (
    Settings,
    input_files,
    overridden,
    parse_setting,
    read_config,
    split_assignment,
    trace_files,
    with_paths_from,
)

DEFAULT_ENV = "MECO-TDMA-v1"

Env = Annotated[str, Option("--env", metavar="ID", help="The env's id. 'meco list' shows all.")]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set an env option, as in --set num_users=10. Repeat --set for each option.",
    ),
]
Config = Annotated[
    Path | None,
    Option(metavar="FILE.toml", help="Read env options from a file. --set overrides them."),
]
Agents = Annotated[
    str | None,
    Option(
        metavar="A,B",
        help="The agents to compare: names from 'meco list', saved policies, run folders, or "
        "module:name for your own code. LABEL=AGENT sets a label. "
        "Default: the env's built-in agents.",
    ),
]
TrustPickle = Annotated[
    bool,
    Option(
        "--trust-pickle",
        help="Allow Stable-Baselines3 .zip files as agents. Loading one runs the code in it.",
    ),
]
Slots = Annotated[int, Option(metavar="N", help="The number of time slots to test each agent on.")]
Seed = Annotated[int, Option(metavar="N", help="The random seed of the test slots.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Also save a figure, as .png, .pdf or .svg.")
]
OutFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="Also save the results as CSV, or as LaTeX in a .tex file."),
]
OutFolder = Annotated[Path, Option(metavar="FOLDER", help="The folder for tables and figures.")]
Resume = Annotated[
    bool,
    Option("--resume", help="Continue the latest call into --out, and reuse what it finished."),
]
Version = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Your name for the present state of your code. Results stored under it are reused.",
    ),
]
Jobs = Annotated[
    int | None,
    Option(metavar="N", help="The number of jobs to run in parallel, or -1 for one per core."),
]
BackendName = Annotated[
    str, Option("--backend", metavar="NAME", help="Where the jobs run: local or ray.")
]
Address = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT", help="The Ray cluster to join. Default: start Ray on this machine."
    ),
]

Trace = Annotated[
    list[str] | None,
    Option(metavar="FILE", help="Use recorded channel gains, from one file or one file per user."),
]


def _trace_option(metavar: str, text: str, kind: Any = str) -> Any:
    return Annotated[kind | None, Option(metavar=metavar, help=text)]


# One for each argument of `load_gains` that says how to read the file.
_TRACE_OPTIONS = {
    "trace_column": _trace_option(
        "NAME",
        "The trace's array or column of gains: a name, a position from 0, a pattern such as 'ue*', "
        "or several as A,B,C.",
        list[str],
    ),
    "trace_unit": _trace_option("UNIT", "The trace's unit: linear, amplitude, db or loss_db."),
    "trace_slot_column": _trace_option(
        "NAME", "The column of the time or the slot, or false to take the rows as they come."
    ),
    "trace_user_column": _trace_option("NAME", "The column that says whose reading a row holds."),
    "trace_subchannel_column": _trace_option("NAME", "The column of each row's sub-channel."),
    "trace_missing": _trace_option(
        "RULE", "For a missing reading: hold (the one before) or zero. Default: an error."
    ),
    "trace_na_values": _trace_option(
        "A,B", "Further values that mark a missing reading, such as -200,-999.", list[str]
    ),
}


def read_settings(assignments: Set = None, config: Config = None) -> Settings:
    """Return the settings from --config, overridden by those from --set."""
    settings = read_config(config) if config else {}
    given: Settings = {}
    for assignment in assignments or []:
        key, text = split_assignment(assignment, "--set")
        value = parse_setting(key, text)
        settings, given = overridden(settings, key, value), overridden(given, key, value)
    return settings | given  # A --set bits.column stays, even if the file's Replay is replaced.


class Scenario(NamedTuple):
    """The env's settings from the command line, and the input files that they come from."""

    settings: Settings
    files: list[Path]


def _read_scenario(
    context: Context,
    assignments: Set = None,
    config: Config = None,
    trace: Trace = None,
    **trace_options: str | list[str] | None,
) -> Scenario:
    """Combine the options that describe the scenario.

    Paths are made absolute, so that a training run can be resumed from another folder.
    """
    if trace:
        trace = trace + context.args
    elif context.args:
        raise ValueError(
            f"unexpected argument {context.args[0]!r}; each option needs its own --set"
        )
    settings = read_settings(assignments, config)
    if trace:
        settings["trace"] = trace
    for key, given in trace_options.items():
        if given:  # It is a list if the option may be repeated.
            settings[key] = parse_setting(key, given if isinstance(given, str) else ",".join(given))
    if "trace" in settings:
        settings["trace"] = [str(path) for path in trace_files(settings)]
    files = input_files(settings)
    if config:
        files.append(config)
    return Scenario(with_paths_from(Path.cwd(), settings), files)


def with_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Add the scenario's options to a command whose first argument is a `Scenario`.

    Typer reads a command's options from its signature. So the returned function has the other
    parameters of `command`, followed by those of `_read_scenario` and the `_TRACE_OPTIONS`.
    """
    scenario_parameters = dict(inspect.signature(_read_scenario).parameters)
    del scenario_parameters["trace_options"]
    for name, annotation in _TRACE_OPTIONS.items():
        scenario_parameters[name] = inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )
    own_parameters = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**options: Any) -> None:
        scenario_options = {name: options.pop(name) for name in scenario_parameters}
        command(_read_scenario(**scenario_options), **options)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in [*own_parameters, *scenario_parameters.values()]
    ]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
