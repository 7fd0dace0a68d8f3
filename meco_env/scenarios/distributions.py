"""The distributions of a task's fields."""

import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, amount, amounts


@dataclass(frozen=True)
class Choice:
    """One of `values`, each as likely as the others."""

    values: tuple[float, ...]

    def __init__(self, values: ArrayLike) -> None:
        array = amounts("Choice's values", values)
        if array.ndim != 1 or not array.size:
            raise ValueError(f"Choice needs a list of numbers, got {reprlib.repr(values)}")
        object.__setattr__(self, "values", tuple(array.tolist()))


class Distribution:
    """A field given as a number, `(low, high)` for a uniform draw, or a Choice."""

    def __init__(self, name: str, given: Any) -> None:
        if isinstance(given, dict) and list(given) == ["values"]:  # from an EnvSpec's JSON
            given = Choice(**given)
        self._values = np.array(given.values) if isinstance(given, Choice) else None
        if self._values is not None:
            self.low, self.high = float(self._values.min()), float(self._values.max())
        elif isinstance(given, tuple | list) and len(given) == 2:
            self.low, self.high = (amount(name, end) for end in given)
            if self.low > self.high:
                raise ValueError(f"{name} must be (low, high) with low <= high, got {given}")
        elif isinstance(given, tuple | list) or np.ndim(given):
            raise ValueError(
                f"{name} must be a number, a (low, high) tuple or Choice([...]), "
                f"got {reprlib.repr(given)}"
            )
        else:
            self.low = self.high = amount(name, given)

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2 if self._values is None else float(self._values.mean())

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        unit = rng.random(shape)
        if self._values is None:
            return self.low + (self.high - self.low) * unit
        return self._values[(unit * self._values.size).astype(np.intp)]
