"""Splitting recorded data by time, so that no row is used for both training and testing."""

from typing import Any

import numpy as np

from meco_env import Replay, ReplayChannel
from meco_env.inner import Array

# Where each part starts and ends, in percent of the rows.
PARTS = {"training": (0, 70), "validation": (70, 80), "test": (80, 100)}
_FEWEST_ROWS = 10


def values_of(argument: Any) -> Array:
    """The numbers in an env argument, which may be a `ReplayChannel` or a `Replay`."""
    if isinstance(argument, ReplayChannel):
        return argument.gains
    return argument.table if isinstance(argument, Replay) else np.asarray(argument)


def _rows(name: str, value: Any) -> Array | None:
    """The rows of an env argument that is a recording, and None for any other argument."""
    is_recording = (
        isinstance(value, ReplayChannel | Replay)
        or (name == "positions" and np.ndim(value) == 3)
        or (name == "gains" and np.ndim(value) == 2)
    )
    return values_of(value) if is_recording else None


def recordings(options: dict[str, Any]) -> dict[str, Any]:
    """The rows of each env argument that changes with time. A single row is a constant."""
    found = {name: _rows(name, value) for name, value in options.items()}
    return {name: rows for name, rows in found.items() if rows is not None and len(rows) > 1}


def part_of(options: dict[str, Any], part: str) -> dict[str, Any]:
    """The env's arguments, with only one of the `PARTS` of each recording.

    Raises:
        ValueError: if a recording is too short to split.
    """
    result = dict(options)
    for name, rows in recordings(options).items():
        if len(rows) < _FEWEST_ROWS:
            raise ValueError(
                f"{name} has {len(rows)} recorded slots, but meco train needs at least "
                f"{_FEWEST_ROWS}, to split them into training, validation and test"
            )
        start, stop = (len(rows) * percent // 100 for percent in PARTS[part])
        whole, rows = options[name], rows[start:stop]
        if isinstance(whole, ReplayChannel):
            result[name] = ReplayChannel(rows)
            # A gain must give the same observation in every part.
            result[name].typical_gain = whole.typical_gain
        else:
            result[name] = Replay(rows) if isinstance(whole, Replay) else rows
    return result
