"""The distributions of `bits`, `cycles_per_bit`, `energy_per_cycle` and `cpu_speed`."""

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
    """A task parameter that is drawn from a list of equally likely values.

    Give it to an env as `bits`, `cycles_per_bit`, `energy_per_cycle` or `cpu_speed`. Each user
    draws independently. To make a value more likely, repeat it in the list.

    Args:
        values: The possible values, of shape (n,), in the unit of the parameter. They are kept as
            a tuple of floats in the attribute `values`.

    Raises:
        ValueError: If `values` is not a flat, non-empty list, or a value is negative or not finite.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import Choice
        >>> env = gym.make("MECO-TDMA-v0", bits=Choice([1e5, 3e5]))
        >>> _ = env.reset(seed=0)
        >>> sorted(set(env.unwrapped.slot.bits.tolist()))
        [100000.0, 300000.0]
    """

    values: tuple[float, ...]

    def __init__(self, values: ArrayLike) -> None:
        array = amounts("Choice's values", values)
        if array.ndim != 1 or not array.size:
            raise ValueError(f"Choice needs a list of numbers, got {reprlib.repr(values)}")
        object.__setattr__(self, "values", tuple(array.tolist()))


@dataclass(frozen=True)
class PerUser:
    """A task parameter with a fixed value for each user, which is the same in every slot.

    Give it to an env as `bits`, `cycles_per_bit`, `energy_per_cycle` or `cpu_speed`. Its length
    sets the number of users.

    Args:
        values: One value for each user, of shape (users,), in the unit of the parameter.

    Raises:
        ValueError: If `values` is not a flat, non-empty list of numbers. A value that is negative
            or not finite is refused later, when the env is made.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import PerUser
        >>> env = gym.make("MECO-TDMA-v0", cycles_per_bit=PerUser([500, 800, 1200]))
        >>> _ = env.reset(seed=0)
        >>> env.unwrapped.slot.cycles_per_bit.tolist()
        [500.0, 800.0, 1200.0]
    """

    # In an EnvSpec's JSON, only the name of this field distinguishes a PerUser from a Choice.
    per_user: tuple[float, ...]

    def __init__(self, values: ArrayLike) -> None:
        array = as_numbers("PerUser's values", values)
        if array.ndim != 1 or not array.size:
            raise ValueError(f"PerUser needs a list of numbers, got {reprlib.repr(values)}")
        object.__setattr__(self, "per_user", tuple(array.astype(float).tolist()))

    @property
    def values(self) -> tuple[float, ...]:
        """The value of each user, as a tuple of floats.

        Example:
            >>> from meco_env import PerUser
            >>> PerUser([500, 800]).values
            (500.0, 800.0)
        """
        return self.per_user


@dataclass(init=False, repr=False, eq=False)
class Replay:
    """A task parameter that is replayed from a recorded table.

    Give it to an env as `bits`, `cycles_per_bit`, `energy_per_cycle` or `cpu_speed`, or as
    Battery's `harvest`. Each episode starts at a row that the seed chooses, and uses one row per
    slot. After the last row it continues with the first. The number of columns sets the number of
    users.

    All `Replay` tables and a `ReplayChannel` use the same row in each slot if they have the same
    number of rows.

    Args:
        table: The recorded values, of shape (slots, users), in the unit of the parameter. A
            read-only float64 copy is kept in the attribute `table`.

    Raises:
        ValueError: If `table` is a file name, or is not a non-empty table of numbers. A value that
            is negative or not finite is refused later, when the env is made.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import Replay
        >>> table = [[1e5, 2e5], [3e5, 4e5]]
        >>> env = gym.make("MECO-TDMA-v0", bits=Replay(table))
        >>> _ = env.reset(seed=0)
        >>> env.unwrapped.slot.bits.tolist() in table
        True
    """

    # Gymnasium saves a dataclass in an EnvSpec's JSON by saving its fields. So the only field is
    # the table as text, which is computed when it is needed.
    recorded: str = cast(str, property(lambda self: as_text(self.table)))

    def __init__(self, table: ArrayLike) -> None:
        if isinstance(table, str | os.PathLike):
            raise ValueError(
                "Replay takes numbers; read the file first: "
                f'Replay(load_gains({str(table)!r}, column="*", unit="linear"))'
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


def from_json(given: Any) -> Any:
    """Rebuild a Choice, PerUser or Replay from its dict in an EnvSpec's JSON.

    Any other value is returned unchanged.
    """
    if isinstance(given, dict) and len(given) == 1:
        if "values" in given:
            return Choice(given["values"])
        if "per_user" in given:
            return PerUser(given["per_user"])
        if "recorded" in given:
            return Replay(from_text(given["recorded"]))
    return given


class Distribution:
    """The validated distribution of one task parameter.

    Args:
        name: The parameter's name, for error messages.
        given: A number, `(low, high)` for a uniform distribution, a Choice, a PerUser or a Replay.

    Attributes:
        low: The smallest possible value.
        high: The largest possible value.
        mean: The mean value.
        values: All values of a Choice, PerUser or Replay. Otherwise None.
        table: The values of a PerUser or Replay, of shape (rows, users). Otherwise None.
        replayed: Whether the parameter is a Replay.
    """

    def __init__(self, name: str, given: Any) -> None:
        given = from_json(given)
        self.replayed = isinstance(given, Replay)
        self.values: Array | None = None
        self.table: Array | None = None
        if isinstance(given, Choice):
            self.values = np.array(given.values)
        elif isinstance(given, PerUser):
            self.table = self.values = np.atleast_2d(amounts(name, given.values))
        elif isinstance(given, Replay):
            self.table = self.values = amounts(name, given.table)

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

        if self.values is None:
            self.mean = (self.low + self.high) / 2
        else:
            self.mean = float(self.values.mean())

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Draw values that broadcast to `shape`, which is (slots, users).

        A table gives its first row; the slot stream later fills in the rows of a Replay. Every kind
        of distribution takes the same count of random numbers from `rng`. So changing the kind of
        one parameter does not change the draws of the others.
        """
        uniform = rng.random(shape)
        if self.table is not None:
            return self.table[0]
        if self.values is None:
            uniform *= self.high - self.low
            uniform += self.low
            return uniform
        uniform *= self.values.size
        return self.values.take(uniform.astype(np.intp))
