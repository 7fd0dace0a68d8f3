"""The command `meco inspect`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from meco_env.inner import Array, Trace

from ..place_settings import read_tracks
from ..settings import Settings, place_files, read_replays, read_trace_files
from . import options as flags
from .output import print_json, print_table

_SLOTS_SHOWN = 3
_USERS_SHOWN = 8


def _print_first_slots(title: str, values: Array, users: list[str], summary: str) -> None:
    """`values` is shaped (slots, users, numbers in a cell)."""
    rows = [
        [str(slot), *(", ".join(f"{number:.5g}" for number in cell) for cell in row)]
        for slot, row in enumerate(values[:_SLOTS_SHOWN, :_USERS_SHOWN])
    ]
    print_table(title, ["slot", *users[:_USERS_SHOWN]], rows, ["", summary, ""])


def _print_trace(option: str, trace: Trace) -> None:
    for path, about in trace.files.items():
        rows = [(topic, text) for topic, text in about.items() if text]
        print_table(str(path), ("<what", "<how it is read"), rows, [""])
    title = (
        "The first linear gains"
        if option == "trace"
        else f"{option}: the first values, in SI units"
    )
    first_subchannel = trace.gains.reshape(*trace.gains.shape[:2], -1)[:, :, :1]
    _print_first_slots(title, first_subchannel, trace.users, trace.summary)


def _records(option: str, trace: Trace) -> list[dict[str, Any]]:
    shape = dict(zip(("slots", "users", "subchannels"), trace.gains.shape, strict=False))
    return [
        {"option": option, "file": str(path), **shape}
        | {f"{topic} from" if topic in shape else topic: text for topic, text in about.items()}
        for path, about in trace.files.items()
    ]


def _traces(settings: Settings) -> dict[str, Trace]:
    """The trace and each Replay, by its setting."""
    trace = {"trace": read_trace_files(settings)} if "trace" in settings else {}
    return trace | read_replays(settings)


def inspect_files(
    scenario: flags.Scenario,
    files: Annotated[
        list[Path] | None,
        Argument(metavar="FILE...", help="Recorded channel gains: one file, or one file per user."),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Show what is read from a trace, from each Replay in --set, and from tracks.

    This prints the columns, the unit and the first values. Give the same options to the other
    commands.

    Example: meco inspect log.csv --trace-column 'ue*' --trace-unit db --trace-slot-column time
    """
    import pandas as pd

    settings = dict(scenario.settings)
    if files:
        settings["trace"] = [str(path) for path in files]
    traces, places = _traces(settings), place_files(settings)
    if not traces and "tracks" not in places:
        raise ValueError("give the file to inspect: meco inspect FILE")
    records = [record for each in traces.items() for record in _records(*each)]
    if "tracks" in places:
        positions = read_tracks(settings, places).positions
        slots, users, _ = positions.shape
        records += [{"option": "tracks", "file": places["tracks"], "slots": slots, "users": users}]

    if as_json:
        print_json(pd.DataFrame(records))
        return
    for option, trace in traces.items():
        _print_trace(option, trace)
    if "tracks" in places:
        names = [f"user {user}" for user in range(users)]
        summary = f"read the tracks in {places['tracks']}: slots {slots:,}, users {users:,}"
        _print_first_slots("The first positions (x, y) in metres", positions, names, summary)
