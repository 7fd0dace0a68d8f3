"""The OFDMA policies. Each returns a feasible allocation, or raises InfeasibleError."""

from collections.abc import Callable

import numpy as np

from .._checks import Array
from ..model import OfdmaAllocation, Slot, System
from ..model.allocation import by_user
from ..model.outcome import TOTAL_ENERGY, evaluate_ofdma
from ..model.record import unbatch
from . import ofdma_kernels, phases
from .solution import Solution, checked
from .waterfill import water_fill


def _solve(policy: Callable[..., tuple[Array, ...]], system: System, slot: Slot) -> Solution:
    problem, (*leading, users) = checked(system, slot, ofdma=True), slot.bits.shape
    owner, bits, *bound = policy(*problem)
    carried, batch = water_fill(*problem, owner, bits), tuple(leading)
    energy = evaluate_ofdma(*problem, carried, owner)[0][TOTAL_ENERGY]
    return Solution(
        OfdmaAllocation(unbatch(by_user(carried, owner, users), batch), unbatch(owner, batch)),
        unbatch(energy, batch),
        # Rounding can leave the dual value a last digit above the energy.
        unbatch(np.minimum(bound[0], energy), batch) if bound else None,
    )


def ofdma_suboptimal(system: System, slot: Slot) -> Solution:
    """The paper's four phases: reservation, an averaged TDMA problem, assignment, water-filling."""
    return _solve(phases.suboptimal, system, slot)


def ofdma_relax_round(system: System, slot: Slot) -> Solution:
    """Each sub-channel to the user with the largest share of it in the relaxation.

    A user who must offload and is left without one takes its best among those that can be spared.
    A sub-channel that the relaxation leaves idle goes to its highest gain.
    """
    return _solve(ofdma_kernels.relax_round, system, slot)


def ofdma_greedy(system: System, slot: Slot) -> Solution:
    """After reservation, each sub-channel to the user with the highest priority on it."""
    return _solve(phases.greedy, system, slot)


def ofdma_best_channel(system: System, slot: Slot) -> Solution:
    """After reservation, each sub-channel to the user with the highest gain on it."""
    return _solve(phases.best_channel, system, slot)


def ofdma_refined(system: System, slot: Slot) -> Solution:
    """Round the relaxation, then move and swap sub-channels while that helps.

    The other policies' assignments are starts too, so it is never worse than they are. The
    solution's `lower_bound` is a dual value of the relaxation.
    """
    return _solve(ofdma_kernels.refined, system, slot)
