"""Calling a user's model with protected arguments, and the checks that all its results share."""

import copy
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ..._checks import Array
from .model import Arrays, SlottedProblem


def locked(array: Array) -> Array:
    """A view through which the array cannot be changed."""
    view = array.view()
    view.setflags(write=False)
    return view


def _read_only(argument: Any) -> Any:
    """A view of an array, or of a dict of arrays, through which nothing can be changed."""
    if isinstance(argument, dict):
        return MappingProxyType(
            {key: locked(each) if each.flags.writeable else each for key, each in argument.items()}
        )
    return locked(argument) if isinstance(argument, np.ndarray) else argument


def _changed_part(name: str, before: Any, after: Any) -> str | None:
    """The argument, or its key, in which the two versions differ."""
    if isinstance(before, dict):
        for key in before | after:
            if key not in before.keys() & after or not np.array_equal(before[key], after[key]):
                return f"{name}[{key!r}]"
    elif isinstance(before, np.ndarray) and not np.array_equal(before, after):
        return name
    return None


def first_bad(values: Array, is_bad: Array) -> str:
    """The first bad value and its place, for a message."""
    index = np.argwhere(is_bad)[0].tolist()
    return f"{values[tuple(index)]} at {index}"


class ModelCalls:
    """Calls one `SlottedProblem`. Each error names the method and the key."""

    def __init__(self, model: SlottedProblem) -> None:
        self._model = model

    def _error(self, method: str, fault: str) -> ValueError:
        return ValueError(f"{type(self._model).__name__}.{method} {fault}")

    def _call(
        self, method: str, function: Callable[..., Any] | None = None, **arguments: Any
    ) -> Any:
        """Call a method with read-only arguments. If that fails, copies show what it changed."""
        function = function or getattr(self._model, method)
        try:
            return function(*map(_read_only, arguments.values()))
        except (ValueError, TypeError, AttributeError):
            copies = copy.deepcopy(arguments)
        result = function(*copies.values())  # an error with another cause is raised again here
        for name in arguments:
            if part := _changed_part(name, arguments[name], copies[name]):
                raise self._error(
                    method,
                    f"changed {part} in place; make a new array or dict instead, as in x = x + 1 "
                    "in place of x += 1",
                )
        return result

    def _arrays(
        self, method: str, what: str, returned: Any, kinds: str = "biufc"
    ) -> dict[str, Any]:
        """A dict of arrays of numbers. `kinds` are the allowed kinds of NumPy's dtypes."""
        if not isinstance(returned, (dict, Mapping)):
            raise self._error(
                method, f"must return {what} as a dict, got {type(returned).__name__}"
            )
        arrays = dict(returned)
        for key, value in arrays.items():
            if type(value) is not np.ndarray or value.dtype.kind not in kinds:
                arrays[key] = self._array(method, repr(key), value, kinds)
        return arrays

    def _array(self, method: str, what: str, value: Any, kinds: str = "biuf") -> Array:
        try:
            array = np.asarray(value)
        except ValueError:  # lists of different lengths
            array = np.asarray(None)
        if array.dtype.kind not in kinds:
            raise self._error(method, f"must return {what} as an array of numbers, got {value!r}")
        return array

    def _shape_error(self, method: str, what: str, values: Array, needed: str) -> ValueError:
        return self._error(method, f"returned {what} with shape {values.shape}; it needs {needed}")

    def _refuse_nan(self, method: str, what: str, values: Array) -> None:
        if values.dtype.kind in "biu":
            return
        is_nan = values != values
        if np.count_nonzero(is_nan):
            raise self._error(method, f"returned NaN in {what}: {first_bad(values, is_nan)}")

    def _require_amounts(self, method: str, what: str, values: Array) -> None:
        is_amount = (values >= 0) & (values < np.inf)
        if np.count_nonzero(is_amount) < values.size:
            self._refuse_nan(method, what, values)
            found = first_bad(values, ~is_amount)
            raise self._error(method, f"must return {what} finite and not negative, got {found}")

    def _require_keys(self, method: str, returned: Arrays, expected: Arrays) -> None:
        if returned.keys() != expected.keys():
            key = next(iter(returned.keys() ^ expected.keys()))
            raise self._error(
                method,
                f"returned the keys {list(returned)} after {list(expected)}; {key!r} must be there "
                "always or never",
            )
