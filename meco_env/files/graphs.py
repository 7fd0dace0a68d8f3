"""Reads task graphs from DOT files. pydot parses them, and is imported only then."""

import itertools
import math
import os
import re
import reprlib
import warnings
from collections import ChainMap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._checks import amount
from .._graphs import natural_key, require_no_cycle
from .sources import read_text, suffix_of

if TYPE_CHECKING:
    import networkx as nx

_SUFFIXES = (".dot", ".gv")


def _files(paths: Any) -> list[Path]:
    """The files that `paths` names, with each folder replaced by its DOT files."""
    is_list = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    files = []
    for each in paths if is_list else [paths]:
        if not isinstance(each, str | os.PathLike):
            raise TypeError(f"paths must be a path or a list of paths, got {reprlib.repr(each)}")
        path = Path(each)
        if not path.is_dir():
            files.append(path)
            continue
        inside = [file for file in path.iterdir() if not file.name.startswith(".")]
        inside = [file for file in inside if suffix_of(file) in _SUFFIXES and file.is_file()]
        if not inside:
            raise ValueError(f"the folder {path} has no .dot or .gv file")
        files += sorted(sorted(inside), key=lambda file: natural_key(file.name))
    if not files:
        raise ValueError("paths is empty; give at least one DOT file")
    return files


def _parsed(path: Path) -> list[Any]:
    """A `pydot.Dot` for each graph in a file."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        from pydot.dot_parser import ParseException, graphparser
    text = read_text(path)
    try:
        # `pydot.graph_from_dot_data` would leave out a damaged graph after the first in silence.
        return list(graphparser.parse_string(text, parse_all=True))
    except ParseException as error:
        raise ValueError(
            f"{path} is not valid DOT in or after line {error.lineno}: {error.line.strip()[:80]!r}"
            '; check its brackets, separate attributes by commas, and quote a value like "4e+05"'
        ) from None
    except (TypeError, RecursionError) as error:
        raise ValueError(f"pydot cannot read {path} ({error})") from None


def _unquoted(word: str) -> str:
    """The text of a DOT identifier. A port after it, as in `a:south`, is left out."""
    if quoted := re.match(r'"((?:[^"\\]|\\.)*)"', word, re.DOTALL):
        return quoted[1].replace('\\"', '"')
    return word[1:-1] if word.startswith("<") else word.partition(":")[0]


def _attributes(name: str, node: Any) -> dict[str, str]:
    """A statement's attributes. DOT splits `size=4e5` into 4 and an attribute without a value."""
    attributes = node.get_attributes()
    for key, value in attributes.items():
        if value is None:
            raise ValueError(
                f"{node.get_name()} [...] in {name} has {key!r} without a value; in DOT, a value "
                'with more than digits and a point needs quotes, as in size="4e5"'
            )
    return {_unquoted(key): _unquoted(value) for key, value in attributes.items()}


def _add(graph: "nx.DiGraph", block: Any, defaults: ChainMap, scopes: dict[str, Any]) -> list[str]:
    """Add the statements of a graph or a subgraph in their order, and return its nodes.

    As in Graphviz, a node gets the `node [...]` defaults that hold where it is first named.
    `scopes` has the own defaults and the nodes of each named subgraph, which may be opened again.
    """
    import pydot

    own, members = scopes.setdefault(_unquoted(block.get_name()), ({}, []))
    scopes.pop("", None)
    defaults = defaults.new_child(own)

    def nodes_of(end: Any) -> list[str]:
        if not isinstance(end, str):
            return _add(graph, pydot.Subgraph(obj_dict=end), defaults, scopes)
        name = _unquoted(end)
        if name not in graph:
            graph.add_nodes_from([(name, dict(defaults))])
        return [name]

    statements = [*block.get_nodes(), *block.get_edges(), *block.get_subgraphs()]
    for each in sorted(statements, key=lambda statement: statement.get_sequence()):
        if isinstance(each, pydot.Edge):
            parents, children = nodes_of(each.get_source()), nodes_of(each.get_destination())
            graph.add_edges_from(itertools.product(parents, children))
            members += parents + children
        elif isinstance(each, pydot.Graph):
            members += _add(graph, each, defaults, scopes)
        elif each.get_name() == "node":
            own.update(_attributes(graph.name, each))
        elif each.get_name() not in ("graph", "edge"):
            members += nodes_of(each.get_name())
            graph.nodes[members[-1]].update(_attributes(graph.name, each))
    return list(dict.fromkeys(members))


def _number(name: str, node: str, attributes: dict[str, str], argument: str, key: str) -> float:
    text = attributes.get(key)
    if not text:  # Graphviz writes "" for an attribute that a node lacks.
        others = ", ".join(other for other, value in attributes.items() if value)
        hint = f"it has {others}, and the argument {argument}= chooses one" if others else ""
        raise ValueError(
            f"node {node!r} of {name} has no attribute {key!r}; {hint or 'it has none at all'}"
        )
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise ValueError(
            f"{key} of node {node!r} of {name} must be a number that is not negative, got {text!r}"
        )
    return value


def _task_graph(dot: Any, name: str, keys: dict[str, str], scale: float) -> "nx.DiGraph":
    import networkx as nx

    if dot.get_type() != "digraph":
        raise ValueError(f"{name} is an undirected graph; write digraph, and edges as a -> b")
    read = nx.DiGraph(name=name)
    _add(read, dot, ChainMap(), {})
    if not read:
        raise ValueError(f"{name} has no nodes")
    graph = nx.DiGraph(name=name)
    for node in sorted(read, key=natural_key):
        values = {to: _number(name, node, read.nodes[node], to, key) for to, key in keys.items()}
        graph.add_node(node, **{to: value * scale for to, value in values.items()})
    graph.add_edges_from(read.edges)
    require_no_cycle(name, graph)
    return graph


def load_graphs(
    paths: "str | os.PathLike[str] | Iterable[str | os.PathLike[str]]",
    size: str = "size",
    result: str = "result",
    scale: float = 1,
) -> "list[nx.DiGraph]":
    """Read task graphs from DOT files, for the argument `graphs` of `MECO-TaskGraphs-v0`.

    An edge `a -> b` says that b waits for a. The attributes of edges are not read.

    Args:
        paths: a file, a folder, or a list of those. A folder stands for its .dot and .gv files, in
            the order of their names, with "g2" before "g10". A file may hold several graphs.
        size: the attribute of the nodes that has the data which a task processes or uploads.
        result: the attribute that has the data which it downloads.
        scale: the bits in one unit of both attributes, such as 8 for bytes.

    Returns:
        A `networkx.DiGraph` for each graph, whose `name` is its file. Its nodes are their names as
        text, with the attributes `size` and `result` in bits. They are sorted like the files, and
        the env numbers its tasks in that order.

    Raises:
        FileNotFoundError: if a path does not exist.
        TypeError: if `paths` holds anything but paths, or the name of an attribute is no text.
        ValueError: if a file is not valid DOT, if a graph is undirected, is empty or has a cycle,
            or if a node lacks one of the attributes, or its value is negative or no number.

    Example:
        >>> import pathlib, tempfile
        >>> import meco_env
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     text = "digraph { node [result=10]; a [size=500]; b [size=250]; a -> b }"
        ...     _ = pathlib.Path(folder, "app.dot").write_text(text)
        ...     (graph,) = meco_env.load_graphs(folder, scale=8)
        >>> graph.nodes["b"], list(graph.edges)
        ({'size': 2000.0, 'result': 80.0}, [('a', 'b')])
    """
    keys, scale = {"size": size, "result": result}, amount("scale", scale, positive=True)
    for argument, key in keys.items():
        if not isinstance(key, str):
            raise TypeError(f"{argument} must be the name of an attribute, got {key!r}")
    graphs = []
    for path in _files(paths):
        dots = _parsed(path)
        for number, dot in enumerate(dots, 1):
            name = str(path) if len(dots) == 1 else f"graph {number} in {path}"
            graphs.append(_task_graph(dot, name, keys, scale))
    return graphs
