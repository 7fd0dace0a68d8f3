"""What the solvers of the problems with several base stations share."""

from .._checks import Array, count
from ..model.slot import Slot, has_subchannels
from ..scenarios.geometry import CELLS, USERS


def strongest(gain: Array) -> Array:
    """Return the cell, from 1, in which each user has its highest gain, shape (slots, users)."""
    return gain.argmax(axis=2) + 1


def check_gains(slot: Slot, problem_name: str) -> None:
    """Raise ValueError unless the slot has a gain for each user and cell, and is not too large."""
    if not has_subchannels(slot):
        raise ValueError(
            f"a {problem_name} solver needs gain of shape (..., users, cells), "
            f"got {slot.gain.shape}"
        )
    for axis, size in zip((USERS, CELLS), slot.gain.shape[-2:], strict=True):
        count(axis.option, size, axis.most)
