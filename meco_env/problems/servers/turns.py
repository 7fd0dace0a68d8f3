"""The servers problem with one user's decision per step: a cell, or local computing.

Before the first turn, a forecast splits each user among its choices, with larger parts for cheaper
choices. A step then only updates running sums, so its work does not grow with the number of users.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import allocating, formula, kernel
from ...core.layout import Feature
from ...core.problem import Entry
from ...model.costs import Costs
from ...model.delay import DelayConstants
from ...model.slot import Slots
from ...offloading.tiers import CLOUD_ID_DEFAULTS
from ...offloading.turns import FEATURE_LIMIT, NOBODY, ChoiceTurns, clipped_half
from .costs import Sharing, accepted_choices, share
from .help import TURNS_HELP
from .terms import Loads, Terms, add_load, joining_cost, shared_cost, terms_of

# Sums are kept for two cases: the users who have not decided compute locally, or do what is likely.
_LOCAL, _LIKELY = 0, 1
# The forecast's part for a choice is proportional to 1 / cost ** _SHARPNESS. A forecast of whole
# choices would hide that a later user can often go to another cell at little cost.
_SHARPNESS = 5
_FORECAST_PASSES = 3


class PartialDecision(NamedTuple):
    """A batch of slots in which the first users have decided.

    Attributes:
        choice: The users' actions, and 0 for those who have not decided, shape (slots, users).
        likely: The forecast's parts, which sum to 1 for each user, shape (slots, users, choices).
        terms: The three arrays of each slot's `Terms`, shape (slots, 3, users, choices).
        loads: The two fields of `Loads` in each case, shape (slots, 2, 2, choices). They leave
            out the user who decides now.
        own_so_far: The sum of the `own` terms of the users who have decided, shape (slots,).
        own_to_come: That sum from each user on, in each case, shape (slots, 2, users + 1).
        objective: The objective if all who have not decided compute locally, shape (slots,).
        observation: What the next user observes, shape (slots, 1 + 2 · choices).
        cells: The number of cells in each slot, shape (slots,).
    """

    choice: Array
    likely: Array
    terms: Array
    loads: Array
    own_so_far: Array
    own_to_come: Array
    objective: Array
    observation: Array
    cells: Array


@allocating  # because it returns views
def _terms(decided: PartialDecision, s: int) -> Terms:
    return Terms(decided.terms[s, 0], decided.terms[s, 1], decided.terms[s, 2], decided.cells[s])


@allocating
def _loads(decided: PartialDecision, s: int, case: int) -> Loads:
    return Loads(decided.loads[s, case, 0], decided.loads[s, case, 1])


@formula
def _log_ratio(cost: float, reference: float) -> float:
    """Return ln(cost / reference), clipped to ±`FEATURE_LIMIT`."""
    return clipped_half(2.0 * math.log(cost / reference))


@formula
def _add_parts(terms: Terms, loads: Loads, likely: Array, user: int, sign: float) -> None:
    """Add a user's `likely` parts to the loads. A `sign` of −1 removes them."""
    for choice in range(likely.shape[1]):
        if likely[user, choice] > 0.0:  # the terms of other choices may be infinite
            add_load(terms, loads, user, choice, sign * likely[user, choice])


@allocating
def _forecast(terms: Terms, loads: Loads, likely: Array) -> None:
    """Write the parts into `likely` (users, choices) and add them to `loads`. Both start at 0."""
    users, choices = likely.shape
    costs = np.empty(choices)
    for _ in range(_FORECAST_PASSES):
        for k in range(users - 1, -1, -1):
            _add_parts(terms, loads, likely, k, -1.0)
            least, total = math.inf, 0.0
            for choice in range(choices):
                costs[choice] = joining_cost(terms, loads, k, choice)
                least = min(least, costs[choice])
            for choice in range(choices):
                closeness = 1.0 if costs[choice] == least else least / costs[choice]
                likely[k, choice] = closeness**_SHARPNESS
                total += likely[k, choice]
            for choice in range(choices):
                likely[k, choice] /= total
            _add_parts(terms, loads, likely, k, 1.0)


@kernel
def _start(constants: tuple, tasks: Array, gain: Array, arrays: tuple) -> None:
    """Fill in the terms and the forecast of a `PartialDecision`, and set the sums for user 0."""
    system, decided = DelayConstants(*constants), PartialDecision(*arrays)
    slots, users, choices = decided.likely.shape
    for s in range(slots):
        terms, later = terms_of(system, tasks[s], gain[s]), _loads(decided, s, _LIKELY)
        likely, to_come = decided.likely[s], decided.own_to_come[s]
        _forecast(terms, later, likely)
        _add_parts(terms, later, likely, 0, -1.0)
        for k in range(users - 1, -1, -1):
            to_come[_LOCAL, k] = to_come[_LOCAL, k + 1] + terms.own[k, 0]
            to_come[_LIKELY, k] = to_come[_LIKELY, k + 1]
            for choice in range(choices):
                if likely[k, choice] > 0.0:
                    to_come[_LIKELY, k] += likely[k, choice] * terms.own[k, choice]
                for field, values in enumerate((terms.own, terms.band, terms.server)):
                    decided.terms[s, field, k, choice] = values[k, choice]
        decided.objective[s] = to_come[_LOCAL, 0]


@allocating
def _choose(decided: PartialDecision, user: int, action: Array) -> None:
    """Add the `action` (slots,) of `user` to the sums, and set them for the next user."""
    slots, users = decided.choice.shape
    for s in range(slots):
        terms, choice = _terms(decided, s), int(action[s])
        now, later = _loads(decided, s, _LOCAL), _loads(decided, s, _LIKELY)
        decided.choice[s, user] = choice
        if terms.own[user, choice] == math.inf:  # the user is idle, or is refused
            choice = 0
        add_load(terms, now, user, choice, 1.0)
        add_load(terms, later, user, choice, 1.0)
        if user + 1 < users:
            _add_parts(terms, later, decided.likely[s], user + 1, -1.0)
        decided.own_so_far[s] += terms.own[user, choice]
        own = decided.own_so_far[s] + decided.own_to_come[s, _LOCAL, user + 1]
        decided.objective[s] = own + shared_cost(terms, now)


@allocating
def _observe(decided: PartialDecision, user: int) -> None:
    """Write the features of `ServersTurns` for `user` into the observation."""
    observation = decided.observation
    slots, _, users, choices = decided.terms.shape
    routes = choices - 1
    for s in range(slots):
        terms, objective = _terms(decided, s), decided.objective[s]
        now, later = _loads(decided, s, _LOCAL), _loads(decided, s, _LIKELY)
        local = terms.own[user, 0]
        others = decided.own_so_far[s] + decided.own_to_come[s, _LIKELY, user + 1]
        forecast_cost = local + others + shared_cost(terms, later)
        observation[s, 0] = 1.0 - user / users
        observation[s, 1] = clipped_half(math.log(local * users / objective))
        observation[s, 2] = _log_ratio(objective, forecast_cost)
        for m in range(routes):
            observation[s, 3 + m] = _log_ratio(joining_cost(terms, now, user, m + 1), local)
            cost_later = joining_cost(terms, later, user, m + 1)
            observation[s, 3 + routes + m] = _log_ratio(cost_later, local)


@kernel
def _turn(arrays: tuple, user: int, action: Array) -> None:
    """Add the `action` (slots,) of `user` to a `PartialDecision`, and observe for the next user."""
    decided = PartialDecision(*arrays)
    if user != NOBODY:
        _choose(decided, user, action)
    if user + 1 < decided.choice.shape[1]:
        _observe(decided, user + 1)
    else:
        decided.observation.fill(0.0)


class ServersTurns(ChoiceTurns):
    """The users choose their cells one after the other. `TURNS_HELP` defines the features."""

    ids = {
        "MECO-Servers-Turns-v0": Entry("shared servers, one user per step", {}),
        "MECO-Servers-Cloud-Turns-v0": Entry(
            "servers and a cloud, one user per step", CLOUD_ID_DEFAULTS
        ),
    }
    env_help = TURNS_HELP
    shared_features = (
        Feature("users_left", 0, 1),
        Feature("stake", -FEATURE_LIMIT, FEATURE_LIMIT),
        Feature("saving_to_come", -FEATURE_LIMIT, FEATURE_LIMIT),
    )
    cell_features = ("cost_now", "cost_later")

    def begin(self, slots: Slots) -> PartialDecision:
        count, users, cells = slots.gain.shape
        choices = self.problem.scenario.choices
        decided = PartialDecision(
            choice=np.zeros((count, users), np.int64),
            likely=np.zeros((count, users, choices)),
            terms=np.empty((count, 3, users, choices)),
            loads=np.zeros((count, 2, 2, choices)),
            own_so_far=np.zeros(count),
            own_to_come=np.zeros((count, 2, users + 1)),
            objective=np.empty(count),
            observation=self.empty_observation(slots),
            cells=np.array([cells] * count),
        )
        _start(tuple(self.problem.scenario.constants), *slots, tuple(decided))
        self.choose(slots, decided, NOBODY, np.zeros(count))
        return decided

    def choose(self, slots: Slots, decided: PartialDecision, user: int, action: Array) -> None:
        _turn(tuple(decided), user, action)

    def settle(self, slots: Slots, decided: PartialDecision) -> tuple[Sharing, Costs]:
        return share(self.problem.scenario.constants, *slots, decided.choice)

    def action_masks(self, slots: Slots, decided: PartialDecision, user: int) -> Array:
        """Rule out the cells in which this user's gain is 0."""
        own = slice(user, user + 1)
        system = self.problem.scenario.constants
        return accepted_choices(system, slots.tasks[:, own], slots.gain[:, own])[:, 0]
