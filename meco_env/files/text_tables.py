"""Reads text tables in any usual encoding and with any usual separator."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .._checks import Array
from .headers import Expected, Row
from .names import as_name
from .numerals import count_numbers
from .row_tables import BLANKS, RowTable
from .sources import check_text_size, encoding_of
from .tables import FIRST_ROWS

_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?|-|nan|NaN")
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "vertical bars", " ": "spaces"}


class TextTable(RowTable):
    """A table in a text file. Its separator and header are found from its first lines."""

    row_word = "line"

    def __init__(self, path: Path, content: bytes, expected: Expected) -> None:
        super().__init__(path)
        check_text_size(path, content)
        self._content, self.encoding = content, encoding_of(content)
        self._last_line_ended = content[-4:].rstrip(b"\0")[-1:] in b"\r\n"
        lines = list(itertools.islice(filter(str.strip, self._lines()), FIRST_ROWS))
        if any("\0" in line for line in lines):
            raise ValueError(
                f"{path} is not a text table; save it as CSV, or unpack it if it is an archive"
            )
        self._separator = self._find_separator(lines, expected)
        self._semicolons = self._separator == ";"
        self._find_data(expected)

    def how_to_add_header(self) -> str:
        separator = _SEPARATORS.get(self._separator, "commas")
        return f"{super().how_to_add_header()}, with {separator} between them as in the other lines"

    def _lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self._content), self.encoding, "replace")

    def _find_separator(self, lines: list[str], expected: Expected) -> str:
        """The separator; "\\0" for a single column, and " " for runs of spaces."""
        body = [re.sub('"[^"]*"', "", line) for line in lines if re.search(r"\d", line)]
        body = body[len(body) // 2 :]
        uses = {mark: sum(mark in line.strip() for line in body) for mark in ";\t|,"}
        usual = [mark for mark, number in uses.items() if 2 * number > len(body)]
        present = [mark for mark, number in uses.items() if number]
        candidates = usual or present
        separator = candidates[0] if candidates else "\0"
        if separator == "\0" and body and all(count_numbers(line.split()) > 1 for line in body):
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
                "decimal comma; if they are two, add a first line with a name for each column, "
                "with commas between them. If it is one, write it with a decimal point"
            )
        return "\0"

    def _all_rows(self) -> Iterator[Row]:
        lines = (line if line.strip() else "" for line in self._lines())
        if self._separator == " ":
            lines = (line.strip().removeprefix("# ").removeprefix("% ") for line in lines)
        separator = "\x1f" if self._separator == "\0" else self._separator
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, [cell.strip(BLANKS) for cell in cells]
        except csv.Error as error:
            raise ValueError(f"{self.path}, line {reader.line_num}: {error}") from None

    def _is_cut_off(self, cells: list[str]) -> bool:
        """The row was cut off if it lacks cells, or if the file ends inside a number like 7e-."""
        if len(cells) != self.width or self._last_line_ended:
            return len(cells) < self.width
        return bool(cells[-1]) and not self._text_columns[-1] and not count_numbers(cells[-1:])

    def read(
        self, numeric: Sequence[int], text: Sequence[int] = (), *, small: bool = False
    ) -> tuple[Array, list[list[str]], Array]:
        values, texts, lines = super().read(numeric, text, small=small)
        if not self._last_line_ended and self.width - 1 in numeric and len(values) > 3:
            *above, last = np.abs(values[-FIRST_ROWS:, list(numeric).index(self.width - 1)])
            lost_exponent = 0 < np.max(above) < 1e-3 * last
            lost_digit = np.min(above) > 20 and 0 < last < np.min(above) / 5
            if lost_exponent or lost_digit:
                warnings.warn(
                    f"{self.at(lines[-1])}: the file's last number is far from those above it; if "
                    "the file was cut off there, remove that line",
                    stacklevel=2,
                )
        return values, texts, lines
