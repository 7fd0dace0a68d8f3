"""The public TDMA solvers: the paper's optimal policy, its Algorithm 3, and equal airtime.

Each checks its arguments, runs a kernel from `numerics.airtime` or `baselines`, and returns a
`Solution` with the batch shape of the slot.
"""

from dataclasses import replace

import numpy as np

from ..._checks import Array
from ...model import Allocation, Slot, System
from ...model.costs import shared_time_costs
from ...model.record import unbatch
from ...model.slot import pack
from ...model.system import constants
from ...offloading.numerics.airtime import optimal
from ...offloading.numerics.prices import priorities
from ...offloading.solution import Solution, checked
from .baselines import equal, suboptimal

_SHAPE_MESSAGE = "a TDMA solver needs gain of shape (..., users)"


def _solution(system: System, slot: Slot, bits: Array, airtime: Array) -> Solution:
    """Build a `Solution` from a kernel's `bits` and `airtime`, both shaped (slots, users)."""
    batch = slot.bits.shape[:-1]
    costs = shared_time_costs(constants(system), *pack(slot), bits, airtime)
    allocation = Allocation(unbatch(bits, batch), unbatch(airtime, batch))
    return Solution(allocation, unbatch(costs.energy, batch))


def tdma_optimal(system: System, slot: Slot) -> Solution:
    """Find the TDMA allocation with the least weighted energy.

    It solves the paper's problem P1, P2 or P3, depending on the system's cloud limit::

        minimise    Σ_k β_k [t_k N0 / h_k² · (2^(ℓ_k / (B t_k)) − 1) + (R_k − ℓ_k) C_k P_k]
        subject to  m_k ≤ ℓ_k ≤ R_k,  t_k ≥ 0,  and one of

        P2 (no cloud limit):  Σ_k t_k ≤ T
        P1 (cloud_cycles F):  Σ_k t_k ≤ T  and  Σ_k C_k ℓ_k ≤ F
        P3 (cloud_speed F'):  Σ_k t_k + Σ_k C_k ℓ_k / F' ≤ T

    User k has a task of R_k bits, and offloads ℓ_k of them in t_k seconds. Its forced bits m_k =
    max(R_k − F_k T / C_k, 0) are those that it cannot compute locally in time. The other symbols
    are the fields of `System` and `Slot`. With `max_power`, which the paper does not have, each
    user's transmit power is limited too.

    The optimum is a threshold policy. Users whose priority φ is above the threshold λ offload
    everything, and users below it offload only their forced bits. A user exactly at the threshold
    may offload a part. In P2 without a power limit, the priority is::

        φ = β N0 / h² · (υ ln υ − υ + 1)  if υ > 1, and 0 otherwise
        υ = B C P h² / (N0 ln 2)

    So υ (upsilon) is the energy of computing a bit locally, divided by the least energy of sending
    it. In P1, P is replaced by P − μ / β, where μ is the price of a cloud cycle.

    Args:
        system: the slot's duration T [s], the bandwidth B [Hz] and the noise power N0 [W]. It may
            limit the cloud with `cloud_cycles` F [cycles per slot] or `cloud_speed` F' [cycles/s],
            and each user's transmit power with `max_power` [W].
        slot: one slot or a batch. Its fields are `bits` R, `cycles_per_bit` C, `energy_per_cycle` P
            [J], `cpu_speed` F_k [cycles/s], `weight` β and the power `gain` h². Each is shaped
            (..., users).

    Returns:
        A `Solution`. Its `allocation` is an `Allocation` with `offloaded_bits` and `airtime` [s],
        both shaped (..., users). Its `energy` is the objective [J], shaped (...), or a float for
        one slot. It also has the `lower_bound` [J], which is a dual value that confirms the
        optimum, the `threshold` λ [J/s] and the `cloud_price` μ [J/cycle], each shaped like
        `energy`. Its `priority` φ [J/s] is shaped (..., users).

    Raises:
        InfeasibleError: if a slot has no feasible allocation.
        ValueError: if `slot.gain` has an axis for sub-channels or cells.
        TypeError: if `system` is not a `System`, or `slot` is not a `Slot`.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> slot = Slot(bits=[3e5, 4e5, 2e5], cycles_per_bit=[500, 1500, 1000],
        ...             energy_per_cycle=1e-10, cpu_speed=1e9, gain=[1e-7, 1e-6, 1e-10])
        >>> best = solvers.tdma_optimal(System(), slot)
        >>> best.allocation.offloaded_bits.round().tolist()
        [300000.0, 400000.0, 100000.0]
        >>> (best.priority > best.threshold).tolist()
        [True, True, False]
        >>> round(best.energy, 4), round(best.lower_bound, 4)
        (0.0832, 0.0832)
    """
    problem = checked(system, slot, 1, _SHAPE_MESSAGE)
    batch = slot.bits.shape[:-1]
    best = optimal(*problem)
    solution = _solution(system, slot, best.bits, best.airtime)
    # Rounding can leave the dual value a last digit above the energy.
    bound = np.minimum(best.lower_bound, np.ravel(solution.energy))
    return replace(
        solution,
        lower_bound=unbatch(bound, batch),
        threshold=unbatch(best.threshold, batch),
        cloud_price=unbatch(best.cloud_price, batch),
        priority=unbatch(priorities(*problem, best.cloud_price)[..., 0], batch),
    )


def tdma_suboptimal(system: System, slot: Slot) -> Solution:
    """Run the paper's Algorithm 3, which fills a capped cloud in order of priority.

    It gives a feasible, but not always optimal, solution of problem P1::

        minimise    Σ_k β_k [t_k N0 / h_k² · (2^(ℓ_k / (B t_k)) − 1) + (R_k − ℓ_k) C_k P_k]
        subject to  m_k ≤ ℓ_k ≤ R_k,  t_k ≥ 0,  Σ_k t_k ≤ T,  Σ_k C_k ℓ_k ≤ F

    User k has a task of R_k bits, and offloads ℓ_k of them in t_k seconds. Its forced bits m_k =
    max(R_k − F_k T / C_k, 0) are those that it cannot compute locally in time. The other symbols
    are the fields of `System` and `Slot`.

    It first solves the problem without the cap F. If that solution fits the cap, or if there is no
    cap, it is the optimum and is returned. Otherwise all forced bits are reserved, and the
    remaining cycles go to the users of positive priority, highest first. These are the priorities
    of `tdma_optimal` without the cap. The airtime is the best one for the resulting bits.

    Args:
        system: the slot's duration T [s], the bandwidth B [Hz] and the noise power N0 [W]. It may
            limit the cloud with `cloud_cycles` F [cycles per slot] or `cloud_speed` F' [cycles/s],
            and each user's transmit power with `max_power` [W].
        slot: one slot or a batch. Its fields are `bits` R, `cycles_per_bit` C, `energy_per_cycle` P
            [J], `cpu_speed` F_k [cycles/s], `weight` β and the power `gain` h². Each is shaped
            (..., users).

    Returns:
        A `Solution`. Its `allocation` is an `Allocation` with `offloaded_bits` and `airtime` [s],
        both shaped (..., users). Its `energy` is the objective [J], shaped (...), or a float for
        one slot. Its other fields are None.

    Raises:
        InfeasibleError: if a slot has no feasible allocation.
        ValueError: if `slot.gain` has an axis for sub-channels or cells.
        TypeError: if `system` is not a `System`, or `slot` is not a `Slot`.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> slot = Slot(bits=[3e5, 4e5, 2e5], cycles_per_bit=[500, 1500, 1000],
        ...             energy_per_cycle=1e-10, cpu_speed=1e9, gain=[1e-7, 1e-6, 1e-10])
        >>> solution = solvers.tdma_suboptimal(System(cloud_cycles=7e8), slot)
        >>> solution.allocation.offloaded_bits.round().tolist()
        [100000.0, 366667.0, 100000.0]
        >>> round(solution.energy, 4)
        0.0975
    """
    bits, airtime = suboptimal(*checked(system, slot, 1, _SHAPE_MESSAGE))
    return _solution(system, slot, bits, airtime)


def tdma_equal(system: System, slot: Slot) -> Solution:
    """Give the same airtime to each user who must offload or can gain by it.

    This is the paper's baseline. With the airtimes t_k made equal, it chooses the best bits ℓ_k for
    problem P1, P2 or P3::

        minimise    Σ_k β_k [t_k N0 / h_k² · (2^(ℓ_k / (B t_k)) − 1) + (R_k − ℓ_k) C_k P_k]
        subject to  m_k ≤ ℓ_k ≤ R_k,  t_k ≥ 0,  and one of

        P2 (no cloud limit):  Σ_k t_k ≤ T
        P1 (cloud_cycles F):  Σ_k t_k ≤ T  and  Σ_k C_k ℓ_k ≤ F
        P3 (cloud_speed F'):  Σ_k t_k + Σ_k C_k ℓ_k / F' ≤ T

    User k has a task of R_k bits, and offloads ℓ_k of them in t_k seconds. Its forced bits m_k =
    max(R_k − F_k T / C_k, 0) are those that it cannot compute locally in time. The other symbols
    are the fields of `System` and `Slot`.

    A user can gain by offloading if υ > 1. Here υ = B C P h² / (N0 ln 2) is the energy of computing
    a bit locally, divided by the least energy of sending it. Users who neither gain nor have forced
    bits get no airtime.

    With `cloud_speed`, the users share the time that the cloud leaves, and the choice of bits takes
    that into account. With `max_power`, a user whose forced bits need more than an equal share gets
    what they need, and the other users share the rest.

    Args:
        system: the slot's duration T [s], the bandwidth B [Hz] and the noise power N0 [W]. It may
            limit the cloud with `cloud_cycles` F [cycles per slot] or `cloud_speed` F' [cycles/s],
            and each user's transmit power with `max_power` [W].
        slot: one slot or a batch. Its fields are `bits` R, `cycles_per_bit` C, `energy_per_cycle` P
            [J], `cpu_speed` F_k [cycles/s], `weight` β and the power `gain` h². Each is shaped
            (..., users).

    Returns:
        A `Solution`. Its `allocation` is an `Allocation` with `offloaded_bits` and `airtime` [s],
        both shaped (..., users). Its `energy` is the objective [J], shaped (...), or a float for
        one slot. Its other fields are None.

    Raises:
        InfeasibleError: if a slot has no feasible allocation.
        ValueError: if `slot.gain` has an axis for sub-channels or cells.
        TypeError: if `system` is not a `System`, or `slot` is not a `Slot`.

    Example:
        >>> from meco_env import Slot, System, solvers
        >>> slot = Slot(bits=[3e5, 4e5, 2e5], cycles_per_bit=[500, 1500, 1000],
        ...             energy_per_cycle=1e-10, cpu_speed=1e9, gain=[1e-7, 1e-6, 1e-10])
        >>> solution = solvers.tdma_equal(System(), slot)
        >>> solution.allocation.airtime.round(4).tolist()
        [0.0333, 0.0333, 0.0333]
        >>> round(solution.energy, 4)
        0.0874
    """
    bits, airtime = equal(*checked(system, slot, 1, _SHAPE_MESSAGE))
    return _solution(system, slot, bits, airtime)
