"""The dual function of relaxed P4, in which users may share sub-channels, and its derivatives.

Put a price ν_k on each bit that user k offloads, and a price μ on each cloud cycle. With the
symbols of `numerics.prices`, and R for a task's bits, the dual function is::

    Σ_k [ν_k m⁺ + (R − m⁺) min(β C P, ν_k + μ C)] − μ · spare − T Σ_n max_k φ_kn(ν_k)

Here φ_kn(ν_k) is the priority of user k on sub-channel n, with ν_k in place of its cost of a local
bit. The array `prices` holds each ν_k and then μ. The paper names this relaxation, but gives no
method for it.

The function is concave, but has kinks. So that Newton's method can be used, the min and the max are
smoothed by an amount called the temperature. The smoothed max is a softmax, which gives each user a
share of each sub-channel. Most shares are nearly 0 or 1. Only the other (user, sub-channel) pairs,
which are called shared, link two users in the Hessian.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.elementary import exp, total
from ...compiling.jit import allocating, formula, kernel
from ...offloading.numerics.prices import Terms, priority_at_price
from .shortlist import Shortlist

# A user's share of a sub-channel counts as 0 if it is this many temperatures below the best user.
NEGLIGIBLE = 18.0


class PricedSlot(NamedTuple):
    """One slot, as the dual function takes it.

    Attributes:
        terms: the users' prices and ranges of bits.
        log_base: ln of `base`.
        base: the cost of sending a bit at a rate near 0, shaped (users, subchannels).
        time_budget: the units of airtime of one sub-channel.
        spare: the cloud's cycles that the forced bits leave.
        ceiling: the cloud price above which no user offloads more than it must.
    """

    terms: Terms
    log_base: Array
    base: Array
    time_budget: float
    spare: float
    ceiling: float


class Curvature(NamedTuple):
    """Minus the Hessian of the smoothed dual function, in a sparse form.

    The entry for two different users is minus the product of their couplings, summed over the
    sub-channels that they share.

    Attributes:
        diagonal: the diagonal, shaped (users + 1,), with the entry for μ last.
        cloud: the entries between μ and each user's price, shaped (users,).
        user: the user of each shared pair, in increasing order.
        subchannel: the sub-channel of each shared pair.
        coupling: each shared pair's share, times the bits that the whole sub-channel would carry
            for its user, divided by the square root of the temperature.
    """

    diagonal: Array
    cloud: Array
    user: Array
    subchannel: Array
    coupling: Array


@allocating
def new_curvature(users: int, subchannels: int) -> Curvature:
    """Allocate a `Curvature` that is large enough even if every pair is shared."""
    most = users * subchannels + 1
    where = np.empty((2, most), np.uint32)
    return Curvature(np.empty(users + 1), np.empty(users), where[0], where[1], np.empty(most))


@formula
def _users_part(
    problem: PricedSlot, prices: Array, temperature: float, slope: Array, curvature: Curvature
) -> tuple[float, float]:
    """Return the dual function without its sum over sub-channels, and what smoothing adds to it.

    The derivatives of this part are written into `slope` and `curvature`.
    """
    terms, spare, ceiling = problem.terms, problem.spare, problem.ceiling
    cloud = terms.local.size
    exact, added, slope[cloud], curvature.diagonal[cloud] = 0.0, 0.0, 0.0, 0.0
    for k in range(cloud):
        free, load = terms.most[k] - terms.least[k], terms.load[k]
        offloaded = prices[k] + prices[cloud] * load
        exact += prices[k] * terms.least[k] + free * min(terms.local[k], offloaded)
        saving = free * (terms.local[k] - offloaded)
        root = temperature * math.sqrt((saving / temperature) ** 2 + 4.0)
        rounding = 2.0 * temperature * (temperature / (root + abs(saving)))
        added -= rounding
        bits = free * (1.0 - rounding / root if saving > 0.0 else rounding / root)
        curve = 2.0 * (temperature / root * free) ** 2 / root
        slope[k] = terms.least[k] + bits
        curvature.diagonal[k], curvature.cloud[k] = curve, curve * load
        slope[cloud] += load * bits
        curvature.diagonal[cloud] += curve * load * load
    if prices[cloud] > 0.0:  # a barrier keeps μ positive and finite
        exact -= float(prices[cloud]) * spare
        added += temperature * (math.log(prices[cloud] / ceiling) - float(prices[cloud]) / ceiling)
        slope[cloud] += temperature / prices[cloud] - temperature / ceiling - spare
        curvature.diagonal[cloud] += temperature / prices[cloud] ** 2
    return exact, added


@formula
def _softmax_weights(
    shortlist: Shortlist, best: Array, inverse_temperature: float, priority: Array, weight: Array
) -> float:
    """Compute the softmax of the users' priorities on each sub-channel.

    `priority` holds the priority of each pair on the shortlist, and `best` the highest priority on
    each sub-channel. A pair that is not on the shortlist counts as having the priority 0.

    Each `priority` is replaced by exp((priority − best) · `inverse_temperature`), and `weight`
    receives their sum for each sub-channel. `best` is overwritten. The result is Σ ln `weight`.
    """
    users, count = shortlist.low.size, shortlist.start[-1]
    for i in range(count):
        priority[i] -= best[shortlist.subchannel[i]]
    for i in range(count):
        priority[i] = exp(priority[i] * inverse_temperature)
    for n in range(best.size):
        best[n] = exp(-best[n] * inverse_temperature)
        weight[n] = users * best[n]
    for i in range(count):
        weight[shortlist.subchannel[i]] += priority[i] - best[shortlist.subchannel[i]]
    logarithm, product = 0.0, 1.0
    for n in range(best.size):
        product *= weight[n]
        if product > 1e200:
            logarithm, product = logarithm + math.log(product), 1.0
    return logarithm + math.log(product)


@kernel
def dual(
    problem: PricedSlot,
    shortlist: Shortlist,
    prices: Array,
    temperature: float,
    slope: Array,
    curvature: Curvature,
    owner: Array,
) -> tuple[float, float, int]:
    """Evaluate the dual function of one slot, and the derivatives of its smoothed form.

    Args:
        problem: the slot.
        shortlist: the pairs to consider. It must cover `prices`.
        prices: each user's ν and then μ, shaped (users + 1,).
        temperature: the amount of smoothing, as an energy.
        slope: receives the gradient, shaped (users + 1,).
        curvature: receives minus the Hessian.
        owner: receives the user with the largest share of each sub-channel, or -1.

    Returns:
        The exact value, the smoothed value, and the number of shared pairs in `curvature`.
    """
    log_base, time_budget, coupling = problem.log_base, problem.time_budget, curvature.coupling
    users, subchannels = log_base.shape
    exact, added = _users_part(problem, prices, temperature, slope, curvature)
    log_price, best, weight = np.empty(users), np.zeros(subchannels), np.empty(subchannels)
    for k in range(users):
        price, log_price[k] = prices[k], math.log(prices[k])
        for i in range(shortlist.start[k], shortlist.start[k + 1]):
            n = shortlist.subchannel[i]
            coupling[i] = priority_at_price(
                price, problem.base[k, n], log_price[k] - log_base[k, n]
            )
            best[n] = coupling[i] if coupling[i] > best[n] else best[n]
    exact -= time_budget * total(best)
    added -= temperature * _softmax_weights(
        shortlist, best, time_budget / temperature, coupling, weight
    )

    num_shared, root = np.uint64(0), 1.0 / math.sqrt(temperature)
    for n in range(subchannels):
        weight[n], owner[n] = 1.0 / weight[n], -1
    for k in range(users):
        held, carried, contested = 0.0, 0.0, 0.0
        for i in range(shortlist.start[k], shortlist.start[k + 1]):
            n = shortlist.subchannel[i]
            bits = time_budget * (log_price[k] - log_base[k, n])
            share = coupling[i] * weight[n] if bits > 0.0 else 0.0
            owner[n] = k if (coupling[i] == 1.0) & (bits > 0.0) & (owner[n] < 0) else owner[n]
            held += share
            carried += share * bits
            contested += share * (1.0 - share) * (bits * root) ** 2
            # Every pair is written, but the count moves on only for a shared pair.
            curvature.user[num_shared], curvature.subchannel[num_shared] = k, n
            coupling[num_shared] = share * bits * root
            num_shared += np.uint64((share > 1e-6) & (share < 1.0 - 1e-9))
        slope[k] -= carried
        curvature.diagonal[k] += held * time_budget / prices[k] + contested if held > 0.0 else 0.0
    return exact, exact + added, int(num_shared)
