"""Opens files, and refuses those that are too large before they are parsed."""

import gzip
import io
import itertools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from .._checks import MAX_VALUES

if TYPE_CHECKING:
    import pandas as pd

MAX_FILE_BYTES = 2**30
MAX_ROWS = 20_000_000
_GZIP_MARK = b"\x1f\x8b"
_PIECE_BYTES = 2**24
_SLOW_GZIP_BYTES = 2**27  # a smaller file is decompressed and counted exactly
PathOrFrame: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


class Source(NamedTuple):
    """A file, or a DataFrame. For a DataFrame, `path` is only the name that messages use."""

    path: Path
    frame: "pd.DataFrame | None" = None


def is_source(given: object) -> bool:
    """Return whether `given` is one path, DataFrame or Series. This does not import pandas."""
    pandas = sys.modules.get("pandas")
    frames = (pandas.DataFrame, pandas.Series) if pandas else ()
    return isinstance(given, (str, os.PathLike, *frames))


def as_sources(*given: Any) -> list[Source]:
    """Return a `Source` for each path, DataFrame or Series."""
    sources = []
    for number, each in enumerate(given, 1):
        if not is_source(each):
            raise TypeError(f"expected a path or a pandas DataFrame, got {type(each).__name__}")
        if isinstance(each, str | os.PathLike):
            sources.append(Source(Path(each)))
        else:
            name = "the DataFrame" if len(given) == 1 else f"DataFrame {number}"
            sources.append(Source(Path(name), each.to_frame() if each.ndim == 1 else each))
    return sources


def refuse_large(path: Path, too_large: bool) -> None:
    if too_large:
        raise ValueError(f"{path} is past the limit of {MAX_VALUES:,} values or 1 GiB; keep a part")


def check_size(path: Path, rows: int, values: int) -> None:
    """Raise an error if a table has too many rows or values."""
    if rows > MAX_ROWS:
        raise ValueError(f"{path} has {rows:,} rows; the limit is {MAX_ROWS:,}, so split it")
    refuse_large(path, values > MAX_VALUES)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn any error inside the block into a ValueError that names the file.

    Other libraries' readers raise many different kinds of error for a damaged file.
    """
    try:
        yield
    except Exception as error:
        objects = "pickle" in str(error) or "Python objects" in str(error)
        reason = "it is not a plain array, and pickles are never loaded" if objects else error
        raise ValueError(f"{path} cannot be read ({reason}); save it again") from None


def suffix_of(path: Path) -> str:
    """Return the file's suffix in lower case, ignoring a final .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _table_size(text: bytes) -> tuple[int, int]:
    """Return the rows and the values in a text, from its lines and the width of the middle one."""
    end = b"\n" if b"\n" in text else b"\r"
    middle = len(text) // 2
    line = text[text.rfind(end, 0, middle) + 1 : text.find(end, middle)]
    separators = max(map(line.count, b",;\t|"))
    rows = text.count(end) - 1  # one line may be a header
    return rows, rows * (separators + 1 if separators else len(line.split()))


def check_text_size(path: Path, text: bytes) -> None:
    """Raise an error if a text table has too many rows or values. The text is not parsed."""
    check_size(path, *_table_size(text))


def _decompressed(path: Path, packed: bytes) -> bytes:
    """Return the content of a gzip file. A large one is first judged by its start."""
    size = int.from_bytes(packed[-4:], "little")  # as the file states it
    file = gzip.GzipFile(fileobj=io.BytesIO(packed))
    pieces = iter(lambda: file.read(_PIECE_BYTES), b"")
    with reading(path):
        start = next(pieces, b"")
    rows, values = (0, 0) if b"\0\0\0\0" in start else _table_size(start)  # arrays have no rows
    scale = size / _PIECE_BYTES if size >= _SLOW_GZIP_BYTES else 0
    if size > MAX_FILE_BYTES or rows * scale > MAX_ROWS or values * scale > MAX_VALUES:
        raise ValueError(
            f"{path} is past the limit of {MAX_ROWS:,} rows, {MAX_VALUES:,} values or 1 GiB, "
            "judging by its start and the size that it states; keep a part. If it is not, it may "
            "be cut off: decompress it, and read the result"
        )
    with reading(path):
        content = b"".join([start, *itertools.islice(pieces, MAX_FILE_BYTES // _PIECE_BYTES)])
    refuse_large(path, len(content) > MAX_FILE_BYTES)
    return content


def content_of(path: Path) -> bytes:
    """Return a file's bytes, decompressed if the file is gzipped."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    if not path.is_file():
        raise ValueError(f"{path} is not a file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"{path} is larger than the limit of 1 GiB; split it, or keep a part")
    content = path.read_bytes()
    return _decompressed(path, content) if content.startswith(_GZIP_MARK) else content


def decoded(content: bytes) -> tuple[str, str]:
    """Return UTF-8, UTF-16 or Windows-1252 bytes as text with plain line ends, and the encoding."""
    from bs4 import UnicodeDammit

    result = UnicodeDammit(content or b"\n", user_encodings=["utf-8", "cp1252"])
    text = (result.unicode_markup or "").replace("\r\n", "\n").replace("\r", "\n")
    return text, result.original_encoding or "utf-8"


def read_text(path: Path) -> str:
    """Return the content of a text file in any usual encoding and with any line ends."""
    return decoded(content_of(path))[0]
