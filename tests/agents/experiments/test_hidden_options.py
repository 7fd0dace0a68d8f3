"""A sweep warns if an agent's observation does not show the varied argument."""

import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import Player, make_agent, sweep
from meco_agents.experiments.sweep import Sweep
from meco_agents.policies.saved import PRETRAINED, Policy
from meco_env import extend
from meco_env.inner import ENVS
from tests.models import Tuning

TDMA, OFDMA, TURNS = "MECO-TDMA-v0", "MECO-OFDMA-v0", "MECO-TDMA-Turns-v0"
FEW = {"num_users": 4}
GAINS = [1e-6, 1e-4]


class Scaled(Tuning):
    """`peak` is hidden, `spread` is shown, and `colour` changes nothing."""

    name = "scaled"
    ids = {"Scaled-v0": extend.Entry("a hidden argument", {})}
    defaults = Tuning.defaults | {"peak": 1.0, "spread": 1.0, "colour": 0}

    def draw(self, rng, slots, last):
        drawn = super().draw(rng, slots, last)
        return {
            "frequency": drawn["frequency"] * self.arguments["spread"],
            "peak": drawn["peak"] * self.arguments["peak"],
        }


@pytest.fixture
def scaled():
    extend.register(Scaled)
    yield
    del ENVS["Scaled-v0"], gym.registry["Scaled-v0"]


def mine(observation):
    raise AssertionError("the check must not call the agent")


def messages(env_id, agents, key, values, settings=FEW):
    with warnings.catch_warnings(record=True, action="always") as caught:
        Sweep(env_id, key, values, agents, settings, 10, 0, gym.make(env_id, **settings)).points(
            print
        )
    return [str(each.message) for each in caught if "does not show" in str(each.message)]


def linear_policy():
    options = gym.make(TDMA, **FEW).unwrapped.simulator.action_options
    weights = {"layer0": np.zeros((24, 8), np.float32), "layer0_bias": np.zeros(8, np.float32)}
    return Policy(TDMA, options, "mlp-tanh", False, {}, weights)


@pytest.mark.parametrize("env_id", [TDMA, OFDMA, TURNS])
@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("mean_gain", GAINS),
        ("bandwidth", [1e7, 4e7]),
        ("noise_power", [1e-9, 1e-8]),
        ("weights", [[1, 1, 1, 1], [1, 2, 3, 4]]),
    ],
)
def test_it_warns_where_plain_envs_show_the_same(env_id, key, values):
    first, second = (gym.make(env_id, **FEW, **{key: v}).reset(seed=5)[0] for v in values)
    hidden = np.allclose(first, second, atol=1e-5)
    assert hidden == (env_id != TURNS and key != "weights")
    assert len(messages(env_id, mine, key, values)) == hidden


def test_a_cloud_limit_is_hidden():
    assert messages("MECO-TDMA-Capped-v0", mine, "cloud_cycles", [8e9, 1e10], {})


def test_each_agent_is_judged_by_its_own_env_and_inputs():
    env = gym.make(TDMA, **FEW)
    agents = {
        "function": Player(mine, env),
        "wrapped": Player(mine, env, wrap=gym.wrappers.ClipAction),
        "saved": linear_policy(),
        "in turns": Player(mine, gym.make(TURNS, **FEW)),
        "named": "optimal",
        "made": make_agent("optimal", env),
        "scale-free": PRETRAINED / "tdma.npz",
    }
    (message,) = messages(TDMA, agents, "mean_gain", GAINS)
    assert [label for label in agents if repr(label) in message] == ["function", "wrapped", "saved"]


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("mean_gain", [1e-6]),
        ("penalty", [0, 5]),
        ("reward", ["energy", "log_ratio"]),
        ("constraints", ["penalize", "enforce"]),
    ],
)
def test_one_scenario_gives_no_warning(key, values):
    assert not messages(TDMA, mine, key, values)


@pytest.mark.parametrize(("key", "count"), [("peak", 1), ("spread", 0), ("colour", 0)])
@pytest.mark.usefixtures("scaled")
def test_a_users_problem(key, count):
    assert len(messages("Scaled-v0", mine, key, [0.5, 1.0], {"horizon": 3})) == count


def test_the_message_names_the_v1_id_whose_observation_shows_the_argument():
    def swept(env_id):
        env = gym.make(env_id, num_users=3, constraints="enforce", airtime="optimal")
        return sweep(env, lambda observation: np.ones(3), vary={"mean_gain": [1e-6, 1e-7]}, slots=5)

    with pytest.warns(UserWarning, match="Train on MECO-TDMA-v1"):
        table = swept("MECO-TDMA-v0").table
    assert set(table.warning) == {"its observation does not show mean_gain"}
    with warnings.catch_warnings(action="error", category=UserWarning):
        swept("MECO-TDMA-v1")


def test_the_command_warns(meco, no_drawing):
    linear_policy().save(Path("mine.npz"))
    result = meco("sweep --vary mean_gain=1e-6,1e-4 --set num_users=4 --agents mine.npz --slots 2")
    assert result[0] == 0 and "does not show mean_gain" in str(result)
