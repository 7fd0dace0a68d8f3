"""The best plan for a graph's order of tasks, and a lower bound on its makespan.

A plan has a 0 or a 1 for each task. A partial plan leaves a *state*, which is one row: when the
four resources are free, a bound on the makespan, and then for each task when it may start on the
phone and when its upload may start. Lower is better in every column.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from .timing import ends_of

EXACT_TASKS = 30  # Up to this many tasks, the search goes on until its plan is proven best.
KEPT_STATES = 1024
_BOUND, _READY = 4, 5  # columns of a state
_BETTER = 1 - 1e-12  # A plan must beat another by more than rounding.


class Tables(NamedTuple):
    """A graph in the order of its decisions, and what its two bounds need.

    Attributes:
        times, children, holds_uplink: as in the model's draws.
        by_paper: whether the rules are those of the paper.
        weight: λ, the phone's weight in the load. The uplink has 1 − λ.
        load: the least load of the tasks from each one on, shaped (tasks + 1,).
        path: the least time to the end from a task's start on the phone, and from the start of its
            upload, if nothing queued. It is shaped (tasks, 2).
    """

    times: Array
    children: Array
    holds_uplink: Array
    by_paper: bool
    weight: float
    load: Array
    path: Array


class Solution(NamedTuple):
    """A plan, its makespan [s], and a bound [s] that no plan is below."""

    plan: Array
    makespan: float
    bound: float


def tables_of(times: Array, children: Array, holds_uplink: Array, by_paper: bool) -> Tables:
    """The `Tables` of one episode's draws."""
    local, upload = times[:, 0], times[:, 1] * holds_uplink
    weight = float(upload.sum() / (local + upload).sum())
    load = np.append(np.minimum(weight * local, (1 - weight) * upload)[::-1].cumsum()[::-1], 0.0)
    tables = Tables(
        times.copy(),
        children.copy(),
        holds_uplink.copy(),
        by_paper,
        weight,
        load,
        times[:, :2].copy(),
    )
    _fill_paths(tables)
    return tables


@kernel
def _fill_paths(tables: Tables) -> None:
    times, path = tables.times, tables.path
    for task in range(len(times) - 1, -1, -1):
        back = times[task, 2] + times[task, 3]
        before_upload = back if tables.by_paper else 0.0
        after_local, after_upload = 0.0, back
        for child in range(task + 1, len(times)):
            if tables.children[task, child]:
                local, offloaded = path[child, 0], path[child, 1]
                after_local = max(after_local, min(local, offloaded))
                after_upload = max(after_upload, min(back + local, before_upload + offloaded))
        path[task, 0], path[task, 1] = times[task, 0] + after_local, times[task, 1] + after_upload


@formula
def _load(tables: Tables, phone: Any, uplink: Any) -> Any:
    """A mean of the times at which the two are free. The makespan is not below it."""
    return tables.weight * phone + (1 - tables.weight) * uplink


@formula
def _ends(tables: Tables, task: int, state: Array) -> tuple[float, float, float, float]:
    ready = _READY + 2 * task
    return ends_of(state, state[ready], state[ready + 1], tables.times[task], tables.by_paper)


@formula
def _advance(tables: Tables, task: int, state: Array, offload: bool, following: Array) -> float:
    """Fill in the state after a decision, and return when the task is done.

    A time that can delay nothing is raised to the earliest that could. So more states dominate.
    """
    local, sent, computed, received = _ends(tables, task, state)
    phone, uplink, server, downlink = state[0], state[1], state[2], state[3]
    if offload:
        done, lets_send = received, received if tables.by_paper else sent
        server, downlink = computed, received
        if tables.holds_uplink[task]:
            uplink = sent
    else:
        phone = done = lets_send = local
    server = max(server, uplink)
    following[0], following[1], following[2] = phone, uplink, server
    following[3] = max(downlink, server) if tables.by_paper else 0.0

    bound = max(state[_BOUND], done, _load(tables, phone, uplink) + tables.load[task + 1])
    for later in range(task + 1, len(tables.times)):
        column = _READY + 2 * later
        ready, ready_to_send = max(state[column], phone), max(state[column + 1], uplink)
        if tables.children[task, later]:
            ready, ready_to_send = max(ready, done), max(ready_to_send, lets_send)
        following[column], following[column + 1] = ready, ready_to_send
        path = min(ready + tables.path[later, 0], ready_to_send + tables.path[later, 1])
        bound = max(bound, path)
    following[_BOUND] = bound
    return done


@kernel
def _follow(tables: Tables, plan: Array, decided: int, states: Array) -> float:
    """Play the first `decided` tasks of a plan, and fill in the rest as `heft` does.

    `states` gets the state before each task. The result is the makespan.
    """
    makespan = 0.0
    for task in range(len(plan)):
        if task >= decided:
            local, _, _, received = _ends(tables, task, states[task])
            plan[task] = received <= local
        makespan = max(makespan, _advance(tables, task, states[task], plan[task], states[task + 1]))
    return makespan


@kernel
def _branch_and_bound(
    tables: Tables, plan: Array, decided: int, states: Array, best: float
) -> None:
    """Search depth first for the best plan. `best` is the makespan of `plan`, which it replaces."""
    _search(tables, plan, decided, states, best, plan.copy(), np.zeros(len(plan), np.int64))


@formula
def _search(
    tables: Tables,
    plan: Array,
    decided: int,
    states: Array,
    best: float,
    trial: Array,
    tried: Array,
) -> None:
    """`trial` is the present branch, and `tried` counts the options that each task has had."""
    task = decided
    while task >= decided:
        if tried[task] == 2:
            tried[task] = 0
            task -= 1
            continue
        trial[task] = tried[task] == 1
        tried[task] += 1
        _advance(tables, task, states[task], trial[task], states[task + 1])
        if states[task + 1, _BOUND] >= best * _BETTER:
            continue
        if task + 1 < len(plan):
            task += 1
        else:
            best = states[task + 1, _BOUND]
            for each in range(len(plan)):
                plan[each] = trial[each]


@formula
def _is_dominated(state: Array, others: Array, count: int, task: int) -> bool:
    """Whether one of the first `count` others, whose bounds are no higher, is nowhere later."""
    for i in range(count):
        if (others[i, 0] <= state[0]) & (others[i, 1] <= state[1]) & (others[i, 2] <= state[2]):
            column = _READY + 2 * (task + 1)
            while column < len(state) and others[i, column] <= state[column]:
                column += 1
            if column == len(state) and others[i, 3] <= state[3]:
                return True
    return False


@kernel
def _extend(tables: Tables, task: int, states: Array, following: Array) -> None:
    """Row 2 i of `following` is state i with the task on the phone, and the next one without."""
    for row in range(2 * len(states)):
        _advance(tables, task, states[row // 2], row % 2 == 1, following[row])


@kernel
def _keep(following: Array, rows: Array, task: int, kept: Array) -> tuple[int, float]:
    """Fill `kept` with those of the `rows` that no earlier one dominates, and list them in `rows`.

    Returns their number, and the bound of the first state that did not fit.
    """
    count = 0
    for row in rows:
        if not _is_dominated(following[row], kept, count, task):
            if count == len(kept):
                return count, following[row, _BOUND]
            for column in range(kept.shape[1]):
                kept[count, column] = following[row, column]
            rows[count] = row
            count += 1
    return count, np.inf


def _programme(
    tables: Tables, plan: Array, decided: int, state: Array, best: float, width: int
) -> float:
    """A dynamic programme that keeps `width` states. It replaces `plan` if it beats `best`.

    Returns the least bound of any state that it had no room for.
    """
    kept, following = np.zeros((width, len(state))), np.zeros((2 * width, len(state)))
    kept[0], count, dropped, history = state, 1, np.inf, []
    for task in range(decided, len(plan)):
        _extend(tables, task, kept[:count], following)
        phone, uplink, _, _, bounds = following[: 2 * count, :_READY].T
        load = _load(tables, phone, uplink)
        rows = np.lexsort((load, bounds))[: np.count_nonzero(bounds < best * _BETTER)]
        count, first_dropped = _keep(following, rows, task, kept)
        dropped = min(dropped, first_dropped)
        if not count:
            return dropped
        history.append(rows)
    index = 0
    for task in reversed(range(decided, len(plan))):
        index, plan[task] = divmod(history.pop()[index], 2)
    return dropped


def solve(
    tables: Tables, begun: Array, width: int = KEPT_STATES, exact_tasks: int = EXACT_TASKS
) -> Solution:
    """The best plan that is found among those that start with the decisions `begun`.

    The search starts from `heft`'s plan, which the dynamic programme improves. If that does not
    prove its plan best, and at most `exact_tasks` are undecided, branch and bound goes on from it.
    """
    tasks, decided = len(tables.times), len(begun)
    plan, states = np.zeros(tasks, bool), np.zeros((tasks + 1, _READY + 2 * tasks))
    plan[:decided] = begun
    makespan = _follow(tables, plan, decided, states)
    bound = _programme(tables, plan, decided, states[decided], makespan, width)
    makespan = _follow(tables, plan, tasks, states)
    if tasks - decided <= exact_tasks:
        # A proven plan needs no search, which a makespan of 0 ends at once.
        _branch_and_bound(tables, plan, decided, states, makespan if bound < makespan else 0.0)
        bound = makespan = _follow(tables, plan, tasks, states)
    return Solution(plan, makespan, min(bound, makespan))
