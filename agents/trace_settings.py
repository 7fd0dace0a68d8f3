"""The settings that say how a file is read, which a trace and each `Replay` have of their own."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from meco_env.inner import Stated, Trace, read_trace

READER_SETTINGS = ("unit", *Stated._fields)
_TAKE_LISTS = ("column", "slot_column", "time_column", "na_values")
_CONSTANTS = {"None": None, "False": False, "false": False}
_QUOTED = r"""(?<!\w)(?:"[^"]*"|'[^']*')"""


def _unquoted(text: str) -> str:
    """Return `text` without the spaces and the pair of quotes around it."""
    text = text.strip()
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


def parse_reader_setting(name: str, text: str) -> Any:
    """Return the reader's argument `name` for `text`: None, False, a text, or a list of texts.

    A list is written A,B or [A, B]. Quotes keep a name with a comma, or the name False, as it is.
    """
    text = text.strip()
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    if name not in _TAKE_LISTS:
        return _unquoted(text)
    if in_brackets := re.fullmatch(r"\[(.*)\]|\((.*,.*)\)", text):
        text = text[1:-1]
    items = [_unquoted(item) for item in re.findall(rf"(?:{_QUOTED}|[^,])+", text)]
    return items if in_brackets or len(items) != 1 else items[0]


def parse_replay(arguments: str) -> dict[str, Any]:
    """Return the file and the settings in `Replay(arguments)`, such as `a.csv, column=size`.

    Quotes are optional. This is not Python: a backslash in a Windows path stays as it is.
    """
    if call := re.fullmatch(r"\s*load_gains\((.*)\)\s*", arguments):
        arguments = call[1]
    # Quoted text is matched too, so that a comma inside it does not start a setting.
    matches = re.finditer(rf"{_QUOTED}|,\s*(\w+)\s*=", arguments)
    starts = [match for match in matches if match[1]]
    ends = [match.start() for match in starts] + [len(arguments)]
    replay: dict[str, Any] = {"replay": arguments[: ends[0]].strip("'\" ")}
    for start, end in zip(starts, ends[1:], strict=True):
        name, text = start[1].lower(), arguments[start.end() : end].strip(", ")
        if name in replay or not text:
            raise ValueError(f"Replay({arguments}) needs exactly one value for {name}")
        replay[name] = parse_reader_setting(name, text)
    return replay


@contextlib.contextmanager
def naming_flags(flags: Mapping[str, str]) -> Iterator[None]:
    """Add to a reader's error the `flags` for the Python arguments that it names."""
    try:
        yield
    except ValueError as error:
        # An argument has "_" in its name or "=" after it, which a plain word has not.
        named = re.findall(r"\w+_\w+|\w+(?==)", str(error))
        if hints := [f"{name} as {flag}" for name, flag in flags.items() if name in named]:
            raise ValueError(f"{error} (on the command line, give {', '.join(hints)})") from None
        raise


def _flag(name: str, option: str) -> str:
    """Return how the command line gives a setting of the trace, or of the Replay in `option`."""
    if option == "trace":
        return f"--trace-{name.replace('_', '-')} ..."
    return f"--set {option}.{name}=..."


def read_as_stated(files: list[Path], settings: dict[str, Any], option: str) -> Trace:
    """Read the files of `option`, which is "trace" or the env option that a Replay is given for.

    `settings` holds those of the `READER_SETTINGS` that were given.
    """
    stated = Stated._make(settings.get(name) for name in Stated._fields)
    if type(stated.column) is int:  # A column's name may be a number.
        stated = stated._replace(column=str(stated.column))
    with naming_flags({name: _flag(name, option) for name in READER_SETTINGS}):
        return read_trace(files, settings.get("unit"), stated)
