"""Reading and writing the package's files.

Every file is written whole or not at all. Archives of arrays never contain a pickle.
"""

import contextlib
import io
import itertools
import json
import os
import re
import time
import uuid
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from meco_env.inner import Array, Objective

from .in_use import LONG_WAIT, SHORT_WAIT, FileInUseError, when_free
from .messages import say

Writer = Callable[[Path, bytes], None]
TABLE_FORMAT = 2
_MAX_ARCHIVE_BYTES = 2**30
# The name of a file that is still being written: a dot, 32 hexadecimal digits and ".partial".
_PARTIAL_PATTERN = "." + "[0-9a-f]" * 32 + ".partial"
# A spreadsheet runs a cell as a formula if it starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# The columns that hold a user's labels.
_LABEL_COLUMNS = ("agent", "learner")
# Labels that pandas or a spreadsheet would read as missing, a truth value, a number or a date.
_NOT_READ_AS_TEXT = re.compile(
    r"|na|n/a|<na>|nan|null|none|#.*|true|false|inf|infinity|1\.#.*|[\d\s.,:/%$()+-]+(e[+-]?\d+)?",
    re.IGNORECASE,
)


def _write_to_disk(file: BinaryIO, content: bytes) -> None:
    file.write(content)
    file.flush()
    os.fsync(file.fileno())


def _write_then_name(path: Path, content: bytes) -> None:
    """Write a file that has no name, then link it to `path`. This works only on Linux."""
    folder = os.open(path.parent, os.O_DIRECTORY)
    try:
        descriptor = os.open(".", os.O_TMPFILE | os.O_WRONLY, 0o666, dir_fd=folder)
        with open(descriptor, "wb") as file:
            _write_to_disk(file, content)
            os.link(f"/proc/self/fd/{descriptor}", path.name, dst_dir_fd=folder)
    finally:
        os.close(folder)


def _write_new_file(path: Path, content: bytes) -> None:
    """Create `path`. Where the system allows it, a killed process leaves no part of the file."""
    try:
        _write_then_name(path, content)
    except (AttributeError, OSError):  # the system or the file system has no unnamed files
        with path.open("wb") as file:
            _write_to_disk(file, content)


def remove_partial_files(folder: Path, older_than: float = 600.0) -> None:
    """Delete the unfinished files that killed processes have left in `folder`.

    A file is kept if it changed in the last `older_than` seconds, because it may be in use.
    """
    for path in folder.glob(_PARTIAL_PATTERN):
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime >= older_than:
                path.unlink()


def write_whole(path: Path, content: bytes, wait: float = LONG_WAIT) -> None:
    """Write a temporary file and rename it, so that a reader finds the old file or the new one.

    Raises FileInUseError if another program holds the file for more than `wait` seconds.
    """
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not (path.is_file() or path.is_dir()):
        path.write_bytes(content)  # a device or a pipe must not be replaced
        return
    remove_partial_files(path.parent)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        _write_new_file(partial, content)
        when_free(path, lambda: partial.replace(path), wait)
    except FileInUseError:
        raise
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):  # `remove_partial_files` gets it later
            partial.unlink()


def _copy_path(path: Path, number: int) -> Path:
    return path.with_stem(f"{path.stem}.new{number}")


def copies_of(path: Path) -> list[Path]:
    """The files that took the place of `path` while it was in use, such as curve.new1.csv."""
    pattern = re.compile(rf"{re.escape(path.stem)}\.new\d+{re.escape(path.suffix)}")
    return sorted(each for each in path.parent.glob("*.new*") if pattern.fullmatch(each.name))


def write_result(path: Path, content: bytes, wait: float = SHORT_WAIT) -> None:
    """Write a result. If `path` is in use, write a new file beside it, and warn."""
    try:
        write_whole(path, content, wait)
    except FileInUseError:
        candidates = (_copy_path(path, number) for number in itertools.count(1))
        copy = next(candidate for candidate in candidates if not candidate.exists())
        write_whole(copy, content)
        warnings.warn(
            f"{path} is open in another program, or is protected, so it keeps its old content; "
            f"the new content is in {copy}",
            stacklevel=2,
        )


def write_progress(path: Path, content: bytes) -> None:
    """`write_result` for a file that is written again and again. It keeps only the latest copy."""
    copies = copies_of(path)
    for copy in copies:
        with contextlib.suppress(OSError):  # the copy may be open too
            copy.unlink()
    # A copy shows that the file was in use last time, so waiting would only slow the work down.
    write_result(path, content, 0.0 if copies else SHORT_WAIT)


def numbered_files(path: Path) -> list[Path]:
    """The files that were written under `free_name(path)`, oldest first."""
    pattern = re.compile(rf"{re.escape(path.stem)}(-\d+)?{re.escape(path.suffix)}")
    found = [each for each in path.parent.glob(f"{path.stem}*") if pattern.fullmatch(each.name)]
    return sorted(found, key=lambda each: (len(each.name), each.name))


def free_name(path: Path) -> Path:
    """`path`, or if that exists, the first of NAME-2, NAME-3 and so on that does not."""
    others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], others) if not each.exists())


class ResultFiles:
    """The tables and figures of one call. They are written together, and keep the earlier ones."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._contents: dict[Path, bytes | None] = {}

    def add(self, path: Path, content: bytes | None) -> None:
        """A `Writer` for a file in the folder. None says that this call has no such file."""
        self._contents[path] = content

    def write(self) -> None:
        """Write the files. If that changes any, first copy the present ones to earlier/N."""
        present = {path: path.read_bytes() for path in self._contents if path.is_file()}
        # A PDF holds the time at which it was drawn, so its PNG speaks for it.
        if any(
            path.suffix != ".pdf" and old != self._contents[path] for path, old in present.items()
        ):
            numbered = (self._folder / "earlier" / str(number) for number in itertools.count(1))
            earlier = next(folder for folder in numbered if not folder.exists())
            for path, old in present.items():
                write_whole(earlier / path.name, old)
            say(f"the earlier tables and figures are in {earlier}")
            present = {}
        for path, content in self._contents.items():
            if content is None:
                path.unlink(missing_ok=True)
            elif path not in present:
                write_result(path, content)


def check_writable(path: Path, *, folder: bool) -> None:
    """Raise ValueError if `path` cannot be written as a folder, or as a file if not `folder`.

    Commands call this first, so that no long computation is lost to a wrong path.
    """
    if path.exists():
        if folder and not path.is_dir():
            raise ValueError(f"cannot write {path}: it is not a folder")
        if not folder and path.is_dir():
            raise ValueError(f"cannot write {path}: it is a folder")
        if not os.access(path, os.W_OK):
            raise ValueError(f"cannot write {path}: it is not writable")
        return
    parent = next(parent for parent in path.absolute().parents if parent.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise ValueError(f"cannot write {path}: {parent} is not writable as a folder")


def write_json(path: Path, content: Any) -> None:
    """Write `content` as indented JSON."""
    write_whole(path, (json.dumps(content, indent=2) + "\n").encode())


def _escape_formula(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip(" \n").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def _escape_label(label: Any) -> Any:
    if not isinstance(label, str):
        return label
    if label.startswith("'") or _NOT_READ_AS_TEXT.fullmatch(label.strip()):
        return f"'{label}"
    return label


def write_table(path: Path, table: Any, write: Writer = write_result) -> None:
    """Write a DataFrame as CSV through `write`, with a last column `format_version`.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. So does a label that
    would not be read as text, such as "NA" or "1e3", or that starts with an apostrophe itself.
    """
    labels = {name: table[name].map(_escape_label) for name in _LABEL_COLUMNS if name in table}
    safe = table.assign(**labels).map(_escape_formula).rename(columns=_escape_formula)
    # A lone carriage return would not be quoted, and would start a new row.
    safe = safe.map(lambda cell: cell.replace("\r", "\n") if isinstance(cell, str) else cell)
    text = safe.assign(format_version=TABLE_FORMAT).to_csv(index=False, lineterminator="\n")
    write(path, text.encode())


def write_archive(path: Path, about: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Write `arrays` as an .npz file. The description `about` is stored in it as JSON text."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, about=np.array(json.dumps(about)), **arrays)
    write_whole(path, buffer.getvalue())


def check_format(path: Path, about: Any, kind: str, version: int) -> None:
    """Raise ValueError unless `about` describes a file of this `kind`, up to this `version`."""
    if not isinstance(about, dict) or about.get("format") != f"meco-{kind}":
        raise ValueError(f"{path} is not a meco {kind} file")
    if about.get("format_version") not in range(1, version + 1):
        raise ValueError(
            f"{path} has format version {about.get('format_version')!r}, and this release reads "
            f"up to version {version}; upgrade meco-env"
        )


def with_ratio_renamed(rows: list[dict[str, Any]], objective: Objective) -> list[dict[str, Any]]:
    """Migrate the rows of a sweep's point or a checkpoint's curve from format version 1.

    That version names the ratio as a step's `info` does, such as "energy_ratio".
    """
    return [
        {"ratio" if name == objective.ratio_key else name: value for name, value in row.items()}
        for row in rows
    ]


def read_archive(path: Path, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the description and the arrays that `write_archive` wrote, after `check_format`."""
    with when_free(path, lambda: path.open("rb")) as file:
        try:
            unpacked_bytes = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            if unpacked_bytes > _MAX_ARCHIVE_BYTES:
                raise ValueError("it unpacks to over 1 GiB")
            file.seek(0)
            arrays = dict(np.load(file, allow_pickle=False))
            about = json.loads(str(arrays.pop("about", "null")))
        except Exception as error:  # zipfile and NumPy raise many kinds of error for a damaged file
            raise ValueError(f"{path} is damaged, or is not a meco {kind} file: {error}") from None
    check_format(path, about, kind, version)
    return about, arrays
