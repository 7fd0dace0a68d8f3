"""A causal baseline for the deferred env, which does not learn."""

from typing import Any

import numpy as np

from ..._checks import Array
from ...model.physics import unit_airtime
from ...model.slot import TASK
from ..common.airtime import optimal
from ..common.prices import slot_airtime
from ..common.rates import log_q
from ..features import stretch
from ..layout import by_name

# Rayleigh fading of mean 1, as equally likely levels.
_LEVELS = 64
_EDGES = -np.log1p(-np.arange(_LEVELS) / _LEVELS)
_FADES = -np.log1p(-(np.arange(_LEVELS) + 0.5) / _LEVELS)
_RATES = np.geomspace(1e-6, 300.0, 1000)


def _transitions(correlation: float) -> Array:
    """The chance of each next fading level, given the present one."""
    from scipy.stats import ncx2

    kept = min(correlation, 0.99) ** 2
    below = ncx2.cdf(2 * _EDGES / (1 - kept), 2, 2 * kept * _FADES[:, None] / (1 - kept) + 1e-9)
    return np.diff(below, append=1.0)


class Lookahead:
    """Sends a bit now if that is cheaper than what it is expected to cost by waiting.

    The cost of waiting is an optimal-stopping value under Rayleigh fading with the channel's
    `correlation` (0 if it states none), at the airtime price that fills an average slot. Each slot
    is then the paper's problem, with waiting in the place of local computing.
    """

    def __init__(self, problem: Any) -> None:
        self._problem, scenario = problem, problem.scenario
        relative = not hasattr(scenario.channel, "typical_gain")
        self._mean_gain = scenario.gain_scale[:, 0] if relative else scenario.typical_gain
        noise = scenario.limits.noise_power * unit_airtime(scenario.limits)
        bases, self._group, users = np.unique(
            scenario.weights * noise / self._mean_gain, return_inverse=True, return_counts=True
        )
        log_base = np.log(bases[:, None] / _FADES)
        moves = _transitions(getattr(scenario.channel, "correlation", 0.0))
        log_prices = [log_q(rate) for rate in _RATES]
        low, high = log_base.min() + log_prices[0], log_base.max() + log_prices[-1]
        for _ in range(30):
            middle = (low + high) / 2
            rate = np.interp(middle - log_base, log_prices, _RATES)
            now = np.exp(log_base + rate)
            cost, pace, waiting = now, 1 / rate, []
            for _ in range(problem.deadline_slots - 1):
                waiting.append(cost @ moves.T)
                pace = np.where(now < waiting[-1], 1 / rate, pace @ moves.T)
                cost = np.minimum(now, waiting[-1])
            airtime = scenario.fields["bits"].mean * users @ pace.mean(axis=1)
            low, high = (middle, high) if airtime > slot_airtime(scenario.limits) else (low, middle)
        self._waiting = np.stack(waiting, axis=-1) if waiting else None

    def __call__(self, blocks: Array) -> Array:
        if self._waiting is None:
            return np.ones(blocks.shape[:2])
        problem = self._problem
        limits, (tasks, gain) = problem.scenario.limits, problem.read(blocks)
        seen = by_name(problem.layout.features, blocks)
        backlog, capacity = (
            stretch(seen[n]) * problem.scales.bits for n in ("backlog", "capacity")
        )
        level = np.searchsorted(_EDGES, gain[..., 0] / self._mean_gain, side="right") - 1
        local = (tasks["weight"] * tasks["cycles_per_bit"] * tasks["energy_per_cycle"])[..., None]
        price = np.concatenate([local, self._waiting[self._group, level]], axis=-1)
        # A processor that is cheaper than waiting is kept busy, oldest bits first.
        thrifty = local < price[..., -1:]
        computed = np.clip(capacity * thrifty - (backlog.cumsum(axis=2) - backlog), 0, backlog)
        may_keep = backlog - computed
        may_keep[..., :1] = capacity * ~thrifty

        # One virtual user for the bits of each age, at one cycle a bit.
        parts = np.ones(backlog.shape, TASK)
        parts["bits"], parts["cpu_speed"] = backlog - computed, may_keep / limits.slot_duration
        parts["weight"] = tasks["weight"][..., None]
        parts["energy_per_cycle"] = price / parts["weight"]
        gains = gain.repeat(backlog.shape[2], axis=1)
        sent = optimal(limits, parts.reshape(len(parts), -1), gains).bits
        early = (sent.reshape(backlog.shape) + computed)[..., 1:].sum(axis=2)
        return 2 * early / np.maximum(backlog[..., 1:].sum(axis=2), 1e-300) - 1
