"""`MECO-TaskGraphs-v0`: the equations of `model`, with `optimal`, its bound and a reward."""

import numpy as np

from ..._checks import Array
from ...core.problem import Entry
from ...core.slotted.model import Arrays
from . import model
from .kernels import fill_ends, fill_seen
from .optimal import optimal, solution_of
from .search import EXACT_TASKS


class TaskGraphs(model.TaskGraphs):
    """One user runs or offloads tasks that depend on each other, to finish them all early.

    Description:
        `MECO-TaskGraphs-v0` is the model of MRLCO (Wang, Hu, Min, Zomaya and Georgalas, 2021). An
        episode is one directed acyclic graph, and a step decides one task. The objective is the
        makespan: the time at which the last task is done. A task has `size` and `result` bits::

            on the phone:  l = size / local_rate       up:    u = size / link_rate
            on the server: s = l / speedup             down:  d = result / link_rate

        Tasks are decided by falling rank, with ties by number. A task's rank is min(l, u + s + d)
        plus the largest rank of its children. The phone, the uplink, the server and the downlink
        serve in that order, and fill no gaps. L, U, S and D say when each is next free, and `ready`
        is the latest `done` of the task's parents::

            local:    done = L = max(L, ready) + l
            offload:  U = max(U, ready) + u;   S = max(S, U) + s;   done = D = max(D, S) + d

        Those are `rules="paper"`. With "repaired", downloads do not queue, and an upload waits only
        for the upload of an offloaded parent. With "code", the upload of a task without parents
        also leaves U as it was.

        Each episode has a new random graph of `num_tasks` tasks, which is 20 if it is None.
        `graphs` is a list of `networkx.DiGraph` of one size, whose nodes have `size` and `result`
        in bits. Each episode then draws one of them. Their tasks are numbered from 0 in the order
        of the nodes' names, with "t2" before "t10".

        Up to 30 tasks, `optimal` plays the best plan for this order, and `compare` divides by it.
        With more, it plays the best plan that it finds, and `compare` divides by the lower bound
        `clairvoyant`.

    Actions:
        0 runs the task on the phone, and 1 offloads it.

    Observations:
        19 values. Times are in units of the graph's mean l, and all are cut to ±1e6.

        - 0 to 3, `times`: the task's l, u, s and d.
        - 4 to 7, `free`: L, U, S and D, minus the makespan so far.
        - 8 and 9, `local_end` and `offload_end`: when the task would be done, minus that makespan.
        - 10, `saving`: 3 · (`local_end` − `offload_end`).
        - 11, `rank`: its rank / 5.
        - 12, `work_left`: the sum of l over this task and all later ones, divided by 10.
        - 13, `children`: its number of children / 2.
        - 14, `no_parent`: 1 if it has no parent, and otherwise 0.
        - 15 and 16, `next_local_times`: l of the next two tasks, or 0 if there is none.
        - 17 and 18, `next_are_children`: 1 for each of those that is a child of this task.

    Rewards:
        Minus the increase of the makespan, divided by the graph's mean l.

    Info:
        `objective` [s] is the increase of the makespan, so an episode's sum is its makespan. The
        others are arrays with one value:

        - `energy` [J]: 6.4 W · l on the phone, and otherwise 1.258 W · u + 1.181 W · d. It is not
          in the objective.
        - `offloaded`: the action.
        - `reward`: the default reward.

    Episode End:
        The episode is terminated after the last task.

    Raises:
        ValueError: if an argument is out of range, if a graph has a cycle or a node without `size`
            or `result`, or if the graphs differ in size. A graph has at most 1,000 tasks.

    Example:
        >>> import gymnasium as gym
        >>> import networkx as nx
        >>> graph = nx.DiGraph([("a", "b")])
        >>> graph.add_nodes_from("ab", size=8e6, result=1e6)
        >>> env = gym.make("meco_env:MECO-TaskGraphs-v0", graphs=[graph], link_rate=1e7)
        >>> observation, info = env.reset(seed=0)
        >>> [round(env.step(action)[-1]["objective"], 3) for action in (0, 1)]
        [1.0, 1.0]
    """

    name = "task graphs"
    ids = {"MECO-TaskGraphs-v0": Entry("tasks that depend on each other (MRLCO)", {})}
    planners = {"optimal": optimal}
    reference = "optimal"
    labels = {**model.TaskGraphs.labels, "reward": ("Reward", "")}

    def check(self) -> None:
        """If `optimal` is not proven best, the bound takes its place as the reference."""
        super().check()
        if self.horizon > EXACT_TASKS:
            self.reference = "clairvoyant"

    def possible_ends(self, state: Arrays, drawn: Arrays) -> Array:
        """The same numbers as in the equations' class, from one compiled call."""
        free, by_paper = state["free"], self.arguments["rules"] == "paper"
        ends = np.empty(free.shape)
        fill_ends(free, state["ready"], drawn["times"], state["turn"].item(0), by_paper, ends)
        return ends

    def observe(self, state: Arrays, drawn: Arrays) -> Array:
        """The same numbers as in the equations' class, from compiled calls."""
        turn = state["turn"].item(0)
        if turn == self.horizon:
            return super().observe(state, drawn)
        seen, ends = drawn["features"][:, turn].copy(), self.possible_ends(state, drawn)
        fill_seen(state["free"], state["makespan"], ends, drawn["unit"], model.FAR, seen)
        return seen[:, None]

    def step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Arrays, Arrays]:
        """Add a reward that does not depend on the scale of the graph's times."""
        state, results = super().step(state, drawn, action)
        return state, {**results, "reward": -results["objective"] / drawn["unit"][:, None]}

    def clairvoyant(self, drawn: Arrays) -> Array:
        """A lower bound on each graph's makespan. Up to 30 tasks, it is the optimum."""
        episodes, nothing = range(len(drawn["unit"])), np.zeros(0, bool)
        return np.array([solution_of(self, drawn, (i, 0), nothing).bound for i in episodes])
