"""The settings that say how a file is read, which a trace and each `Replay` have of their own."""

import contextlib
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from meco_env.inner import Stated, Trace, read_trace

READER_SETTINGS = ("unit", *Stated._fields)
# The reader's messages say "column" in its plain sense too. These words ask for the argument.
_ASKS_FOR_COLUMN = r"(?:^|\b(?:with|give|or|and|out) )column\b|\bcolumn=|--trace-column"
_REMARK_ON_FLAGS = r" \([^()]*--trace-[^()]*\)"
_QUOTED = r"""(?<!\w)(?:"[^"]*"|'[^']*')"""


def unquoted(text: str) -> str:
    """Return `text` without the spaces and the pair of quotes around it."""
    text = text.strip()
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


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
        replay[name] = None if text == "None" else unquoted(text)
    return replay


def _spelling(name: str, option: str) -> str:
    """Return how the command line gives a setting of the trace, or of the Replay in `option`."""
    if option == "trace":
        return f"--trace-{name.replace('_', '-')} ..."
    return f"--set {option}.{name}=..."


def _for_command_line(message: str, option: str) -> str:
    """Add to a reader's message how to give the arguments of `load_gains` that it names."""
    hints = []
    for name in READER_SETTINGS:
        flag = "--trace-" + name.replace("_", "-")
        pattern = _ASKS_FOR_COLUMN if name == "column" else rf"\b{name}\b|{flag}"
        if re.search(pattern, message) and not (option == "trace" and flag in message):
            hints.append(f"{name} as {_spelling(name, option)}")
    if option != "trace":
        message = re.sub(_REMARK_ON_FLAGS, "", message)
        for name in READER_SETTINGS:
            message = message.replace("--trace-" + name.replace("_", "-"), name)
    if not hints:
        return message
    return f"{message} (on the command line, give {' and '.join(hints)})"


@contextlib.contextmanager
def reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Pass the text of each warning, and of a ValueError, through `reword`."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except ValueError as error:
        raise ValueError(reword(str(error))) from None
    finally:
        for warning in caught:
            warnings.warn(reword(str(warning.message)), warning.category, stacklevel=3)


def read_as_stated(files: list[Path], stated: dict[str, Any], option: str) -> Trace:
    """Read the files of `option`, which is "trace" or the env option that a Replay is given for.

    `stated` holds those of the `READER_SETTINGS` that were given.
    """
    layout = Stated(*(stated.get(name) for name in Stated._fields))
    if type(layout.column) is int:  # A column's name may be a number.
        layout = layout._replace(column=str(layout.column))
    with reworded(lambda message: _for_command_line(message, option)):
        return read_trace(files, stated.get("unit"), layout)
