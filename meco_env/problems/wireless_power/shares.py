"""The best division of a slot, for a given choice of who offloads.

With the charging share a and the airtimes τ, a user's weighted rate is::

    local · a^(1/3)                      if it computes locally
    worth · τ · ln(1 + snr · a / τ)      if it offloads

Their sum is concave, and a + Σ τ ≤ 1. So time has a price, at which a little more time is worth the
same to the charging and to each user that offloads. Newton's method finds that price.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel


class Terms(NamedTuple):
    """The coefficients of the weighted rates above. Each is shaped (episodes, users)."""

    local: Array
    worth: Array
    snr: Array


@formula
def nats_at(price: float, worth: float) -> float:
    """The best u = ln(1 + SNR) for a user who pays this price. It solves u − 1 + e⁻ᵘ = y."""
    y = price / worth
    root = math.sqrt(2 * y)
    if root < 1e-3:  # The equation would lose its digits, and this series is exact enough.
        return root * (1 + root / 6 + root**2 / 36 + root**3 / 270)
    nats = min(root + y / 2, y + 1)
    for _ in range(20):
        slope = -math.expm1(-nats)
        change = (nats - slope - y) / slope
        nats -= change
        if abs(change) < 1e-8 * nats:  # The next change would be about the square of this.
            break
    return nats


@kernel
def divide_slot(
    local: Array, worth: Array, snr: Array, offloads: Array, airtime: Array
) -> tuple[float, float, float]:
    """Fill in one slot's airtimes. Return its objective, the price and the charging share."""
    users = len(local)
    local_sum = most = 0.0
    for k in range(users):
        airtime[k] = 0.0
        if offloads[k]:
            most += worth[k] * math.log1p(snr[k])
        else:
            local_sum += local[k]
    if most == 0:
        return local_sum, local_sum / 3, 1.0

    # The price is from a third of the objective to all of it, which gives these limits.
    high = local_sum + most
    low = high / (6 * users + 3)
    price = math.sqrt(low) * math.sqrt(high)
    for _ in range(100):
        # Sums over those who offload: τ / a, its decrease with the price, what more charging
        # brings them, and their weighted rates divided by a.
        sending = decrease = benefit = rates = 0.0
        for k in range(users):
            if offloads[k] and worth[k] * snr[k] > 0:
                nats = nats_at(price, worth[k])
                airtime[k] = snr[k] / math.expm1(nats)
                sending += airtime[k]
                decrease += airtime[k] / (worth[k] * math.expm1(-nats) ** 2)
                benefit += worth[k] * snr[k] * math.exp(-nats)
                rates += worth[k] * airtime[k] * nats
        charging = 1 / (1 + sending)
        local_benefit = local_sum / 3 * charging ** (-2 / 3)
        benefit += local_benefit
        if abs(benefit - price) < 1e-11 * price:
            break
        low, high = (price, high) if benefit > price else (low, price)
        # Newton's step for ln(benefit) = ln(price), or a bisection if that leaves the limits.
        elasticity = (sending + 2 / 3 * local_benefit * charging * decrease) * price / benefit
        price *= (benefit / price) ** (1 / (1 + elasticity))
        if not low < price < high:
            price = math.sqrt(low) * math.sqrt(high)
    for k in range(users):
        airtime[k] *= charging
    return local_sum * charging ** (1 / 3) + rates * charging, price, charging


@kernel
def _divide_slots(
    local: Array, worth: Array, snr: Array, offloads: Array, charging: Array, airtime: Array
) -> None:
    for i in range(len(local)):
        _, _, charging[i] = divide_slot(local[i], worth[i], snr[i], offloads[i], airtime[i])


def as_arrays(terms: Terms) -> list[Array]:
    """The terms in the one form for which the kernels are compiled."""
    return [np.array(each, np.float64, order="C") for each in terms]


def best_shares(terms: Terms, offloads: Array) -> tuple[Array, Array]:
    """The best charging shares, shaped (episodes, 1), and airtimes, shaped (episodes, users)."""
    local, worth, snr = as_arrays(terms)
    if not local.shape == worth.shape == snr.shape == offloads.shape:
        raise ValueError(f"each of the terms must be shaped (episodes, users) = {offloads.shape}")
    charging, airtime = np.empty(len(offloads)), np.empty(offloads.shape)
    _divide_slots(local, worth, snr, np.array(offloads, bool, order="C"), charging, airtime)
    return charging[:, None], airtime
