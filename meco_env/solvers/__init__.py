"""The paper's algorithms and the bounds: pure functions of (system, slot)."""

from .solution import Solution
from .tdma import tdma_equal, tdma_optimal, tdma_suboptimal

__all__ = ["Solution", "tdma_equal", "tdma_optimal", "tdma_suboptimal"]
