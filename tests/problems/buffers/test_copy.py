"""The model's file, copied out under another name, with and without changes."""

import runpy
from pathlib import Path

import gymnasium as gym
import pytest

from meco_agents import compare
from meco_env import extend
from meco_env.inner import ENVS
from meco_env.problems.buffers import model

SHORT = {"slots": 1, "env_kwargs": {"num_users": 1, "horizon": 10, "arrival_rate": 3e6}}
LIMIT = (
    "        local_power = self",
    "        backlog = backlog.clip(0, 5000)\n        local_power = self",
)


@pytest.fixture
def copy(tmp_path):
    """A function that registers a copy with the given replacements, and returns its id."""

    def register(*changes):
        source = Path(model.__file__).read_text(encoding="utf-8")
        for old, new in (("class Buffers", "class Mine"), ("MECO-Buffers", "Mine"), *changes):
            assert old in source
            source = source.replace(old, new)
        path = tmp_path / "mine.py"
        path.write_text(source, encoding="utf-8")
        extend.register(runpy.run_path(str(path))["Mine"])
        return "Mine-v0"

    yield register
    del ENVS["Mine-v0"], gym.registry["Mine-v0"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_unchanged_copy_gives_the_same_table(copy):
    ours, copied = (compare(env_id, **SHORT) for env_id in ("MECO-Buffers-v0", copy()))
    assert "clairvoyant" in copied.index
    assert ours.drop(columns="decision_time").equals(copied.drop(columns="decision_time"))


@pytest.mark.parametrize(
    "change",
    [LIMIT, ("self.distance**-3", "self.distance**-3.1")],
)
def test_a_changed_copy_warns_of_the_planner_and_has_no_bound(copy, change):
    with pytest.warns(UserWarning, match="Mine has changed equations"):
        table = compare(copy(change), **SHORT)
    assert "clairvoyant" not in table.index


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_changed_copy_works_without_the_planner(copy):
    env_id = copy(
        LIMIT,
        ('"planner": lambda', '# "planner": lambda'),
        ('reference = "planner"', 'reference = "lyapunov"'),
    )
    table = compare(env_id, **SHORT)
    assert table.ratio["lyapunov"] == 1
    assert not {"planner", "clairvoyant"} & set(table.index)
