"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import Array

MISSING = frozenset({"", "-", "–", "—", "--", "nan", "na", "n/a", "#n/a", "null", "none", "\\n"})
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '’\xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
# In cells that each stand between line ends: a mark that may separate thousands, one that
# certainly does, and one that can only be a decimal mark.
_EITHER = {mark: re.compile(rf"\n[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}(?=\n)") for mark in ",."}
_THOUSANDS = {mark: re.compile(rf"\d[{mark}]\d{{3}}[,.]\d") for mark in ",."}
_DECIMAL = {
    mark: re.compile(rf"\n(?![+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+\n)[^\n]*[{mark}][^\n,.]*\n")
    for mark in ",."
}


def as_number(cell: str) -> float | None:
    """A cell's value: NaN if it is marked missing, None if it is text. A lone comma is a point."""
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").removeprefix("'")
    if text in MISSING:
        return math.nan
    if negative := re.fullmatch(r"\((\d.*)\)|(\d.*\d|\d)-", text):  # as accountants write them
        text = f"-{negative[1] or negative[2]}"
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped[2] or grouped[3] or grouped[1] not in ",."):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def as_complex(cell: str) -> complex | None:
    """A value such as 1-2i or (1-2j), as MATLAB and NumPy write them."""
    text = cell.lower().replace(" ", "").replace("+-", "-").strip("()")
    try:
        return (
            complex(text[:-1] + "j")
            if text.endswith(("i", "j")) and text[:-1] and text[-2].isdigit()
            else None
        )
    except ValueError:
        return None


class NumberReader:
    """Converts one file's cells, and notices a number such as 1,234 that has two readings.

    Such a mark is a decimal mark if the file's other numbers show that it is one. With no evidence
    either way, a point is one too, except in a file of semicolons.
    """

    def __init__(self, semicolons: bool, grouping: str = "") -> None:
        self._semicolons, self._grouping = semicolons, grouping
        self._decimal: set[str] = set()
        self._thousands: set[str] = set()
        self._unsure: dict[str, str] = {}

    def convert(self, cells: Sequence[str], place: Callable[[int], str]) -> Array:
        """The values of stripped `cells`. `place` describes where a cell is, for errors."""
        if self._grouping:
            cells = [cell.replace(self._grouping, "") for cell in cells]
        joined = "\n".join(("", *cells, ""))
        for mark in filter(joined.__contains__, ",."):
            if mark not in self._decimal and _DECIMAL[mark].search(joined):
                self._decimal.add(mark)
            if mark not in self._thousands and _THOUSANDS[mark].search(joined):
                self._thousands.add(mark)
            if mark not in self._unsure and (found := _EITHER[mark].search(joined)):
                index = cells.index(found[0][1:]) if found[0][1:] in cells else 0
                self._unsure[mark] = f"{place(index)}: {cells[index]!r}"
        plain = joined.replace(",", ".").split("\n")[1:-1]
        if "_" not in joined and len(plain) == len(cells):
            try:
                return np.array(plain, dtype=np.float64)
            except ValueError:
                pass
        values: dict[str, Any] = {cell: as_number(cell) for cell in dict.fromkeys(cells)}
        for cell, value in values.items():
            values[cell] = as_complex(cell) if value is None else value
            if values[cell] is None:
                raise ValueError(
                    f"{place(cells.index(cell))}: {cell[:40]!r} is not a number; correct it, or "
                    "remove the row or the column"
                )
        return np.array([values[cell] for cell in cells])

    def thousands_mark(self) -> str:
        """A mark in doubt that the file's other numbers use for thousands alone."""
        return min(self._unsure.keys() & self._thousands - self._decimal, default="")

    def refuse_ambiguous(self) -> None:
        """Raise for a number whose mark may have been meant to separate thousands."""
        assumed = self._decimal or (set() if self._semicolons else {"."})
        for mark, where in self._unsure.items():
            if assumed != {mark} or mark in self._thousands:
                raise ValueError(
                    f"{where} is ambiguous, since {mark!r} may mark decimals or thousands; save "
                    "the file with decimal points, commas between cells and no thousands marks"
                )
