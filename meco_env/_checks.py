"""Validation of user input. Every error names the field and the value."""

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
# Products of a few inputs in this range stay inside float64.
SMALLEST, LARGEST = 1e-50, 1e50


class Advice(UserWarning):
    """About a scenario as it was given. It is not repeated for the envs that are made from it."""


def as_numbers(name: str, value: Any) -> Array:
    """`value` as an array of real numbers; an array is not copied."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(isinstance(v, numbers.Real) for v in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be real numbers of one shape, got {reprlib.repr(value)}")
    if array.size > MAX_VALUES:
        raise ValueError(f"{name} has {array.size:,} values; the limit is {MAX_VALUES:,}")
    return array


def amounts(name: str, value: Any, *, positive: bool = False) -> Array:
    """`value` as a float64 array of finite amounts that are not negative."""
    array = as_numbers(name, value).astype(np.float64, copy=False)
    least = SMALLEST if positive else 0.0
    if array.size and not (array.min() >= least and array.max() <= LARGEST):
        index = tuple(np.argwhere(~((array >= least) & (array <= LARGEST)))[0].tolist())
        found = float(array[index])
        rule = "finite and positive" if positive else "finite and not negative"
        if 0 < found < np.inf:
            rule = f"between {least:g} and {LARGEST:g}"
        raise ValueError(f"{name} must be {rule}, got {found}{f' at {list(index)}' * bool(index)}")
    return array


def amount(name: str, value: Any, *, positive: bool = False) -> float:
    """`value` as one finite amount."""
    array = amounts(name, value, positive=positive)
    if array.ndim:
        raise ValueError(f"{name} must be one number, got {reprlib.repr(value)}")
    return float(array)


def per_user(name: str, value: Any, users: int) -> Array:
    """`value`, given once or for each user, as one positive amount a user."""
    array = amounts(name, value, positive=True)
    if array.shape not in ((), (users,)):
        raise ValueError(
            f"{name} must be one value or one for each of {users} users, got shape {array.shape}"
        )
    return np.full(users, array)


def count(name: str, value: Any, most: int, least: int = 1) -> int:
    """`value` as a whole number from `least` to `most`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value <= most and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, got {value!r}")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """`value`, if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    choices = list(known)
    near = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(choices)}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say in one line which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f'{error.name} is not installed: it comes with the "{extra}" extra '
            f'(in a clone of meco-env: pip install ".[{extra}]")',
            name=error.name,
        ) from None


@contextlib.contextmanager
def advised() -> Iterator[None]:
    """For making further envs of a scenario that its owner has been advised about."""
    with warnings.catch_warnings(action="ignore", category=Advice):
        yield
