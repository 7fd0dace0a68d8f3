"""Grids of a user's backlog, and the mean over its arrivals, for dynamic programming."""

import math

import numpy as np

Array = np.ndarray

_DEVIATIONS = 8  # Arrivals that are further from their mean are too rare to matter.
_MOST_COUNTS = 200  # If more numbers of packets are likely, a sample of them stands for all.


def _spread(mean_packets: float) -> float:
    """How far a Poisson number may be from its mean."""
    return _DEVIATIONS * (math.sqrt(mean_packets) + 1)


def bit_grid(top: float, mean_bits: float, packet_bits: float, points: int) -> Array:
    """Bits from 0 to `top`. The steps are even up to about one slot's arrivals, and then grow."""
    scale = (mean_bits + packet_bits) / 2
    return scale * np.expm1(np.linspace(0, np.log1p(top / scale), points))


def backlog_grid(slots: int, mean_bits: float, packet_bits: float, points: int) -> Array:
    """Backlogs from 0 to all that may arrive in `slots` slots."""
    packets = slots * mean_bits / packet_bits
    return bit_grid((packets + _spread(packets)) * packet_bits, mean_bits, packet_bits, points)


def locate(grid: Array, values: Array) -> tuple[Array, Array]:
    """For each value, the grid point below it, and its share of the way to the next point.

    Outside the grid, the share is below 0 or above 1.
    """
    below = np.searchsorted(grid[1:-1], values, side="right")
    return below, (values - grid[below]) / (grid[below + 1] - grid[below])


def _poisson(mean: float) -> tuple[Array, Array]:
    """The likely numbers of packets, and their probabilities."""
    if mean == 0:
        return np.zeros(1), np.ones(1)
    low, high = max(int(mean - _spread(mean)), 0), int(mean + _spread(mean))
    counts = np.arange(low, high + 1, (high - low) // _MOST_COUNTS + 1)
    logs = counts * math.log(mean) - np.array([math.lgamma(count + 1) for count in counts])
    weights = np.exp(logs - logs.max())
    return counts, weights / weights.sum()


def arrival_matrix(grid: Array, mean_bits: float, packet_bits: float, extend: bool) -> Array:
    """The matrix that turns a function on the grid into its mean after one slot's arrivals.

    Above the grid, the function goes on as a straight line with `extend`, and is constant without.
    """
    counts, probabilities = _poisson(mean_bits / packet_bits)
    below, share = locate(grid, grid[:, None] + counts * packet_bits)
    if not extend:
        share = np.minimum(share, 1)
    matrix, rows = np.zeros((len(grid), len(grid))), np.arange(len(grid))[:, None]
    np.add.at(matrix, (rows, below), probabilities * (1 - share))
    np.add.at(matrix, (rows, below + 1), probabilities * share)
    return matrix
