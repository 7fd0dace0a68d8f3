"""The kernels that choose a cell for each user of a batch of slots."""

import math

import numpy as np

from ..._checks import Array
from ...compiling.jit import kernel
from ...compiling.threads import threaded
from ...model.delay import DelayConstants, choice_count
from .cell_by_cell import tighten
from .exact import ROUNDING, branch_and_bound
from .one_slot import MAX_SEARCHED_USERS, move_each_user, solve
from .terms import no_loads, terms_of

# The exact search has no work limit up to this many decisions, those of 10 users and 3 cells.
_ALWAYS_EXACT = 4**10
_WORK_LIMIT = 20_000.0  # otherwise, the most choices that it tries
# In the rare slot whose objective stays this far above its bound, a longer search follows.
_LARGE_GAP = 1.01
_LONG_WORK_LIMIT = 1_000_000.0


@threaded(20)
@kernel
def greedy(system: DelayConstants, tasks: Array, gain: Array) -> Array:
    """Return the choices (slots, users) if each user in turn adds the least to the objective."""
    chosen = np.zeros(tasks.shape, np.int64)
    for s in range(len(tasks)):
        terms = terms_of(system, tasks[s], gain[s])
        move_each_user(terms, no_loads(terms), chosen[s])
    return chosen


@threaded(300)
@kernel
def refined(system: DelayConstants, tasks: Array, gain: Array) -> tuple[Array, Array]:
    """Return the best choices found (slots, users), and a lower bound on the objective (slots,).

    Where `solve` leaves a gap between the objective and the bound, `tighten` narrows it.
    """
    slots, users = tasks.shape
    chosen, bounds = np.zeros((slots, users), np.int64), np.empty(slots)
    work_limit = math.inf if float(choice_count(system)) ** users <= _ALWAYS_EXACT else _WORK_LIMIT
    for s in range(slots):
        terms = terms_of(system, tasks[s], gain[s])
        best, value, bound, prices = solve(terms, work_limit)
        value, bound = tighten(terms, prices, best, value, bound)
        if value > bound * _LARGE_GAP and users <= MAX_SEARCHED_USERS:
            value, proven = branch_and_bound(terms, prices, best, value, _LONG_WORK_LIMIT)
            bound = value if proven else bound
        bounds[s] = bound * ROUNDING  # so that rounding cannot put a ratio below 1
        for user in range(users):
            chosen[s, user] = best[user]
    return chosen, bounds
