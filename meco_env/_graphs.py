"""What the reader of task graphs and their env share: the order of names, and no cycles."""

import re
from typing import Any


def natural_key(name: Any) -> list[Any]:
    """A key for `sorted` that compares digits as numbers, so that "t2" comes before "t10"."""
    parts = re.split(r"(\d+)", str(name))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def require_no_cycle(name: str, graph: Any) -> None:
    """Raise a ValueError that shows a cycle of a `networkx.DiGraph`, if it has one."""
    import networkx as nx

    if not nx.is_directed_acyclic_graph(graph):
        cycle = [edge[0] for edge in nx.find_cycle(graph)]
        raise ValueError(f"{name} has a cycle: {' -> '.join(map(str, [*cycle, cycle[0]]))}")
