"""Output files, written whole or not at all, and archives of arrays that hold no pickle."""

import contextlib
import io
import json
import os
import time
import uuid
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from meco_env.inner import Array

TABLE_FORMAT = 1
_MAX_ARCHIVE_BYTES = 2**30


def _fill(file: Any, content: bytes) -> None:
    file.write(content)
    file.flush()
    os.fsync(file.fileno())


def _write_as(path: Path, content: bytes) -> None:
    """Where the system allows, the file has no name until it is whole, so a kill leaves nothing."""
    with contextlib.suppress(AttributeError, OSError), contextlib.ExitStack() as stack:
        folder = os.open(path.parent, os.O_DIRECTORY)
        stack.callback(os.close, folder)
        with open(os.open(".", os.O_TMPFILE | os.O_WRONLY, 0o666, dir_fd=folder), "wb") as file:
            _fill(file, content)
            return os.link(f"/proc/self/fd/{file.fileno()}", path.name, dst_dir_fd=folder)
    with path.open("wb") as file:
        _fill(file, content)


def remove_partial_files(folder: Path, older_than: float = 600.0) -> None:
    """Those that a killed process has left, and that no one has written to for these seconds."""
    for path in folder.glob(f".{'[0-9a-f]' * 32}.partial"):
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime >= older_than:
                path.unlink()


def write_whole(path: Path, content: bytes) -> None:
    """Write beside `path`, then rename, so that a reader finds the old file or the new one."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not (path.is_file() or path.is_dir()):
        path.write_bytes(content)  # a device or a pipe must not be replaced
        return
    remove_partial_files(path.parent)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        _write_as(partial, content)
        partial.replace(path)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def check_writable(path: Path, *, folder: bool) -> None:
    """Refuse, before any work is done, an output path that cannot be written."""
    if path.exists() and path.is_dir() != folder:
        raise ValueError(f"cannot write {path}: it is {'not ' * folder}a folder")
    home = next(part for part in (path.absolute(), *path.absolute().parents) if part.exists())
    if not os.access(home, os.W_OK) or (home != path.absolute() and not home.is_dir()):
        raise ValueError(f"cannot write {path}: {home} is not writable as a folder")


def write_json(path: Path, content: Any) -> None:
    write_whole(path, (json.dumps(content, indent=2) + "\n").encode())


def write_table(path: Path, table: Any) -> None:
    """A DataFrame as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def as_text(cell: Any) -> Any:
        formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{cell}" if formula else cell

    safe = table.map(as_text).assign(format_version=TABLE_FORMAT)
    write_whole(path, safe.to_csv(index=False, lineterminator="\n").encode())


def write_archive(path: Path, about: dict[str, Any], arrays: dict[str, Any]) -> None:
    """An .npz file of `arrays`, with `about` as JSON text in its array "about"."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, about=np.array(json.dumps(about)), **arrays)
    write_whole(path, buffer.getvalue())


def check_format(path: Path, about: Any, kind: str, version: int) -> None:
    """Refuse a file that is of another kind, or of a version that this release does not know."""
    if not isinstance(about, dict) or about.get("format") != f"meco-{kind}":
        raise ValueError(f"{path} is not a meco {kind} file")
    if about.get("format_version") not in range(1, version + 1):
        raise ValueError(
            f"{path} has format version {about.get('format_version')!r}, and this release reads "
            f"up to version {version}; upgrade meco-env"
        )


def read_archive(path: Path, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """What `write_archive` wrote."""
    with path.open("rb") as file:
        try:
            if (
                sum(part.file_size for part in zipfile.ZipFile(file).infolist())
                > _MAX_ARCHIVE_BYTES
            ):
                raise ValueError("it unpacks to over 1 GiB")
            file.seek(0)
            arrays = dict(np.load(file, allow_pickle=False))
            about = json.loads(str(arrays.pop("about", "null")))
        except Exception as error:  # damage surfaces as many kinds of error in zipfile and NumPy
            raise ValueError(f"{path} is damaged, or is not a meco {kind} file: {error}") from None
    check_format(path, about, kind, version)
    return about, arrays
