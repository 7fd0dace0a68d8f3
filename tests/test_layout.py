"""Imports point one way, and each problem stays in its folder."""

import ast
import functools
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

import meco_env
from meco_env.extend import SlottedProblem
from meco_env.problems import built_in

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "compiling": set(),
    "model": set(),
    "files": {"model"},
    "scenarios": {"model"},
    "core": {"scenarios"},
    "offloading": {"core", "model", "scenarios"},
    "problems": {"core", "model", "offloading", "scenarios"},
    "envs": {"core", "model", "scenarios"},
}
AGENT_FOLDERS = ["policies", "learning", "evaluation", "plots", "training", "experiments", "cli"]
SOURCES = [*ROOT.glob("meco_env/**/*.py"), *ROOT.glob("agents/**/*.py")]
# A classic model's name, such as battery, is an ordinary word too.
FAMILY = [each.__name__.lower() for each in built_in() if not issubclass(each, SlottedProblem)]
LISTINGS = {
    "meco_env/__init__.py",
    "meco_env/problems/__init__.py",
    "meco_env/solvers.py",
    "agents/policies/problems/__init__.py",
    "agents/policies/legacy_layout.py",  # the problems of files that earlier releases stored
    "agents/policies/old_settings.py",
    "agents/experiments/retired_suites.py",
    "agents/cli/options.py",  # the default id
    "agents/experiments/paper.py",
    "agents/experiments/suites.py",
}


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_no_files_import_each_other_in_a_circle():
    """An import inside a function counts too."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in SOURCES}
    paths = {module.removesuffix(".__init__"): path for module, path in paths.items()}

    def module_of(name):
        name = re.sub("^meco_agents", "agents", name)
        return name if name in paths else name.rpartition(".")[0]

    graph = {module: set(map(module_of, imports(path))) for module, path in paths.items()}
    assert "meco_env.envs.simulator" in graph["meco_env.envs.single"]
    graphlib.TopologicalSorter(graph).prepare()  # its error lists the circle


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    paths = set((ROOT / "meco_env" / layer).rglob("*.py"))
    names = {name for path in paths for name in imports(path)}
    inner = {name.split(".")[1] for name in names if name.startswith("meco_env.")}
    helpers = {part for part in inner if part.startswith("_")} | {"compiling"}
    assert inner - helpers - {layer} == MAY_IMPORT[layer]


def test_each_folder_of_problems_is_listed_and_imports_no_other():
    folders = {path.parent.name for path in ROOT.glob("meco_env/problems/*/*.py")}
    assert folders == {each.__module__.split(".")[2] for each in built_in()}
    for path in ROOT.glob("meco_env/problems/*/*.py"):
        used = {name.split(".")[2] for name in imports(path) if "meco_env.problems." in name}
        assert used <= {path.parent.name}, path


@pytest.mark.parametrize("folder", AGENT_FOLDERS)
def test_a_folder_of_the_agents_imports_only_those_before_it(folder):
    names = {name for path in (ROOT / "agents" / folder).rglob("*.py") for name in imports(path)}
    used = {name.split(".")[1] for name in names if name.startswith(("agents.", "meco_agents."))}
    later = AGENT_FOLDERS[AGENT_FOLDERS.index(folder) + 1 :]
    assert used and not used & set(later)


def test_every_folder_of_the_agents_has_a_place_in_that_order():
    assert {path.parent.name for path in ROOT.glob("agents/*/*.py")} == set(AGENT_FOLDERS)


def test_the_agents_use_the_public_names_and_the_inner_interface():
    names = {name for path in ROOT.glob("agents/**/*.py") for name in imports(path)}
    used = {name.split(".")[1] for name in names if name.startswith("meco_env.")}
    assert used - set(meco_env.__all__) == {"inner", "__version__"}


@functools.cache
def code_of(path):
    """Without the prose of comments, docstrings, errors and other sentences."""

    class WithoutProse(ast.NodeTransformer):
        def visit_Raise(self, node):
            return ast.Pass()

        def visit_Constant(self, node):
            return ast.Constant("") if len(str(node.value).split()) > 3 else node

    code = ast.unparse(WithoutProse().visit(ast.parse(path.read_text(encoding="utf-8"))))
    return re.sub("OfdmaAllocation|CellsAllocation", "", code)  # public classes


@pytest.mark.parametrize("name", FAMILY)
def test_a_problem_is_named_only_at_home_and_where_problems_are_listed(name):
    # Other problems have cells too, and so have tables.
    pattern = r"Cells|\.cells[. ]\w+ import|\.cells import|'cells'"
    pattern = pattern if name == "cells" else f"(?i)(?<![a-z]){name}"
    code = [path for path in SOURCES if path.name != "help.py"]
    naming = {path for path in code if re.search(pattern, code_of(path))}
    abroad = {path for path in naming if name not in (path.parent.name, path.stem)}
    assert naming and {path.relative_to(ROOT).as_posix() for path in abroad} <= LISTINGS


def test_the_agents_do_not_ask_for_the_kind_of_a_problem():
    kinds = "Problem|IndependentSlots|StreamedSlots|ScenarioProblem|SlottedProblem|Turns"
    pattern = rf"(isinstance|issubclass)\([^,]+, ({kinds})\b"
    assert [path for path in ROOT.glob("agents/**/*.py") if re.search(pattern, code_of(path))] == []


def test_the_problem_imports_no_agents_and_no_generic_solver():
    tops = {name.split(".")[0] for path in ROOT.glob("meco_env/**/*.py") for name in imports(path)}
    assert not tops & {"meco_agents", "agents", "torch", "stable_baselines3", "cvxpy", "tests"}
