"""Channel readings in a text table: a column a user, or rows of slot, user and value."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._checks import MAX_VALUES, Array, suggestion
from .numerals import as_number
from .tables import Table, as_name

_WHEN = (
    "t|ts|time|times|timestamp|timestep|timeslot|date|datetime|slot|step|sample|frame|tti|epoch|"
    "index|idx|row|elapsed|second|seconds|sec|ms|zeit|temps|tiempo|unnamed:_0"
)
TIME = re.compile(rf"(({_WHEN})([_(\[/].*)?|#|id|i|n|no\.?|nr\.?)")
_USER = re.compile(r"(user|ue|device|node|phone|mobile)_?(id|index|name|no)?")
_SUBCHANNEL = re.compile(r"(sub_?channel|sub_?carrier)_?(id|index|no)?")


class Readings(NamedTuple):
    """A file's values as (slots, users[, subchannels]), with NaN where one is missing.

    `series` names the readings at an index without the slot, and `place` the one at a full index.
    """

    values: Array
    series: Callable[[tuple[int, ...]], str]
    place: Callable[[tuple[int, ...]], str]


def _counts_up(values: Array) -> bool:
    """Whether a column looks like a row number or a clock rather than like readings."""
    steps = np.diff(values)
    if not (steps.size and values[0] >= 0 and (steps >= 0).all() and values[-1] > values[0]):
        return False
    if (values[0] in (0, 1) and (steps == 1).all()) or values[0] > 1e8:
        return True
    even = steps.size >= 2 and np.allclose(steps, steps[0]) and values[0] <= steps[0]
    return bool(steps.mean() >= 1e-3 and (even or (steps.size >= 9 and (steps > 0).mean() > 0.9)))


def _named(table: Table, pattern: re.Pattern[str]) -> list[int]:
    return [index for index, name in enumerate(table.names or ()) if pattern.fullmatch(name)]


def _chosen(table: Table, column: str) -> int:
    found = table.find(column)
    if found is None:
        hint = suggestion(column, table.header) if table.header else "it has no header"
        raise ValueError(f"{table.path} has no column {column!r}; {hint}")
    return found


def _wide(table: Table, column: str | None, small: bool) -> Readings:
    times = _named(table, TIME)
    dated = table.is_text(0) and all(re.search(r"\d.*\d", row[0]) for row in table.sample)
    if table.width > 1 and (dated or (table.names and not table.names[0])):
        times.append(0)
    columns = [index for index in range(table.width) if index not in times]
    if column is not None:
        columns = [_chosen(table, column)]
    words = [table.label(index) for index in columns if table.is_text(index)]
    if not columns or (words and column is None):
        reason = f"{words[0]} holds text" if words else "every column is a time or an index"
        raise ValueError(f"{table.path}: {reason}; name the column of readings with column")
    values, _, lines = table.read(columns, small=small)
    stems = [name.rstrip("0123456789") for name in table.names or ()]
    first_may_count = len(columns) > 1 and columns[0] == 0 and stems[:1] != (stems[1:2] or None)
    if first_may_count and not times and _counts_up(values[:, 0]):
        warnings.warn(
            f"{table.path}: {table.label(0)} counts up, so it is taken as a time or an index and "
            "not as a user; a header such as time,user1,user2 settles that",
            stacklevel=2,
        )
        values, columns = values[:, 1:], columns[1:]
    return Readings(
        values,
        lambda index: f"{table.path}, {table.label(columns[index[0]])}",
        lambda index: f"{table.path}, line {lines[index[0]]}, {table.label(columns[index[1]])}",
    )


def _natural(label: str) -> list[tuple[int, str]]:
    parts = re.findall(r"[0-9]{1,18}|[^0-9]+", label.casefold())
    return [(int(part), "") if part[0] in "0123456789" else (-1, part) for part in parts]


def _ranks(labels: list[str], in_time: bool) -> tuple[Array, list[str]]:
    """Each label's rank, and the labels in order: by value, by name, or for times as they come."""
    distinct = list(dict.fromkeys(labels))
    numbers = [as_number(label) for label in distinct]
    if None not in numbers:
        _, first, ranks = np.unique(np.array(numbers), return_index=True, return_inverse=True)
        rank, distinct = dict(zip(distinct, ranks, strict=True)), [distinct[i] for i in first]
    else:
        if not in_time or all(re.match(r"\d{4}\D", label) for label in distinct):
            distinct.sort(key=None if in_time else _natural)
        rank = {label: index for index, label in enumerate(distinct)}
    return np.fromiter(map(rank.__getitem__, labels), np.int64, len(labels)), distinct


def _long(table: Table, keys: list[int], value: int, small: bool) -> Readings:
    values, texts, lines = table.read([value], keys, small=small)
    for key, labels in zip(keys, texts, strict=True):
        if "" in labels:
            line = lines[labels.index("")]
            raise ValueError(f"{table.path}, line {line}: {table.label(key)} is empty; fill it in")
    ranks, names = zip(*(_ranks(t, axis == 0) for axis, t in enumerate(texts)), strict=True)
    shape = tuple(map(len, names))
    if np.prod(shape, dtype=float) > min(MAX_VALUES, 100 * len(lines)):
        raise ValueError(
            f"{table.path}: its {len(lines):,} rows name {shape[0]:,} slots and {shape[1]:,} "
            "users, so nearly all readings are missing; give all users the same slot numbers"
        )
    rows = np.full(shape, -1)
    rows[ranks] = np.arange(len(lines))
    repeated = np.flatnonzero(rows[ranks] != np.arange(len(lines)))
    if repeated.size:
        raise ValueError(
            f"{table.path}, lines {lines[repeated[0]]} and {lines[rows[ranks][repeated[0]]]} are "
            "for the same slot and user; remove one, or add a subchannel column"
        )
    return Readings(
        np.where(rows < 0, np.nan, values[rows, 0]),
        lambda index: f"{table.path}, user {names[1][index[0]]!r}",
        lambda index: f"{table.path}, line {lines[rows[index]]}, {table.label(value)}",
    )


def _is_bare_long(table: Table) -> bool:
    """Whether a table without a header starts as slot, user, value with a pair in each row."""
    pairs = [tuple(row[:2]) for row in table.sample]
    if table.width != 3 or not all(cell.isdigit() for pair in pairs for cell in pair):
        return False
    slots, users = zip(*pairs, strict=True)
    repeats = max(len(set(slots)), len(set(users))) < len(pairs) or len(set(users)) == 1
    return repeats and len(set(pairs)) == len(pairs) and min(map(int, users)) <= 1


def read_table(path: Path, column: str | None, small: bool) -> Readings:
    """The readings of a CSV or TSV file."""

    def expected(name: str) -> bool:
        return name == as_name(column or "\0") or bool(
            TIME.fullmatch(name) or _USER.fullmatch(name)
        )

    table = Table(path, expected)
    users, times = _named(table, _USER), _named(table, TIME)
    if table.header is None and column is None and _is_bare_long(table):
        warnings.warn(f"{path} has no header, and is taken as slot, user, value", stacklevel=2)
        return _long(table, [0, 1], 2, small)
    if not users or table.width == 1 or (column is not None and _chosen(table, column) in users):
        return _wide(table, column, small)
    if column is not None and not _named(table, _SUBCHANNEL):
        _, (labels,), _ = table.read([_chosen(table, column)], users[:1], small=small)
        if len(set(labels)) == 1:
            return _wide(table, column, small)  # one device's log, whose times may repeat
    if not times:
        raise ValueError(
            f"{path} has a user {table.label(users[0])} but none named slot or time; add one"
        )
    slot = next((index for index in times if "slot" in (table.names or ())[index]), times[-1])
    keys = [slot, users[0], *_named(table, _SUBCHANNEL)[:1]]
    rest = [i for i, name in enumerate(table.names or ()) if name and i not in (*keys, *times)]
    if column is None and len(rest) != 1:
        choices = ", ".join(map(table.label, rest)) or "none"
        raise ValueError(f"{path}: name the column of readings with column; it has {choices}")
    return _long(table, keys, rest[0] if column is None else _chosen(table, column), small)
