"""On every id with limits, each named agent is feasible, and none is below the bound."""

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import make_agent
from meco_agents.policies.resolver import agent_names
from meco_env import ReplayChannel
from meco_env.inner import ENVS
from tests.ids import DEFERRED, OUR_IDS, SLOT_IDS, VARIANTS

pytestmark = pytest.mark.filterwarnings(
    "ignore:the scenario is outside", "ignore:the agent's transmit powers were clipped"
)
CASES = [
    case
    for case in VARIANTS
    if case.values[0] in set(SLOT_IDS) & set(OUR_IDS) - {DEFERRED}
    and (case.values[1].get("reward", "log_ratio") == "log_ratio" or "-v1" in case.values[0])
]


def with_outages(*shape):
    rng = np.random.default_rng(0)
    return ReplayChannel(1e-6 * rng.exponential(size=shape) * (rng.random(shape) > 0.3))


def scenarios(env_id):
    if "OFDMA" in env_id:
        cap = {"cloud_cycles": 1e9} if "Capped" in env_id else {}
        crowded = {"num_users": 6, "num_subchannels": 3}
        return [cap, crowded | cap, {"channel": with_outages(40, 5, 6)} | cap]
    if "TDMA" not in env_id:
        return [{"num_users": 6}]
    cloud = {"cloud_speed": 3e10} if "Timed" in env_id else {"cloud_cycles": 2e9}
    weak = {"num_users": 10, "max_power": 0.2, "mean_gain": 1e-8}
    return [cloud | {"num_users": 10}, weak, {"channel": with_outages(40, 10), "max_power": 0.2}]


@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_named_agents_are_feasible_and_not_below_the_bound(env_id, options):
    options = {name: value for name, value in options.items() if name != "reward"}
    played = 0
    for scenario in scenarios(env_id):
        sparse = "channel" in scenario or "num_subchannels" in scenario
        if sparse and options == {"constraints": "penalize", "assignment": "bids"}:
            continue  # bids from -1 to 1 cannot give each user one of a few sub-channels
        envs = gym.make_vec(env_id, 32, **options, **scenario)
        for name in agent_names(envs.simulator.problem, bounds=False):
            try:
                agent = make_agent(name, envs)
            except ValueError as error:
                assert "cannot be expressed" in str(error) or "no pretrained" in str(error)
                continue
            observations, info = envs.reset(seed=0)[0], {}
            while "feasible" not in info:
                observations, *_, info = envs.step(agent.predict(observations)[0])
            assert info["feasible"].all(), (name, scenario)
            value = info[ENVS[env_id].problem.objective.key]
            # A limit may be missed by 1e-6, and the energy is exponential in the rate.
            rounding = 1e-5 * np.maximum(np.log(value), 1) ** 2
            assert (value >= info["lower_bound"] * (1 - rounding)).all(), (name, scenario)
            played += 1
    assert played >= 3
