"""Task graphs: drawing a random one, checking the user's, and the order of their tasks."""

import hashlib
import heapq
import numbers
import reprlib
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._graphs import natural_key, require_no_cycle

MAX_TASKS = 1000
MAX_BITS = 1e15


class Graph(NamedTuple):
    """A directed acyclic graph, whose tasks have the numbers 0 to n − 1.

    Attributes:
        size: the bits that each task processes or uploads, shaped (tasks,).
        result: the bits that it downloads.
        edges: (parent, child) pairs. The edges into a task come before those out of it.
    """

    size: Array
    result: Array
    edges: list[tuple[int, int]]


def random_graph(rng: np.random.Generator, tasks: int) -> Graph:
    """A graph in levels, in which each task has its parents in the level before."""
    first, second, third = rng.random(3).tolist()
    fat = (4 + int(5 * first)) / 10
    density = (5 + int(5 * second)) / 10
    ccr = (3 + int(3 * third)) / 10
    usual_width = int(tasks**fat + 1e-9)  # 32 ** 0.6 is 8, and not just below it
    edges: list[tuple[int, int]] = []
    above = range(0)
    while above.stop < tasks:
        width = max(1, int(usual_width * (0.5 + rng.random())))
        level = range(above.stop, min(above.stop + width, tasks))
        if above:
            rows = rng.random((len(level), 1 + len(above))).tolist()
            for child, (share, *keys) in zip(level, rows, strict=True):
                shuffled = sorted(zip(keys, above, strict=True))
                parents = 1 + int(share * density * len(above))
                edges += [(parent, child) for _, parent in shuffled[:parents]]
        above = level
    result = rng.uniform(4e4, 4e5, tasks)
    return Graph(result / ccr, result, edges)


def ranks_of(graph: Graph, shortest: list[float]) -> list[float]:
    """Each task's `shortest` time plus the largest rank of its children."""
    ranks = list(shortest)
    for parent, child in reversed(graph.edges):
        through = shortest[parent] + ranks[child]
        if through > ranks[parent]:
            ranks[parent] = through
    return ranks


def order_of(graph: Graph, ranks: list[float]) -> list[int]:
    """The tasks by falling rank, with ties by number.

    A task that takes no time has the rank of its child, and still comes before it.
    """
    children: list[list[int]] = [[] for _ in ranks]
    waits_for = [0] * len(ranks)
    for parent, child in graph.edges:
        children[parent].append(child)
        waits_for[child] += 1
    free = sorted((-rank, task) for task, rank in enumerate(ranks) if not waits_for[task])
    order = []
    while free:
        order.append(heapq.heappop(free)[1])
        for child in children[order[-1]]:
            waits_for[child] -= 1
            if not waits_for[child]:
                heapq.heappush(free, (-ranks[child], child))
    return order


def _bits(name: str, graph: Any, nodes: list[Any], attribute: str) -> Array:
    values = [graph.nodes[node].get(attribute) for node in nodes]
    for node, value in zip(nodes, values, strict=True):
        if value is None:
            raise ValueError(f"node {node!r} of {name} has no attribute {attribute!r}")
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_number and 0 <= value <= MAX_BITS):
            raise ValueError(
                f"{attribute} of node {node!r} of {name} must be a number of bits from 0 to "
                f"{MAX_BITS:g}, got {value!r}"
            )
    return np.array(values, np.float64)


def _checked(name: str, graph: Any) -> Graph:
    """A copy of a `networkx.DiGraph`, whose nodes are numbered in the order of their names."""
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        raise ValueError(
            f"{name} must be a networkx.DiGraph, got {reprlib.repr(graph)}; "
            "meco_env.load_graphs reads them from DOT files"
        )
    if not 1 <= len(graph) <= MAX_TASKS:
        raise ValueError(f"{name} must have from 1 to {MAX_TASKS:,} tasks, got {len(graph):,}")
    require_no_cycle(name, graph)
    nodes = sorted(graph, key=natural_key)
    size, result = (_bits(name, graph, nodes, attribute) for attribute in ("size", "result"))
    if size.max() < 1e-9:
        raise ValueError(f"every size in {name} is 0; at least one task must have bits to process")
    numbered = nx.DiGraph(nx.relabel_nodes(graph, {node: i for i, node in enumerate(nodes)}))
    parents_first = nx.lexicographical_topological_sort(numbered)
    edges = [(task, child) for task in parents_first for child in sorted(numbered[task])]
    return Graph(size, result, edges)


class GivenGraphs:
    """The env's argument `graphs`, checked and copied. Equal graphs give an equal `repr`.

    Attributes:
        graphs: a `Graph` for each.
        tasks: the number of tasks in each.
    """

    def __init__(self, given: Any) -> None:
        import networkx as nx

        if isinstance(given, nx.Graph):
            given = [given]
        if not isinstance(given, list | tuple):  # An iterator would be empty for the next env.
            raise ValueError(
                f"graphs must be a list of networkx.DiGraph, got {reprlib.repr(given)}; in Python, "
                "meco_env.load_graphs reads them from DOT files"
            )
        self.graphs = [_checked(f"graphs[{i}]", graph) for i, graph in enumerate(given)]
        if not self.graphs:
            raise ValueError("graphs is empty; give at least one, or None for random graphs")
        self.tasks = len(self.graphs[0].size)
        for index, graph in enumerate(self.graphs):
            if len(graph.size) != self.tasks:
                raise ValueError(
                    f"all graphs must have one size, but graphs[0] has {self.tasks} tasks and "
                    f"graphs[{index}] has {len(graph.size)}; make an env for each size"
                )

    def __repr__(self) -> str:
        content = [(each.size.tolist(), each.result.tolist(), each.edges) for each in self.graphs]
        digest = hashlib.sha256(repr(content).encode()).hexdigest()[:16]
        return f"<{len(self.graphs)} graphs of {self.tasks} tasks, {digest}>"
