"""The base of the frozen dataclasses that hold arrays."""

from dataclasses import fields
from typing import Any

import numpy as np

from .._checks import Array


class Record:
    """Compares by value, and stays validated and read-only through pickle and copy."""

    def _values(self) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]

    def _freeze(self, name: str, array: Array) -> None:
        view = array.view()
        view.flags.writeable = False
        object.__setattr__(self, name, view)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._values()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return all(
            a == b if isinstance(a, Record) else np.array_equal(a, b)
            for a, b in zip(self._values(), other._values(), strict=True)
        )


def unbatch(array: Array, batch_shape: tuple[int, ...]) -> Any:
    """Give a kernel's first axis the caller's batch shape. One slot's number becomes a scalar."""
    shaped = array.reshape(batch_shape + array.shape[1:])
    return shaped if shaped.ndim else shaped.item()
