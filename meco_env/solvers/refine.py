"""Local search over sub-channel assignments."""

import math

import numpy as np

from .._checks import Array
from .._jit import formula, kernel
from ..model.system import Constants
from .prices import airtime_worth, price_slot, slot_airtime
from .waterfill import assignment_energy

# The search of one start ends after this many trials, which only very large slots reach.
_TRIALS = 50_000


@formula
def _promises(log_base: Array, owner: Array, level: Array, room: float, promise: Array) -> None:
    """The most that giving each sub-channel to each user can save.

    At the users' present prices a sub-channel is worth its priority. By weak duality no set of
    moves saves more than the sum of these differences, so most need never be tried.
    """
    for n in range(owner.size):
        for k in range(level.size):
            price, base = math.exp(min(level[k], 600.0)), math.exp(log_base[n, k])
            promise[n, k] = room * airtime_worth(price, base, level[k] - log_base[n, k])
        present = promise[n, owner[n]] if owner[n] >= 0 else 0.0
        for k in range(level.size):
            promise[n, k] -= present


@kernel
def _descend(terms: Array, log_base: Array, owner: Array, room: float, spare: float) -> float:
    """Improve `owner` until no move helps, alone or with a second one; return the energy.

    The second move shares a user with the first. A swap is such a pair.
    """
    subchannels, users = log_base.shape
    promise = np.empty((subchannels, users))
    energy, _, level = assignment_energy(terms, log_base, owner, room, spare)
    _promises(log_base, owner, level, room, promise)
    trials, pairs = 0, False
    while trials < _TRIALS:
        before = energy
        for first in range(subchannels * users):
            n, taker = divmod(first, users)
            for second in range(subchannels * users if pairs else 1):
                least = 1e-10 * energy if energy < math.inf else 0.0
                if not promise[n, taker] > least or trials >= _TRIALS:
                    break
                m, other = divmod(second if pairs else first, users)
                giver, holder = owner[n], owner[m]
                linked = m != n and other != holder and (holder == taker or other == giver)
                if pairs and not (linked and promise[n, taker] + promise[m, other] > least):
                    continue
                owner[n], owner[m], trials = taker, other, trials + 1
                tried, _, level = assignment_energy(terms, log_base, owner, room, spare)
                if tried < energy - least:
                    energy = tried
                    _promises(log_base, owner, level, room, promise)
                else:
                    owner[n], owner[m] = giver, holder
        if pairs and energy == before:
            break
        pairs = energy == before
    return energy


@kernel
def refine(system: Constants, tasks: Array, gain: Array, starts: Array) -> Array:
    """The best assignment found from `starts`, shaped (slots, starts, subchannels).

    With few sub-channels local optima differ much and cost little, so every start is improved;
    otherwise only the best one is.
    """
    slots, users, subchannels = gain.shape
    owner, room = np.empty((slots, subchannels), np.int64), slot_airtime(system)
    terms, log_base = np.empty((4, users)), np.empty((subchannels, users))
    for s in range(slots):
        spare = price_slot(system, tasks[s], gain[s], terms, log_base)
        best, least = 0, math.inf
        for i in range(starts.shape[1]):
            if subchannels <= 16:
                energy = _descend(terms, log_base, starts[s, i], room, spare)
            else:
                energy = assignment_energy(terms, log_base, starts[s, i], room, spare)[0]
            if energy < least:
                best, least = i, energy
        _descend(terms, log_base, starts[s, best], room, spare)
        for n in range(subchannels):
            owner[s, n] = starts[s, best, n]
    return owner
