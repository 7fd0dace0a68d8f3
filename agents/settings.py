"""Env options as plain data: what `--set` and `--config` give, and what files record.

Settings are flat, with dotted keys for a channel's arguments, and hold only what JSON can.
"""

import ast
import dataclasses
import glob
import re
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
    load_gains,
)
from meco_env.inner import PAPER_TASKS, Stated, Trace, checks, read_text, read_trace

Settings = dict[str, Any]
_MODELS = {"rayleigh": RayleighChannel, "rician": RicianChannel, "cell": CellChannel}
_TRACE_KEYS = ("trace", "trace_unit", *(f"trace_{name}" for name in Stated._fields))
_FIELDS: dict[str, Any] = {
    "choice": Choice,
    "per_user": PerUser,
    "replay": lambda path: Replay(load_gains(str(path), unit="linear")),
}
_WORDS = {"true": True, "false": False, "none": None, "null": None}


def parse_value(text: str) -> Any:
    """A number, a list of numbers, Choice(...) or its like, true, false or none; or else text."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if call := re.fullmatch(r"(choice|per_?user|replay)\((.*)\)", text, re.IGNORECASE):
        kind = call[1].lower().replace("peruser", "per_user")
        return {kind: call[2].strip("'\" ") if kind == "replay" else parse_value(call[2])}
    for parse in (int, float, ast.literal_eval):
        try:
            value = parse(text)
        except (ValueError, SyntaxError, TypeError, RecursionError):
            continue
        if isinstance(value, tuple | list) and all(isinstance(v, int | float) for v in value):
            return list(value)
        if isinstance(value, int | float | str):
            return value
    return text


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise ValueError(f"{flag} takes KEY=VALUE, got {text!r}")
    return key.strip(), value.strip()


def flattened(settings: Settings) -> Settings:
    """With tables as dotted keys, and one spelling for each key."""
    flat: Settings = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= flattened({f"{key}.{inner}": part for inner, part in value.items()})
        elif (parts := key.rpartition("."))[0] and parts[2] in _FIELDS:
            flat[parts[0]] = {parts[2]: value}
        else:
            flat["channel" if key == "channel.model" else key] = value
    return flat


def read_toml(path: Path) -> dict[str, Any]:
    """As people save and paste it: also with hard spaces around =, or inside a Markdown fence."""
    text = re.sub(r"(?m)^\s*```.*$", "", read_text(path))
    try:
        given = tomllib.loads(re.sub(r"[ \xa0]*=[ \xa0]*(?<=\xa0)|\xa0+=", "=", text))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    if not given:
        warnings.warn(f"{path} sets nothing", stacklevel=2)
    return given


def read_config(path: Path) -> Settings:
    """The settings in a TOML file. Its paths are relative to its own folder."""
    settings = flattened(read_toml(path))
    for key, value in settings.items():
        if isinstance(value, str) and key not in _TRACE_KEYS:
            settings[key] = parse_value(value)
            if settings[key] == value.strip():  # a word
                settings[key] = unicodedata.normalize("NFKC", value).lower().strip(". ")
    return located(settings, path.parent)


def _replays(settings: Settings) -> dict[str, str]:
    return {
        k: str(v["replay"]) for k, v in settings.items() if isinstance(v, dict) and "replay" in v
    }


def located(settings: Settings, folder: Path) -> Settings:
    """With the paths of traces and replays taken from `folder`."""
    moved: Settings = {
        key: {"replay": str(folder / name)} for key, name in _replays(settings).items()
    }
    if "trace" in settings:
        moved["trace"] = [str(folder / name) for name in _names(settings["trace"])]
    return settings | moved


def input_files(settings: Settings) -> list[Path]:
    return [*trace_files(settings), *map(Path, _replays(settings).values())]


def _names(trace: Any) -> list[str]:
    return [str(name) for name in (trace if isinstance(trace, list) else [trace])]


def trace_files(settings: Settings) -> list[Path]:
    """The trace's files, with patterns such as logs/*.csv expanded."""
    files: list[str] = []
    for name in _names(settings.get("trace", [])):
        files += [name] if Path(name).exists() else sorted(glob.glob(name)) or [name]
    return [Path(name) for name in files]


def read_the_trace(settings: Settings) -> Trace:
    stated = Stated(*(settings.get(f"trace_{name}") for name in Stated._fields))
    if isinstance(stated.column, int):  # a column may be named by a number
        stated = stated._replace(column=str(stated.column))
    return read_trace(trace_files(settings), settings.get("trace_unit"), stated)


def _fading(model: Any, arguments: dict[str, Any]) -> Any:
    name = model.lower().removesuffix("channel") if isinstance(model, str) else model
    kind = _MODELS[checks.one_of("channel", name, _MODELS)]
    known = ["correlation"] if name == "rayleigh" else [f.name for f in dataclasses.fields(kind)]
    for argument in arguments:
        if argument not in known:
            raise ValueError(
                f"channel {name} has no {argument!r}; {checks.suggestion(argument, known)}"
            )
    return kind(**arguments)


def env_kwargs(settings: Settings, report: Callable[[str], None] | None = None) -> dict[str, Any]:
    """The keyword arguments for `gym.make`. With a trace, `mean_gain` rescales it.

    `report` gets a line on what was read.
    """
    options: dict[str, Any] = {}
    arguments: dict[str, Any] = {}
    for key, value in settings.items():
        if key.startswith("channel."):
            arguments[key.removeprefix("channel.")] = value
        elif isinstance(value, dict):
            options[key] = next(_FIELDS[kind](given) for kind, given in value.items())
        elif key not in _TRACE_KEYS:
            options[key] = tuple(value) if key in PAPER_TASKS and isinstance(value, list) else value
    fading = bool(arguments or "channel" in options)
    if "trace" in settings:
        if fading:
            raise ValueError("give a trace or a channel model, not both")
        trace = read_the_trace(settings)
        options["channel"] = ReplayChannel(trace.gains, options.pop("mean_gain", None))
        if report:
            report(trace.summary + ", rescaled to mean_gain" * ("mean_gain" in settings))
    elif any(key in settings for key in _TRACE_KEYS):
        raise ValueError("--trace-column, --trace-unit and their like need --trace")
    elif fading:
        options["channel"] = _fading(options.get("channel", "rayleigh"), arguments)
    return options
