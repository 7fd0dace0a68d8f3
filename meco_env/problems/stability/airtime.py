"""The best airtimes and transmit powers, for a given choice of who offloads.

A user who sends for a share τ of the slot, at z = ln(1 + SNR), adds this to the slot's value::

    τ · (worth · z − cost · (exp(z) − 1))      with τ · z ≤ need, z ≤ top and Σ τ ≤ 1

The problem is convex, so airtime has a price. Each user has a limit. At a price below its limit it
empties its queue, and above it the user sends nothing. At the right price, they fill the slot.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, formula, kernel

# The columns of a slot's `links`, which has a row for each user. The first four are from `Terms`,
# but TOP is cut to the best z for free airtime. LIMIT is what airtime is then worth to the user,
# and HURRY is the price from which it sends at TOP.
NEED, WORTH, COST, TOP, LIMIT, HURRY = range(6)
_LEAST_NEED = 1e-30  # Less counts as an empty queue, because its square could become 0.


class Terms(NamedTuple):
    """The coefficients above, and the value of local computing. Each is (episodes, users)."""

    need: Array
    worth: Array
    cost: Array
    top: Array
    local: Array


@allocating
def links_of(terms: Array) -> Array:
    """The links of one slot, from its terms shaped (5, users)."""
    links = np.zeros((terms.shape[1], 6))
    for k in range(len(links)):
        need, worth, cost, top = terms[NEED, k], terms[WORTH, k], terms[COST, k], terms[TOP, k]
        if need > _LEAST_NEED and worth > cost:
            top = min(top, math.log(worth / cost))
            links[k, NEED], links[k, WORTH], links[k, COST], links[k, TOP] = need, worth, cost, top
            links[k, LIMIT] = worth * top - cost * math.expm1(top)
            links[k, HURRY] = cost * (top * math.exp(top) - math.expm1(top))
    return links


@kernel
def nats_at(links: Array, k: int, price: float) -> float:
    """User k's best z at a price. Below TOP, it solves exp(z) (z − 1) + 1 = price / cost."""
    if price >= links[k, HURRY]:
        return links[k, TOP]
    target = price / links[k, COST]
    root = math.sqrt(2 * target)
    if root < 1e-3:  # The equation would lose its digits, and this series is exact enough.
        return root * (1 - root / 3 + 11 / 72 * root**2 - 43 / 540 * root**3)
    nats = math.log1p(root + target / 3)
    for _ in range(30):
        snr = math.expm1(nats)
        change = 1 - (snr + target) / (nats * (1 + snr))
        nats -= change
        if abs(change) < 1e-8 * nats:  # The next change would be about the square of this.
            break
    return nats


@formula
def _demand(links: Array, limits: Array, above: float, price: float) -> tuple[float, float]:
    """The airtime that the users with limits above `above` buy, and its decrease with the price."""
    demand = decrease = 0.0
    for k in range(len(links)):
        if limits[k] > above:
            nats = nats_at(links, k, price)
            demand += links[k, NEED] / nats
            if price < links[k, HURRY]:
                decrease += links[k, NEED] / (links[k, COST] * nats**3 * math.exp(nats))
    return demand, decrease


@kernel
def clearing_price(links: Array, limits: Array) -> float:
    """The price at which the users fill the slot, or 0. A user with a limit of 0 buys nothing.

    If the price equals a user's limit, that user is only partly served.
    """
    low, high = 0.0, math.inf  # They become the two adjacent limits between which the price lies.
    for limit in limits:
        if low < limit < high:
            if _demand(links, limits, limit, limit)[0] > 1:
                low = limit
            else:
                high = limit
    if high == math.inf:
        return 0.0
    if _demand(links, limits, low, high)[0] >= 1:
        return high

    # 1 / demand is concave, so Newton's method rises to the price from any lower one.
    price = low
    for k in range(len(links)):
        if limits[k] > low:  # At this price, user k alone would fill the slot.
            price = max(price, links[k, COST] * links[k, NEED] ** 2 / 2)
    for _ in range(100):
        demand, decrease = _demand(links, limits, low, price)
        if demand < 1 + 1e-12:
            break
        price += demand * (demand - 1) / decrease
    return price


@kernel
def _divide_slots(terms: Array, offloads: Array, airtime: Array, nats: Array) -> None:
    users = offloads.shape[1]
    limits = np.empty(users)
    for i in range(len(offloads)):
        links = links_of(terms[i])
        for k in range(users):
            limits[k] = links[k, LIMIT] if offloads[i, k] else 0.0
        price, left = clearing_price(links, limits), 1.0
        for is_last in (False, True):  # Users whose limit is the price get what is left.
            for k in range(users):
                if limits[k] > 0 and limits[k] >= price and (limits[k] == price) == is_last:
                    nats[i, k] = nats_at(links, k, price)
                    airtime[i, k] = min(links[k, NEED] / nats[i, k], left)
                    left -= airtime[i, k]


def stacked(terms: Terms) -> Array:
    """The terms as the kernels take them, shaped (episodes, 5, users)."""
    return np.array(np.array(terms, np.float64).swapaxes(0, 1), order="C")


def best_airtimes(terms: Terms, offloads: Array) -> tuple[Array, Array]:
    """Each user's best τ and z, shaped (episodes, users). They are 0 if it sends nothing."""
    if any(each.shape != offloads.shape for each in terms):
        raise ValueError(f"each of the terms must be shaped (episodes, users) = {offloads.shape}")
    airtime, nats = np.zeros(offloads.shape), np.zeros(offloads.shape)
    _divide_slots(stacked(terms), np.array(offloads, bool, order="C"), airtime, nats)
    return airtime, nats
