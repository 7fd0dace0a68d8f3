"""Imports point one way, and the public names are those of the manual."""

import ast
import importlib.util
import tomllib
from pathlib import Path

import pytest

import meco_agents
import meco_env

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "model": set(),
    "solvers": {"model"},
    "scenarios": {"model"},
    "envs": {"model", "solvers", "scenarios"},
}


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    names = {name for path in (ROOT / "meco_env" / layer).rglob("*.py") for name in imports(path)}
    inner = {name.split(".")[1] for name in names if name.startswith("meco_env.")}
    assert {part for part in inner if not part.startswith("_")} - {layer} == MAY_IMPORT[layer]


def test_the_problem_imports_no_agents_and_no_generic_solver():
    tops = {name.split(".")[0] for path in ROOT.glob("meco_env/**/*.py") for name in imports(path)}
    assert not tops & {"meco_agents", "agents", "torch", "stable_baselines3", "cvxpy", "tests"}


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [
        path.parent for top in ("meco_env", "agents") for path in ROOT.glob(f"{top}/**/*.py")
    ]
    found = {".".join(folder.relative_to(ROOT).parts) for folder in folders}
    assert {name.replace("meco_agents", "agents") for name in listed} == found


def test_every_public_name_is_in_the_manual():
    manual = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/*.md"))
    names = [*meco_env.__all__, *meco_env.solvers.__all__, *meco_agents.__all__]
    assert [name for name in names if name not in manual] == []
