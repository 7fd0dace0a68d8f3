"""Validation of user input.

Each check takes the `name` of an argument and its `value`. It returns the value in a standard
form, or raises a ValueError that shows both. An "amount" is a finite number that is not negative.
"""

import contextlib
import difflib
import importlib
import numbers
import reprlib
import warnings
from collections.abc import Collection, Iterable, Iterator
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_USERS = 100_000
MAX_SUBCHANNELS = 4_096
MAX_VALUES = 200_000_000
# A product of a few inputs in this range neither overflows nor underflows in float64.
SMALLEST, LARGEST = 1e-50, 1e50


class Advice(UserWarning):
    """A warning about the user's scenario. `without_advice` keeps it from being repeated."""


def as_numbers(name: str, value: Any) -> Array:
    """Return `value` as an array of integers or floats. An array is not copied."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(isinstance(v, numbers.Real) for v in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)  # which the next check refuses
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be real numbers of one shape, got {reprlib.repr(value)}")
    if array.size > MAX_VALUES:
        raise ValueError(f"{name} has {array.size:,} values; the limit is {MAX_VALUES:,}")
    return array


def amounts(name: str, value: Any, *, positive: bool = False) -> Array:
    """Return `value` as a float64 array of amounts. With `positive`, 0 is refused too."""
    array = as_numbers(name, value).astype(np.float64, copy=False)
    least = SMALLEST if positive else 0.0
    if array.size == 0 or (array.min() >= least and array.max() <= LARGEST):
        return array

    valid = (array >= least) & (array <= LARGEST)  # False for NaN
    index = np.argwhere(~valid)[0].tolist()
    found = float(array[tuple(index)])
    if 0 < found < np.inf:
        rule = f"between {least:g} and {LARGEST:g}"
    elif positive:
        rule = "finite and positive"
    else:
        rule = "finite and not negative"
    place = f" at {index}" if index else ""
    raise ValueError(f"{name} must be {rule}, got {found}{place}")


def amount(name: str, value: Any, *, positive: bool = False) -> float:
    """Return `value` as a single amount. With `positive`, 0 is refused too."""
    array = amounts(name, value, positive=positive)
    if array.ndim:
        raise ValueError(f"{name} must be one number, got {reprlib.repr(value)}")
    return float(array)


def per_user(name: str, value: Any, users: int) -> Array:
    """Return positive amounts of shape (users,), from one value or one for each user."""
    array = amounts(name, value, positive=True)
    if array.shape not in ((), (users,)):
        raise ValueError(
            f"{name} must be one value or one for each of {users} users, got shape {array.shape}"
        )
    return np.full(users, array)


def count(name: str, value: Any, most: int, least: int = 1) -> int:
    """Return `value` as an int. It must be a whole number from `least` to `most`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value <= most and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, got {value!r}")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value`, which must be one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a hint for an unknown word: the most similar known word, or else all of them."""
    choices = list(known)
    near = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(choices)}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that needs an optional dependency. The error names the extra to install."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f'{error.name} is not installed: it comes with the "{extra}" extra '
            f'(in a clone of meco-env: pip install ".[{extra}]")',
            name=error.name,
        ) from None


@contextlib.contextmanager
def without_advice() -> Iterator[None]:
    """Silence `Advice` while making more envs of a scenario that the user was warned about."""
    with warnings.catch_warnings(action="ignore", category=Advice):
        yield
