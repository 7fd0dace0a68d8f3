"""DOT files as graph tools and people write them."""

import subprocess
import sys

import gymnasium as gym
import networkx as nx
import pytest

from meco_env import load_graphs

NODES = {"1": (10, 1), "2": (20, 1), "10": (30, 2.5)}
EDGES = {("1", "2"), ("2", "10"), ("1", "10")}
PLAIN = """digraph {
1 [size=10, result=1]; 2 [size=20, result=1]; 10 [size=30, result=2.5]
1 -> 2; 2 -> 10; 1 -> 10 // für später
}
"""
SAME = {
    "daggen": """// DAG automatically generated
digraph G {
  1 [size="10", alpha="0.11", result="1"]
  1 -> 2 [size ="8388608"]
  1 -> 10 [size ="8388608"]
  2 [size="2e1", alpha="0.05", result="1"]
  2 -> 10 [size ="8388608"]
  10 [size="30", alpha="0.14", result="2.5"]
}""",
    "graphviz": r"""strict digraph "my app" {
	graph [bb="0,0,54,180", size="7,7"];
	node [label="\N", result=1];
	edge [size=5];
	1	[height=0.5, pos="27,\
162", size=10];
	2	[label=<<b>two</b>>, size=20];
	1 -> 2	[pos="e,27,108.1 27,143.7"];
	10	[result=2.5, size=30];
	2:out:s -> "10":n;
	1 -> 10;
}""",
    "chains": """# a note
DiGraph { size="3,3"; /* 7 -> 8 */ 10 [size=30] [result=2.5]; Node [result=1]
"1" -> 2 -> 10; 1 -> 10; 1 -> 10; 2 ["size"=5]; "2" [size=20]; 1 [size=10 shape=box] }""",
    "subgraphs": """digraph { node [size=10, result=1]
subgraph cluster_a { node [size=20]; 2; subgraph inner { node [size=30]; 10 [result=2.5] } }
1 -> {2 10}; node [size=99]; {rank=same; 2} -> 10 }""",
    "opened again": """digraph { node [size=10, result=1]; subgraph s { node [size=20] }
1; subgraph s { 2 } 1 -> subgraph s { 2 -> 10; 10 [size=30, result=2.5] } }""",
}


def content(graph):
    nodes = [(node, (each["size"], each["result"])) for node, each in graph.nodes.items()]
    return nodes, set(graph.edges)


def loaded(tmp_path, text, encoding="utf-8", **arguments):
    (tmp_path / "g.dot").write_bytes(text.encode(encoding))
    return load_graphs(tmp_path / "g.dot", **arguments)


@pytest.mark.parametrize("style", SAME)
def test_every_style_gives_the_same_graph(tmp_path, style):
    assert list(map(content, loaded(tmp_path, SAME[style]))) == [(list(NODES.items()), EDGES)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (graph,) = loaded(tmp_path, PLAIN.replace("\n", "\r\n"), encoding)
    assert content(graph) == (list(NODES.items()), EDGES)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_what_networkx_writes_is_played_like_its_graph(tmp_path):
    graph = nx.DiGraph([("read file", "größe"), ("größe", "t10"), ("read file", "t2")])
    for number, node in enumerate(graph):
        graph.add_node(node, size=1e5 * (number + 1), result=1e-5 + number)
    nx.nx_pydot.write_dot(graph, tmp_path / "g.dot")
    (read,) = load_graphs(str(tmp_path / "g.dot"))
    assert list(read) == ["größe", "read file", "t2", "t10"]
    assert dict(read.nodes) == dict(graph.nodes) and read.edges == graph.edges
    first, second = (gym.make("MECO-TaskGraphs-v0", graphs=[each]) for each in (graph, read))
    assert first.reset(seed=0)[0].tolist() == second.reset(seed=0)[0].tolist()


def test_folders_lists_and_other_attributes(tmp_path):
    for name, size in {
        "g.10.gv": 3,
        "g.2.DOT": 2,
        "g.1.dot": 1,
        "._g.1.dot": 0,
        "a.txt": 0,
    }.items():
        (tmp_path / name).write_text(f"digraph {{ a [work={size}, out=4] }}")
    arguments = {"size": "work", "result": "out", "scale": 8}
    graphs = load_graphs([tmp_path / "g.10.gv", tmp_path], **arguments)
    assert [each.nodes["a"] for each in graphs] == [
        {"size": size, "result": 32} for size in (24, 8, 16, 24)
    ]
    assert len(loaded(tmp_path, PLAIN + PLAIN)) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not valid DOT"),
        (PLAIN[:-3], "not valid DOT"),
        (PLAIN + PLAIN[:30], "not valid DOT in or after line 5"),
        (PLAIN.replace("=10", "=1e+05"), "quote a value"),
        (PLAIN.replace("=10", "=1e5"), "'e5' without a value"),
        (PLAIN.replace("=10", "=10,000"), "without a value"),
        (PLAIN.replace("=10", '="10 KB"'), "size of node '1' .* must be a number"),
        (PLAIN.replace("=10", "=-1"), "not negative"),
        (PLAIN.replace("=10", "=nan"), "must be a number"),
        (PLAIN.replace("result", "expect_size"), "no attribute 'result'; it has size, expect_size"),
        (PLAIN.replace("1 -> 2", "1 -> 3"), "node '3' .* no attribute 'size'"),
        (PLAIN.replace("1 -> 10", "10 -> 1"), "cycle: 1 -> 2 -> 10 -> 1"),
        ("graph { a -- b }", "undirected"),
        ("digraph {}", "no nodes"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=message) as error:
        loaded(tmp_path, text)
    assert "g.dot" in str(error.value)


def test_bad_arguments(tmp_path):
    for error, message, arguments in [
        (ValueError, "no .dot or .gv file", [tmp_path]),
        (ValueError, "paths is empty", [[]]),
        (FileNotFoundError, "does not exist", [tmp_path / "none.dot"]),
        (TypeError, "paths must be", [None]),
        (TypeError, "size must be the name", [tmp_path, 3]),
        (ValueError, "scale must be", [tmp_path, "size", "result", 0]),
    ]:
        with pytest.raises(error, match=message):
            load_graphs(*arguments)


def test_importing_the_package_imports_no_graph_library():
    code = "import sys, meco_env; assert not {'networkx', 'pydot'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
