"""Converts cells of text to numbers, with a decimal point or a decimal comma."""

import contextlib
import re
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np

from .._checks import Array

if TYPE_CHECKING:
    import pandas as pd

MISSING = frozenset(("", "-", "nan"))  # in lower case
_SIGNS = str.maketrans("−－＋．,", "--+..")
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{0,2}[%s]\d{3}"  # 1,234 may have a decimal mark or a thousands separator
_THOUSANDS = re.compile(r"[-+]?\d{1,3}([\s.,'’]\d{3})+([.,]\d+)?")


def as_number(cell: str) -> complex | None:
    """Return the real or complex number in a cell, or None."""
    text = cell.strip().translate(_SIGNS)
    if "_" not in text and not cell.endswith(","):  # Python would read 1_2 as 12
        with contextlib.suppress(ValueError):
            return float(text)
        if re.search(r"\d[ij]\)?$", text):
            with contextlib.suppress(ValueError):
                return complex(re.sub(r"\s*([-+])\s*", r"\1", text).replace("i", "j"))
    return None


def decimal_marks(cells: "pd.Series") -> set[str]:
    """Return the decimal marks that the cells prove: 0,5 proves the comma, and 1,234 nothing."""
    marks = set()
    for mark in ".,":
        own = cells[cells.str.contains(mark, regex=False)]
        is_decimal = own.str.fullmatch(rf"[-+]?\d*[{mark}]\d+{_EXPONENT}")
        if (is_decimal & ~own.str.fullmatch(_GROUPED % mark)).any():
            marks.add(mark)
    return marks


def refuse_ambiguous(cells: "pd.Series", marks: str, at: Callable[[int], str]) -> None:
    """Raise ValueError if one of the `marks` may separate thousands. `at` names a row's cell."""
    if marks and (ambiguous := cells.str.fullmatch(_GROUPED % marks).to_numpy(bool)).any():
        row = int(ambiguous.argmax())
        raise ValueError(
            f"{at(row)}: {cells.iloc[row]!r} is ambiguous, as it may have decimals or a thousands "
            "separator; save the file with commas between cells, decimal points and no thousands "
            "separators, or read it with pandas and pass the DataFrame"
        )


def to_numbers(
    cells: "pd.Series", markers: Collection[str], at: Callable[[int], str], advice: str
) -> Array:
    """Return the cells' numbers, with NaN for the `markers`. An error ends with `advice`."""
    cells = cells.mask(cells.str.lower().isin(markers), "nan")
    if not cells.str.contains("_", regex=False).any():
        with contextlib.suppress(ValueError):
            return cells.str.replace(",", ".").to_numpy(object).astype(np.float64)
    numbers = []
    for row, cell in enumerate(cells.tolist()):
        if (number := as_number(cell)) is None:
            fix = "save it without thousands separators" if _THOUSANDS.fullmatch(cell) else advice
            raise ValueError(f"{at(row)}: {cell[:40]!r} is not a number; {fix}")
        numbers.append(number)
    return np.array(numbers)
