"""The scoring of a `SlottedProblem` whose reference is its bound `clairvoyant`."""

from typing import Any

import numpy as np

from ..._checks import Array
from ..episodes import Generators
from ..scoring import CLAIRVOYANT, EpisodeScoring
from .draws import whole_draws


class _PlayedSlots(list):
    """The draws of the slots that have been played."""

    def redraw(self, rngs: Generators) -> None:
        """A new future does not change them."""


class HindsightScoring(EpisodeScoring):
    """An episode's objective is divided by its bound. That is the reference of its last step."""

    at_end = True
    least_ratio = 1.0

    def __init__(self, options: dict[str, Any]) -> None:
        super().__init__(CLAIRVOYANT, options=options)

    def start(self, problem: Any, rngs: Generators, copies: int, first: Any) -> _PlayedSlots:
        return _PlayedSlots()

    def reference(self, problem: Any, played: Any, own: _PlayedSlots) -> Array:
        own.append(played.played_slot)
        if len(own) < problem.horizon:
            return np.zeros(played.count)
        return problem.episode_bounds(whole_draws(own, played.lasting))
