"""The OFDMA policies that start from the relaxation, over a batch and without validation."""

import numpy as np

from .._checks import Array
from ..model.feasibility import forced
from ..model.matching import cover_all
from ..model.system import Constants
from . import phases
from .refine import refine
from .relaxation import relax
from .waterfill import best_totals


def _rounded(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    bound, owner = relax(system, tasks, gain)
    cover_all(gain, forced(system, tasks) > 0, owner)
    return phases.to_strongest(tasks, gain, owner), bound


def relax_round(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """The relaxation's assignment, rounded and repaired, and the best bits for it."""
    owner, _ = _rounded(system, tasks, gain)
    return owner, best_totals(system, tasks, gain, owner)


def refined(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array, Array]:
    """The assignment after local search, its best bits, and the relaxation's bound."""
    rounded, bound = _rounded(system, tasks, gain)
    others = (phases.suboptimal, phases.best_channel, phases.greedy)
    starts = np.stack([rounded, *(policy(system, tasks, gain)[0] for policy in others)], axis=1)
    owner = refine(system, tasks, gain, starts)
    return owner, best_totals(system, tasks, gain, owner), bound
