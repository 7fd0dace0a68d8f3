"""The agent `planner`: dynamic programming for each user, over its backlog and its last gain.

It is not proven optimal. It takes the gain for a Markov chain, which is only nearly true. It does
not use the present ‖h‖², the time that is left, or the harm that a user does to others.
"""

import warnings
from typing import NamedTuple

import numpy as np

from .grids import Array, arrival_matrix, backlog_grid, bit_grid, locate
from .model import Buffers

_BACKLOGS, _GAINS, _CHOICES = 80, 24, 32  # the points of the grids
_EPISODES, _SLOTS = 256, 64  # of the sample from which the Markov chain is estimated
_LONGEST_LOOKAHEAD = 1000  # slots
_KEPT_PLANS = 16
# Above these sizes, planning takes more than about 10 s.
_MANY_STEPS, _MANY_OPERATIONS = 10_000, 500_000


class _Table(NamedTuple):
    """One user's policy. `choices` has a power and a frequency for each backlog and last gain."""

    backlogs: Array
    gains: Array
    choices: Array

    def choose(self, backlog: Array, gain: Array) -> Array:
        """Interpolate the choices. Outside the table, its edge applies."""
        row, down = locate(self.backlogs, np.minimum(backlog, self.backlogs[-1]))
        place = np.interp(gain, self.gains, np.arange(_GAINS))
        column = np.minimum(place.astype(int), _GAINS - 2)
        down, right = down[..., None], (place - column)[..., None]
        upper, lower = (
            (1 - right) * self.choices[each, column] + right * self.choices[each, column + 1]
            for each in (row, row + 1)
        )
        return (1 - down) * upper + down * lower


class Plan(NamedTuple):
    """A table for each group of users who have the same distance and arrival rate."""

    groups: list[Array]
    tables: list[_Table]

    def choose(self, backlog: Array, last_gain: Array) -> tuple[Array, Array]:
        """The powers and the frequencies. All arrays are shaped (episodes, users)."""
        chosen = np.empty((*backlog.shape, 2))
        for users, table in zip(self.groups, self.tables, strict=True):
            chosen[:, users] = table.choose(backlog[:, users], last_gain[:, users])
        return chosen[..., 0], chosen[..., 1]


def _sample_gains(model: Buffers) -> Array:
    """Gains shaped (episodes, slots, users), if each user sends about half of its arrivals."""
    rng = np.random.default_rng(0)
    power = model.power_for(model.mean_arrivals / 2, model.typical_gain)
    powers = np.tile(power, (_SLOTS, 1))
    return np.array([model.gain(model.draw(rng, _SLOTS, None), powers) for _ in range(_EPISODES)])


def _markov_chain(sample: Array) -> tuple[Array, Array]:
    """Equally likely levels of the gain, and the probabilities of going from one to another."""
    ranks = sample.argsort(axis=None).argsort().reshape(sample.shape)
    levels = ranks * _GAINS // sample.size
    gains = np.bincount(levels.ravel(), sample.ravel()) / np.bincount(levels.ravel())
    counts = np.zeros((_GAINS, _GAINS))
    np.add.at(counts, (levels[:, :-1], levels[:, 1:]), 1)
    return gains, counts / counts.sum(axis=1, keepdims=True)


class _AfterServing:
    """Looks up a function of (backlog, gain) at the backlog that each choice leaves.

    `served` is shaped (choices, gains) or (choices, 1). A result is (backlogs, choices, gains).
    """

    def __init__(self, backlogs: Array, served: Array) -> None:
        below, self._share = locate(backlogs, np.maximum(backlogs[:, None, None] - served, 0))
        self._index = below * _GAINS + np.arange(_GAINS)

    def __call__(self, values: Array) -> Array:
        return values.take(self._index) + self._share * np.diff(values, axis=0).take(self._index)


def _solve(model: Buffers, mean_bits: float, sample: Array, lookahead: int) -> _Table:
    """One user's best first choice, if `lookahead` slots are left."""
    gains, transitions = _markov_chain(sample)
    backlogs = backlog_grid(lookahead, mean_bits, model.packet_bits, _BACKLOGS)
    arrivals = arrival_matrix(backlogs, mean_bits, model.packet_bits, extend=True)

    def amounts(most: Array) -> Array:
        return bit_grid(float(most), mean_bits, model.packet_bits, _CHOICES)

    median = np.median(sample)
    powers = model.power_for(amounts(model.sent_bits(model.max_power, median)), median)
    frequencies = model.frequency_for(amounts(model.local_bits(model.max_frequency)))
    power_cost = model.power_weight * powers[:, None]
    frequency_cost = model.power_weight * model.local_power(frequencies)[:, None]
    after_sending = _AfterServing(backlogs, model.sent_bits(powers[:, None], gains))
    after_computing = _AfterServing(backlogs, model.local_bits(frequencies)[:, None])

    # We go backwards through a slot: bits arrive, bits are sent, and bits are computed. So the two
    # choices need two small searches, and not one over all their pairs.
    values = np.zeros((_BACKLOGS, _GAINS))
    for _ in range(lookahead):
        waiting = arrivals @ (model.backlog_weight * backlogs[:, None] + values)
        sending = power_cost + after_sending(waiting) @ transitions.T
        computing = frequency_cost + after_computing(sending.min(axis=1))
        values = computing.min(axis=1)

    best = computing.argmin(axis=1)
    next_power = after_computing(powers[sending.argmin(axis=1)])
    power = np.take_along_axis(next_power, best[:, None], axis=1)[:, 0]
    return _Table(backlogs, gains, np.stack([power, frequencies[best]], axis=-1))


def _warn_if_slow(model: Buffers, steps: int) -> None:
    if steps > _MANY_STEPS:
        warnings.warn(
            "planner may need minutes, because it plans for each different pair of distance and "
            "arrival_rate; use fewer different values, or a shorter horizon",
            stacklevel=2,
        )
    side = model.users if model.receiver == "zf" else model.antennas  # of the inverted matrix
    if side**2 * (model.users + model.antennas) > _MANY_OPERATIONS:
        warnings.warn(
            "planner may need minutes to sample the gains; lower num_users or num_antennas",
            stacklevel=2,
        )


def _make_plan(model: Buffers) -> Plan:
    # On average, half of an episode is left.
    lookahead = min((model.arguments["horizon"] + 1) // 2, _LONGEST_LOOKAHEAD)
    pairs = np.column_stack([model.distance, model.mean_arrivals])
    groups = [np.flatnonzero((pairs == pair).all(axis=1)) for pair in np.unique(pairs, axis=0)]
    _warn_if_slow(model, len(groups) * lookahead)
    sample = _sample_gains(model)
    tables = [
        _solve(model, model.mean_arrivals[users[0]], sample[..., users[0]], lookahead)
        for users in groups
    ]
    return Plan(groups, tables)


_plans: dict[str, Plan] = {}


def plan_for(model: Buffers) -> Plan:
    """The plan of a model. Models with equal arguments share it."""
    values = [(name, np.asarray(value, object).tolist()) for name, value in model.arguments.items()]
    key = repr(values)
    if key not in _plans:
        _plans[key] = _make_plan(model)
        if len(_plans) > _KEPT_PLANS:
            del _plans[next(iter(_plans))]
    return _plans[key]
