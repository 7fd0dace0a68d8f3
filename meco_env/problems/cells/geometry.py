"""Where masts and users are, and the gains between them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, as_numbers
from ...scenarios.channels import RayleighChannel

_NEAREST, _SHADOWING_DB = 10.0, 8.0


def path_gain(metres: Any) -> Any:
    """3GPP TR 36.814's loss of 128.1 + 37.6 log₁₀(km) dB, which stops falling at 10 m."""
    return 10.0**-12.81 * (np.maximum(metres, _NEAREST) / 1000.0) ** -3.76


def grid(cells: int, spacing: float) -> Array:
    """Masts on a square grid, row by row."""
    row, column = np.divmod(np.arange(cells), math.ceil(math.sqrt(cells)))
    return spacing * np.stack([column, row], axis=1)


def points(name: str, given: Any) -> Array:
    """`given` as places (n, 2) in metres."""
    array = as_numbers(name, given).astype(np.float64)
    if array.ndim != 2 or array.shape[1] != 2 or not array.size:
        raise ValueError(f"{name} must have shape (n, 2), in metres, got {array.shape}")
    if not (near := np.abs(array) < 1e9).all():
        index = np.argwhere(~near)[0].tolist()
        raise ValueError(f"{name} must be finite metres, got {array[tuple(index)]} at {index}")
    return array


class Places(NamedTuple):
    """One episode's users, and their mean gains (users, cells)."""

    positions: Array
    level: Array


class Geometry:
    """A channel model: path loss and shadowing that last an episode, with Rayleigh fading.

    Without `positions`, each user lies uniformly in the square of side `spacing` around some mast.
    """

    episodic = True

    def __init__(self, sites: Array, spacing: float, positions: Array | None) -> None:
        self.sites, self._spacing, self._positions = sites, spacing, positions
        self.typical_gain = float(path_gain(spacing))

    def __repr__(self) -> str:
        return "the cells' geometry"

    def _place(self, rng: np.random.Generator, users: int) -> Places:
        positions = self._positions
        if positions is None:
            offsets = self._spacing * (rng.random((users, 2)) - 0.5)
            offsets *= np.maximum(min(_NEAREST, self._spacing / 2) / np.hypot(*offsets.T), 1)[
                :, None
            ]
            positions = self.sites[rng.integers(len(self.sites), size=users)] + offsets
        metres = np.linalg.norm(positions[:, None] - self.sites, axis=2)
        shadow = 10.0 ** (rng.normal(0.0, _SHADOWING_DB, metres.shape) / 10.0)
        return Places(positions, path_gain(metres) * shadow)

    def draw(
        self, rng: np.random.Generator, shape: tuple[int, ...], state: Any
    ) -> tuple[Array, Any]:
        places = state or self._place(rng, shape[1])
        return places.level * RayleighChannel().draw(rng, shape, None)[0], places
