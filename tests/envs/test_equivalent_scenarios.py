"""A scenario in other units is the same problem, so observations and agents stay the same."""

import math

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from meco_env import Choice
from tests.ids import (
    BATTERY,
    BUFFERS,
    CLOUD_IDS,
    DEFERRED,
    MODEL_IDS,
    OUR_IDS,
    QUEUES_IDS,
    STABILITY,
    WIRELESS,
)
from tests.playable import agents_for

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of unusual sizes


def factors(env_id, rng):
    """By how much each argument grows with new units. Powers of 2 cause no rounding."""
    second, joule, bit, cycle, gain = 2.0 ** rng.choice([-3, -2, 2, 3], 5)
    if env_id == BUFFERS:
        bit = 1.0  # a packet always has 1,000 bits
    if any(name in env_id for name in ("Cells", "Servers", "Queues")):
        gain = 1.0  # it comes from the places
    watt = joule / second
    return {
        **dict.fromkeys(("slot_duration", "deadline", "backhaul_delay"), second),
        **dict.fromkeys(
            ("cpu_speed", "cloud_speed", "server_speed", "remote_speed"), cycle / second
        ),
        **dict.fromkeys(("max_power", "max_local_power", "power_budget"), watt),
        **dict.fromkeys(("harvest", "battery_capacity"), joule),
        "bits": bit,
        "cycles_per_bit": cycle / bit,
        "energy_per_cycle": joule / cycle,
        "kappa": joule * second**2 / cycle**3,
        "cloud_cycles": cycle,
        **dict.fromkeys(("bandwidth", "backhaul_rate"), bit / second),
        "remote_price": 1 / cycle,
        "arrival_rate": (bit if env_id == STABILITY else 1) / second,
        "mean_gain": gain,
        "distance": gain ** (-1 / (2.8 if env_id == WIRELESS else 3)),
        "noise_power": watt * gain,
        "source_power": watt / gain,
        "energy_weight": 1 / joule,
        "delay_weight": 1 / second,
        "power_weight": 1 / watt,
    }


def in_other_units(env_id, env, factor):
    """The arguments of an env, multiplied by their factors."""
    problem = env.unwrapped.simulator.problem
    values, scaled = problem.known_arguments(), {}
    if env_id == BUFFERS:
        values["arrival_rate"] = problem.model.arrival_rate
    if env_id in QUEUES_IDS:
        values |= {"arrival_rate": 3.0, "deadline": 1.0}
    if env_id not in MODEL_IDS:
        values["mean_gain"] = None if factor["mean_gain"] == 1 else 1e-6
        for name, field in problem.scenario.fields.items():
            low_and_high = field.low * factor[name], field.high * factor[name]
            is_choice = field.values is not None
            scaled[name] = Choice(field.values * factor[name]) if is_choice else low_and_high
    for name in factor.keys() & set(problem.scenario_options):
        if values.get(name) is not None:
            scaled[name] = np.multiply(values[name], factor[name]).tolist()
    return scaled


@pytest.mark.parametrize("env_id", OUR_IDS)
def test_other_units_change_no_observation_action_or_reward(env_id):
    rng = np.random.default_rng(OUR_IDS.index(env_id))
    options = {"horizon": 12} if env_id in (BUFFERS, BATTERY, DEFERRED) else {}
    options |= {"battery_capacity": 3e-3, "mean_gain": 4e-12} if env_id == BATTERY else {}
    env = gym.make(env_id, **options)
    other = gym.make(env_id, **options | in_other_units(env_id, env, factors(env_id, rng)))
    shipped = ["pretrained"] * (env_id not in MODEL_IDS + CLOUD_IDS)
    agents, other_agents = agents_for(env, *shipped), agents_for(other, *shipped)
    first = next(iter(agents))

    ended = True
    for step in range(12):
        if ended:
            seen, other_seen = env.reset(seed=step)[0], other.reset(seed=step)[0]
        assert_allclose(other_seen, seen, atol=1e-5)
        actions = {}
        for name, agent in agents.items():
            other_agent = other_agents[name]
            actions[name] = agent.predict(seen)[0]
            assert_allclose(other_agent.predict(seen)[0], actions[name], atol=1e-3, err_msg=name)
        seen, reward, terminated, truncated, _ = env.step(actions[first])
        other_seen, other_reward, *_ = other.step(actions[first])
        assert other_reward == pytest.approx(reward, abs=1e-5)
        ended = terminated or truncated


@pytest.mark.parametrize(
    ("env_id", "density"), [(BUFFERS, 1e-15), (BATTERY, 1e-19), (WIRELESS, 5e-17)]
)
@pytest.mark.parametrize("bandwidth", [3e5, 1e8])
def test_the_noise_of_a_classic_model_follows_its_bandwidth(env_id, density, bandwidth):
    def objective(**noise):
        env = gym.make(env_id, bandwidth=bandwidth, horizon=10, **noise)
        env.reset(seed=0)
        action = np.full(env.action_space.shape, 1 if env_id == WIRELESS else -0.2)
        return math.fsum(env.step(action)[4]["objective"] for _ in range(10))

    assert objective() == pytest.approx(objective(noise_power=density * bandwidth), rel=1e-12)
    assert objective() != pytest.approx(objective(noise_power=100 * density * bandwidth), rel=1e-6)
