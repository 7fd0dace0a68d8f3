"""The docstrings' examples run, and each public function and class is fully documented."""

import doctest
import importlib
import inspect
import pkgutil
import re

import gymnasium as gym
import matplotlib.pyplot as plt
import pytest

import meco_agents
import meco_env
from docs.public_api import is_ours, public_objects
from meco_env.envs import single
from meco_env.inner import ENVS

PUBLIC = {
    name: value
    for name, value in public_objects().items()
    if inspect.isfunction(value) or inspect.isclass(value)
}


def modules_with_examples():
    """Their names. The source is read first, because some modules need an optional package."""
    for package in (meco_env, meco_agents):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            loader = found.module_finder.find_spec(found.name).loader
            if ">>>" in loader.get_source(found.name):
                yield found.name
        yield package.__name__


@pytest.fixture
def restored_registries():
    """An example may register an id, which other tests must not see."""
    ours, gymnasiums = set(ENVS), set(gym.registry)
    yield
    for env_id in set(ENVS) - ours:
        del ENVS[env_id]
    for env_id in set(gym.registry) - gymnasiums:
        del gym.registry[env_id]


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_the_examples_run(module, tmp_path, monkeypatch, restored_registries):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    # An example starts with no names, as it does for a reader who pastes it.
    for example in doctest.DocTestFinder().find(importlib.import_module(module), globs={}):
        runner.run(example)
    plt.close("all")
    assert runner.failures == 0


def documented_names(docstring):
    """The names that have an entry, such as "bits: ...", under Args or Attributes."""
    names = set()
    for section in re.findall(r"^(?:Args|Arguments|Attributes):\n((?: .*\n|\n)+)", docstring, re.M):
        for entry in re.findall(r"^    ([\w*\\]+(?:, [\w*\\]+)*)(?: \(.*?\))?:", section, re.M):
            names.update(re.findall(r"\w+", entry))
    return names


def referenced_docstrings(cls):
    """Those that a class refers to, as in "It takes the arguments of `TdmaEnv`."."""
    sentences = re.findall(r"takes the arguments of[^.]+", inspect.getdoc(cls) or "")
    names = re.findall(r"`(\w+)`", " ".join(sentences))
    modules = inspect.getmodule(cls), single  # a generated class has no module of its own
    classes = [getattr(modules[0], name, None) or getattr(modules[1], name) for name in names]
    return "\n".join(map(inspect.getdoc, classes))


def undocumented_arguments(value):
    """The arguments of a function or a constructor that its docstring has no entry for."""
    docstring = inspect.getdoc(value) or ""
    if inspect.isclass(value):
        if is_ours(value.__init__):
            docstring += "\n" + (inspect.getdoc(value.__init__) or "")
        elif issubclass(value, Exception):
            return []  # it takes a message, as every exception does
        docstring += "\n" + referenced_docstrings(value)
    arguments = set(inspect.signature(value).parameters) - {"self"}
    return sorted(arguments - documented_names(docstring + "\n"))


def test_an_argument_that_is_only_mentioned_does_not_count():
    def send(bits, gain, airtime, **options):
        """Sends over a `gain`.

        Args:
            bits: how many. They take some
                airtime: a continued line.
            **options: the others.

        Returns:
            gain: not an argument.
        """

    assert undocumented_arguments(send) == ["airtime", "gain"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example(name):
    examples = doctest.DocTestParser().get_examples(PUBLIC[name].__doc__ or "")
    assert examples, f"{name} has no example in its docstring"


# Only `make_agent` constructs an `Agent`, so that constructor is private.
@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith(".Agent")])
def test_a_public_name_documents_each_argument(name):
    assert undocumented_arguments(PUBLIC[name]) == []
