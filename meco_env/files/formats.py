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

from .._checks import MAX_VALUES, import_extra
from .headers import Row, Wanted, any_start, by_names, by_numbers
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
from .table import SUMMARY, Table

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


def _records(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the last line and the cells of each row."""
    lines = (found[0] for found in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    with reading(path):
        yield from ((reader.line_num, cells) for cells in reader)


def _single_spaces(text: str) -> str:
    """Return a text whose cells are aligned with spaces, with one space between them."""
    return re.sub(r"(?m)^ ?(?:[#%] )?| $", "", re.sub(r"[ \t]+", " ", text))


def _head(path: Path, text: str, separator: str) -> list[Row]:
    records = _records(path, _single_spaces(text) if separator == " " else text, separator)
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


def _filled_lines(path: Path, text: str, separator: str, skipped: int, width: int) -> Iterator[int]:
    """Yield each row's line, or 0 if it is empty. Refuse a row with too few or too many cells.

    pandas fills a short row with empty cells, and does not tell a row's line.
    """
    for line, cells in _records(path, text, separator):
        is_filled = bool("".join(cells).strip())
        is_wrong = is_filled and (len(cells) < width or "".join(cells[width:]).strip())
        if is_wrong and not re.match(rf"{SUMMARY}\b", cells[0], re.IGNORECASE):
            fix = "complete or remove it"
            if len(cells) > width:
                fix = "look for a column without a name, a decimal comma or a thousands separator"
            raise ValueError(
                f"{path}, line {skipped + line} has {len(cells)} cells, but the table has {width} "
                f"columns; {fix}"
            )
        yield skipped + line if is_filled else 0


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
    splits = [row for separator in _SEPARATORS for row in _head(path, head, separator)]
    rows = _with_own_separators(splits)
    start = by_names(splits, wanted) or by_numbers(path, rows, wanted) or any_start(path, rows)
    names = start.fields if start.is_header else [""] * len(start.fields)
    width = max((column for column, name in enumerate(names, 1) if name), default=len(names))

    skipped = start.line - (not start.is_header)
    text = "".join(text.split("\n", skipped)[skipped:])
    text = _single_spaces(text) if start.separator == " " else text
    # In a table of one column, pandas writes a missing value as "", which is no empty row.
    text = re.sub(r'(?m)^""$', "nan", text) if len(names) == 1 else text
    lines = np.fromiter(_filled_lines(path, text, start.separator, skipped, width), int)
    check_size(path, len(lines), len(lines) * width)
    with reading(path):
        chunks = pd.read_csv(
            io.BytesIO((start.separator.join(map(str, range(width))) + "\n" + text).encode()),
            sep=start.separator,
            usecols=range(width),
            index_col=False,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            chunksize=max(1000, _CHUNK_CELLS // width),
        )
        cells = pd.concat(chunks).set_axis(lines).set_axis(range(width), axis=1)
    return Table(path, names[:width], cells[lines > 0], start.separator, encoding)


def _sheet_cells(path: Path, sheet: Any, most: int | None = None) -> "pd.DataFrame":
    """Return at `most` so many rows of a worksheet as text, numbered from 1."""
    import pandas as pd

    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet
    rows: list[list[str]] = []
    width = 0
    with reading(path):
        for values in itertools.islice(sheet.values, most):
            rows.append(["" if value is None else str(value).strip() for value in values])
            width = max(width, len(values))
            if len(rows) * width > MAX_VALUES:
                break
    check_size(path, len(rows), len(rows) * width)
    return pd.DataFrame(rows, index=range(1, len(rows) + 1)).fillna("")


def _from_workbook(path: Path, content: bytes, wanted: Wanted) -> Table:
    """Return the table on the only sheet that has the wanted columns."""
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
            head = _sheet_cells(path, sheet, _HEAD_LINES).to_numpy().tolist()
            heads[sheet] = [Row(n, "", cells) for n, cells in enumerate(head, 1) if any(cells)]
        starts = {sheet: by_names(rows, wanted) for sheet, rows in heads.items()}
        if not any(starts.values()):
            starts = {sheet: by_numbers(path, rows, wanted) for sheet, rows in heads.items()}
        sheets = [sheet for sheet, start in starts.items() if start] or [book.worksheets[0]]
        if len(sheets) > 1:
            titles = " and ".join(repr(sheet.title) for sheet in sheets)
            raise ValueError(
                f"{path} has tables on the sheets {titles}; choose one with "
                "pandas.read_excel(path, sheet_name=...), and pass the DataFrame"
            )
        start = starts[sheets[0]] or any_start(path, heads[sheets[0]])
        cells = _sheet_cells(path, sheets[0]).loc[start.line + start.is_header :]
    filled = cells.ne("")
    kept = filled.any(axis=1)
    if not filled.iloc[:, 1:].any(axis=None):  # in one column, an empty cell is a missing value
        kept = kept.cummax() & kept[::-1].cummax()[::-1]
    names = start.fields if start.is_header else []
    return Table(path, names + [""] * (cells.shape[1] - len(names)), cells[kept])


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
    if frame.columns.nlevels > 1:
        raise ValueError(
            f"{path} has columns on several levels; select one as in frame['rsrp'], or make a "
            "long table with DataFrame.stack"
        )
    names, index, width = list(frame.columns), frame.index, frame.shape[1]
    cells = frame.set_axis(range(width), axis=1).reset_index(drop=True).infer_objects()
    if index.name is not None or index.dtype.kind not in "iuf" or not index.is_unique:
        names += ["index" if name is None else name for name in index.names]
        for level in range(index.nlevels):
            cells[width + level] = index.get_level_values(level)
    texts = ["" if name is None else str(name) for name in names]
    return Table(path, texts, cells, index_columns=range(width, len(names)))
