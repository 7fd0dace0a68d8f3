"""The lower bound for OFDMA: the dual of the problem in which sub-channels can be shared.

With a price ν_k for each user's offloaded bit and μ for a cloud cycle, the dual function is

    Σ_k [ν_k m⁺ + (R − m⁺) min(β C P, ν_k + μ C)] − μ · spare − T Σ_n max_k φ_kn(ν_k),

where φ_kn is the priority of user k on sub-channel n at that price. It is concave, with kinks. So
the min and the max are smoothed at a temperature, Newton's method climbs the smooth function, and
the temperature is lowered. What is reported is the value without smoothing, a true bound at any
prices. The smoothed max also gives each user's share of each sub-channel.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._jit import allocating, formula, kernel
from ...model.physics import local_energy
from ...model.system import Constants
from ..common.newton import damped_step
from ..common.prices import Terms, airtime_worth, new_terms, price_slot, slot_airtime
from ..common.threshold import find_threshold, new_search

_FIRST_HEAT, _LAST_HEAT, _COOLING = 0.1, 1e-6, 0.1  # as shares of the energy a user
_NEWTON_STEPS = 100


class _Priced(NamedTuple):
    terms: Terms
    log_base: Array
    base: Array
    room: float
    spare: float
    ceiling: float  # the greatest useful cloud price


@formula
def _users_part(
    problem: _Priced, prices: Array, heat: float, slope: Array, bend: Array
) -> tuple[float, float]:
    """The dual's terms for the users and the cloud: exact, and what smoothing adds."""
    terms, spare, ceiling = problem.terms, problem.spare, problem.ceiling
    cloud = terms.local.size
    exact, added = 0.0, 0.0
    for k in range(cloud):
        free, load = terms.most[k] - terms.least[k], terms.load[k]
        offloaded = prices[k] + prices[cloud] * load
        exact += prices[k] * terms.least[k] + free * min(terms.local[k], offloaded)
        saving = free * (terms.local[k] - offloaded)
        root = math.hypot(saving, 2.0 * heat)
        rounding = 2.0 * heat * (heat / (root + abs(saving)))
        added -= rounding
        bits = free * (1.0 - rounding / root if saving > 0.0 else rounding / root)
        curve = 2.0 * (heat / root * free) ** 2 / root
        slope[k], bend[k, k], bend[cloud, k] = terms.least[k] + bits, curve, curve * load
        slope[cloud] += load * bits
        bend[cloud, cloud] += curve * load * load
    if prices[cloud] > 0.0:  # a barrier keeps μ positive and finite
        exact -= float(prices[cloud]) * spare
        added += heat * (math.log(prices[cloud] / ceiling) - float(prices[cloud]) / ceiling)
        slope[cloud] += heat / prices[cloud] - heat / ceiling - spare
        bend[cloud, cloud] += heat / prices[cloud] ** 2
    return exact, added


@kernel
def _dual(
    problem: _Priced, prices: Array, heat: float, slope: Array, bend: Array, owner: Array
) -> tuple[float, float]:
    """The exact and the smoothed dual value.

    Fills in the smoothed one's gradient, minus its Hessian (the lower triangle) and, for each
    sub-channel, the user with the largest share.
    """
    log_base, base, room = problem.log_base, problem.base, problem.room
    subchannels, users = log_base.shape
    slope[:], bend[:] = 0.0, 0.0
    exact, added = _users_part(problem, prices, heat, slope, bend)
    log_price, worth, pull = np.empty(users), np.empty(users), np.empty(users)
    sharers = np.empty(users, np.int64)
    for k in range(users):
        log_price[k] = math.log(prices[k])
    for n in range(subchannels):
        best, leader = 0.0, -1
        for k in range(users):
            worth[k] = room * airtime_worth(prices[k], base[n, k], log_price[k] - log_base[n, k])
            if worth[k] > best:
                best, leader = worth[k], k
        owner[n] = leader
        exact -= best
        total, count = 0.0, 0
        for k in range(users):
            if worth[k] > best - 30.0 * heat:
                worth[k] = math.exp((worth[k] - best) / heat) if k != leader else 1.0
                total += worth[k]
                sharers[count] = k
                count += 1
        if count > 1:
            added -= heat * math.log(total)
        for i in range(count):
            k = sharers[i]
            bits, share = room * (log_price[k] - log_base[n, k]), worth[k] / total
            pull[i] = share * bits if bits > 0.0 else 0.0
            if bits > 0.0:
                slope[k] -= pull[i]
                bend[k, k] += share * room / prices[k] + pull[i] * bits * (1.0 - share) / heat
                for j in range(i):
                    bend[k, sharers[j]] -= pull[i] * pull[j] / heat
    return exact, exact + added


@kernel
def _climb(problem: _Priced, prices: Array, owner: Array, slack: float) -> float:
    """The best dual value found from these prices, for energies near 1."""
    size = prices.size
    slope, bend = np.empty(size), np.empty((size, size))
    step, trial, earlier = np.empty(size), np.empty(size), prices.copy()
    bound, relative = 0.0, _FIRST_HEAT
    while relative > 0.5 * _LAST_HEAT:
        energy = bound if bound > 0.0 else 1.0
        heat = relative * energy / size
        exact, value = _dual(problem, prices, heat, slope, bend, owner)
        for _ in range(_NEWTON_STEPS):
            bound = max(bound, exact)
            rise = damped_step(prices, slope, bend, step)
            if not rise > slack * heat or bound > 4.0 * energy:
                break
            for _ in range(40):
                for i in range(size):
                    trial[i] = prices[i] + step[i]
                exact, reached = _dual(problem, trial, heat, slope, bend, owner)
                if reached >= value + 0.05 * rise:
                    break
                for i in range(size):
                    step[i] *= 0.3
                rise *= 0.3
            else:
                return bound
            value, prices, trial = reached, trial, prices
            step[:] = 0.0
        if bound > 4.0 * energy:  # the temperature was meant for a far smaller energy
            continue
        # The optimum moves almost linearly with the temperature, which predicts the next one.
        for i in range(size):
            price = prices[i] + step[i]
            ahead = _COOLING * (price - earlier[i]) if relative < _FIRST_HEAT else 0.0
            prices[i], earlier[i] = max(price + ahead, _COOLING * price), price
        relative *= _COOLING
    return bound


@allocating
def _first_prices(
    terms: Terms, log_base: Array, gain: Array, room: float, spare: float, prices: Array
) -> float:
    """Fill in ln ν and ln μ of a TDMA problem that resembles this one; return ln of its energy."""
    subchannels, users = log_base.shape
    typical = np.empty(users)
    for k in range(users):
        best, mean = 0, 0.0
        for n in range(subchannels):
            mean += gain[k, n]
            best = n if gain[k, n] > gain[k, best] else best
        typical[k] = log_base[best, k]  # a user gets its better sub-channels, not only its best
        if mean > 0.0:
            typical[k] += 0.5 * math.log(gain[k, best] / mean * subchannels)
    work = new_search(users)
    _, cloud_price = find_threshold(terms, typical, room * subchannels, spare, 0.0, work)
    prices[users], log_energy = math.log(cloud_price), -math.inf
    for k in range(users):
        prices[k], local = typical[k] + 1.0 / work.pace[k], math.log(terms.local[k])
        if terms.least[k] == 0.0:
            prices[k] = min(prices[k], local) if terms.most[k] > 0.0 else -math.inf
        if work.best[k] > 0.0:
            log_energy = max(log_energy, prices[k] + math.log(work.best[k] * min(work.pace[k], 1)))
        log_energy = max(log_energy, local + math.log(terms.most[k] - work.best[k]))
    return log_energy


@kernel
def _relax(system: Constants, tasks: Array, gain: Array, slack: float) -> tuple[Array, Array]:
    """Both results. Newton's method stops when it can gain only `slack` times the temperature."""
    slots, users, subchannels = gain.shape
    bound, owner = np.zeros(slots), np.full((slots, subchannels), -1)
    terms, prices, room = new_terms(users), np.empty(users + 1), slot_airtime(system)
    log_base, base = np.empty((subchannels, users)), np.empty((subchannels, users))
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, log_base)
        log_unit = _first_prices(terms, log_base, gain[s], room, spare, prices)
        ceiling, demand = 0.0, 0.0
        for k in range(users):
            cut_off = tasks[s, k]["bits"] - terms.most[k]
            bound[s] += tasks[s, k]["weight"] * local_energy(tasks[s, k], cut_off)
            terms.local[k] = math.exp(min(math.log(terms.local[k]) - log_unit, 300.0))
            prices[k] = math.exp(prices[k] - log_unit)
            for n in range(subchannels):
                log_base[n, k] -= log_unit
                base[n, k] = math.exp(log_base[n, k])
            if terms.load[k] > 0.0:
                ceiling = max(ceiling, terms.local[k] / terms.load[k])
                demand += terms.load[k] * (terms.most[k] - terms.least[k])
        if log_unit > -math.inf:
            cloud_price = max(math.exp(prices[users] - log_unit), min(1.0 / demand, ceiling))
            prices[users] = cloud_price if demand > spare else 0.0
            problem = _Priced(terms, log_base, base, room, spare, ceiling)
            value = _climb(problem, prices, owner[s], slack)
            bound[s] += math.exp(math.log(value) + log_unit)
    return bound, owner


def lower_bound(system: Constants, tasks: Array, gain: Array) -> Array:
    """The bound of each slot."""
    return _relax(system, tasks, gain, 0.02)[0]


def relax(system: Constants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """The bound, and the user with the largest share of each sub-channel, or -1.

    The shares' error goes as the square root of the bound's, so this takes more steps.
    """
    return _relax(system, tasks, gain, 1e-6)
