"""Solvers that compute an allocation for a slot directly, without an env or an agent.

Each takes a `System` and a `Slot`, which may be a batch, and returns a `Solution`. They keep no
state and draw no random numbers. "The paper" is You, Huang, Chae and Kim, "Energy-Efficient
Resource Allocation for Mobile-Edge Computation Offloading" (2017).

- TDMA, the paper's problems P1 to P3: `tdma_optimal` is exact. `tdma_suboptimal` and `tdma_equal`
  are the paper's simpler policies.
- OFDMA, its problem P4: `ofdma_refined` is the best, and also gives a lower bound.
  `ofdma_suboptimal`, `ofdma_relax_round` and `ofdma_greedy` are the paper's policies, and
  `ofdma_best_channel` is a further baseline.
- Several cells, which the paper does not have: `cells_refined` also gives a lower bound.
  `cells_greedy` and `cells_strongest` are baselines.
- Energy and delay on shared servers, also not in the paper: `servers_refined` also gives a lower
  bound. `servers_greedy` and `servers_strongest` are baselines. Their system is
  `env.unwrapped.system` of a Servers env, and their result also has `objective` and `delay`.
"""

from .offloading.solution import Solution
from .problems.cells.solvers import cells_greedy, cells_refined, cells_strongest
from .problems.ofdma.solvers import (
    ofdma_best_channel,
    ofdma_greedy,
    ofdma_refined,
    ofdma_relax_round,
    ofdma_suboptimal,
)
from .problems.servers.solvers import servers_greedy, servers_refined, servers_strongest
from .problems.tdma.solvers import tdma_equal, tdma_optimal, tdma_suboptimal

__all__ = [
    "Solution",
    "cells_greedy",
    "cells_refined",
    "cells_strongest",
    "ofdma_best_channel",
    "ofdma_greedy",
    "ofdma_refined",
    "ofdma_relax_round",
    "ofdma_suboptimal",
    "servers_greedy",
    "servers_refined",
    "servers_strongest",
    "tdma_equal",
    "tdma_optimal",
    "tdma_suboptimal",
]
