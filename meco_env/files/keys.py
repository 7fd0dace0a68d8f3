"""The labels of slots and users, put in order."""

import re
import unicodedata
import warnings

import numpy as np

from .._checks import Array
from .numerals import as_number

# A date that starts with its year, or a time of day; neither with an offset from UTC.
_LARGEST_FIRST = re.compile(r"(\d{4}\D\d\d?\D\d\d?[T_ ]*)?[\d:.]*Z?")


def _natural(label: str) -> list[tuple[int, str]]:
    parts = re.findall(r"[0-9]{1,18}|[^0-9]+", label)
    return [(int(part), "") if part[0] in "0123456789" else (-1, part) for part in parts]


def _ranks(keys: list) -> Array:
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    return np.array([places[key] for key in keys], np.int64)


def _by_value(labels: list[str]) -> Array | None:
    numbers = [int(label) if label.isdecimal() else as_number(label) for label in labels]
    return None if None in numbers else _ranks([np.inf if n != n else n for n in numbers])


def _by_date(labels: list[str]) -> Array | None:
    """Ranks of dates and times. Of day first and month first, the one that runs one way counts."""
    if all(map(_LARGEST_FIRST.fullmatch, labels)):
        fields = (re.findall(r"(?<=:)\d+\.\d+|\d+", label) for label in labels)
        return _ranks([tuple(map(float, each)) for each in fields])
    if not all(re.search(r"\d\W|\W\d", label) for label in labels):
        return None
    import pandas as pd

    for day_first in (False, True):
        with warnings.catch_warnings(action="ignore"):
            times = pd.to_datetime(labels, dayfirst=day_first, utc=True, errors="coerce")
        if not times.hasnans and (times.is_monotonic_increasing or times.is_monotonic_decreasing):
            return _ranks(times.tolist())
    return None


def _spread(labels: list[str], distinct: list[str], ranks: Array) -> Array:
    rank = dict(zip(distinct, ranks.tolist(), strict=True))
    return np.fromiter(map(rank.__getitem__, labels), np.int64, len(labels))


def slot_ranks(labels: list[str]) -> Array:
    """Each label's rank: by value or by date, or else as they come."""
    distinct = list(dict.fromkeys(labels))
    ranks = _by_value(distinct)
    ranks = _by_date(distinct) if ranks is None else ranks
    return _spread(labels, distinct, np.arange(len(distinct)) if ranks is None else ranks)


def user_ranks(labels: list[str], exact: bool = False) -> Array:
    """Each label's rank, by value or by name. Unless `exact`, case and spacing do not count."""
    distinct = list(dict.fromkeys(labels))
    ranks = _by_value(distinct)
    if ranks is None:
        plain = (
            re.sub(r"\s|\.$", "", unicodedata.normalize("NFKC", label).casefold())
            for label in distinct
        )
        ranks = _ranks(
            [
                (*_natural(name), (-2, label * exact))
                for name, label in zip(plain, distinct, strict=True)
            ]
        )
    return _spread(labels, distinct, ranks)


def direction(ranks: Array) -> int:
    """1 if they never fall, -1 if they only fall, and otherwise 0."""
    steps = np.diff(ranks)
    return 1 if (steps >= 0).all() else -1 if (steps <= 0).all() else 0


def combined(*ranks: Array) -> Array:
    """One number for each combination."""
    return np.ravel_multi_index(ranks, [int(each.max()) + 1 for each in ranks])


def are_unique(*ranks: Array) -> bool:
    return np.unique(combined(*ranks)).size == ranks[0].size
