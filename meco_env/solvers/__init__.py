"""The paper's algorithms and the bounds: pure functions of (system, slot)."""

from .ofdma import (
    ofdma_best_channel,
    ofdma_greedy,
    ofdma_refined,
    ofdma_relax_round,
    ofdma_suboptimal,
)
from .solution import Solution
from .tdma import tdma_equal, tdma_optimal, tdma_suboptimal

__all__ = [
    "Solution",
    "ofdma_best_channel",
    "ofdma_greedy",
    "ofdma_refined",
    "ofdma_relax_round",
    "ofdma_suboptimal",
    "tdma_equal",
    "tdma_optimal",
    "tdma_suboptimal",
]
