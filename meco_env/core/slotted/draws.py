"""The checked draws of a user's model: blocks of slots, and what is drawn once for an episode."""

import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._checks import Array
from ..episodes import stacked
from .calls import ModelCalls
from .declaration import writes
from .model import Arrays, SlottedProblem
from .size import require_room

# The slots in each call of `draw`. This decides what a seed gives, so it must never change.
DRAWN_SLOTS = 64


def checksums(arrays: Arrays) -> Array:
    """A number for each episode that tells its values from others, whatever their dtype is."""
    sums = [0] * len(next(iter(arrays.values())))
    for values in arrays.values():
        rows = np.ascontiguousarray(values, np.result_type(values, np.float64))
        sums = [zlib.crc32(row.tobytes(), before) for row, before in zip(rows, sums, strict=True)]
    return np.array(sums, np.int64)


def whole_draws(slots: Sequence[Arrays], lasting: Arrays) -> dict[str, Array]:
    """The draws of whole episodes, shaped (episodes, slots, ...). `lasting` is not copied."""
    return stacked(slots) | {
        key: np.broadcast_to(values[:, None], (len(values), len(slots), *values.shape[1:]))
        for key, values in lasting.items()
    }


class CheckedDraws(ModelCalls):
    """Calls `draw` and `draw_episode` for each episode of a batch.

    Attributes:
        has_slots, has_lasting: whether the model has the first and the second of them.
    """

    def __init__(self, model: SlottedProblem) -> None:
        super().__init__(model)
        self.has_slots = writes(type(model), "draw")
        self.has_lasting = writes(type(model), "draw_episode")
        self._lasting_like: Arrays | None = None

    def _block(self, rng: np.random.Generator, last: Arrays | None, like: Any) -> dict[str, Array]:
        """One episode's next draws. `like` is a slot with the keys and shapes that they need."""
        returned = self._call("draw", rng=rng, slots=DRAWN_SLOTS, last=last)
        block = self._arrays("draw", "the draws", returned)
        if not (block or self.has_lasting):
            raise self._error("draw", "returned no array; it needs at least one")
        self._require_keys("draw", block, like or block)
        for key, values in block.items():
            if values.shape[:1] != (DRAWN_SLOTS,):
                needed = f"a first axis of slots = {DRAWN_SLOTS}"
                raise self._shape_error("draw", repr(key), values, needed)
            if like and values.shape[1:] != like[key].shape:
                raise self._shape_error("draw", repr(key), values, "the same in every call")
            if key in (self._lasting_like or ()):
                raise self._error("draw", f"and draw_episode both return {key!r}; rename one")
        return block

    def _lasting(self, rng: np.random.Generator) -> dict[str, Array]:
        method = "draw_episode"
        drawn = self._arrays(method, "the draws", self._call(method, rng=rng))
        if not (drawn or self.has_slots):
            raise self._error(method, "returned no array; it needs at least one")
        like = self._lasting_like = self._lasting_like or drawn
        self._require_keys(method, drawn, like)
        for key, values in drawn.items():
            if values.shape != like[key].shape:
                needed = f"{like[key].shape} in every episode; fill smaller ones up to one size"
                raise self._shape_error(method, repr(key), values, needed)
        return drawn

    def _require_room(self, drawn: Arrays, episodes: int) -> None:
        size = sum(values.nbytes for values in drawn.values())
        require_room(f"the draws of {type(self._model).__name__}", size, episodes)

    def require_room(self, episodes: int) -> None:
        """Raise ValueError if the draws of this many episodes are too large. It draws only one."""
        rng = np.random.default_rng(0)
        drawn = self._lasting(rng) if self.has_lasting else {}
        self._require_room(drawn | self._block(rng, None, None), episodes)

    def _batch(
        self, method: str, first: Arrays, later: Callable[[int], Arrays], count: int, axis: int
    ) -> dict[str, Array]:
        """The draws of `count` episodes along a new `axis`. `later` draws all but the first."""
        self._require_room(first, count)
        before = (slice(None),) * axis
        drawn = {key: values[(*before, None)].repeat(count, axis) for key, values in first.items()}
        for episode in range(1, count):
            for key, values in later(episode).items():
                dtype = np.promote_types(drawn[key].dtype, values.dtype)  # no float is cut to int
                drawn[key] = drawn[key].astype(dtype, copy=False)
                drawn[key].swapaxes(0, axis)[episode] = values
        for key, values in drawn.items():
            self._refuse_nan(method, repr(key), values)
            values.setflags(write=False)  # once here, and not again in each slot
        return drawn

    def blocks(self, rngs: list[np.random.Generator], lasts: list[Any]) -> dict[str, Array]:
        """The next block of each episode, as arrays shaped (`DRAWN_SLOTS`, episodes, ...)."""
        first = self._block(rngs[0], lasts[0], lasts[0])
        like = {key: values[0] for key, values in first.items()}
        return self._batch(
            "draw", first, lambda i: self._block(rngs[i], lasts[i], like), len(rngs), axis=1
        )

    def lasting(self, seeds: list[int]) -> dict[str, Array]:
        """What is drawn once for the episode of each seed, as arrays shaped (episodes, ...).

        It has its own generator, so a subclass that adds `draw_episode` keeps its slots.
        """
        if not self.has_lasting:
            return {}

        def of(episode: int) -> Arrays:
            sequence = np.random.SeedSequence(seeds[episode], spawn_key=(1,))
            return self._lasting(np.random.default_rng(sequence))

        return self._batch("draw_episode", of(0), of, len(seeds), axis=0)
