"""A shortlist of the (user, sub-channel) pairs that can affect the dual function.

On each sub-channel, only users whose priority is close to the highest get a noticeable share.
Newton's method changes the prices little in each step, so these few pairs are listed once, and
`dual` visits only them. This is only for speed, and is not part of the paper.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, formula
from ...offloading.numerics.prices import priority_at_price


class Shortlist(NamedTuple):
    """The pairs that matter while each user's price stays within a range.

    Attributes:
        start: shaped (users + 1,). The pairs of user k are those from `start[k]` up to, but not
            including, `start[k + 1]`.
        subchannel: the sub-channel of each pair.
        low: the lowest price of each user that the list covers.
        high: the highest price of each user that the list covers.
    """

    start: Array
    subchannel: Array
    low: Array
    high: Array


@allocating
def new_shortlist(users: int, subchannels: int) -> Shortlist:
    """Allocate a `Shortlist` that is large enough for every pair."""
    start, pairs = np.zeros(users + 1, np.uint32), np.empty(users * subchannels + 1, np.uint32)
    return Shortlist(start, pairs, np.empty(users), np.empty(users))


@formula
def set_priorities(price: float, base: Array, log_base: Array, priority: Array) -> None:
    """Write one user's priority on each sub-channel, at this `price` per bit, into `priority`."""
    log_price = math.log(price)
    for n in range(priority.size):
        priority[n] = priority_at_price(price, base[n], log_price - log_base[n])


@formula
def covers(shortlist: Shortlist, prices: Array) -> bool:
    """Return whether each user's price is within the range that the shortlist was made for."""
    inside = True
    for k in range(shortlist.low.size):
        inside &= (shortlist.low[k] <= prices[k]) & (prices[k] <= shortlist.high[k])
    return inside


@allocating
def fill_shortlist(
    shortlist: Shortlist,
    base: Array,
    log_base: Array,
    prices: Array,
    price_range: float,
    margin: float,
) -> None:
    """List the pairs that can matter at prices within a factor of 1 + `price_range` of `prices`.

    A pair matters if its priority is positive, and within `margin` of the highest priority on its
    sub-channel. A priority grows with the user's price. So it is enough to compare each user at its
    highest price with all users at their lowest.
    """
    users, subchannels = base.shape
    priority, best = np.empty(subchannels), np.zeros(subchannels)
    for k in range(users):
        shortlist.low[k], shortlist.high[k] = (
            prices[k] / (1.0 + price_range),
            prices[k] * (1.0 + price_range),
        )
        set_priorities(shortlist.low[k], base[k], log_base[k], priority)
        for n in range(subchannels):
            best[n] = priority[n] if priority[n] > best[n] else best[n]
    for n in range(subchannels):
        best[n] = best[n] - margin if best[n] > margin else 0.0
    count = np.uint64(0)
    for k in range(users):
        set_priorities(shortlist.high[k], base[k], log_base[k], priority)
        for n in range(subchannels):
            # Every pair is written, but the count moves on only for a pair that matters.
            shortlist.subchannel[count] = n
            count += np.uint64(priority[n] > best[n])
        shortlist.start[k + 1] = count
