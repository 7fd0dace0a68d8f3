"""A table whose header is known: its columns by name, and their cells as text or as numbers."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._checks import Array
from .headers import holds_units
from .names import Heading, as_list, matches, plain, position, short_list
from .numerals import MISSING, decimal_marks, refuse_ambiguous, to_numbers

if TYPE_CHECKING:
    import pandas as pd

SUMMARY = r"(?:grand )?(?:totals?|sum|mean|average|avg|overall|summe|gesamt)"


def as_text(cells: "pd.Series") -> "pd.Series":
    """Return the cells as text without outer spaces, with "" for a null."""
    return cells.astype(str).mask(cells.isna(), "").str.strip()


class Table:
    """The rows of data of a file or a DataFrame.

    Attributes:
        path: The file, for messages.
        headings: One for each column. They are empty if there is no header.
        frame: The rows. The columns are numbered from 0, and the index holds the rows' lines.
        columns: The columns, except those that have neither a name nor a value.
        row_word: "line" for a text, and "row" for any other table.
        separator: What separates the cells of a text.
        encoding: The encoding of a text.
        index_columns: The columns that are levels of a DataFrame's index.
    """

    def __init__(
        self,
        path: Path,
        names: list[str],
        frame: "pd.DataFrame",
        separator: str = "",
        encoding: str = "",
        index_columns: Collection[int] = (),
    ) -> None:
        self.path, self.frame, self.index_columns = path, frame, index_columns
        self.separator, self.encoding = separator, encoding
        self.row_word = "line" if separator else "row"
        self.headings = list(map(Heading.of, names))
        self.columns = [c for c in frame if self.headings[c].text or self.text(c).ne("").any()]
        self._marks: set[str] = set()  # the decimal marks that the columns read so far prove

    @property
    def has_header(self) -> bool:
        return any(heading.text for heading in self.headings)

    @property
    def lines(self) -> Array:
        return self.frame.index.to_numpy()

    def at(self, row: int, column: int | None = None) -> str:
        """Name a row, or one cell of it, for a message."""
        place = f"{self.path}, {self.row_word} {self.frame.index[row]}"
        return place if column is None else f"{place}, {self.label(column)}"

    def label(self, column: int) -> str:
        text = self.headings[column].text
        return f"column {text!r}" if text else f"column {column}"

    def listed(self, columns: Sequence[int] | None = None) -> str:
        """List the columns for a message. One without a name is shown by its position."""
        return short_list([self.headings[c].text or str(c) for c in columns or self.columns])

    def keep(self, rows: Array) -> None:
        """Keep the rows in a mask."""
        if not rows.any():
            raise ValueError(f"{self.path} has no rows of data")
        if not rows.all():
            self.frame = self.frame[rows]

    def drop_units_and_summaries(self, markers: Collection[str]) -> None:
        """Move a row of units to the headings, and leave out rows such as "total"."""
        self.keep(np.ones(len(self.frame), bool))
        first = as_text(self.frame.iloc[0]).tolist()
        if self.has_header and holds_units([first[c] for c in self.columns], markers):
            for column, cell in enumerate(first):
                self._add_unit(column, plain(cell).strip("()- "))
            self.keep(np.arange(len(self.frame)) > 0)
        is_first = np.ones(len(self.frame), bool)
        for column in self.columns[:2]:
            if self.frame[column].dtype.kind != "O" or not is_first.any():
                break
            text = self.text(column)
            # Among names, "Total Station" is one more name. Among numbers, it is a summary.
            rest = r"\b.*" if text.iloc[0].lstrip("-")[:1].isdigit() else r"[.:]?(?: ?\(.*\))?"
            summary = is_first & text.str.fullmatch(SUMMARY + rest, case=False).to_numpy(bool)
            self.keep(~summary)
            is_first = (is_first & text.eq("").to_numpy(bool))[~summary]

    def _add_unit(self, column: int, unit: str) -> None:
        heading = self.headings[column]
        if unit and heading.unit and unit.casefold() != heading.unit.casefold():
            raise ValueError(f"{self.at(0, column)}: the header and this unit, {unit!r}, differ")
        self.headings[column] = heading._replace(unit=heading.unit or unit)

    def find(self, given: object, argument: str, taken: Collection[int] = ()) -> list[int]:
        """Return the columns that an `argument` names. A pattern takes none that is `taken`."""
        return [c for each in as_list(given) for c in self._find(each, argument, taken)]

    def _find(self, given: str | int, argument: str, taken: Collection[int]) -> list[int]:
        width, number = len(self.headings), position(given)
        found = matches(str(given), self.headings) if self.has_header else []
        is_pattern = "*" in str(given)
        if is_pattern:
            found = found if self.has_header or given != "*" else self.columns
            found = [c for c in found if c not in taken and c not in self.index_columns]
        elif number is not None and 0 <= number < width:
            if not isinstance(given, str) and found not in ([], [number]):
                raise ValueError(
                    f"{self.path}: {given} is the name of one column and the position of another; "
                    f"give {argument} a name as text, such as '{given}'"
                )
            found = found or [number]
        if not found:
            has = "its columns are" if self.has_header else "it has no header, only the positions"
            raise ValueError(
                f"{self.path} has no column {given!r} for {argument}; {has} {self.listed()}"
            )
        texts = {self.headings[column].text for column in found}
        if len(found) > 1 and self.has_header and (not is_pattern or len(texts) < len(found)):
            raise ValueError(
                f"{self.path}: {given!r} fits columns with one name ({self.listed(found)}); rename "
                f"one, or give {argument} by position: {short_list(list(map(str, found)))}"
            )
        return found

    def refuse_two_roles(self, columns: Sequence[int]) -> None:
        """Raise ValueError if the caller has named a column twice."""
        if len(set(columns)) < len(columns):
            twice = next(column for column in columns if columns.count(column) > 1)
            raise ValueError(f"{self.path}: {self.label(twice)} is named twice; name it only once")

    def text(self, column: int) -> "pd.Series":
        return as_text(self.frame[column])

    def labels(self, column: int, what: str) -> tuple[Array, list[str]]:
        """Return each row's label as an index into the distinct labels, and those labels."""
        text = self.text(column)
        if (empty := text.eq("").to_numpy(bool)).any():
            raise ValueError(
                f"{self.at(int(empty.argmax()))}: the {what} is missing; fill it in, or remove "
                "the row"
            )
        codes, distinct = text.factorize()
        return codes, distinct.tolist()

    def numbers(
        self,
        columns: Sequence[int],
        *,
        small: bool = False,
        markers: Collection[str] = MISSING,
        advice: str = "correct it",
    ) -> Array:
        """Return the numbers in `columns`, shape (rows, columns), with NaN for the `markers`.

        `small` says that they cannot be thousands, as with decibels and degrees.
        """
        values, texts = [], []
        for column in columns:
            cells = self.frame[column]
            if cells.dtype.kind == "c":
                values.append(cells.to_numpy(np.complex128))
            elif cells.dtype.kind in "iuf":
                values.append(cells.to_numpy(np.float64, na_value=np.nan))
            else:
                text = self.text(column).str.replace("−", "-")
                values.append(to_numbers(text, markers, partial(self.at, column=column), advice))
                self._marks |= decimal_marks(text)
                texts.append(column)
        # Where commas or semicolons show a European locale, a point may separate thousands.
        european = "," in self._marks or (self.separator == ";" and not self._marks)
        doubtful = "." * european + "," * (self._marks != {","})
        for column in [] if small else texts:
            text = self.text(column).str.replace("−", "-")
            refuse_ambiguous(text, doubtful, partial(self.at, column=column))
        return np.column_stack(values)

    def finite_numbers(self, columns: dict[int, str], *, small: bool = False) -> Array:
        """Return `numbers` that are all real and finite. `columns` says what each one holds."""
        values = self.numbers(list(columns), small=small)
        for row, index in np.argwhere(~np.isfinite(values) | np.iscomplex(values))[:1]:
            raise ValueError(
                f"{self.at(row)}: {list(columns.values())[index]} is missing or is not a finite "
                "number; fill it in, or remove the row"
            )
        return values.real
