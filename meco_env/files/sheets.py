"""Reads the worksheet of an Excel file that holds a table."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._checks import import_extra
from .headers import Expected, Row, used_width
from .numerals import StoredNumber, count_numbers
from .row_tables import BLANKS, RowTable
from .sources import MAX_FILE_BYTES, UnreadableError, check_size, reading, refuse_large
from .tables import FIRST_ROWS, short_list


def _as_cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    return "" if value is None else str(value).strip(BLANKS)


def _has_numbers(sheet: Any) -> bool:
    rows = itertools.islice(sheet.values, FIRST_ROWS)
    cells = (_as_cell(value) for row in rows for value in row)
    return any(count_numbers([cell]) and any(map(str.isdigit, cell)) for cell in cells)


def _check_workbook(path: Path, content: bytes) -> None:
    """Raise an error if a zip file is no Excel workbook, or is too large."""
    with reading(path), zipfile.ZipFile(io.BytesIO(content)) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if "mimetype" in sizes:
        raise UnreadableError(f"{path} is an OpenDocument file; save it as CSV or as .xlsx")
    if "[Content_Types].xml" not in sizes:
        raise UnreadableError(
            f"{path} is a zip archive that holds {short_list(list(sizes))}; unpack it, and give "
            "the file to read"
        )
    refuse_large(path, sum(sizes.values()) > MAX_FILE_BYTES)


def _sheet_with_numbers(path: Path, content: bytes) -> Any:
    """Return the only sheet of a workbook that has numbers."""
    _check_workbook(path, content)
    openpyxl = import_extra("openpyxl", "files")
    with reading(path):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet
        sheets = list(filter(_has_numbers, book.worksheets))
    if not sheets:
        raise ValueError(f"{path} has no rows of numbers")
    if len(sheets) > 1:
        names = " and ".join(repr(sheet.title) for sheet in sheets)
        raise ValueError(
            f"{path} has numbers on the sheets {names}; save the one to read by itself"
        )
    return sheets[0]


class SheetTable(RowTable):
    """A table in a worksheet. Cells keep their types, and an empty cell is a missing value."""

    _typed = True

    def __init__(self, path: Path, content: bytes, expected: Expected) -> None:
        super().__init__(path)
        self._rows: list[list[str]] = []
        self._sheet_width = 0
        with warnings.catch_warnings(action="ignore"):  # about styles
            rows = iter(_sheet_with_numbers(path, content).values)
            while True:
                with reading(path):
                    values = next(rows, None)
                if values is None:
                    break
                cells = list(map(_as_cell, values))
                self._rows.append(cells[: used_width(cells)])
                self._sheet_width = max(self._sheet_width, len(self._rows[-1]))
                check_size(path, len(self._rows), len(self._rows) * self._sheet_width)
        self._find_data(expected)

    def _all_rows(self) -> Iterator[Row]:
        for number, cells in enumerate(self._rows, 1):
            yield number, cells + [""] * (self._sheet_width - len(cells))
