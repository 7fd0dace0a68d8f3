"""Env options as plain data, as `--set` and `--config` give them and as run folders store them.

Settings are a flat dict that holds only JSON values. `env_kwargs` turns them into the arguments
of `gym.make`. For example::

    {"num_users": 10, "cpu_speed": {"choice": [1e8, 1e9]}, "channel": "cell", "channel.radius": 250}

A Replay's settings are keys of their own, such as "bits.column" beside {"bits": {"replay": file}}.
A release that does not know them refuses such a key, whereas it would overlook one in the dict.
"""

import ast
import dataclasses
import glob
import re
import reprlib
import tomllib
import unicodedata
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from meco_env import (
    CellChannel,
    Choice,
    PerUser,
    RayleighChannel,
    Replay,
    ReplayChannel,
    RicianChannel,
)
from meco_env.inner import PAPER_TASKS, Trace, checks, read_text

from .place_settings import FILE_KEYS, TRACK_KEYS, with_places_loaded
from .trace_settings import READER_SETTINGS, parse_reader_setting, parse_replay, read_as_stated

Settings = dict[str, Any]
_CHANNEL_MODELS = {"rayleigh": RayleighChannel, "rician": RicianChannel, "cell": CellChannel}
_TRACE_KEYS = ("trace", *(f"trace_{name}" for name in READER_SETTINGS))
# A setting {kind: argument} stands for the object _DISTRIBUTIONS[kind](argument).
_DISTRIBUTIONS: dict[str, Any] = {"choice": Choice, "per_user": PerUser}
_KINDS = (*_DISTRIBUTIONS, "replay")
_CONSTANTS = {"true": True, "false": False, "none": None, "null": None}
_NO_BREAK_SPACES_AT_EQUALS = r"[ \xa0]*=[ \xa0]*(?<=\xa0)|\xa0+="
_MARKDOWN_FENCE = r"(?m)^\s*```.*$"


def _as_lists(value: Any) -> list[Any] | None:
    """Return nested tuples or lists of numbers as lists, and None for anything else."""
    if not isinstance(value, tuple | list):
        return None
    items = [item if isinstance(item, int | float) else _as_lists(item) for item in value]
    return None if None in items else items


def parse_value(text: str) -> Any:
    """Return the setting that `text` stands for.

    It can be a number, a list of numbers or of such lists, true, false, none, `Choice(...)`,
    `PerUser(...)` or `Replay(...)`. Anything else stays text.
    """
    text = text.strip()
    if text.lower() in _CONSTANTS:
        return _CONSTANTS[text.lower()]
    if call := re.fullmatch(r"(choice|per_?user|replay)\((.*)\)", text, re.IGNORECASE):
        kind = call[1].lower().replace("peruser", "per_user")
        argument = call[2]
        if kind == "replay":
            return parse_replay(argument)
        return {kind: parse_value(argument)}
    for parse in (int, float, ast.literal_eval):
        try:
            value = parse(text)
        except (ValueError, SyntaxError, TypeError, RecursionError):
            continue
        if (lists := _as_lists(value)) is not None:
            return lists
        if isinstance(value, int | float | str):
            return value
    return text


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    """Return the two sides of KEY=VALUE. `flag` is named in the error if a side is missing."""
    key, equals, value = text.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise ValueError(f"{flag} takes KEY=VALUE, got {text!r}")
    return key.strip(), value.strip()


def flattened(settings: Settings) -> Settings:
    """Turn nested tables into dotted keys, so that each setting has only one spelling."""
    flat: Settings = {}
    for key, value in settings.items():
        option, _, last_part = key.rpartition(".")
        if isinstance(value, dict):
            flat |= flattened({f"{key}.{name}": item for name, item in value.items()})
        elif option and last_part in _KINDS:
            flat[option] = {last_part: value}
        elif key == "channel.model":
            flat["channel"] = value
        else:
            flat[key] = value
    return flat


def _is_replay(value: Any) -> bool:
    return isinstance(value, dict) and "replay" in value


def _is_replay_setting(key: str) -> bool:
    """Whether `key` is like "bits.column"."""
    option, _, name = key.partition(".")
    return name in READER_SETTINGS and option != "channel"


def parse_setting(key: str, text: str) -> Any:
    """`parse_value`, except that the name of a trace or of a column stays text."""
    if key == "trace":
        return text
    if key in _TRACE_KEYS:
        return parse_reader_setting(key.removeprefix("trace_"), text)
    if _is_replay_setting(key):
        return parse_reader_setting(key.partition(".")[2], text)
    value = parse_value(text)
    if key in TRACK_KEYS and isinstance(value, str):
        return parse_reader_setting(TRACK_KEYS[key], text)
    return value


def overridden(settings: Settings, key: str, value: Any) -> Settings:
    """Return `settings` with `value` for `key`. A replaced Replay takes its settings with it."""
    if _is_replay(settings.get(key)):
        settings = {name: item for name, item in settings.items() if not name.startswith(f"{key}.")}
    return settings | flattened({key: value})


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file. Pasted text may have Markdown fences, or no-break spaces around "="."""
    text = re.sub(_MARKDOWN_FENCE, "", read_text(path))
    text = re.sub(_NO_BREAK_SPACES_AT_EQUALS, "=", text)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    if not content:
        warnings.warn(f"{path} sets nothing", stacklevel=2)
    return content


def read_config(path: Path) -> Settings:
    """Read the settings in a TOML file. Paths in the file are relative to its folder."""
    settings = flattened(read_toml(path))
    for key, value in settings.items():
        if not isinstance(value, str) or key in _TRACE_KEYS or _is_replay_setting(key):
            continue
        parsed = parse_value(value)
        if parsed == value.strip() and key not in (*FILE_KEYS, *TRACK_KEYS):
            # It is a word, so ignore its case and a full stop after it.
            parsed = unicodedata.normalize("NFKC", value).lower().strip(". ")
        settings[key] = parsed
    return with_paths_from(path.parent, flattened(settings))


def _replay_names(settings: Settings) -> dict[str, str]:
    """Return the file name of each setting that is a `Replay`."""
    return {key: str(value["replay"]) for key, value in settings.items() if _is_replay(value)}


def place_files(settings: Settings) -> dict[str, str]:
    """Return the file names of `sites`, `positions` and `tracks`, where they are not lists."""
    names = {}
    for key in FILE_KEYS:
        value = settings.get(key)
        if isinstance(value, str) and not value.startswith("["):
            names[key] = value
        elif key == "tracks" and key in settings:
            raise ValueError(f"tracks takes one file, got {reprlib.repr(value)}")
        elif isinstance(value, str | dict) or (isinstance(value, list) and not _as_lists(value)):
            raise ValueError(
                f"{key} takes one file, or a list of places in metres such as [[0, 0], [500, 0]], "
                f"got {reprlib.repr(value)}"
            )
    return names


def _trace_names(settings: Settings) -> list[str]:
    """Return the trace's file names. The setting may be one name or a list of names."""
    names = settings.get("trace", [])
    if not isinstance(names, list):
        names = [names]
    return [str(name) for name in names]


def with_paths_from(folder: Path, settings: Settings) -> Settings:
    """Return a copy of `settings` whose paths start at `folder`."""
    result = dict(settings)
    for key, name in _replay_names(settings).items():
        result[key] = {"replay": str(folder / name)}
    for key, name in place_files(settings).items():
        result[key] = str(folder / name)
    if "trace" in settings:
        result["trace"] = [str(folder / name) for name in _trace_names(settings)]
    return result


def trace_files(settings: Settings) -> list[Path]:
    """Return the trace's files, with patterns such as `logs/*.csv` expanded."""
    names: list[str] = []
    for name in _trace_names(settings):
        matches = [] if Path(name).exists() else sorted(glob.glob(name))
        names += matches or [name]  # The reader reports a name that matches no file.
    return [Path(name) for name in names]


def input_files(settings: Settings) -> list[Path]:
    """Return every file that the settings read."""
    names = _replay_names(settings) | place_files(settings)
    return trace_files(settings) + [Path(name) for name in names.values()]


def file_options(settings: Settings) -> set[str]:
    """Return the settings that name files, such as "trace", "tracks" or "bits"."""
    return {*_replay_names(settings), *place_files(settings), *settings.keys() & {"trace"}}


def file_option_of(key: str) -> str:
    """Return the setting whose file `key` says how to read, or else `key` itself."""
    if key in _TRACE_KEYS or key in TRACK_KEYS:
        return key.partition("_")[0]
    return key.partition(".")[0] if _is_replay_setting(key) else key


def read_trace_files(settings: Settings) -> Trace:
    """Read the trace, with the unit and the columns that the settings give."""
    for key in settings:
        if key.startswith("trace_") and key not in _TRACE_KEYS:
            raise ValueError(f"there is no setting {key}; {checks.suggestion(key, _TRACE_KEYS)}")
    stated = {name: settings.get(f"trace_{name}") for name in READER_SETTINGS}
    return read_as_stated(trace_files(settings), stated, "trace")


def read_replays(settings: Settings) -> dict[str, Trace]:
    """Read the file of each setting that is a `Replay`."""
    traces = {}
    for option, file in _replay_names(settings).items():
        stated = {}
        for key, value in settings.items():
            owner, _, name = key.partition(".")
            if owner != option or not name:
                continue
            if name not in READER_SETTINGS:
                hint = checks.suggestion(name, READER_SETTINGS)
                raise ValueError(f"the Replay of {option} has no setting {name!r}; {hint}")
            stated[name] = value
        stated["unit"] = stated.get("unit") or "linear"
        traces[option] = read_as_stated([Path(file)], stated, option)
    return traces


def _with_replays_loaded(settings: Settings) -> Settings:
    """Return `settings` with a `Replay` in place of each one's file and settings."""
    replays = {option: Replay(trace.gains) for option, trace in read_replays(settings).items()}
    result = {key: value for key, value in settings.items() if file_option_of(key) not in replays}
    for key in result:
        option, _, name = key.partition(".")
        if option == "trace" and _is_replay_setting(key):
            raise ValueError(f"there is no setting {key}; write trace_{name}")
        if _is_replay_setting(key):
            raise ValueError(f"{key} is a setting of a Replay; give its file as {option}.replay")
    return result | replays


def _channel_model(name: Any, arguments: dict[str, Any]) -> Any:
    """Build the channel model with this name, such as "rician" or "RicianChannel"."""
    if isinstance(name, str):
        name = name.lower().removesuffix("channel")
    model = _CHANNEL_MODELS[checks.one_of("channel", name, _CHANNEL_MODELS)]
    if name == "rayleigh":
        known = ["correlation"]  # Its mean gain is the env's own option.
    else:
        known = [field.name for field in dataclasses.fields(model)]
    for argument in arguments:
        if argument not in known:
            raise ValueError(
                f"channel {name} has no {argument!r}; {checks.suggestion(argument, known)}"
            )
    return model(**arguments)


def env_kwargs(settings: Settings, report: Callable[[str], None] | None = None) -> dict[str, Any]:
    """Turn settings into the keyword arguments of `gym.make`.

    If there is a trace, `mean_gain` rescales it. `report` is called with a line that says how a
    trace or a file of tracks was read.
    """
    options: dict[str, Any] = {}
    channel_arguments: dict[str, Any] = {}
    settings = with_places_loaded(_with_replays_loaded(settings), place_files(settings), report)
    for key, value in settings.items():
        if key.startswith("channel."):
            channel_arguments[key.removeprefix("channel.")] = value
        elif isinstance(value, dict):
            kind, argument = next(iter(value.items()))
            options[key] = _DISTRIBUTIONS[kind](argument)
        elif key in PAPER_TASKS and isinstance(value, list):
            options[key] = tuple(value)  # The env takes a range as a tuple, which JSON lacks.
        elif key not in _TRACE_KEYS:
            options[key] = value

    has_channel_model = bool(channel_arguments) or "channel" in options
    if "trace" in settings:
        if has_channel_model:
            raise ValueError("give a trace or a channel model, not both")
        trace = read_trace_files(settings)
        options["channel"] = ReplayChannel(trace.gains, options.pop("mean_gain", None))
        if report:
            rescaled = ", rescaled to mean_gain" if "mean_gain" in settings else ""
            report(trace.summary + rescaled)
    elif any(key in settings for key in _TRACE_KEYS):
        raise ValueError(
            "--trace-column, --trace-unit and the other trace options need --trace; a Replay has "
            "its own, as in --set bits.column=NAME"
        )
    elif has_channel_model:
        options["channel"] = _channel_model(options.get("channel", "rayleigh"), channel_arguments)
    return options
