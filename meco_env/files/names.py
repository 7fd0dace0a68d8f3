"""The names and units in a table's header, and the columns that an argument names."""

import re
import unicodedata
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

Column: TypeAlias = str | int | None
Columns: TypeAlias = Column | Sequence[str | int]

_BRACKETS = str.maketrans("[]{}<>【】〔〕«»", "()" * 6)
_PREFIXES = {"": 1.0, "k": 1e3, "g": 1e9, "t": 1e12}
_PREFIXES |= {"µ": 1e-6, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


class Unit(NamedTuple):
    """The `kind` of quantity that a unit measures, and the `factor` that converts it to SI."""

    kind: str
    factor: float = 1.0


_UNITS = {
    **dict.fromkeys(("db", "dbm", "dbw"), Unit("db")),
    **dict.fromkeys(("linear", "lin", "w/w", "mw/mw", "w", "mw", "ratio", "1"), Unit("linear")),
    **dict.fromkeys(("amplitude", "amp", "v/v"), Unit("amplitude")),
    **dict.fromkeys(("s", "ms", "us", "µs", "ns", "sec", "min", "utc"), Unit("time")),
    **dict.fromkeys(
        ("m", "km", "m/s", "km/h", "deg", "°", "°c", "%", "bps", "kbps", "mbps"), Unit("other")
    ),
    **dict.fromkeys(("cycles/bit", "cycle/bit", "cpb"), Unit("cycles_per_bit")),
    **dict.fromkeys(("cycles/byte", "cycle/byte"), Unit("cycles_per_bit", 1 / 8)),
}
_PREFIXED = {
    r"(?i:bits?)": Unit("bits"),
    r"(?i:bytes?)|B": Unit("bits", 8.0),
    r"(?i:j(/cycle)?)": Unit("energy_per_cycle"),
    r"(?i:hz|cycles?/s)": Unit("cpu_speed"),
}


def unit_of(text: str) -> Unit | None:
    """Return the unit that `text` names, with or without brackets, or None if it is unknown."""
    text = re.sub(r"[\s()\[\]]", "", text).replace("μ", "µ")
    if text.lower() in _UNITS:
        return _UNITS[text.lower()]
    for pattern, unit in _PREFIXED.items():
        if found := re.fullmatch(rf"(?i:([kmgtµunpf]?)(i?))({pattern})", text):
            prefix = found[1].lower()
            # Case is ignored, so "m" means milli for energies and mega for everything else.
            factor = _PREFIXES.get(prefix, 1e-3 if unit.kind == "energy_per_cycle" else 1e6)
            if found[2]:  # a binary prefix, such as Ki or Mi
                thousands = len(f"{factor:.0f}") // 3
                factor = 1.024**thousands * factor
            return unit._replace(factor=unit.factor * factor)
    return None


def plain(text: str) -> str:
    """Return `text` with ordinary letters and round brackets, and without outer spaces."""
    return unicodedata.normalize("NFKC", text).translate(_BRACKETS).strip()


def as_name(text: str) -> str:
    """Return a name in lower case, with underscores between its words and no comment mark."""
    name = plain(text).lstrip("#%").strip().casefold()
    return re.sub(r"[\s_-]+", "_", name) or text.strip()


class Heading(NamedTuple):
    """A column's heading as it is written, its `as_name` without the unit, and its unit or ""."""

    text: str
    name: str
    unit: str

    @classmethod
    def of(cls, text: str) -> "Heading":
        """Split a heading such as "RSRP (dBm)"."""
        text = re.sub(r"^Unnamed: \d+$", "", text.strip())  # pandas' word for no name
        if found := re.fullmatch(r"(.+?)\s*\(([^()]+)\)\s*:?", plain(text), re.DOTALL):
            return cls(text, as_name(found[1]), found[2].strip())
        return cls(text, as_name(text), "")

    def with_last_word_as_unit(self) -> "Heading":
        """Also split off a known unit that has no brackets, as in "time_ms" or "size in kB"."""
        between = r"[\s_]+in[\s_]+|\s+/\s+|[\s_]+|(?=dBm?$)"
        found = re.fullmatch(rf"(.+?)(?:{between})([^\s_()]{{2,}}|J)", plain(self.text))
        if found and unit_of(found[2]) and not as_name(found[1]).endswith("per"):
            return Heading(self.text, as_name(found[1]), self.unit or found[2])
        return self


def as_list(columns: Any) -> list[Any]:
    """Return the items of an argument that may be None, False, one value or several."""
    if columns is None or columns is False:
        return []
    is_one = isinstance(columns, str) or not hasattr(columns, "__iter__")
    return [columns] if is_one else list(columns)


def check_columns(argument: str, columns: Any, most: int | None = 1) -> None:
    """Raise ValueError unless `columns` holds at `most` so many names or positions."""
    given = as_list(columns)
    if any(isinstance(each, bool) or not isinstance(each, str | Integral) for each in given):
        raise ValueError(f"{argument} must be a column's name or position, got {columns!r}")
    if most and len(given) > most:
        raise ValueError(f"{argument} names {len(given)} columns; give at most {most}")


def position(column: str | int) -> int | None:
    """Return the position that `column` may stand for, or None if it can only be a name."""
    return int(column) if not isinstance(column, str) or column.strip().isdecimal() else None


def matches(name: str, headings: Sequence[Heading]) -> list[int]:
    """Return the columns that have this name, or that fit this pattern with `*`."""
    if exact := [index for index, each in enumerate(headings) if each.text == name.strip()]:
        return exact
    given = Heading.of(name)
    pattern = re.compile(".*".join(map(re.escape, given.name.split("*"))))
    return [
        index
        for index, each in enumerate(headings)
        if each.text
        and (not given.unit or each.unit.casefold() in ("", given.unit.casefold()))
        and (pattern.fullmatch(each.name) or pattern.fullmatch(as_name(each.text)))
    ]


def short_list(items: Sequence[str], most: int = 40) -> str:
    """Join the first items with commas, and count the others."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
