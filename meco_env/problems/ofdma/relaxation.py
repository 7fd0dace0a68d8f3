"""The lower bound for OFDMA, from the relaxation of P4 in which users may share sub-channels.

The paper rounds this relaxation to get a policy to compare with. Here it is solved by maximising
the function in `dual`. Newton's method maximises the smoothed function, the temperature is lowered,
and this is repeated. The result is a value of the function without smoothing. That is a true lower
bound at any prices, even if the search has not converged.
"""

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ...compiling.elementary import exp
from ...compiling.jit import allocating, kernel
from ...compiling.threads import threaded
from ...model.physics import local_energy
from ...model.system import Constants
from ...offloading.numerics.prices import Terms, new_terms, price_slot, slot_airtime
from ...offloading.numerics.threshold import find_threshold, new_search
from .dual import NEGLIGIBLE, PricedSlot, dual, new_curvature
from .shortlist import covers, fill_shortlist, new_shortlist
from .steps import newton_step

_LAST_TEMPERATURE = 1e-6  # as a fraction of the energy per user
_COOLING = 0.1  # each temperature is this fraction of the one before
_MAX_TRIALS = 1000  # the most evaluations of the dual function at one temperature


@allocating
def _maximise_smoothed(
    problem: PricedSlot, prices: Array, owner: Array, temperature: float, radius: float, enough: Any
) -> float:
    """Maximise the smoothed dual function at one temperature, and return the best exact value.

    `prices` and `owner` are updated in place. `enough` holds two numbers. The search stops when it
    expects to gain less than the first, or when the exact value exceeds the second.

    A step changes each price by about the fraction `radius` or less, and the shortlist is made to
    cover that range. The radius shrinks after a step that fails, and grows after one that succeeds.
    """
    size, subchannels = prices.size, owner.size
    slope, step, trial, spans = np.empty(size), np.zeros(size), np.empty(size), np.empty(size)
    shortlist = new_shortlist(size - 1, subchannels)
    curvature = new_curvature(size - 1, subchannels)
    bound, value, rise, margin = 0.0, -math.inf, 0.0, NEGLIGIBLE * temperature / problem.time_budget
    for number in range(_MAX_TRIALS):
        for i in range(size):
            trial[i] = prices[i] + step[i]
        if number == 0 or not covers(shortlist, trial):
            fill_shortlist(shortlist, problem.base, problem.log_base, trial, radius, margin)
        exact, reached, num_shared = dual(
            problem, shortlist, trial, temperature, slope, curvature, owner
        )
        if not reached >= value + 0.05 * rise:
            rise, radius = 0.3 * rise, max(0.3 * radius, 1e-9)
            for i in range(size):
                step[i] *= 0.3
            if not rise > 1e-9 * enough[0]:
                break
            continue
        bound, value = max(bound, exact), reached
        for i in range(size):
            prices[i], spans[i] = trial[i], radius * trial[i]
        rise = newton_step(spans, slope, curvature, num_shared, subchannels, step)
        beyond = 0.0  # the further gain of a larger radius, where this one limits the step
        for i in range(size):
            if step[i] != 0.0:
                beyond += slope[i] * step[i] * (step[i] / spans[i]) ** 2 * (1.0 / radius - 1.0)
        radius = min(1.5 * radius, 1.0)
        if not rise + abs(beyond) > enough[0] or bound > enough[1]:
            for i in range(size):
                prices[i] += step[i]
            break
    return bound


@allocating
def _maximise_dual(problem: PricedSlot, prices: Array, owner: Array, slack: float) -> float:
    """Maximise the dual function at lower and lower temperatures, and return the best value.

    It starts from `prices`, and updates them and `owner` in place. The slot must be scaled so that
    its energy is near 1. `slack` is as in `_relax`.
    """
    size, earlier = prices.size, prices.copy()
    # With many sub-channels per user, each one matters less, so the first temperature is lower.
    first = 10.0 ** np.rint(math.log10(min(0.02 * size / owner.size, 0.1)))
    bound, relative = 0.0, first
    while relative > 0.5 * _LAST_TEMPERATURE:
        energy = bound if bound > 0.0 else 1.0
        temperature, radius = relative * energy / size, min(2.0 * math.sqrt(relative), 1.0)
        enough = (slack * temperature, 4 * energy)
        bound = max(bound, _maximise_smoothed(problem, prices, owner, temperature, radius, enough))
        if bound > 4.0 * energy:  # the energy was underestimated, so repeat with the new estimate
            continue
        # The best prices are almost linear in the temperature, so extrapolate them to the next one.
        for i in range(size):
            ahead = _COOLING * (prices[i] - earlier[i]) if relative < first else 0.0
            prices[i], earlier[i] = max(prices[i] + ahead, _COOLING * prices[i]), prices[i]
        relative *= _COOLING
    return bound


@allocating
def _first_prices(
    terms: Terms, log_base: Array, gain: Array, time_budget: float, spare: float, prices: Array
) -> float:
    """Write ln ν and ln μ to start from into `prices`, and return ln of a rough energy [J].

    They come from a TDMA problem that resembles this slot. It has the airtime of all sub-channels
    together, and one typical gain for each user.
    """
    subchannels, users = log_base.shape
    typical = np.empty(users)
    for k in range(users):
        best, mean = 0, 0.0
        for n in range(subchannels):
            mean += gain[k, n]
            best = n if gain[k, n] > gain[k, best] else best
        # A user gets several of its better sub-channels. So its typical gain is taken as the
        # geometric mean of its best gain and its mean gain.
        typical[k] = log_base[best, k]
        if mean > 0.0:
            typical[k] += 0.5 * math.log(gain[k, best] / mean * subchannels)
    work = new_search(users)
    _, cloud_price = find_threshold(terms, typical, time_budget * subchannels, spare, 0.0, work)
    prices[users], log_energy = math.log(cloud_price), -math.inf
    for k in range(users):
        prices[k], local = typical[k] + 1.0 / work.time_per_bit[k], math.log(terms.local[k])
        if terms.least[k] == 0.0:
            prices[k] = min(prices[k], local) if terms.most[k] > 0.0 else -math.inf
        if work.best[k] > 0.0:
            log_energy = max(
                log_energy, prices[k] + math.log(work.best[k] * min(work.time_per_bit[k], 1))
            )
        log_energy = max(log_energy, local + math.log(terms.most[k] - work.best[k]))
    return log_energy


@threaded(150)
@kernel
def _relax(system: Constants, tasks: Array, gain: Array, slack: float) -> tuple[Array, Array]:
    """Return the lower bound [J] of each slot, and the user with each sub-channel's largest share.

    At each temperature, Newton's method stops when it expects to gain less than `slack` times the
    temperature. Each slot's energies are divided by a rough estimate of its total, so that the
    search works with numbers near 1.
    """
    slots, users, subchannels = gain.shape
    bound, owner = np.zeros(slots), np.full((slots, subchannels), -1)
    terms, prices, time_budget = new_terms(users), np.empty(users + 1), slot_airtime(system)
    by_subchannel = np.empty((subchannels, users))
    log_base, base = np.empty((users, subchannels)), np.empty((users, subchannels))
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, by_subchannel)
        log_unit = _first_prices(terms, by_subchannel, gain[s], time_budget, spare, prices)
        ceiling, demand = 0.0, 0.0
        for k in range(users):
            # A user whose gains are all 0 computes its task locally, whatever the prices are.
            cut_off = tasks[s, k]["bits"] - terms.most[k]
            bound[s] += tasks[s, k]["weight"] * local_energy(tasks[s, k], cut_off)
            terms.local[k] = math.exp(min(math.log(terms.local[k]) - log_unit, 300.0))
            prices[k] = math.exp(prices[k] - log_unit)
            for n in range(subchannels):
                log_base[k, n] = by_subchannel[n, k] - log_unit
            for n in range(subchannels):
                base[k, n] = exp(log_base[k, n])
            if terms.load[k] > 0.0:
                ceiling = max(ceiling, terms.local[k] / terms.load[k])
                demand += terms.load[k] * (terms.most[k] - terms.least[k])
        if log_unit > -math.inf:
            cloud_price = max(math.exp(prices[users] - log_unit), min(1.0 / demand, ceiling))
            prices[users] = cloud_price if demand > spare else 0.0
            problem = PricedSlot(terms, log_base, base, time_budget, spare, ceiling)
            value = _maximise_dual(problem, prices, owner[s], slack)
            bound[s] += math.exp(math.log(value) + log_unit)
    return bound, owner


def lower_bound(system: Constants, tasks: Array, gain: Array) -> Array:
    """Return a lower bound on the weighted energy [J] of each slot, shaped (slots,)."""
    return _relax(system, tasks, gain, 0.02)[0]


def relax(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Return the lower bound [J], and the user with the largest share of each sub-channel, or -1.

    They are shaped (slots,) and (slots, subchannels). The error of the shares is proportional to
    the square root of the bound's error, so this takes more steps than `lower_bound` does.
    """
    return _relax(system, tasks, gain, 1e-6)
