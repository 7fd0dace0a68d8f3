"""The equations of dependent tasks, after Wang, Hu, Min, Zomaya and Georgalas (2021)."""

from typing import Any

import numpy as np

from ..._checks import Array, count, one_of
from ...core.layout import Feature
from ...core.objective import Objective
from ...core.slotted.model import Arrays, SlottedProblem
from .graphs import MAX_TASKS, GivenGraphs, Graph, order_of, random_graph, ranks_of
from .picture import draw_schedule
from .timing import ends_of

RULES = ("paper", "repaired", "code")
FAR = 1e6  # No observation is further from 0.
POWERS = np.array([6.4, 1.258, 0.0, 1.181])  # of the phone [W], while each resource works for it
USED = np.array([[True, False, False, False], [False, True, True, True]])  # by each action


def heft(model: "TaskGraphs", seen: Array) -> Array:
    """Put the task where it ends first, and offload on a tie."""
    (saving,) = model.observed(seen, "saving")
    return (saving >= 0).astype(int)


def local(model: "TaskGraphs", seen: Array) -> Array:
    """Run every task on the phone."""
    return np.zeros(seen.shape[:2], int)


def offload_all(model: "TaskGraphs", seen: Array) -> Array:
    """Offload every task."""
    return np.ones(seen.shape[:2], int)


class TaskGraphs(SlottedProblem):
    """The equations of `MECO-TaskGraphs-v0`, to subclass. Its reference is the agent `heft`.

    Tasks are in the order in which they are decided. The four resources are the phone, the uplink,
    the server and the downlink. After the axis of the episodes, the arrays have these shapes:

    - The draws are `number` (tasks,), `size` and `result` (tasks,) [bit], `times` (tasks, 4) [s],
      `children` (tasks, tasks), which is true at [parent, child], `holds_uplink` (tasks,),
      `unit` () [s], which is the mean local time, and `features`, which `observe` starts from.
    - The state has `turn` (), `makespan` () [s], `free` (4,) [s], `ends` (tasks, 4) [s], which is
      0 for a resource that a task has not used, `offloaded` (tasks,), and `ready` (2, tasks) [s]:
      when the parents so far let a task start on the phone, and start its upload.
    - The results are `objective` [s], `energy` [J] and `offloaded`, each (1,) for the one user.

    Change `draw_graph` for other graphs, and `times` for other durations. `heft` follows both.

    Args:
        arguments: the value of each argument in `defaults`. The env passes these.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import extend, models
        >>> class Delayed(models.TaskGraphs):
        ...     name, ids = "delayed", {"Delayed-v0": extend.Entry("an upload takes 1 s more", {})}
        ...
        ...     def times(self, size, result):
        ...         return super().times(size, result) + [0, 1, 0, 0]
        >>> extend.register(Delayed)
        >>> env = gym.make("Delayed-v0")
        >>> _ = env.reset(seed=0)
        >>> env.step(1)[-1]["objective"] > 1
        True
    """

    defaults = {
        "num_tasks": None,
        "local_rate": 8e6,
        "link_rate": 7e6,
        "speedup": 10,
        "rules": "paper",
        "graphs": None,
    }
    num_users = 1
    objective = Objective("makespan", "s")
    observations = (
        Feature("times", 0, FAR, size=4),
        Feature("free", -FAR, FAR, size=4),
        Feature("local_end", -FAR, FAR),
        Feature("offload_end", -FAR, FAR),
        Feature("saving", -FAR, FAR),
        Feature("rank", 0, FAR),
        Feature("work_left", 0, FAR),
        Feature("children", 0, FAR),
        Feature("no_parent", 0, 1),
        Feature("next_local_times", 0, FAR, size=2),
        Feature("next_are_children", 0, 1, size=2),
    )
    actions = (Feature("offload", 0, 1, whole=True),)
    policies = {"heft": heft, "local": local, "offload_all": offload_all}
    reference = "heft"
    terminates = True
    labels = {
        "num_tasks": ("Number of tasks", ""),
        "local_rate": ("Processing rate of the phone", "bit/s"),
        "link_rate": ("Link rate", "bit/s"),
        "speedup": ("Speed-up on the server", ""),
        "rules": ("Scheduling rules", ""),
        "graphs": ("Given graphs", ""),
        "energy": ("Energy", "J"),
        "offloaded": ("Offloaded tasks", ""),
    }

    @property
    def horizon(self) -> int:
        """An episode has a step for each task."""
        return self.arguments["num_tasks"]

    def check(self) -> None:
        """Refuse an argument that is out of range, and fill in `num_tasks`."""
        a = self.arguments
        a["local_rate"] = self.number("local_rate", 1, 1e15)
        a["link_rate"] = self.number("link_rate", 1, 1e15)
        a["speedup"] = self.number("speedup", 1e-3, 1e9)
        one_of("rules", a["rules"], RULES)
        if a["num_tasks"] is not None:
            a["num_tasks"] = count("num_tasks", a["num_tasks"], MAX_TASKS)
        if a["graphs"] is not None:
            given = a["graphs"] = GivenGraphs(a["graphs"])
            if a["num_tasks"] not in (None, given.tasks):
                raise ValueError(
                    f"num_tasks is {a['num_tasks']}, but the graphs have {given.tasks} tasks; "
                    "leave out num_tasks"
                )
            a["num_tasks"] = given.tasks
        a["num_tasks"] = a["num_tasks"] or 20

    def draw_graph(self, rng: np.random.Generator) -> Graph:
        """A random graph, or one of `graphs`: a named tuple of `size`, `result` and `edges`.

        The edges are (parent, child) pairs. Those into a task come before those out of it.
        """
        given = self.arguments["graphs"]
        if given is None:
            return random_graph(rng, self.arguments["num_tasks"])
        return given.graphs[rng.integers(len(given.graphs))]

    def times(self, size: Array, result: Array) -> Array:
        """How long [s] each task takes on each resource, shaped (tasks, 4)."""
        a = self.arguments
        on_phone, link = size / a["local_rate"], a["link_rate"]
        return np.array([on_phone, size / link, on_phone / a["speedup"], result / link]).T

    def draw_episode(self, rng: np.random.Generator) -> Arrays:
        """A graph, with its tasks in the order in which they are decided."""
        graph = self.draw_graph(rng)
        times = self.times(graph.size, graph.result)
        ranks = ranks_of(
            graph, [min(own, up + run + down) for own, up, run, down in times.tolist()]
        )
        order = np.array(order_of(graph, ranks))
        tasks, place = len(order), order.argsort().tolist()
        children = np.zeros((tasks, tasks), bool)
        children.put([place[parent] * tasks + place[child] for parent, child in graph.edges], True)
        times, has_parent = times[order], children.any(axis=0)
        unit = times[:, 0].sum() / tasks

        # What does not depend on the actions. The last row is for the end of the episode.
        features = np.zeros((tasks + 1, 19))
        features[:-1, :4] = times / unit
        local_times = features[:-1, 0]
        features[:-1, 11] = np.array(ranks)[order] / (5 * unit)
        features[:-1, 12] = local_times[::-1].cumsum()[::-1] / 10
        features[:-1, 13] = children.sum(axis=1) / 2
        features[:-1, 14] = ~has_parent
        features[:-2, 15], features[:-3, 16] = local_times[1:], local_times[2:]
        features[:-2, 17], features[:-3, 18] = children.diagonal(1), children.diagonal(2)
        return {
            "number": order,
            "size": graph.size[order],
            "result": graph.result[order],
            "times": times,
            "children": children,
            "holds_uplink": has_parent | (self.arguments["rules"] != "code"),
            "unit": np.array(unit),
            "features": features,
        }

    def start(self, drawn: Arrays) -> Arrays:
        """No task is decided, and all resources are free."""
        episodes, tasks = drawn["size"].shape
        return {
            "turn": np.zeros(episodes, int),
            "makespan": np.zeros(episodes),
            "free": np.zeros((episodes, 4)),
            "ready": np.zeros((episodes, 2, tasks)),
            "ends": np.zeros((episodes, tasks, 4)),
            "offloaded": np.zeros((episodes, tasks), bool),
        }

    def possible_ends(self, state: Arrays, drawn: Arrays) -> Array:
        """When [s] the present task would leave each resource, shaped (episodes, 4)."""
        turn = state["turn"].item(0)  # It is the same in all episodes of a batch.
        ready, times = state["ready"], drawn["times"][:, turn].T
        by_paper = self.arguments["rules"] == "paper"
        ends = ends_of(state["free"].T, ready[:, 0, turn], ready[:, 1, turn], times, by_paper)
        return np.array(ends).T

    def observe(self, state: Arrays, drawn: Arrays) -> Array:
        """The values of `observations`. After the last task, all but `free` are 0."""
        turn, unit = state["turn"].item(0), drawn["unit"][:, None]
        seen, makespan = drawn["features"][:, turn].copy(), state["makespan"][:, None]
        seen[:, 4:8] = (state["free"] - makespan) / unit
        if turn < self.horizon:
            ends = self.possible_ends(state, drawn)
            seen[:, 8:10] = (ends[:, ::3] - makespan) / unit
            seen[:, 10:11] = 3.0 * (ends[:, :1] - ends[:, 3:]) / unit
        return np.minimum(np.maximum(seen, -FAR), FAR)[:, None]

    def step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Arrays, Arrays]:
        """Run or offload the present task. The objective is the increase of the makespan."""
        turn, rules = state["turn"].item(0), self.arguments["rules"]
        used = USED.take(action[:, 0, 0], axis=0)
        own = self.possible_ends(state, drawn) * used
        done = own[:, 0] + own[:, 3]  # One of the two is 0.
        free = np.maximum(state["free"], own)
        if rules == "code":
            free[:, 1] = np.where(drawn["holds_uplink"][:, turn], free[:, 1], state["free"][:, 1])
        lets_send = done if rules == "paper" else own[:, 0] + own[:, 1]
        released = np.array([done, lets_send]).T[:, :, None] * drawn["children"][:, turn, None]
        ends, offloaded = state["ends"].copy(), state["offloaded"].copy()
        ends[:, turn], offloaded[:, turn] = own, used[:, 1]
        makespan = np.maximum(state["makespan"], done)
        following = {
            "turn": state["turn"] + 1,
            "makespan": makespan,
            "free": free,
            "ready": np.maximum(state["ready"], released),
            "ends": ends,
            "offloaded": offloaded,
        }
        return following, {
            "objective": (makespan - state["makespan"])[:, None],
            "energy": np.add.reduce(drawn["times"][:, turn] * used * POWERS, 1, keepdims=True),
            "offloaded": action[:, 0],
        }

    def picture(self, figure: Any, state: Arrays, drawn: Arrays) -> None:
        """The four resources over time, with the graph beside them."""
        draw_schedule(figure, state, drawn)
