"""The convex problem of a whole episode whose channels and arrivals are all known in advance."""

import math

import numpy as np

from ..._checks import Array
from ...model.physics import local_capacity
from ...model.slot import Slots
from ...model.system import Constants
from ...offloading.numerics.prices import new_terms, price_slot, priority_at_price, slot_airtime


class Foresight:
    """The data of that problem and its dual function, scaled so that a solver sees numbers near 1.

    Bits are counted in units of what one slot carries at 1 nat/s/Hz. A price is a weighted energy
    per bit, and is counted in units of exp(`log_unit`) joules per bit.

    Args:
        system: The system's constants.
        episode: The tasks and gains of every slot of one episode.
        horizon: The number of slots in which tasks arrive. The later slots only empty the backlog.

    Attributes:
        arrivals: The bits that arrive, shape (horizon, users).
        capacity: The bits that each user can compute per slot, shape (users,).
        local: The price of computing a bit locally, shape (users,).
        base: The price of sending a bit at a very low rate, shape (slots, users).
        log_base: ln of `base`.
        log_unit: ln of the unit of the prices.
    """

    def __init__(self, system: Constants, episode: Slots, horizon: int) -> None:
        devices = episode.tasks[0]  # they stay the same during an episode
        slot_bits = slot_airtime(system)
        terms = new_terms(len(devices))
        log_base = np.empty(episode.tasks.shape)
        # The slots are passed as if they were sub-channels, so one call gives all their prices.
        price_slot(system, devices, np.ascontiguousarray(episode.gain[..., 0].T), terms, log_base)
        self._unscaled_prices = (log_base, terms.local)
        self._slot_bits = slot_bits

        self.arrivals = episode.tasks["bits"][:horizon] / slot_bits
        capacity = np.array([local_capacity(system, device) for device in devices]) / slot_bits
        self.capacity = np.minimum(capacity, self.arrivals.sum(axis=0))

        # The price of sending grows as exp(rate), so a guess of the rate gives a typical price.
        slots = len(log_base)
        forced_rate = np.maximum(self.arrivals.sum(axis=0) / slots - self.capacity, 0).sum()
        full_rate = self.arrivals.sum() / slots
        self.rescale(np.median(log_base) + max(forced_rate - 1, min(full_rate, 20) / 2))

    def rescale(self, log_unit: float) -> None:
        """Count prices in units of exp(`log_unit`) joules per bit."""
        log_base, local = self._unscaled_prices
        self.log_unit, self.log_base = log_unit, log_base - log_unit
        self.base, self.local = np.exp(self.log_base), local * math.exp(-log_unit)

    def joules(self, energy: float) -> float:
        """Convert an energy from this object's units to joules."""
        with np.errstate(all="ignore"):
            return float(np.exp(np.log(energy * self._slot_bits) + self.log_unit))

    def dual_value(self, prices: Array) -> float:
        """Return a lower bound on the episode's energy, in this object's units.

        `prices` (horizon, users) has a price for the bits of each task. By weak duality, any prices
        give a true bound. It is the value of all arriving bits at these prices, minus the most that
        the channel and the processors could gain by serving bits at these prices.
        """
        horizon = len(self.arrivals)
        # For each slot and user, the highest price among the tasks that may be served then.
        best = np.zeros(self.base.shape)
        for wait in range(len(best) - horizon + 1):
            best[wait : wait + horizon] = np.maximum(best[wait : wait + horizon], prices)
        rate = np.maximum(np.log(best + 1e-300) - self.log_base, 0.0)
        channel_profit = np.vectorize(priority_at_price, otypes=[float])(best, self.base, rate).max(
            axis=1
        )
        processor_profit = self.capacity * np.maximum(best - self.local, 0.0)
        return float((prices * self.arrivals).sum() - channel_profit.sum() - processor_profit.sum())
