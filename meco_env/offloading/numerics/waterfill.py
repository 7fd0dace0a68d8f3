"""Water-filling: the best bits for sub-channels that are already assigned.

This is Phase 4 (problem P6) of the paper's OFDMA policy. The module also chooses how many bits each
user offloads, within the cloud's cap. The names and units are those of `prices`.

`owner`, shaped (subchannels,), holds each sub-channel's user, or -1 for none. Each sub-channel
offers `time_budget` units of airtime, and `log_base` is shaped (subchannels, users).

A user's water level is ln of the cost [J] of the last bit that it sends. On each of its
sub-channels it sends at the rate level − log_base, if that is positive. Such a sub-channel is
called active.
"""

import math

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from ...compiling.threads import threaded
from ...model.system import Constants
from .prices import Terms, new_terms, price_slot, slot_airtime


@kernel
def water_levels(log_base: Array, owner: Array, time_budget: float, bits: Array) -> Array:
    """Return the water level at which each user sends its `bits`. Both are shaped (users,).

    The level is -inf for a user with no bits, and inf for a user who has bits but no sub-channel
    that it can use.
    """
    users = bits.size
    level, total, active = np.full(users, math.inf), np.empty(users), np.empty(users)
    active_before = -1
    for _ in range(owner.size + 1):  # each pass drops the sub-channels that are not active
        total[:], active[:] = 0.0, 0.0
        active_now = 0
        for n in range(owner.size):
            k = owner[n]
            if k >= 0 and log_base[n, k] <= level[k] and log_base[n, k] < math.inf:
                total[k] += log_base[n, k]
                active[k] += 1.0
                active_now += 1
        if active_now == active_before:
            break
        active_before = active_now
        for k in range(users):
            if active[k] > 0.0:
                level[k] = (bits[k] / time_budget + total[k]) / active[k]
    for k in range(users):
        if bits[k] == 0.0:
            level[k] = -math.inf
    return level


@kernel
def spread(log_base: Array, owner: Array, time_budget: float, bits: Array, carried: Array) -> None:
    """Spread each user's `bits` over its sub-channels, and write them into `carried`.

    `bits` is shaped (users,), and `carried` (subchannels,).
    """
    level, total = water_levels(log_base, owner, time_budget, bits), np.zeros(bits.size)
    for n in range(owner.size):
        k = owner[n]
        carried[n] = 0.0
        # The 1e-12 keeps the best sub-channel active when the bits are too few to raise the level.
        if k >= 0 and log_base[n, k] < level[k] + 1e-12 and level[k] < math.inf:
            carried[n] = max(level[k] - log_base[n, k], 1e-15)
            total[k] += carried[n]
    for n in range(owner.size):
        if carried[n] > 0.0:
            carried[n] = bits[owner[n]] * (carried[n] / total[owner[n]])


@formula
def _demand(
    terms: Terms,
    log_base: Array,
    owner: Array,
    time_budget: float,
    cloud_price: float,
    level: Array,
    bits: Array,
) -> float:
    """Set the best `bits` at this cloud price, and return their cycles beyond the forced ones.

    `level` receives ln of what offloading a bit saves each user, after it pays the cloud. The user
    sends up to that water level, within its range of bits.
    """
    for k in range(bits.size):
        level[k] = math.log(max(terms.local[k] - cloud_price * terms.load[k], 0.0))
        bits[k] = 0.0
    for n in range(owner.size):
        k = owner[n]
        if k >= 0 and level[k] > log_base[n, k]:
            bits[k] += time_budget * (level[k] - log_base[n, k])
    cycles = 0.0
    for k in range(bits.size):
        bits[k] = min(max(bits[k], terms.least[k]), terms.most[k])
        cycles += terms.load[k] * (bits[k] - terms.least[k])
    return cycles


@kernel
def best_bits(
    terms: Terms, log_base: Array, owner: Array, time_budget: float, spare: float
) -> tuple[Array, Array]:
    """Return each user's best offloaded bits, within the cloud's `spare` cycles.

    If the cap binds, the cloud's price μ is found by bisection. The bits at the two ends of the
    last bracket are then blended, so that they fill the cap exactly.

    Returns:
        The bits, and ln(β C P − μ C), the log price of a bit that the user keeps. Both are shaped
        (users,).
    """
    users = terms.local.size
    bits, level = np.empty(users), np.empty(users)
    over = _demand(terms, log_base, owner, time_budget, 0.0, level, bits) - spare
    if over <= 0.0:
        return bits, level
    many, few = bits.copy(), terms.least.copy()
    low, high, under = 0.0, 0.0, -spare
    for k in range(users):
        if terms.load[k] > 0.0:
            high = max(high, terms.local[k] / terms.load[k])
    for _ in range(200):
        if high - low <= 1e-12 * high:
            break
        middle = 0.5 * (low + high)
        excess = _demand(terms, log_base, owner, time_budget, middle, level, bits) - spare
        if excess > 0.0:
            low, over, many, bits = middle, excess, bits, many
        else:
            high, under, few, bits = middle, excess, bits, few
    for k in range(users):
        bits[k] = few[k] + (many[k] - few[k]) * under / (under - over)
    return bits, level


@kernel
def assignment_energy(
    terms: Terms, log_base: Array, owner: Array, time_budget: float, spare: float
) -> tuple[float, Array, Array]:
    """Return the least weighted energy [J] of an assignment, with its bits and levels (users,).

    The energy leaves out users whose gains are all 0. It is inf if a user must offload but has no
    sub-channel. A level is ln of the price of the user's next sent bit: its water level, or, if it
    sends nothing, the log price of a bit that it keeps.
    """
    bits, kept_level = best_bits(terms, log_base, owner, time_budget, spare)
    level, energy = water_levels(log_base, owner, time_budget, bits), 0.0
    for n in range(owner.size):
        k = owner[n]
        if k >= 0 and level[k] > log_base[n, k]:
            rate = level[k] - log_base[n, k]
            energy -= time_budget * math.exp(level[k]) * math.expm1(-rate)
    for k in range(bits.size):
        energy += terms.local[k] * (terms.most[k] - bits[k])
        if level[k] == math.inf:
            energy = math.inf
        elif bits[k] == 0.0:
            level[k] = kept_level[k] if terms.most[k] > 0.0 else -math.inf
    return energy, bits, level


@threaded(8)
@kernel
def best_totals(system: Constants, tasks: Array, gain: Array, owner: Array) -> Array:
    """Return the best offloaded bits, shaped (slots, users), for a batch of assignments.

    `owner` is shaped (slots, subchannels). It must give a sub-channel to each user who must
    offload.
    """
    slots, users, subchannels = gain.shape
    bits = np.empty((slots, users))
    terms, log_base = new_terms(users), np.empty((subchannels, users))
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, log_base)
        best, _ = best_bits(terms, log_base, owner[s], slot_airtime(system), spare)
        for k in range(users):
            bits[s, k] = best[k]
    return bits


@threaded(8)
@kernel
def water_fill(system: Constants, tasks: Array, gain: Array, owner: Array, bits: Array) -> Array:
    """Return the bits on each sub-channel, when each user sends `bits` with the least energy.

    `bits` is shaped (slots, users). `owner` and the result are shaped (slots, subchannels).
    """
    slots, users, subchannels = gain.shape
    carried = np.empty((slots, subchannels))
    terms, log_base = new_terms(users), np.empty((subchannels, users))
    for s in range(slots):
        price_slot(system, tasks[s], gain[s], terms, log_base)
        spread(log_base, owner[s], slot_airtime(system), bits[s], carried[s])
    return carried
