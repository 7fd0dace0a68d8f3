"""The space of an action, and the way between its elements and plain values.

Plain values have a row for each episode, and a column for each value of each feature. A choice is
its number there, whatever the space is.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete, Space

from .._checks import Array
from .layout import Feature

BOX, DICT = HYBRID_FORMS = ("box", "dict")
_LOWEST = np.finfo(np.float64).min


class ActionCoding:
    """How the values of some features form an action.

    Args:
        features: all of them, in their order.
        hybrid: the form of an action that has both choices and continuous values.
        as_number: whether a single choice is a `Discrete`, and not a `MultiDiscrete`.

    Attributes:
        space_class: `Box`, `Discrete`, `MultiDiscrete` or `Dict`.
        low, high, whole: for each plain value, its range, and whether it is a choice.
        choices: for each choice, how many options it has.
        options: their sum. Masks have a column for each option.
        has_scores: whether the space is a Box with a score for each option.
    """

    def __init__(
        self, features: tuple[Feature, ...], hybrid: str = BOX, as_number: bool = True
    ) -> None:
        sizes = [each.size for each in features]
        self.low = np.array([each.low for each in features], float).repeat(sizes)
        self.high = np.array([each.high for each in features], float).repeat(sizes)
        self.whole = np.array([each.whole for each in features], bool).repeat(sizes)
        self.choices = self.high[self.whole].astype(np.int64) + 1
        self.options = int(self.choices.sum())
        self.has_scores = False
        self.space_class: type[Space] = Box
        if self.whole.all():
            self.space_class = Discrete if as_number and self.size == 1 else MultiDiscrete
        elif self.whole.any() and hybrid == DICT:
            self.space_class = Dict
        elif self.whole.any():
            self.has_scores = True
            self._is_score = self.whole.repeat(np.where(self.whole, self.high + 1, 1).astype(int))

    @property
    def size(self) -> int:
        """The number of plain values."""
        return len(self.whole)

    def space(self) -> Space:
        """A new space, with a random generator of its own."""
        if self.space_class is Discrete:
            return Discrete(self.choices[0])
        if self.space_class is MultiDiscrete:
            return MultiDiscrete(self.choices)
        if self.has_scores:
            return Box(-1.0, 1.0, self._is_score.shape)
        box = Box(*(ends[~self.whole].astype(np.float32) for ends in (self.low, self.high)))
        if self.space_class is Box:
            return box
        return Dict(choices=MultiDiscrete(self.choices), values=box)

    def _first_options(self) -> Array:
        """For each choice, the column of its option 0 in the masks."""
        return self.choices.cumsum() - self.choices

    def joined(self, choices: Array, continuous: Array | float) -> Array:
        """The plain values, from their two kinds."""
        values = np.empty((len(choices), self.size))
        values[:, self.whole], values[:, ~self.whole] = choices, continuous
        return values

    def best(self, scores: Array, masks: Array) -> Array:
        """For each choice, the first of its allowed options that have the highest score.

        Both arguments have a column for each option. One row of `masks` serves all rows.
        """
        allowed = np.where(masks, np.maximum(scores, _LOWEST), -np.inf)
        # A choice with fewer options than the largest repeats its last one.
        options = np.minimum(np.arange(self.choices.max()), self.choices[:, None] - 1)
        return allowed[:, self._first_options()[:, None] + options].argmax(axis=2)

    def from_scores(self, box: Array, masks: Array) -> Array:
        """The plain values of a batch of actions with scores."""
        continuous = box[:, ~self._is_score].clip(-1.0, 1.0)
        return self.joined(self.best(box[:, self._is_score], masks), continuous)

    def clipped(self, values: Array) -> Array:
        """Plain values within their ranges, from an array whose first axis is the episode."""
        return np.minimum(np.maximum(np.reshape(values, (len(values), -1)), self.low), self.high)

    def encoded(self, values: Array) -> Any:
        """The batch of elements of the space that stands for these plain values."""
        values = self.clipped(values)
        if self.space_class is Discrete:
            return values[:, 0].astype(np.int64)
        if self.space_class is MultiDiscrete:
            return values.astype(np.int64)
        if self.space_class is Box and not self.has_scores:
            return values.astype(np.float32)
        choices = values[:, self.whole].astype(np.int64)
        continuous = values[:, ~self.whole].astype(np.float32)
        if self.space_class is Dict:
            return {"choices": choices, "values": continuous}
        box = np.full((len(values), len(self._is_score)), -1.0, np.float32)
        box[:, ~self._is_score] = continuous
        chosen = np.flatnonzero(self._is_score)[self._first_options() + choices]
        np.put_along_axis(box, chosen, 1.0, axis=1)
        return box

    def random_values(self, rng: np.random.Generator, rows: int) -> Array:
        """Uniform plain values, whatever the masks are."""
        if self.whole.all() and (self.choices == self.choices[0]).all():
            return rng.integers(self.choices[0], size=(rows, self.size)).astype(np.float64)
        continuous = rng.uniform(-1.0, 1.0, (rows, self.size - len(self.choices)))
        if not self.whole.any():
            return continuous
        return self.joined(rng.integers(self.choices, size=(rows, len(self.choices))), continuous)

    def mask_for_sample(self, mask: Array) -> Any:
        """One row of masks, as the space's `sample` takes it. A Box takes none."""
        if self.space_class is Box:
            return None
        if self.space_class is Discrete:
            return mask.astype(np.int8)
        parts = tuple(np.split(mask.astype(np.int8), self._first_options()[1:]))
        return {"choices": parts, "values": None} if self.space_class is Dict else parts
