"""Opens a text, a workbook, a Parquet file or a DataFrame as a `Table`."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import import_extra
from .headers import Row, Start, Wanted, by_data, by_names
from .names import short_list
from .numerals import as_number
from .sources import (
    MAX_FILE_BYTES,
    Source,
    check_size,
    check_text_size,
    content_of,
    decoded,
    reading,
    refuse_large,
)
from .table import SUMMARY, Table, as_text

if TYPE_CHECKING:
    import pandas as pd

_HEAD_LINES = 200  # the header is looked for in so many lines
_SEPARATORS = "\t;|, "
_CHUNK_CELLS = 200_000


def open_table(source: Source, wanted: Wanted) -> Table:
    """Return the table in a file or a DataFrame. The content decides the format, not the suffix."""
    path = source.path
    if source.frame is not None:
        table = _from_frame(path, source.frame)
    elif (content := content_of(path)).startswith(b"PAR1"):
        table = _from_frame(path, _read_parquet(path, content))
    elif content.startswith(b"PK\x03\x04"):
        table = _from_workbook(path, content, wanted)
    else:
        table = _from_text(path, content, wanted)
    table.drop_units_and_summaries(wanted.markers)
    return table


def _under(path: Path, start: Start, cells: "pd.DataFrame", widths: Any = None) -> Table:
    """Return the table of the `cells` from `start` on, without its empty rows.

    `widths` is the number of cells that each row of a text has. It must fit the header.
    """
    names = start.row.fields if start.is_header else [""] * len(start.row.fields)
    named = [column for column, name in enumerate(names) if name]
    # A separator at the end of every line adds no column.
    width = named[-1] + 1 if named else len(names) - (start.row.fields[-1] == "")
    used = np.zeros(len(cells), int)
    for column in cells:
        used[as_text(cells[column]).ne("").to_numpy(bool)] = column + 1
    kept = used > 0
    if not start.is_header:
        width = min(len(names), used.max(initial=width))
    elif widths is None:  # in a worksheet, a column needs no name
        width = max(width, used.max(initial=0))
    if widths is None and kept.any() and used.max() == 1:  # an empty cell is a missing value
        kept[kept.argmax() : len(kept) - kept[::-1].argmax()] = True
    rows = cells.reindex(columns=range(width), fill_value="")[kept]
    table = Table(path, (names + [""] * width)[:width], rows, start.row.separator)
    if widths is not None:
        _check_widths(table, widths[kept], used[kept])
    return table


def _check_widths(table: Table, widths: Any, used: Any) -> None:
    """Raise ValueError if a row of a text has too few cells, or too many that are `used`."""
    width = len(table.headings)
    for row in np.flatnonzero((widths < width) | (used > width)).tolist():
        if not re.match(rf"{SUMMARY}\b", table.frame.iloc[row, 0].strip(), re.IGNORECASE):
            fix = "complete or remove it"
            if used[row] > width:
                fix = "look for a column without a name, a decimal comma or a thousands separator"
            raise ValueError(
                f"{table.at(row)} has {widths[row]} cells, but the table has {width} columns; {fix}"
            )


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the last line and the cells of each row."""
    lines = (found[0] for found in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _single_spaces(text: str) -> str:
    """Return a text whose cells are aligned with spaces, with one space between them."""
    return re.sub(r"(?m)^ ?(?:[#%] )?| $", "", re.sub(r"[ \t]+", " ", text))


def _head(text: str, separator: str) -> list[Row]:
    records = _records(_single_spaces(text) if separator == " " else text, separator)
    rows = (Row(line, separator, [cell.strip() for cell in cells]) for line, cells in records)
    return [row for row in rows if row.filled]


def _with_own_separators(rows: list[Row]) -> list[Row]:
    """Return each line once, split at the first separator that it has."""
    lines: dict[int, list[Row]] = {}
    for row in rows:
        lines.setdefault(row.line, []).append(row)
    chosen = []
    for _, splits in sorted(lines.items()):
        if len(splits) < len(_SEPARATORS):  # it has nothing but separators
            continue
        spaced = splits[-1]  # "0,5 0,7" is two numbers
        if len(spaced.fields) > 1 and all(as_number(c) is not None for c in spaced.fields):
            splits = [row for row in splits if row.separator != ","]
        chosen.append(next((row for row in splits if len(row.fields) > 1), splits[0]))
    if chosen and chosen[-1].separator != " ":  # then spaces are only in titles and names
        chosen = [lines[row.line][0] if row.separator == " " else row for row in chosen]
    return chosen


def _first_header(path: Path, rows: list[Row]) -> Start:
    """Return the header of a table without the wanted columns, so that an error can list it."""
    if not rows:
        raise ValueError(f"{path} is empty")
    return by_data(path, rows, Wanted()) or Start(max(rows, key=lambda row: len(row.filled)), True)


def _from_text(path: Path, content: bytes, wanted: Wanted) -> Table:
    import pandas as pd

    check_text_size(path, content)
    text, encoding = decoded(content)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"{path}, line {line} has a zero byte, so it is not a text table; save it as CSV in "
            "UTF-8, or as .xlsx"
        )
    head = "".join(line[0] for line in itertools.islice(re.finditer(".*\n?", text), _HEAD_LINES))
    with reading(path):
        splits = [row for separator in _SEPARATORS for row in _head(head, separator)]
    rows = _with_own_separators(splits)
    start = by_names(splits, wanted) or by_data(path, rows, wanted) or _first_header(path, rows)
    separator, skipped = start.row.separator, start.row.line - (not start.is_header)
    body = "".join(text.split("\n", skipped)[skipped:])
    body = _single_spaces(body) if separator == " " else body
    # In a table of one column, pandas writes a missing value as "", which is no empty row.
    body = re.sub(r'(?m)^""$', "nan", body) if len(start.row.fields) == 1 else body
    del text
    if not body.strip():
        raise ValueError(f"{path} has no rows of data")
    with reading(path):
        # pandas fills a short row with empty cells, and does not tell a row's line.
        sizes = ((line, len(cells)) for line, cells in _records(body, separator))
        lines, widths = np.fromiter(sizes, np.dtype((np.int32, 2))).T
    width = int(widths.max())
    check_size(path, len(widths), len(widths) * width)
    with reading(path):
        chunks = pd.read_csv(
            io.BytesIO((separator.join(map(str, range(width))) + "\n" + body).encode()),
            sep=separator,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            chunksize=max(1000, _CHUNK_CELLS // width),
        )
        cells = pd.concat(chunks).set_axis(lines + skipped).set_axis(range(width), axis=1)
    table = _under(path, start, cells, widths)
    table.encoding = encoding
    return table


def _sheet_rows(path: Path, sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet
    rows, width = iter(sheet.values), 0
    for count in itertools.count():
        with reading(path):
            values = next(rows, None)
        if values is None:
            return
        width = max(width, len(values))
        check_size(path, count, count * width)
        yield ["" if value is None else str(value).strip() for value in values]


def _from_workbook(path: Path, content: bytes, wanted: Wanted) -> Table:
    """Return the table on the only sheet that has the wanted columns."""
    import pandas as pd

    with reading(path), zipfile.ZipFile(io.BytesIO(content)) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if "[Content_Types].xml" not in sizes:
        raise ValueError(
            f"{path} is no .xlsx workbook, but a zip archive of {short_list(list(sizes), 5)}; "
            "unpack it, or save the table as CSV or .xlsx"
        )
    refuse_large(path, sum(sizes.values()) > MAX_FILE_BYTES)
    openpyxl = import_extra("openpyxl", "files")
    with warnings.catch_warnings(action="ignore"):  # about styles
        with reading(path):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        heads = {}
        for sheet in book.worksheets:
            head = list(itertools.islice(_sheet_rows(path, sheet), _HEAD_LINES))
            width = max(map(len, head), default=0)
            padded = (cells + [""] * (width - len(cells)) for cells in head)
            heads[sheet] = [Row(n, "", cells) for n, cells in enumerate(padded, 1) if any(cells)]
        starts = {sheet: by_names(rows, wanted) for sheet, rows in heads.items()}
        if not any(starts.values()):
            starts = {sheet: by_data(path, rows, wanted) for sheet, rows in heads.items()}
        sheets = [sheet for sheet, start in starts.items() if start] or [book.worksheets[0]]
        if len(sheets) > 1:
            titles = " and ".join(repr(sheet.title) for sheet in sheets)
            raise ValueError(
                f"{path} has tables on the sheets {titles}; choose one with "
                "pandas.read_excel(path, sheet_name=...), and pass the DataFrame"
            )
        start = starts[sheets[0]] or _first_header(path, heads[sheets[0]])
        cells = pd.DataFrame(_sheet_rows(path, sheets[0])).fillna("")
    cells.index += 1
    return _under(path, start, cells.loc[start.row.line + start.is_header :])


def _read_parquet(path: Path, content: bytes) -> "pd.DataFrame":
    parquet = import_extra("pyarrow.parquet", "files")
    with reading(path):
        file = parquet.ParquetFile(io.BytesIO(content))
    check_size(path, file.metadata.num_rows, file.metadata.num_rows * file.metadata.num_columns)
    with reading(path):
        return file.read(use_threads=False).to_pandas(use_threads=False)


def _from_frame(path: Path, frame: "pd.DataFrame") -> Table:
    """Return a DataFrame's columns, and then its index, unless that only numbers the rows."""
    check_size(path, len(frame), frame.size)
    levels = zip(*(n for n in frame.columns if isinstance(n, tuple) and "" not in n), strict=False)
    if sum(len(set(level)) > 1 for level in levels) > 1:
        raise ValueError(
            f"{path} has columns on several levels; select one level with DataFrame.xs, or make a "
            "long table with DataFrame.stack"
        )
    names, index, width = list(frame.columns), frame.index, frame.shape[1]
    cells = frame.set_axis(range(width), axis=1).reset_index(drop=True).infer_objects()
    if index.name is not None or index.dtype.kind not in "iuf" or not index.is_unique:
        names += ["index" if name is None else name for name in index.names]
        for level in range(index.nlevels):
            cells[width + level] = index.get_level_values(level)
    parts = (name if isinstance(name, tuple) else (name,) for name in names)
    table = Table(path, [" ".join(str(p) for p in each if p is not None) for each in parts], cells)
    table.index_columns = range(width, len(names))
    return table
