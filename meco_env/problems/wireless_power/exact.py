"""The exact optimum, which only a model with the original equations may ask for."""

import weakref
from typing import Any

from ..._checks import Array
from ..original import is_original
from .search import best_choices

_ORIGINALS: weakref.WeakSet[Any] = weakref.WeakSet()  # the model objects that passed the check


def solve(model: Any, gain: Array) -> tuple[Array, Array]:
    """Who offloads in the optimum, shaped (episodes, users), and its objective, shaped (episodes,).

    Raises:
        ValueError: if `model` is a changed copy of `WirelessPower`.
    """
    if model not in _ORIGINALS:
        from .model import WirelessPower  # That module imports this one.

        if not is_original(model, WirelessPower):
            raise ValueError(
                f"{type(model).__name__} differs from WirelessPower, so the solver of that model "
                'may not find its optimum. Delete the line of "optimal" in policies, delete the '
                "method optimum (in a subclass, write optimum = None), and set "
                'reference = "coordinate_descent"'
            )
        _ORIGINALS.add(model)
    return best_choices(model.terms(gain))
