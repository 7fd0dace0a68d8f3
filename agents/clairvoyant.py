"""The least energy of a deferred episode with all channels and arrivals known: a bound."""

import math
import warnings

import numpy as np

from meco_env._checks import Array, import_extra
from meco_env.model.physics import local_capacity
from meco_env.model.system import Constants
from meco_env.solvers.prices import LOCAL, airtime_worth, price_slot, slot_airtime

# Clarabel stalls on a few episodes, and mostly gets through with shorter steps.
_STEP_FRACTIONS = (0.99, 0.8, 0.5)
_GAP = 1e-3


def _dual_value(
    prices: Array, arrivals: Array, base: Array, local: Array, capacity: Array
) -> float:
    """A lower bound from any `prices` (horizon, users) of the tasks' bits, by weak duality."""
    horizon, best = len(arrivals), np.zeros(base.shape)
    for wait in range(len(base) - horizon + 1):
        best[wait : wait + horizon] = np.maximum(best[wait : wait + horizon], prices)
    rate = np.log(np.maximum(best / base, 1.0))
    airtime = np.vectorize(airtime_worth, otypes=[float])(best, base, rate).max(axis=1)
    processors = capacity * np.maximum(best - local, 0.0)
    return float((prices * arrivals).sum() - airtime.sum() - processors.sum())


def least_energy(system: Constants, devices: Array, arrivals: Array, gain: Array) -> float:
    """A certified bound [J], within 0.1 % of the solver's optimum; NaN if the solver fails.

    Args:
        devices: one slot's `tasks`.
        arrivals: bits, shaped (horizon, users).
        gain: shaped (horizon + deadline_slots - 1, users).
    """
    cp = import_extra("cvxpy", "clairvoyant")
    (horizon, users), slots, room = arrivals.shape, len(gain), slot_airtime(system)
    terms, log_base = np.empty((4, users)), np.empty((slots, users))
    price_slot(system, devices, np.ascontiguousarray(gain.T), terms, log_base)
    # Bits are counted in what a slot carries at 1 nat/s/Hz, and prices in a typical one.
    arrivals = arrivals / room
    log_unit = np.median(log_base) + min(arrivals.sum() / slots, 20.0) / 2
    base, local = np.exp(log_base - log_unit), terms[LOCAL] / math.exp(log_unit)
    capacity = np.array([local_capacity(system, devices, k) for k in range(users)]) / room
    capacity = np.minimum(capacity, arrivals.sum(axis=0))

    sent, kept, share, grown = (cp.Variable((slots, users)) for _ in range(4))
    waits = range(slots - horizon + 1)
    parts = [cp.Variable((horizon, users), nonneg=True) for _ in waits]
    served = sum(np.eye(slots, horizon, -wait) @ parts[wait] for wait in waits)
    finished = cp.sum(parts) >= arrivals
    limits = [finished, sent + kept == served, sent >= 0, kept >= 0]
    limits += [kept <= np.tile(capacity, (slots, 1)), cp.sum(share, axis=1) <= 1]
    limits.append(cp.ExpCone(sent + cp.multiply(np.log(base), share), share, grown))
    energy = cp.sum(grown - cp.multiply(base, share)) + cp.sum(kept @ local)
    problem = cp.Problem(cp.Minimize(energy), limits)
    for fraction in _STEP_FRACTIONS:
        try:
            with warnings.catch_warnings(action="ignore"):  # accuracy is checked below
                problem.solve(solver=cp.CLARABEL, max_step_fraction=fraction)
        except cp.SolverError:
            continue
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            prices = np.maximum(finished.dual_value, 0.0)
            bound = max(_dual_value(prices, arrivals, base, local, capacity), 0.0)
            if abs(problem.value - bound) <= _GAP * bound + 1e-7:
                return bound * room * math.exp(log_unit)
    return math.nan
