"""The limits of every reward, and the call of a user's own reward function."""

import math
import numbers
from collections.abc import Callable

import numpy as np

from .._checks import Array
from .episodes import Info, info_of

# Raw rewards and penalties are clipped to this size, which is well inside float32's range.
LARGEST_ENERGY = 1e30
LARGEST_RATIO = 1e300


def custom_rewards(reward: Callable[[Info], float], info: Info) -> Array:
    """A user's `reward` function, called on each episode's part of a batch's `info`."""
    episodes = len(next(iter(info.values())))
    values = [reward(info_of(info, index)) for index in range(episodes)]
    for value in values:
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise ValueError(f"the reward function must return a finite number, got {value!r}")
    return np.array(values, np.float64)
