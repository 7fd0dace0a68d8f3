"""A fingerprint changes with all that a learner uses, and with nothing else."""

import importlib
import os
import subprocess
import sys

import pytest

from meco_agents.experiments import fingerprint

NOTEBOOK = """
import dataclasses, functools, threading
import numpy as np

RATE = 101
CONFIG = {"layers": [102], "names": {"a", "b", "c", "d"}}
WEIGHTS = np.array([103.0])
LOCK = threading.Lock()
UNUSED = 999

@functools.lru_cache
def helper():
    return 104 + helper() if "x" in {"x", "y", "z"} else 0

@dataclasses.dataclass
class Settings:
    size: int = 105

class Base:
    depth = 106
    @property
    def width(self):
        return 107
    @staticmethod
    def make():
        return [108 * RATE for _ in range(2)]

class Trainer(Base):
    def __init__(self, gamma):
        self.gamma = gamma
    def __call__(self, make_env, seed, steps, extra=109):
        return CONFIG, WEIGHTS, LOCK, helper(), Settings(), 110

def wrap(inner, scale):
    @np.errstate(all="ignore")
    def train(make_env, seed, steps, bonus):
        return inner(make_env, seed, steps), scale, 111
    return train

learner = functools.partial(wrap(Trainer(112), 113), bonus=114)
"""


def fingerprint_of(source, file="cell"):
    namespace = {"__name__": "__main__"}
    exec(compile(source, file, "exec"), namespace)
    return fingerprint.Survey(namespace["learner"]).fingerprint


@pytest.mark.parametrize("number", range(101, 115))
def test_any_change_is_seen(number):
    assert fingerprint_of(NOTEBOOK.replace(str(number), "7")) != fingerprint_of(NOTEBOOK)


def test_comments_cells_and_unused_values_do_not_count():
    moved = "# a comment\n\n" + NOTEBOOK.replace("999", "7")
    assert fingerprint_of(moved, "another cell") == fingerprint_of(NOTEBOOK)


def test_it_is_the_same_in_another_process():
    # The module's source is run without its package, which takes seconds to import.
    with open(fingerprint.__file__, encoding="utf-8") as file:
        source = file.read().replace("from ..policies.wrappers import comes_from", "")
    source = source.replace("from ..generators import global_generators", "global_generators = list")
    program = f"{source}\ncomes_from = lambda *_: False\n{NOTEBOOK}\n"
    program += "print(Survey(learner).fingerprint)"
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.strip() == fingerprint_of(NOTEBOOK)


@pytest.mark.parametrize(
    "source",
    [
        "import my_helpers\ndef learner(): return my_helpers.rate()",
        "from my_helpers import rate\ndef learner(): return rate()",
        "def learner():\n    from my_helpers import rate\n    return rate()",
    ],
)
def test_an_edit_of_the_users_other_file_is_seen(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    found = []
    for rate in ("1", "1", "22"):
        (tmp_path / "my_helpers.py").write_text(f"def rate(): return {rate}")
        importlib.invalidate_caches()
        found.append(fingerprint_of(source))
        del sys.modules["my_helpers"]
    assert found[0] == found[1] != found[2]


def test_the_state_of_a_global_generator_does_not_count():
    source = "from random import uniform\nfrom numpy.random import rand\nuniform(0, 1), rand()\n"
    source += "learner = lambda: (uniform, rand)"
    assert fingerprint_of(source) == fingerprint_of(source)


def test_a_network_counts_by_its_weights():
    source = (
        "import torch\ntorch.manual_seed(0)\nnet = torch.nn.Linear(2, 2)\nlearner = lambda: net"
    )
    assert fingerprint_of(source) == fingerprint_of(source)
    assert fingerprint_of(source) != fingerprint_of(source.replace("seed(0)", "seed(1)"))


def test_a_library_in_another_environment_is_not_followed(tmp_path, monkeypatch):
    folder = tmp_path / "site-packages"
    folder.mkdir()
    (folder / "their_library.py").write_text("def train(): pass")
    monkeypatch.syspath_prepend(folder)
    library = importlib.import_module("their_library")
    assert "their_library" not in fingerprint.Survey(lambda: library.train()).modules


def test_what_is_too_deep_to_follow_matches_nothing():
    source = "deep = []\nfor _ in range(5000): deep = [deep]\nlearner = lambda: deep"
    assert fingerprint_of(source) != fingerprint_of(source)
