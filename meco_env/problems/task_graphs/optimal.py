"""The agent `optimal`, and the solutions that it remembers from one step to the next."""

import hashlib
from typing import Any

import numpy as np

from ..._checks import Array
from ...core.slotted.model import Arrays
from .search import Solution, solve, tables_of

_REMEMBERED = 100_000
_SOLUTIONS: dict[bytes, Solution] = {}


def solution_of(model: Any, drawn: Arrays, index: Any, begun: Array) -> Solution:
    """`solve` for the graph at `index` of the draws. Each is searched only once."""
    graph = [drawn[name][index] for name in ("times", "children", "holds_uplink")]
    by_paper = model.arguments["rules"] == "paper"
    parts = [bytes([by_paper]), *(each.tobytes() for each in (*graph, begun))]
    key = hashlib.sha256(b"".join(parts)).digest()
    solution = _SOLUTIONS.get(key)
    if solution is None:
        if len(_SOLUTIONS) >= _REMEMBERED:
            _SOLUTIONS.clear()
        solution = _SOLUTIONS[key] = solve(tables_of(graph[0], graph[1], graph[2], by_paper), begun)
    return solution


def optimal(model: Any, state: Arrays, drawn: Arrays) -> Array:
    """Follow the best plan. Where the episode has left it, take the best plan from there on."""
    turn = state["turn"].item(0)
    actions = np.zeros((len(state["turn"]), 1), int)
    if turn == model.horizon:
        return actions
    for episode, played in enumerate(state["offloaded"][:, :turn]):
        plan = solution_of(model, drawn, episode, played[:0]).plan
        while (differs := plan[:turn] != played).any():
            plan = solution_of(model, drawn, episode, played[: differs.argmax() + 1]).plan
        actions[episode] = plan[turn]
    return actions
