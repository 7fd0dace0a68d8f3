"""Finds the header and the row of units among the first rows of a text or a worksheet."""

import itertools
import statistics
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from .names import as_name, split_unit, unit_of, without_brackets
from .numerals import StoredNumber, as_number, count_numbers

Row = tuple[int, list[str]]  # a row's number in the file, and its cells
Expected = Callable[[str], bool]  # tells whether the caller expects a name in the header


def used_width(cells: Sequence[str]) -> int:
    """Return the number of cells, not counting empty ones at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def take_units_row(rows: list[Row], expected: Expected) -> Row | None:
    """Remove a row of units under the header from `rows`, and return it."""
    for index, ((_, above), (_, cells)) in enumerate(itertools.pairwise(rows), 1):
        if count_numbers(above) and index > 3:
            break
        named = [cell for cell in cells if without_brackets(cell) not in ("", "-")]
        under_header = not count_numbers(above) and used_width(above) >= max(
            used_width(cells), min(len(cells), 2)
        )
        blank = len(cells) > 1 and ("" in cells or any(expected(as_name(c)) for c in above))
        units = not all(map(str.isdigit, named)) and all(map(unit_of, named))
        if under_header and (units if named else blank):
            return rows.pop(index)
    return None


def _count_up(cells: list[str]) -> bool:
    """Return whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _are_user_numbers(labels: list[str], others: list[str]) -> bool:
    """Return whether a row's cells `labels` number the columns, given the `others` below them.

    They do if they count up from 0 or 1, or are whole numbers far from all the readings.
    """
    if not (labels and others and all(map(str.isdecimal, labels))):
        return False
    numbers = list(map(int, labels))
    if _count_up(labels):
        return not all(cell.isdigit() and len(cell) < 2 for cell in others)
    readings = np.array([as_number(cell) for cell in others], float)
    return (
        len(set(numbers)) == len(numbers)
        and min(numbers) > 0
        and not (readings > 0.01).any()
        and bool(readings.any())
    )


def _is_header_with_numbers(
    path: Path, cells: list[str], below: list[Row], expected: Expected
) -> bool:
    """Return whether a row with numbers is a header, such as time,101,205 or 0,1,2."""
    cells = cells[: used_width(cells)]
    if not below:
        return False
    under = below[0][1]
    stored = [any(isinstance(cell, StoredNumber) for cell in row) for row in (cells, under)]
    if stored == [False, True] and all(cell.isdecimal() for cell in cells if count_numbers([cell])):
        return True  # a worksheet stores them as text, unlike its readings
    for cell, value in zip(cells, under, strict=False):
        if not count_numbers([cell]) and expected(as_name(cell)) and value[:1].isdigit():
            return True
    unnamed = len(list(itertools.takewhile(lambda cell: not cell, cells)))
    if unnamed and (under[0] == "0" or (unnamed > 1 and all(under[:unnamed]))):
        return all(map(str.isdecimal, cells[unnamed:]))  # as pandas writes an index without names
    first = next(column for column, cell in enumerate(cells) if count_numbers([cell]))
    others = [cell for _, row in below for cell in row[first:] if cell]
    if first:
        if len(cells) - first > 2 and _count_up(cells[first:]):
            return True
        over_times = under[0][:1].isdigit() and not cells[0][:1].isdigit()
        return (over_times or not cells[0]) and _are_user_numbers(cells[first:], others)
    if len(cells) < 2 or not _are_user_numbers(cells, others):
        if _count_up(cells) and cells[0] == "0":
            warnings.warn(
                f"{path}: its first row, {','.join(cells[:4])}, is taken as data; if it is a "
                "header that pandas wrote, remove it or name the columns",
                stacklevel=2,
            )
        return False
    warnings.warn(
        f"{path}: its first row seems to number the columns, so it is taken as a header",
        stacklevel=2,
    )
    return True


def find_header(
    path: Path, rows: list[Row], expected: Expected
) -> tuple[list[str] | None, int | None]:
    """Return the header's cells, and the number of the first row of data. Either may be None."""

    def names_any(cells: list[str]) -> bool:
        return any(expected(as_name(cell)) or expected(split_unit(cell)[0]) for cell in cells)

    body = [cells for _, cells in rows if count_numbers(cells)]
    if not body:
        return None, None
    width = statistics.median_high(map(used_width, body[len(body) // 2 :]))
    usual = statistics.median_low(map(count_numbers, body[len(body) // 2 :]))
    headers: list[list[str]] = []
    start = None
    for index, (line, cells) in enumerate(rows):
        numbers, broad = count_numbers(cells), len(cells) >= width
        first = numbers and broad and start is None and not any(map(names_any, headers))
        if (
            first
            and (not headers or names_any(cells))
            and _is_header_with_numbers(path, cells, rows[index + 1 :], expected)
        ):
            headers.append(cells)
        elif numbers and (broad or headers):
            start = start or line
            if numbers >= usual:
                break
        elif not numbers:
            # pandas leaves the first cells empty above an index that has no names.
            over_index = used_width(cells) == width and not cells[0]
            title = sum(map(bool, cells)) == 1 and width > 1 and not over_index
            if not title and (used_width(cells) >= width or names_any(cells)):
                headers.append(cells)
                start = None
    headers = list(filter(names_any, headers)) or headers
    return headers[-1] if headers else None, start
