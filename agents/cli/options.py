"""The flags that commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from meco_env.inner import ENVS

from ..settings import Settings, flattened, parse_value, read_config, split_assignment, trace_files

DEFAULT_ENV = next(iter(ENVS))
# A shell turns `--trace logs/*.csv` into one value and further arguments.
TAKES_TRACES = {"allow_extra_args": True}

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
TraceUnit = Annotated[str | None, Option(metavar="UNIT", help="linear, amplitude, db or loss_db.")]
Agents = Annotated[
    str | None, Option(metavar="A,B", help="Names or saved policies; by default the env's own.")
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


def gather(
    assignments: list[str] | None,
    config: Path | None,
    trace: list[str] | None = None,
    column: str | None = None,
    unit: str | None = None,
    extra: list[str] | None = None,
) -> Settings:
    """The settings from all flags. Trace files get their full paths, so that a run can resume."""
    if extra and not trace:
        raise ValueError(f"unexpected argument {extra[0]!r}; each option needs its own --set")
    settings: dict[str, Any] = read_config(config) if config else {}
    for key, value in (split_assignment(text, "--set") for text in assignments or ()):
        settings |= flattened({key: value if key.startswith("trace") else parse_value(value)})
    flags = {"trace": trace and trace + (extra or []), "trace_column": column, "trace_unit": unit}
    settings |= {key: value for key, value in flags.items() if value}
    if "trace" in settings:
        settings["trace"] = [str(path.absolute()) for path in trace_files(settings)]
    return settings


def agent_list(text: str | None) -> list[str] | None:
    """The names in --agents."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]
