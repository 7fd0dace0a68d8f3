"""The public OFDMA solvers, for the paper's problem P4.

P4 is a mixed-integer problem, and none of these solvers is exact in general. Each assigns the
sub-channels in its own way, and then spreads each user's bits over its sub-channels by
water-filling. `ofdma_suboptimal`, `ofdma_relax_round` and `ofdma_greedy` are the three policies
that the paper compares. `ofdma_best_channel` and `ofdma_refined` are not in the paper.
"""

from collections.abc import Callable

import numpy as np

from ..._checks import Array, count
from ...model import OfdmaAllocation, Slot, System
from ...model.allocation import by_user
from ...model.costs import subchannel_costs
from ...model.feasibility import forced
from ...model.matching import cover_all
from ...model.record import unbatch
from ...model.system import Constants
from ...offloading.numerics.waterfill import best_totals, water_fill
from ...offloading.solution import Solution, checked
from . import phases
from .refine import refine
from .relaxation import relax

MAX_USERS = 1_000
_SHAPE_MESSAGE = "an OFDMA solver needs gain of shape (..., users, subchannels)"


def _rounded(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Return the relaxation's assignment, rounded and made feasible, and its lower bound [J]."""
    bound, owner = relax(system, tasks, gain)
    cover_all(gain, forced(system, tasks) > 0, owner)
    return phases.to_strongest(tasks, gain, owner), bound


def relax_round(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Return the rounded assignment (slots, subchannels) and its best bits (slots, users)."""
    owner, _ = _rounded(system, tasks, gain)
    return owner, best_totals(system, tasks, gain, owner)


def refined(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array, Array]:
    """Return the assignment after local search, its best bits, and the relaxation's bound [J]."""
    rounded, bound = _rounded(system, tasks, gain)
    assignments = [rounded]
    for policy in (phases.suboptimal, phases.best_channel, phases.greedy):
        assignment, _ = policy(system, tasks, gain)
        assignments.append(assignment)
    starts = np.stack(assignments, axis=1)
    owner = refine(system, tasks, gain, starts)
    return owner, best_totals(system, tasks, gain, owner), bound


def _solve(policy: Callable[..., tuple[Array, ...]], system: System, slot: Slot) -> Solution:
    """Check the arguments, run `policy` on the batch, and build the `Solution`.

    A policy returns `owner` (slots, subchannels) and each user's bits (slots, users). It may also
    return a lower bound (slots,).
    """
    problem = checked(system, slot, 2, _SHAPE_MESSAGE)
    batch, users = slot.bits.shape[:-1], slot.bits.shape[-1]
    count("num_users", users, MAX_USERS)
    owner, bits, *bound = policy(*problem)
    carried = water_fill(*problem, owner, bits)
    energy = subchannel_costs(*problem, carried, owner).energy
    offloaded_bits = by_user(carried, owner, users)
    allocation = OfdmaAllocation(unbatch(offloaded_bits, batch), unbatch(owner, batch))
    lower_bound = None
    if bound:
        # Rounding can leave the dual value a last digit above the energy.
        lower_bound = unbatch(np.minimum(bound[0], energy), batch)
    return Solution(allocation, unbatch(energy, batch), lower_bound)


def ofdma_suboptimal(system: System, slot: Slot) -> Solution:
    """Run the paper's four-phase algorithm for OFDMA.

    It gives a feasible, but not always optimal, solution of problem P4::

        minimise    Σ_k β_k [Σ_n T N0 / h_kn² · (2^(ℓ_kn / (B T)) − 1) + (R_k − ℓ_k) C_k P_k]
        subject to  m_k ≤ ℓ_k ≤ R_k,  where ℓ_k = Σ_n ℓ_kn and ℓ_kn ≥ 0
                    ℓ_kn > 0 for at most one user k on each sub-channel n
                    Σ_k C_k ℓ_k ≤ F,  if the system has cloud_cycles F

    User k has a task of R_k bits, and sends ℓ_kn of them on sub-channel n. Its forced bits m_k =
    max(R_k − F_k T / C_k, 0) are those that it cannot compute locally in time. The other symbols
    are the fields of `System` and `Slot`.

    The phases are:

    1. Reserve one sub-channel for each user who must offload, highest priority first.
    2. Treat the other sub-channels as one TDMA channel, on which each user has its mean gain. The
       TDMA optimum gives each user's bits and its number of sub-channels.
    3. Assign those numbers of sub-channels, and then any that are left, highest priority first.
    4. Spread each user's bits over its sub-channels by water-filling.

    A user's priority on a sub-channel is β N0 / h² · (υ ln υ − υ + 1) if υ > 1, and 0 otherwise.
    Here υ = B C P h² / (N0 ln 2) is the energy of computing a bit locally, divided by the least
    energy of sending it.

    Args:
        system: the slot's duration T [s], and the bandwidth B [Hz] and noise power N0 [W] of one
            sub-channel. It may limit the cloud with `cloud_cycles` F [cycles per slot].
        slot: one slot or a batch. Its fields `bits` R, `cycles_per_bit` C, `energy_per_cycle` P
            [J], `cpu_speed` F_k [cycles/s] and `weight` β are shaped (..., users). The power `gain`
            h² is shaped (..., users, subchannels).

    Returns:
        A `Solution`. Its `allocation` is a feasible `OfdmaAllocation`, with `offloaded_bits` shaped
        (..., users, subchannels) and `owner` shaped (..., subchannels). Its `energy` is the
        objective [J], shaped (...), or a float for one slot. Its other fields are None.

    Raises:
        InfeasibleError: if a slot has no feasible allocation, for example because more users must
            offload than there are sub-channels.
        ValueError: if `slot.gain` has no axis for sub-channels, if there are more than 1,000 users,
            or if the system has a `cloud_speed` or a `max_power`.
        TypeError: if `system` is not a `System`, or `slot` is not a `Slot`.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> gain = [[4e-6, 3e-6, 2e-6, 1e-6], [1e-6, 2e-6, 1e-6, 3e-6]]
        >>> slot = Slot(bits=[2e5, 4e5], cycles_per_bit=1000, energy_per_cycle=1e-10,
        ...             cpu_speed=1e9, gain=gain)
        >>> system = System(bandwidth=1e6, noise_power=1e-9)
        >>> solution = solvers.ofdma_suboptimal(system, slot)
        >>> solution.allocation.owner.tolist()
        [0, 1, 0, 1]
        >>> round(solution.energy * 1000, 3)  # in mJ
        0.31
    """
    return _solve(phases.suboptimal, system, slot)


def ofdma_relax_round(system: System, slot: Slot) -> Solution:
    """Solve OFDMA as if users could share sub-channels, and round the result.

    It gives a feasible, but not always optimal, solution of problem P4::

        minimise    Σ_k β_k [Σ_n T N0 / h_kn² · (2^(ℓ_kn / (B T)) − 1) + (R_k − ℓ_k) C_k P_k]
        subject to  m_k ≤ ℓ_k ≤ R_k,  where ℓ_k = Σ_n ℓ_kn and ℓ_kn ≥ 0
                    ℓ_kn > 0 for at most one user k on each sub-channel n
                    Σ_k C_k ℓ_k ≤ F,  if the system has cloud_cycles F

    User k has a task of R_k bits, and sends ℓ_kn of them on sub-channel n. Its forced bits m_k =
    max(R_k − F_k T / C_k, 0) are those that it cannot compute locally in time. The other symbols
    are the fields of `System` and `Slot`.

    If users may share a sub-channel in time, the problem is convex. This relaxation is solved, and
    each sub-channel goes to the user with the largest share of it. A user who must offload and is
    left without a sub-channel takes its best one among those that others can spare. A sub-channel
    that is still idle goes to the user with the highest gain on it, among those who have a task.
    The bits are the best ones for this assignment.

    Args:
        system: the slot's duration T [s], and the bandwidth B [Hz] and noise power N0 [W] of one
            sub-channel. It may limit the cloud with `cloud_cycles` F [cycles per slot].
        slot: one slot or a batch. Its fields `bits` R, `cycles_per_bit` C, `energy_per_cycle` P
            [J], `cpu_speed` F_k [cycles/s] and `weight` β are shaped (..., users). The power `gain`
            h² is shaped (..., users, subchannels).

    Returns:
        A `Solution`. Its `allocation` is a feasible `OfdmaAllocation`, with `offloaded_bits` shaped
        (..., users, subchannels) and `owner` shaped (..., subchannels). Its `energy` is the
        objective [J], shaped (...), or a float for one slot. Its other fields are None.

    Raises:
        InfeasibleError: if a slot has no feasible allocation, for example because more users must
            offload than there are sub-channels.
        ValueError: if `slot.gain` has no axis for sub-channels, if there are more than 1,000 users,
            or if the system has a `cloud_speed` or a `max_power`.
        TypeError: if `system` is not a `System`, or `slot` is not a `Slot`.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> gain = [[4e-6, 3e-6, 2e-6, 1e-6], [1e-6, 2e-6, 1e-6, 3e-6]]
        >>> slot = Slot(bits=[2e5, 4e5], cycles_per_bit=1000, energy_per_cycle=1e-10,
        ...             cpu_speed=1e9, gain=gain)
        >>> system = System(bandwidth=1e6, noise_power=1e-9)
        >>> solution = solvers.ofdma_relax_round(system, slot)
        >>> solution.allocation.owner.tolist()
        [0, 1, 1, 1]
        >>> round(solution.energy * 1000, 3)  # in mJ
        0.308
    """
    return _solve(relax_round, system, slot)


def ofdma_greedy(system: System, slot: Slot) -> Solution:
    """Give each sub-channel to the user with the highest priority on it.

    This is the paper's baseline. It gives a feasible, but not always optimal, solution of problem
    P4::

        minimise    Σ_k β_k [Σ_n T N0 / h_kn² · (2^(ℓ_kn / (B T)) − 1) + (R_k − ℓ_k) C_k P_k]
        subject to  m_k ≤ ℓ_k ≤ R_k,  where ℓ_k = Σ_n ℓ_kn and ℓ_kn ≥ 0
                    ℓ_kn > 0 for at most one user k on each sub-channel n
                    Σ_k C_k ℓ_k ≤ F,  if the system has cloud_cycles F

    User k has a task of R_k bits, and sends ℓ_kn of them on sub-channel n. Its forced bits m_k =
    max(R_k − F_k T / C_k, 0) are those that it cannot compute locally in time. The other symbols
    are the fields of `System` and `Slot`.

    One sub-channel is first reserved for each user who must offload, as in Phase 1 of
    `ofdma_suboptimal`. The paper's baseline has no such step, and so is often infeasible. The bits
    are the best ones for the resulting assignment.

    A user's priority on a sub-channel is β N0 / h² · (υ ln υ − υ + 1) if υ > 1, and 0 otherwise.
    Here υ = B C P h² / (N0 ln 2) is the energy of computing a bit locally, divided by the least
    energy of sending it.

    Args:
        system: the slot's duration T [s], and the bandwidth B [Hz] and noise power N0 [W] of one
            sub-channel. It may limit the cloud with `cloud_cycles` F [cycles per slot].
        slot: one slot or a batch. Its fields `bits` R, `cycles_per_bit` C, `energy_per_cycle` P
            [J], `cpu_speed` F_k [cycles/s] and `weight` β are shaped (..., users). The power `gain`
            h² is shaped (..., users, subchannels).

    Returns:
        A `Solution`. Its `allocation` is a feasible `OfdmaAllocation`, with `offloaded_bits` shaped
        (..., users, subchannels) and `owner` shaped (..., subchannels). Its `energy` is the
        objective [J], shaped (...), or a float for one slot. Its other fields are None.

    Raises:
        InfeasibleError: if a slot has no feasible allocation, for example because more users must
            offload than there are sub-channels.
        ValueError: if `slot.gain` has no axis for sub-channels, if there are more than 1,000 users,
            or if the system has a `cloud_speed` or a `max_power`.
        TypeError: if `system` is not a `System`, or `slot` is not a `Slot`.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> gain = [[4e-6, 3e-6, 2e-6, 1e-6], [1e-6, 2e-6, 1e-6, 3e-6]]
        >>> slot = Slot(bits=[2e5, 4e5], cycles_per_bit=1000, energy_per_cycle=1e-10,
        ...             cpu_speed=1e9, gain=gain)
        >>> system = System(bandwidth=1e6, noise_power=1e-9)
        >>> solution = solvers.ofdma_greedy(system, slot)
        >>> solution.allocation.owner.tolist()
        [0, 0, 0, 1]
        >>> round(solution.energy * 1000, 3)  # in mJ
        0.557
    """
    return _solve(phases.greedy, system, slot)


def ofdma_best_channel(system: System, slot: Slot) -> Solution:
    """Give each sub-channel to the user with the highest gain on it.

    This baseline is not in the paper. It gives a feasible, but not always optimal, solution of
    problem P4::

        minimise    Σ_k β_k [Σ_n T N0 / h_kn² · (2^(ℓ_kn / (B T)) − 1) + (R_k − ℓ_k) C_k P_k]
        subject to  m_k ≤ ℓ_k ≤ R_k,  where ℓ_k = Σ_n ℓ_kn and ℓ_kn ≥ 0
                    ℓ_kn > 0 for at most one user k on each sub-channel n
                    Σ_k C_k ℓ_k ≤ F,  if the system has cloud_cycles F

    User k has a task of R_k bits, and sends ℓ_kn of them on sub-channel n. Its forced bits m_k =
    max(R_k − F_k T / C_k, 0) are those that it cannot compute locally in time. The other symbols
    are the fields of `System` and `Slot`.

    One sub-channel is first reserved for each user who must offload, as in Phase 1 of
    `ofdma_suboptimal`. Only users who have a task compete for the others. The bits are the best
    ones for the resulting assignment.

    Args:
        system: the slot's duration T [s], and the bandwidth B [Hz] and noise power N0 [W] of one
            sub-channel. It may limit the cloud with `cloud_cycles` F [cycles per slot].
        slot: one slot or a batch. Its fields `bits` R, `cycles_per_bit` C, `energy_per_cycle` P
            [J], `cpu_speed` F_k [cycles/s] and `weight` β are shaped (..., users). The power `gain`
            h² is shaped (..., users, subchannels).

    Returns:
        A `Solution`. Its `allocation` is a feasible `OfdmaAllocation`, with `offloaded_bits` shaped
        (..., users, subchannels) and `owner` shaped (..., subchannels). Its `energy` is the
        objective [J], shaped (...), or a float for one slot. Its other fields are None.

    Raises:
        InfeasibleError: if a slot has no feasible allocation, for example because more users must
            offload than there are sub-channels.
        ValueError: if `slot.gain` has no axis for sub-channels, if there are more than 1,000 users,
            or if the system has a `cloud_speed` or a `max_power`.
        TypeError: if `system` is not a `System`, or `slot` is not a `Slot`.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> gain = [[4e-6, 3e-6, 2e-6, 1e-6], [1e-6, 2e-6, 1e-6, 3e-6]]
        >>> slot = Slot(bits=[2e5, 4e5], cycles_per_bit=1000, energy_per_cycle=1e-10,
        ...             cpu_speed=1e9, gain=gain)
        >>> system = System(bandwidth=1e6, noise_power=1e-9)
        >>> solution = solvers.ofdma_best_channel(system, slot)
        >>> solution.allocation.owner.tolist()
        [0, 0, 0, 1]
        >>> round(solution.energy * 1000, 3)  # in mJ
        0.557
    """
    return _solve(phases.best_channel, system, slot)


def ofdma_refined(system: System, slot: Slot) -> Solution:
    """Improve the other OFDMA solvers' assignments by local search, and give a lower bound.

    This method is not in the paper. It gives a feasible, but not always optimal, solution of
    problem P4::

        minimise    Σ_k β_k [Σ_n T N0 / h_kn² · (2^(ℓ_kn / (B T)) − 1) + (R_k − ℓ_k) C_k P_k]
        subject to  m_k ≤ ℓ_k ≤ R_k,  where ℓ_k = Σ_n ℓ_kn and ℓ_kn ≥ 0
                    ℓ_kn > 0 for at most one user k on each sub-channel n
                    Σ_k C_k ℓ_k ≤ F,  if the system has cloud_cycles F

    User k has a task of R_k bits, and sends ℓ_kn of them on sub-channel n. Its forced bits m_k =
    max(R_k − F_k T / C_k, 0) are those that it cannot compute locally in time. The other symbols
    are the fields of `System` and `Slot`.

    It starts from the assignments of the four other OFDMA solvers, so it is never worse than they
    are. It then moves and swaps sub-channels between users for as long as that saves energy.

    Args:
        system: the slot's duration T [s], and the bandwidth B [Hz] and noise power N0 [W] of one
            sub-channel. It may limit the cloud with `cloud_cycles` F [cycles per slot].
        slot: one slot or a batch. Its fields `bits` R, `cycles_per_bit` C, `energy_per_cycle` P
            [J], `cpu_speed` F_k [cycles/s] and `weight` β are shaped (..., users). The power `gain`
            h² is shaped (..., users, subchannels).

    Returns:
        A `Solution`. Its `allocation` is a feasible `OfdmaAllocation`, with `offloaded_bits` shaped
        (..., users, subchannels) and `owner` shaped (..., subchannels). Its `energy` is the
        objective [J], shaped (...), or a float for one slot. Its `lower_bound` [J] has the same
        shape. It is a dual value of the relaxation in which users may share sub-channels, so no
        feasible allocation uses less energy. With few sub-channels per user, even the optimum can
        be well above this bound.

    Raises:
        InfeasibleError: if a slot has no feasible allocation, for example because more users must
            offload than there are sub-channels.
        ValueError: if `slot.gain` has no axis for sub-channels, if there are more than 1,000 users,
            or if the system has a `cloud_speed` or a `max_power`.
        TypeError: if `system` is not a `System`, or `slot` is not a `Slot`.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> gain = [[4e-6, 3e-6, 2e-6, 1e-6], [1e-6, 2e-6, 1e-6, 3e-6]]
        >>> slot = Slot(bits=[2e5, 4e5], cycles_per_bit=1000, energy_per_cycle=1e-10,
        ...             cpu_speed=1e9, gain=gain)
        >>> system = System(bandwidth=1e6, noise_power=1e-9)
        >>> solution = solvers.ofdma_refined(system, slot)
        >>> solution.allocation.owner.tolist()
        [0, 1, 1, 1]
        >>> round(solution.energy * 1000, 2), round(solution.lower_bound * 1000, 2)  # in mJ
        (0.31, 0.31)
    """
    return _solve(refined, system, slot)
