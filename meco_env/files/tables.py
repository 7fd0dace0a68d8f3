"""Text tables as people save them: any usual encoding, separator, title and line ends."""

import codecs
import csv
import io
import itertools
import re
import statistics
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from .._checks import MAX_VALUES, Array
from .numerals import NumberReader, as_number

MAX_FILE_BYTES, MAX_ROWS = 2**30, 20_000_000
_SAMPLE_LINES, _CHUNK_CELLS = 200, 100_000
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?|-|nan|NaN")
Row = tuple[int, list[str]]  # a line's number, and its cells


def check_file(path: Path) -> None:
    """Refuse what is not a file, or is past the size limit, without reading it."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    if not path.is_file():
        raise ValueError(f"{path} is not a file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"{path} is larger than the limit of 1 GiB; split it, or keep a part")


def encoding_of(content: bytes) -> str:
    """By the byte-order mark or the zero bytes; else UTF-8 if it is valid, or else Windows-1252."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = content[:4000]
    for name, zeros in (("utf-16-le", head[1::2].count(0)), ("utf-16-be", head[::2].count(0))):
        if zeros > 0.4 * len(head):
            return name
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def read_text(path: Path) -> str:
    """A text file in any usual encoding."""
    check_file(path)
    content = path.read_bytes()
    return content.decode(encoding_of(content), "replace")


def as_name(cell: str) -> str:
    """A column's name without regard to case and spacing."""
    return re.sub(r"[\s_-]+", "_", cell.lstrip("#\ufeff").strip().casefold()) or cell.strip()


def _numbers(cells: Sequence[str]) -> int:
    return sum(bool(cell) and as_number(cell) is not None for cell in cells)


def _filled(cells: Sequence[str]) -> int:
    """The width without trailing empty cells."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


class Table:
    """A file whose layout is found from its first lines.

    Args:
        expected: tells the names that the caller knows, which mark the header among other text.

    Attributes:
        names: the header's names by `as_name`, or None.
        sample: the first rows of data.
    """

    def __init__(self, path: Path, expected: Callable[[str], bool]) -> None:
        check_file(path)
        self.path, self._content = path, path.read_bytes()
        self.encoding = encoding_of(self._content)
        ends = max(self._content.count(b"\n"), self._content.count(b"\r"))
        if ends > MAX_ROWS + 1:
            raise ValueError(f"{path} has {ends:,} rows; the limit is {MAX_ROWS:,}, so split it")
        lines = list(itertools.islice(filter(str.strip, self._lines()), _SAMPLE_LINES))
        if any("\0" in line for line in lines):
            raise ValueError(f"{path} is not a text table; save it as CSV")
        self._separator = self._find_separator(lines, expected)
        rows = list(itertools.islice(self._rows(), _SAMPLE_LINES))
        self.header, self._first_line = self._find_header(rows, expected)
        self.sample = [cells for _, cells in itertools.islice(self._data(), _SAMPLE_LINES)]
        if not self.sample:
            raise ValueError(f"{path} has no rows of numbers")
        self.width = _filled(self.header or ()) or max(map(_filled, self.sample))
        self.names = self.header and [as_name(cell) for cell in self.header[: self.width]]

    def _lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self._content), self.encoding, "replace")

    def _find_separator(self, lines: list[str], expected: Callable[[str], bool]) -> str:
        """The separator; "\\0" for a single column, and " " for runs of spaces."""
        body = [re.sub('"[^"]*"', "", line) for line in lines if re.search(r"\d", line)]
        body = body[len(body) // 2 :]
        uses = {mark: sum(mark in line.strip() for line in body) for mark in ";\t|,"}
        usual = [mark for mark, number in uses.items() if 2 * number > len(body)]
        separator = [*usual, *filter(uses.get, uses), "\0"][0]
        if separator == "\0" and body and all(_numbers(line.split()) > 1 for line in body):
            return " "
        titles = list(itertools.takewhile(lambda t: not _DECIMAL_COMMA.fullmatch(t.strip()), lines))
        rest = [line.strip() for line in lines[len(titles) :]]
        if separator != "," or not rest or not all(map(_DECIMAL_COMMA.fullmatch, rest)):
            return separator
        if titles and "," in titles[-1]:
            return separator
        if not titles or not expected(as_name(titles[-1].strip().strip('"'))):
            raise ValueError(
                f"{self.path}: {rest[0]!r} is ambiguous, since it may be two numbers or one with a "
                "decimal comma; name each column in a header, and a single one with column too"
            )
        return "\0"

    def _rows(self) -> Iterator[Row]:
        lines = self._lines()
        if self._separator == " ":
            lines = (line.strip().removeprefix("# ") for line in lines)
        separator = "\x1f" if self._separator == "\0" else self._separator
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                stripped = [cell.strip() for cell in cells]
                if any(stripped):
                    yield reader.line_num, stripped
        except csv.Error as error:
            raise ValueError(f"{self.path}, line {reader.line_num}: {error}") from None

    def _data(self) -> Iterator[Row]:
        return (
            (line, cells)
            for line, cells in self._rows()
            if line >= self._first_line and (cells[0][:1] != "#" or _numbers(cells))
        )

    def _counts_columns(self, cells: list[str], below: list[Row]) -> bool:
        """Whether a row is a header such as 0,1,2 or time,1,2,3."""
        cells = cells[: _filled(cells)]
        labels = cells if _numbers(cells[:1]) else cells[1:]
        counts = any(labels == [str(i + first) for i in range(len(labels))] for first in (0, 1))
        others = [cell for _, row in below for cell in row[len(cells) - len(labels) :] if cell]
        if not (counts and labels and others) or all(c.isdigit() and len(c) < 2 for c in others):
            return False
        if labels is not cells:
            return not cells[0][:1].isdigit() and (not cells[0] or _numbers(below[0][1][:1]) > 0)
        if len(cells) > 1:
            warnings.warn(
                f"{self.path}: its first row counts up, so it is taken as a header", stacklevel=2
            )
        return len(cells) > 1

    def _find_header(
        self, rows: list[Row], expected: Callable[[str], bool]
    ) -> tuple[list[str] | None, int]:
        """The header's cells, if there is a header, and the line at which the data start."""

        def names_any(cells: list[str]) -> bool:
            return any(expected(as_name(cell)) for cell in cells)

        body = [cells for _, cells in rows if _numbers(cells)]
        if not body:
            return None, MAX_ROWS + 2
        width = statistics.median_high(map(_filled, body[len(body) // 2 :]))
        usual = statistics.median_low(map(_numbers, body[len(body) // 2 :]))
        headers: list[list[str]] = []
        start = None
        for index, (line, cells) in enumerate(rows):
            numbers, broad = _numbers(cells), len(cells) >= width
            first = numbers and broad and start is None and not headers
            if first and self._counts_columns(cells, rows[index + 1 :]):
                headers.append(cells)
            elif numbers and (broad or headers):
                start = start or line
                if numbers >= usual:
                    break
            elif not numbers:
                title = sum(map(bool, cells)) == 1 and width > 1 + (not cells[0])
                if not title and (_filled(cells) >= width or names_any(cells)):
                    headers.append(cells)
                    start = None
        headers = list(filter(names_any, headers)) or headers
        return headers[-1] if headers else None, start or MAX_ROWS + 2

    def label(self, column: int) -> str:
        """A column as messages name it."""
        name = self.header[column] if self.header else ""
        return f"column {name!r}" if name else f"column {column + 1}"

    def find(self, name: str) -> int | None:
        """The column of this name, if there is one."""
        found = [index for index, own in enumerate(self.names or ()) if own == as_name(name)]
        if len(found) > 1:
            raise ValueError(f"{self.path} has {len(found)} columns named {name!r}; rename one")
        return found[0] if found else None

    def is_text(self, column: int) -> bool:
        """Whether most of a column's first cells are not numbers."""
        cells = [row[column] for row in self.sample if column < len(row) and row[column]]
        return 2 * _numbers(cells) < len(cells)

    def read(
        self, numeric: Sequence[int], text: Sequence[int] = (), *, small: bool = False
    ) -> tuple[Array, list[list[str]], Array]:
        """The `numeric` columns as (rows, columns), the `text` columns, and each row's line.

        Missing cells are NaN. If the numbers are known to be `small`, no mark separates thousands.
        """
        reader, rows = NumberReader(self._separator == ";"), self._data()
        values, lines, size = [], [], 0
        texts: list[list[str]] = [[] for _ in text]
        seen: dict[str, str] = {}
        while chunk := list(itertools.islice(rows, 1 + _CHUNK_CELLS // self.width)):
            for line, cells in chunk:
                if len(cells) < self.width or any(cells[self.width :]):
                    raise ValueError(
                        f"{self.path}, line {line}: {_filled(cells)} cells where {self.width} are "
                        "expected; complete or remove the row, or look for decimal commas in it"
                    )
            size += len(chunk) * len(numeric)
            if size > MAX_VALUES:
                raise ValueError(f"{self.path} has over {MAX_VALUES:,} values; split it")

            def place(index: int, chunk: list[Row] = chunk) -> str:
                row, column = divmod(index, len(numeric))
                return f"{self.path}, line {chunk[row][0]}, {self.label(numeric[column])}"

            flat = [cells[column] for _, cells in chunk for column in numeric]
            values.append(reader.convert(flat, place).reshape(len(chunk), -1))
            lines.append(np.array([line for line, _ in chunk]))
            for kept, column in zip(texts, text, strict=True):
                kept += [seen.setdefault(cells[column], cells[column]) for _, cells in chunk]
        if not small:
            reader.refuse_ambiguous()
        return np.concatenate(values), texts, np.concatenate(lines)
