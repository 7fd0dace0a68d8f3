"""The distributions of a task's fields."""

import os
import reprlib
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, amount, amounts, as_numbers
from .encoding import as_text, from_text


@dataclass(frozen=True)
class Choice:
    """One of `values`, each as likely as the others."""

    values: tuple[float, ...]

    def __init__(self, values: ArrayLike) -> None:
        array = amounts("Choice's values", values)
        if array.ndim != 1 or not array.size:
            raise ValueError(f"Choice needs a list of numbers, got {reprlib.repr(values)}")
        object.__setattr__(self, "values", tuple(array.tolist()))


@dataclass(frozen=True)
class PerUser:
    """One value for each user, in every slot. It sets the number of users."""

    per_user: tuple[float, ...]

    def __init__(self, values: ArrayLike) -> None:
        array = as_numbers("PerUser's values", values)
        if array.ndim != 1 or not array.size:
            raise ValueError(f"PerUser needs a list of numbers, got {reprlib.repr(values)}")
        object.__setattr__(self, "per_user", tuple(array.astype(float).tolist()))

    @property
    def values(self) -> tuple[float, ...]:
        return self.per_user


@dataclass(init=False, repr=False, eq=False)
class Replay:
    """Recorded values (slots, users), played in order from a seeded offset, wrapping at the end.

    Replays and a ReplayChannel of equal length stay on the same row.
    """

    # Gymnasium writes a dataclass into a spec's JSON as its fields.
    recorded: str = cast(str, property(lambda self: as_text(self.table)))

    def __init__(self, table: ArrayLike) -> None:
        if isinstance(table, str | os.PathLike):
            raise ValueError(
                "Replay takes numbers; read the file first: "
                f'Replay(load_gains({str(table)!r}, unit="linear"))'
            )
        self.table = as_numbers("Replay's table", table).astype(np.float64)
        if self.table.ndim != 2 or not self.table.size:
            raise ValueError(
                f"Replay needs a table of shape (slots, users), got {self.table.shape}"
            )
        self.table.flags.writeable = False

    def __repr__(self) -> str:
        return f"Replay(table of shape {self.table.shape})"

    def __deepcopy__(self, memo: Any) -> "Replay":
        return self  # Gymnasium copies every env's arguments, and a table never changes


_FROM_JSON: dict[str, Any] = {
    "values": Choice,
    "per_user": PerUser,
    "recorded": lambda text: Replay(from_text(text)),
}


class Distribution:
    """A field given as a number, `(low, high)` for a uniform draw, a Choice, PerUser or Replay.

    Attributes:
        values: all that a Choice, a PerUser or a Replay holds; otherwise None.
        table: (rows, users) of a PerUser or a Replay, which are not drawn; otherwise None.
    """

    def __init__(self, name: str, given: Any) -> None:
        if isinstance(given, dict) and len(given) == 1 and set(given) <= set(_FROM_JSON):
            given = next(_FROM_JSON[key](value) for key, value in given.items())
        self.values = np.array(given.values) if isinstance(given, Choice) else None
        self.table, self.replayed = None, isinstance(given, Replay)
        if isinstance(given, PerUser | Replay):
            values = given.table if isinstance(given, Replay) else given.values
            self.table = self.values = np.atleast_2d(amounts(name, values))
        if self.values is not None:
            self.low, self.high = float(self.values.min()), float(self.values.max())
        elif isinstance(given, tuple | list) and len(given) == 2:
            self.low, self.high = (amount(name, end) for end in given)
            if self.low > self.high:
                raise ValueError(f"{name} must be (low, high) with low <= high, got {given}")
        elif isinstance(given, tuple | list) or np.ndim(given):
            raise ValueError(
                f"{name} must be a number, a (low, high) tuple, Choice([...]), PerUser([...]) or "
                f"Replay(table), got {reprlib.repr(given)}"
            )
        else:
            self.low = self.high = amount(name, given)
        self.mean = (self.low + self.high) / 2 if self.values is None else float(self.values.mean())

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """The caller puts a table's rows in order. It uses up as many numbers as any other."""
        unit = rng.random(shape)
        if self.table is not None:
            return self.table[0]
        if self.values is None:
            return self.low + (self.high - self.low) * unit
        return self.values[(unit * self.values.size).astype(np.intp)]
