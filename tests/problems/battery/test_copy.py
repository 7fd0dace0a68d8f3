"""The model's file, copied out under another name, with and without changes."""

import inspect
import sys
import types

import gymnasium as gym
import pytest

from meco_agents import compare
from meco_env.inner import ENVS
from meco_env.problems.battery import model

SHORT = {"slots": 1, "env_kwargs": {"horizon": 30, "battery_capacity": 3e-4}}
LEAK = ('left + drawn["harvested"]', '0.999 * left + drawn["harvested"]')


@pytest.fixture
def copy(monkeypatch):
    """A function that registers a copy with the given replacements, and returns its id."""

    def register(*changes):
        source = inspect.getsource(model) + "\nextend.register(Mine)\n"
        for old, new in (("class Battery", "class Mine"), ("MECO-Battery", "Mine"), *changes):
            assert old in source
            source = source.replace(old, new)
        monkeypatch.setitem(sys.modules, "my_battery", types.ModuleType("my_battery"))
        exec(source, vars(sys.modules["my_battery"]))
        return "Mine-v0"

    yield register
    del ENVS["Mine-v0"], gym.registry["Mine-v0"]


def test_an_unchanged_copy_gives_the_same_table(copy):
    ours, copied = (compare(env_id, **SHORT) for env_id in ("MECO-Battery-v0", copy()))
    shared = ours.columns.drop(["decision_time", "dropped"])  # a user's model has mean_dropped only
    assert ours[shared].equals(copied[shared])


@pytest.mark.parametrize(
    "change",
    [
        LEAK,
        ('rng.exponential(a["mean_gain"], shape)', 'rng.gamma(2, a["mean_gain"] / 2, shape)'),
        ("cycles * frequency**2", "cycles * frequency**2 * 0.9"),
        ('"objective": cost * task', '"objective": cost * task + energy'),
    ],
)
def test_a_changed_copy_has_no_optimal_agent(copy, change):
    with pytest.raises(ValueError, match='Mine differs.*reference = "lyapunov"'):
        compare(copy(change), "greedy", **SHORT)


def test_the_advice_of_the_error_works(copy):
    env_id = copy(
        LEAK,
        ('"optimal": optimal, ', ""),
        ("from meco_env.problems.battery.optimal import optimal\n", ""),
        ('reference = "optimal"', 'reference = "lyapunov"'),
    )
    table = compare(env_id, **SHORT)
    assert table.ratio["lyapunov"] == 1
    assert "optimal" not in table.index
