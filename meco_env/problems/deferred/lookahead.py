"""A baseline for the deferred env that uses only the past and the present, and does not learn."""

from typing import Any

import numpy as np

from ..._checks import Array
from ...core.layout import by_name
from ...model.physics import unit_airtime
from ...model.slot import TASK
from ...offloading.numerics.airtime import optimal
from ...offloading.numerics.prices import slot_airtime
from ...offloading.numerics.rates import rate_at_price
from ...offloading.observations import stretch

# The power of Rayleigh fading with mean 1 is split into equally likely levels. These are each
# level's lower edge and its median.
_LEVELS = 64
_EDGES = -np.log1p(-np.arange(_LEVELS) / _LEVELS)
_FADES = -np.log1p(-(np.arange(_LEVELS) + 0.5) / _LEVELS)
# The grid of ln(price of airtime / a user's base price). It is finest around 0.
_PRICES = np.sinh(np.linspace(np.arcsinh(-40), np.arcsinh(650), 600))
# A backlog above or below the usual one is evened out during this many slots.
_SMOOTHING = 4


def _transitions(correlation: float) -> Array:
    """Return the probability of each next fading level, shape (present level, next level)."""
    from scipy.stats import ncx2

    power_correlation = min(correlation, 0.99) ** 2
    cumulative = ncx2.cdf(
        2 * _EDGES / (1 - power_correlation),
        2,
        2 * power_correlation * _FADES[:, None] / (1 - power_correlation) + 1e-9,
    )
    return np.diff(cumulative, append=1.0)


class Lookahead:
    """Sends a bit now if that is cheaper than what the bit is expected to cost if it waits.

    Each step has three parts:

    1. Estimate the price of airtime in the next few slots. It is the price at which those slots can
    just carry the backlog and the arrivals, minus what the processors compute.
    2. Look up the expected cost of waiting at that price. It solves an optimal-stopping problem
    under Rayleigh fading with the channel's `correlation`, or 0 if the channel has none.
    3. Solve the present slot as the paper's problem, with waiting in place of local computing.

    A user's "base price" is its weighted energy per bit at a very low rate and its mean gain.
    """

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        scenario = problem.scenario
        if hasattr(scenario.channel, "typical_gain"):
            self._mean_gain = scenario.typical_gain
        else:
            self._mean_gain = scenario.gain_scale[:, 0]
        noise = scenario.limits.noise_power * unit_airtime(scenario.limits)
        self._log_base = np.log(scenario.weights * noise / self._mean_gain)
        transitions = _transitions(getattr(scenario.channel, "correlation", 0.0))

        # These tables have shape (prices, levels). To avoid overflow, the cost of a bit is divided
        # by the base price and by exp(rate at the best level).
        rate = np.vectorize(rate_at_price)(_PRICES[:, None] + np.log(_FADES))
        cost_now = np.exp(rate - rate[:, -1:]) / _FADES

        # Work backwards from the deadline, at which a bit must be sent. `cost`, `time_per_bit` and
        # `delay` [slots] are the expected values for a bit that is sent at the best time.
        cost, time_per_bit, delay = cost_now, 1 / rate, np.zeros_like(rate)
        waiting_costs = []
        for _ in range(problem.deadline_slots - 1):
            cost_later = cost @ transitions.T
            waiting_costs.append(cost_later)
            sends_now = cost_now < cost_later
            time_per_bit = np.where(sends_now, 1 / rate, time_per_bit @ transitions.T)
            delay = np.where(sends_now, 0.0, 1 + delay @ transitions.T)
            cost = np.minimum(cost_now, cost_later)
        if not waiting_costs:  # no bit can wait, so this table is never read
            waiting_costs.append(cost_now)

        # ln(cost of waiting / base price), shape (prices, levels, deadline_slots - 1).
        self._log_waiting = np.log(np.stack(waiting_costs, axis=-1)) + rate[:, -1:, None]
        # For a bit that has just arrived, the means of ln(cost / base price), airtime and delay.
        self._new_bit = (
            np.log(cost).mean(axis=1) + rate[:, -1],
            time_per_bit.mean(axis=1),
            delay.mean(axis=1),
        )

    def _future_price(
        self, backlog: Array, capacity: Array, local: Array, slots_left: Array
    ) -> Array:
        """Return ln of the price of airtime in the next slots, shape (episodes, 1), by bisection.

        `backlog` [bit], `capacity` [bit per slot] and `local`, the weighted energy of computing a
        bit [J], have shape (episodes, users). `slots_left` (episodes, 1) does not count this slot.
        """
        problem = self._problem
        mean_bits = problem.scenario.fields["bits"].mean
        arrival_slots = slots_left - problem.deadline_slots + 1
        # Near the end of the episode, all bits are spread across the slots that are left.
        far_from_end = arrival_slots >= _SMOOTHING
        window = np.where(far_from_end, _SMOOTHING, slots_left + 1)
        arrivals = mean_bits * np.clip(arrival_slots, 0, _SMOOTHING - 1)
        low = np.full(slots_left.shape, self._log_base.min() + _PRICES[0])
        high = np.full(slots_left.shape, self._log_base.max() + _PRICES[-1])
        for _ in range(24):
            middle = (low + high) / 2
            log_cost, time_per_bit, delay = (
                np.interp(middle - self._log_base, _PRICES, table) for table in self._new_bit
            )
            computed = capacity * (np.log(local + 1e-300) < self._log_base + log_cost)
            usual_backlog = np.maximum(mean_bits - computed, 0) * delay * far_from_end
            sent_per_slot = (backlog + arrivals - usual_backlog) / window - computed
            airtime = (sent_per_slot * time_per_bit * (computed < mean_bits)).sum(
                axis=1, keepdims=True
            )
            crowded = airtime > slot_airtime(problem.scenario.limits)
            low, high = np.where(crowded, middle, low), np.where(crowded, high, middle)
        return high

    def _waiting_cost(self, log_price: Array, level: Array) -> Array:
        """Return the expected cost [J] of a bit that waits, for 1, 2, ... slots to its deadline.

        `log_price` comes from `_future_price`, and `level` (episodes, users) is the present fading
        level. The result has shape (episodes, users, deadline_slots - 1).
        """
        position = np.interp(log_price - self._log_base, _PRICES, np.arange(_PRICES.size))
        index = np.minimum(position.astype(int), _PRICES.size - 2)
        fraction = (position - index)[..., None]
        below = self._log_waiting[index, level]
        above = self._log_waiting[index + 1, level]
        log_cost = below * (1 - fraction) + above * fraction + self._log_base[:, None]
        return np.exp(log_cost.clip(max=690))

    def __call__(self, observations: Array) -> Array:
        """Return the actions (episodes, users) for these `observations`."""
        problem = self._problem
        if problem.deadline_slots == 1:
            return np.ones(observations.shape[:2])
        limits = problem.scenario.limits
        tasks, gain = problem.read(observations)
        features = by_name(problem.layout.features, observations)
        backlog = stretch(features["backlog"]) * problem.scales.bits
        capacity = stretch(features["capacity"]) * problem.scales.bits
        level = np.searchsorted(_EDGES, gain[..., 0] / self._mean_gain, side="right") - 1
        local = (tasks["weight"] * tasks["cycles_per_bit"] * tasks["energy_per_cycle"])[..., None]
        slots_left = np.maximum(np.rint(features["time_left"][:, 0] * problem.length) - 1, 0)
        log_price = self._future_price(
            backlog.sum(axis=2), capacity[..., 0], local[..., 0], slots_left
        )
        # The price of not sending a bit now. A bit that is due is computed, and the others wait.
        price = np.concatenate([local, self._waiting_cost(log_price, level)], axis=-1)

        # A processor that is cheaper than waiting is kept busy, oldest bits first.
        local_is_cheaper = local < price[..., -1:]
        computed = np.clip(
            capacity * local_is_cheaper - (backlog.cumsum(axis=2) - backlog), 0, backlog
        )
        # Bits that are due can stay unsent only as far as the processor is still free.
        may_keep = backlog - computed
        may_keep[..., :1] = capacity * ~local_is_cheaper

        # The bits of each age become one virtual user with 1 cycle per bit. What that user
        # computes locally is what the real user does not send now.
        virtual = np.ones(backlog.shape, TASK)
        virtual["bits"] = backlog - computed
        virtual["cpu_speed"] = may_keep / limits.slot_duration
        virtual["weight"] = tasks["weight"][..., None]
        virtual["energy_per_cycle"] = price / virtual["weight"]
        gains = gain.repeat(backlog.shape[2], axis=1)
        sent = optimal(limits, virtual.reshape(len(virtual), -1), gains).bits

        # The action is the fraction of the bits not yet due that is served, mapped to [-1, 1].
        served_early = (sent.reshape(backlog.shape) + computed)[..., 1:].sum(axis=2)
        return 2 * served_early / np.maximum(backlog[..., 1:].sum(axis=2), 1e-300) - 1
