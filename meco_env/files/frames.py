"""Reads DataFrames and Parquet files. Their names, types, nulls and index are never guessed."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array, import_extra
from .numerals import NumberReader
from .sources import check_size, reading
from .tables import FIRST_ROWS, Table

if TYPE_CHECKING:
    import pandas as pd


def read_parquet(path: Path, content: bytes) -> "pd.DataFrame":
    """Return the content of a Parquet file, with the index that pandas stored in it."""
    parquet = import_extra("pyarrow.parquet", "files")
    with reading(path):
        file = parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    check_size(path, about.num_rows, about.num_rows * about.num_columns)
    with reading(path):
        return file.read(use_threads=False).to_pandas(use_threads=False)


def _heading(name: Any) -> str:
    """Return a column's name as text. The levels of a name are joined with spaces."""
    levels = name if isinstance(name, tuple) else (name,)
    return " ".join(str(level) for level in levels if level is not None).strip()


def _as_text(column: "pd.Series") -> list[str]:
    """Return each value as text, and "" for a null. Times with a zone are given in UTC."""
    if getattr(column.dtype, "tz", None):
        column = column.dt.tz_convert(None)
    if column.dtype == object:  # it may hold lists, which `factorize` refuses
        column = column.map(str, na_action="ignore")
    codes, distinct = column.factorize()
    texts = [str(value).strip() for value in distinct] + [""]  # a null has the code -1
    return [texts[code] for code in codes.tolist()]


class FrameTable(Table):
    """A DataFrame. The levels of its index come after its columns, and its rows count from 0.

    An index that has no name and only counts the rows is not a column.
    """

    def __init__(self, path: Path, frame: "pd.DataFrame") -> None:
        super().__init__(path)
        check_size(path, len(frame), frame.size)
        if frame.empty:
            raise ValueError(f"{path} has no rows of numbers")
        self._labels = frame.columns
        self._columns = [column for _, column in frame.items()]
        names, index = list(frame.columns), frame.index
        counts_rows = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
        if index.name is not None or not counts_rows:
            self.index_columns = range(len(names), len(names) + index.nlevels)
            names += index.names
            self._columns += [index.get_level_values(n).to_series() for n in range(index.nlevels)]
            if index.name is None and index.dtype.kind in "iuf":
                self.row_labels = len(names) - 1
                if index.is_unique:  # otherwise, it may hold the slots of a long table
                    self.index_columns = ()
        self.time_columns = [c for c, each in enumerate(self._columns) if each.dtype.kind in "mM"]
        self._name_columns(list(map(_heading, names)), len(names))
        self._first_cells: dict[int, list[str]] = {}
        levels = zip(
            *(name for name in frame.columns if isinstance(name, tuple) and "" not in name),
            strict=False,
        )
        if sum(len(set(level)) > 1 for level in levels) > 1:
            raise ValueError(
                f"{path} has columns on several levels; select one level with DataFrame.xs, or "
                "make a long table with DataFrame.stack"
            )

    def position(self, number: int) -> int:
        labelled = [column for column, label in enumerate(self._labels) if label == number]
        if labelled and labelled != [number] and number < self.width:
            raise ValueError(
                f"{self.path}: {number} is the name of one column and the position of another; "
                f"give the name as text, such as '{number}'"
            )
        return labelled[0] if labelled else super().position(number)

    def cells(self, column: int) -> list[str]:
        if column not in self._first_cells:
            self._first_cells[column] = _as_text(self._columns[column].iloc[: 3 * FIRST_ROWS])
        return self._first_cells[column]

    def _numbers(self, column: int, small: bool) -> Array:
        """Return a column's values. Only a column of text is parsed."""
        values = self._columns[column]
        if values.dtype.kind == "c":
            return values.to_numpy(np.complex128)
        if values.dtype == object:
            values = values.infer_objects()
        if values.dtype.kind in "iuf":
            return values.to_numpy(np.float64, na_value=np.nan)
        reader = NumberReader(semicolons=False)
        numbers = reader.convert(
            _as_text(values), lambda row: f"{self.at(row)}, {self.label(column)}"
        )
        if not small:
            reader.refuse_ambiguous()
        return numbers

    def read(
        self, numeric: Sequence[int], text: Sequence[int] = (), *, small: bool = False
    ) -> tuple[Array, list[list[str]], Array]:
        rows = np.arange(len(self._columns[0]))
        numbers = [self._numbers(column, small) for column in numeric]
        values = np.column_stack(numbers) if numbers else np.empty((len(rows), 0))
        return values, [_as_text(self._columns[column]) for column in text], rows
