"""Arranges the readings of a table by slot, user and sub-channel."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._checks import MAX_VALUES, Array
from .formats import open_table
from .headers import Wanted
from .names import Column, Columns, Heading, as_list, plain, short_list, unit_of
from .numerals import MISSING
from .sources import Source
from .table import Table
from .times import holds_numbers, seconds_of_text

_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?")
_NOT_A_NUMBER = "correct it, or add it to na_values if it marks a missing reading"


class Stated(NamedTuple):
    """The arguments of `load_gains` that say how to read a file, except the unit."""

    column: Columns = None
    slot_column: Columns = None
    user_column: Column = None
    subchannel_column: Column = None
    missing: str | None = None
    na_values: Any = None


class Readings(NamedTuple):
    """A file's readings, before their unit is converted.

    Attributes:
        values: Shape (slots, users) or (slots, users, subchannels). A missing reading is NaN.
        place: Names the place in the file of an index into `values`.
        headings: The heading of each user's column, or one heading for all users.
        users: The users' names.
        about: How the file was read, in words.
    """

    values: Array
    place: Callable[[tuple[int, ...]], str]
    headings: list[Heading]
    users: list[str]
    about: dict[str, str]


def _natural_key(label: str) -> tuple[tuple[int, str], ...]:
    """Return a key that ignores case, spaces and a last full stop, and puts ue2 before ue10."""
    parts = re.findall(r"[0-9]{1,18}|[^0-9]+", re.sub(r"\s|\.$", "", plain(label).casefold()))
    return tuple((int(part), "") if part[0] in "0123456789" else (-1, part) for part in parts)


def _sorted_labels(table: Table, column: int | None, what: str) -> tuple[Array, list[str]]:
    """Return each row's place among the labels, sorted by number or name, and those labels."""
    if column is None:
        return np.zeros(len(table.frame), int), [""]
    codes, labels = table.labels(column, what)
    numerals = [label.replace(",", ".").replace("−", "-") for label in labels]
    are_numbers = all(map(_NUMBER.fullmatch, numerals))
    keys: list[Any] = list(map(Decimal, numerals) if are_numbers else map(_natural_key, labels))
    names = dict(zip(reversed(keys), reversed(labels), strict=True))
    ranks = {key: rank for rank, key in enumerate(sorted(names))}
    return np.array([ranks[key] for key in keys])[codes], [names[key] for key in ranks]


def _slots(table: Table, columns: list[int], series: Array) -> Array:
    """Return each row's slot, from 0. `series` tells which rows are of one user and sub-channel."""
    import pandas as pd

    if not columns:
        return pd.Series(series).groupby(series).cumcount().to_numpy()
    if len(columns) == 1 and table.frame[columns[0]].dtype.kind in "iu":
        table.finite_numbers({columns[0]: "the slot"})
        times = table.frame[columns[0]].to_numpy()  # as floats, nanoseconds would tie
    elif holds_numbers(table, columns):
        times = table.finite_numbers({columns[0]: "the slot"})[:, 0]
    else:
        times = seconds_of_text(table, columns, series, "slot_column", only_order=True)
    return np.unique(times, return_inverse=True)[1]


def _reading_columns(table: Table, stated: Stated, keys: list[int]) -> list[int]:
    """Return the columns of readings, and check that the call leaves nothing to guess."""
    if not as_list(stated.column) and len(table.columns) > 1:
        raise ValueError(
            f"{table.path} has the columns {table.listed()}; name the readings with column=, "
            'which takes a name, a position, a list, or a pattern such as "ue*"'
        )
    columns = table.find(stated.column, "column", keys) or table.columns
    table.refuse_two_roles([*columns, *keys])
    others = sorted(set(table.columns) - {*columns, *keys})
    if others and stated.slot_column is None:
        raise ValueError(
            f"{table.path} also has the columns {table.listed(others)}; name the time or the slot "
            "with slot_column, or give slot_column=False to take the rows as they come"
        )
    if len(columns) > 1 and as_list(stated.user_column):
        raise ValueError(
            f"{table.path}: with user_column, the readings must be in one column, but column= "
            f"names {table.listed(columns)}"
        )
    return columns


def _row_of_each(table: Table, keys: tuple[Array, Array, Array]) -> Array:
    """Return the row of each (slot, user, sub-channel) in `keys`, and -1 where there is none."""
    shape = [int(key.max()) + 1 for key in keys]
    if shape[0] * shape[1] * shape[2] > MAX_VALUES:
        raise ValueError(
            f"{table.path} has {shape[0]:,} slots of {shape[1] * shape[2]:,} readings, and the "
            f"limit is {MAX_VALUES:,} values; check slot_column and user_column"
        )
    rows, numbers = np.full(shape, -1, np.int32), np.arange(len(keys[0]))
    rows[keys] = numbers
    if (lost := rows[keys] != numbers).any():
        one, other = sorted(table.lines[[lost.argmax(), rows[keys][lost.argmax()]]])
        raise ValueError(
            f"{table.path}, {table.row_word}s {one} and {other} are the same slot of one user. If "
            "a column tells them apart, name it with user_column or subchannel_column. Otherwise, "
            "give a finer slot_column, or slot_column=False to take the rows as they come"
        )
    return rows


def read_table(source: Source, stated: Stated, unit: str | None) -> Readings:
    """Return the readings in a table."""
    named = {key: getattr(stated, key) for key in Stated._fields[1:4]}
    markers = MISSING | {str(marker).strip().lower() for marker in as_list(stated.na_values)}
    given_keys = [each for key in named.values() for each in as_list(key)]
    table = open_table(source, Wanted(as_list(stated.column), given_keys, markers=markers))
    slot, user, subchannel = (table.find(given, argument) for argument, given in named.items())
    columns = _reading_columns(table, stated, slot + user + subchannel)
    headings = [table.headings[column] for column in columns]

    in_db = unit in ("db", "loss_db") or all(unit_of(h.unit) == unit_of("dB") for h in headings)
    numbers = table.numbers(columns, small=in_db, markers=markers, advice=_NOT_A_NUMBER)
    users, names = _sorted_labels(table, user[0] if user else None, "user")
    bands, band_names = _sorted_labels(table, subchannel[0] if subchannel else None, "sub-channel")
    slots = _slots(table, slot, users * len(band_names) + bands)
    rows = _row_of_each(table, (slots, users, bands))

    values = numbers[rows]  # (slots, users, sub-channels, columns), with one user or one column
    values[rows < 0] = np.nan
    values = values[..., 0] if user else values[:, 0].swapaxes(1, 2)
    if not user:
        names = [table.headings[column].text or str(column) for column in columns]

    def place(index: tuple[int, ...]) -> str:
        in_slot, band = rows[index[0]], index[2] if subchannel else 0
        if (row := in_slot[index[1] if user else 0, band]) >= 0:
            return table.at(row, columns[0 if user else index[1]])
        on_band = f" on sub-channel {band_names[band]}" if subchannel else ""
        first = table.at(in_slot[in_slot >= 0].min())
        return f"{first}, whose slot has no row for user {names[index[1]]!r}{on_band}"

    about = {
        "layout": "long" if user or subchannel else "wide",
        "readings": table.listed(columns),
        "slots": f"sorted by {table.listed(slot)}" if slot else "the rows as they come",
        "users": short_list(names, 8),
    }
    return Readings(values if subchannel else values[..., 0], place, headings, names, about)
