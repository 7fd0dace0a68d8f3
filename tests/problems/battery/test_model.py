"""The battery env against the equations, written out one slot at a time."""

import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import brentq

from meco_agents import Player, compare, make_agent
from meco_env.problems.battery.model import nats_for
from meco_env.problems.battery.problem import Battery

ID = "MECO-Battery-v0"


def model_with(**arguments):
    model = Battery(Battery.defaults | arguments)
    model.check()
    return model


def by_hand(budget, gain):
    """The delay, the energy and the name of the faster way, with the default arguments."""

    def airtime(power):
        return 1000 / (1e6 * math.log1p(power * gain / 1e-13) / math.log(2))

    ways = []
    if budget > 0:
        frequency = min(math.sqrt(budget / (1e-28 * 737_500)), 1.5e9)
        ways.append((737_500 / frequency, 1e-28 * 737_500 * frequency**2, "local"))
    if gain > 0 and 1e-12 * airtime(1e-12) < budget:
        power = 1.0
        if airtime(1.0) > budget:
            power = brentq(lambda p: p * airtime(p) - budget, 1e-12, 1.0, xtol=1e-18)
        ways.append((airtime(power), power * airtime(power), "offload"))
    return min((way for way in ways if way[0] <= 2e-3), default=(2e-3, 0.0, "dropped"))


def test_an_episode_follows_the_equations():
    env = gym.make(ID, num_users=3, horizon=300, battery_capacity=3e-4, drop_cost=5e-3)
    observation, _ = env.reset(seed=0)
    rng, batteries, ways = np.random.default_rng(0), [3e-4] * 3, set()
    for slot in range(300):
        drawn, action = env.unwrapped.drawn, rng.uniform(-1.2, 1, 3).clip(-1).astype(np.float32)
        seen = observation.reshape(3, 4)
        observation, reward, terminated, truncated, info = env.step(action)
        costs = []
        for user, battery in enumerate(batteries):
            gain, task, harvest = (drawn[key][user] for key in ("gain", "task", "harvested"))
            shown = [battery / 1.5e-4 - 1, math.log10(gain / 1e-11), int(task), 1 - slot / 300]
            assert seen[user] == pytest.approx(shown, abs=1e-6)
            low, high = math.log(2) * 1e-16 / 3.2e-10, 2.000002e-3
            budget = low * (high / low) ** ((float(action[user]) + 1) / 2) * (action[user] > -1)
            budget = min(budget, battery) if budget <= 1.0001 * battery else 0
            delay, energy, way = by_hand(budget, gain) if task else (math.nan, 0, "none")
            ways.add(way)
            batteries[user] = min(battery - energy + harvest, 3e-4)
            costs += [5e-3 if way == "dropped" else delay] * int(task)
            dropped = int(way == "dropped") if task else math.nan
            expected = [energy, delay, dropped, batteries[user], harvest, gain]
            keys = ("energy", "latency", "dropped", "battery", "harvested", "gain")
            np.testing.assert_allclose([info[key][user] for key in keys], expected, rtol=1e-8)
        typical = by_hand(4e-5, 1.6e-11)[0]
        assert info["objective"] == pytest.approx(sum(costs), rel=1e-8)
        assert reward == pytest.approx(sum(0.1 * (1 - cost / typical) for cost in costs))
        assert (terminated, truncated) == (slot == 299, False)
    assert ways == {"local", "offload", "dropped", "none"}


@pytest.mark.parametrize(("excess", "dropped"), [(0, 0), (0.9e-4, 0), (1.1e-4, 1), (3, 1)])
def test_a_budget_above_the_battery_drops_the_task(excess, dropped):
    model, one = model_with(), np.ones((1, 1))
    state = {"battery": 1e-4 * one, "slots_left": one}
    drawn = {"gain": 1.6e-11 * one, "task": one > 0, "harvested": 0 * one}
    state, results = model.step(state, drawn, model.action_for(1e-4 * (1 + excess) * one))
    assert results["dropped"] == dropped
    assert state["battery"].item() == pytest.approx(1e-4 * dropped, abs=1e-15)


def test_greedy_spends_all_that_the_battery_holds_and_that_helps():
    env = gym.make(ID, task_probability=1, horizon=100)
    agent, (observation, _), battery = make_agent("greedy", env), env.reset(seed=0), 3e-3
    for _ in range(100):
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        delay, _, way = by_hand(battery, info["gain"].item())
        assert info["latency"].item() == pytest.approx(delay, rel=1e-2)
        assert info["dropped"] == (way == "dropped")
        battery = info["battery"].item()


def test_the_means_count_every_task_and_only_tasks():
    arguments = {"horizon": 50, "task_probability": 0.3, "slot_duration": 4e-3}
    env = gym.make(ID, **arguments)
    table = compare(env, {"none": Player(lambda _: [-1.0], env), "random": "random"}, slots=1)
    assert table.mean_dropped["none"] == 1
    assert table.mean_latency["none"] == pytest.approx(4e-3)
    best = compare(env, "optimal", slots=1).iloc[0]
    assert best.mean_latency < table.mean_latency["random"]


@pytest.mark.parametrize(("given", "cost"), [({}, 0.05), ({"drop_cost": 2e-3}, 2e-3)])
def test_the_cost_of_a_drop_follows_the_deadline(given, cost):
    env = gym.make(ID, task_probability=1, slot_duration=0.05, **given)
    env.reset(seed=0)
    info = env.step([-1.0])[4]
    assert (info["objective"], info["latency"]) == (cost, 0.05)


def test_the_power_is_exact_at_any_snr():
    nats = np.geomspace(1e-5, 100, 2000)
    assert nats_for(np.expm1(nats) / nats) == pytest.approx(nats, rel=1e-9)
    assert nats_for(np.array([0.0, 0.5, 1.0])).tolist() == [0, 0, 0]


def test_lyapunov_has_the_least_drift_plus_penalty():
    model, rng = model_with(), np.random.default_rng(0)
    state = {"battery": rng.uniform(2e-3, 3e-3, (40, 1)), "slots_left": np.ones((40, 1))}
    gain = 1.6e-11 * 10 ** rng.uniform(-2.5, 1, (40, 1))
    drawn = {"gain": gain, "task": gain > 0, "harvested": 0 * gain}
    action = Battery.policies["lyapunov"](model, model.observe(state, drawn).astype(np.float32))
    _, results = model.step(state, drawn, action)
    price = 3e-3 - state["battery"]
    scores = 1e-5 * results["objective"] + price * results["energy"]
    for score, each_price, each_gain in zip(scores.flat, price.flat, gain.flat, strict=True):
        ways = [by_hand(budget, each_gain) for budget in np.geomspace(2e-5, 2e-3, 300)]
        least = min(1e-5 * delay + each_price * energy for delay, energy, _ in ways)
        assert score == pytest.approx(min(least, 1e-5 * 2e-3), rel=1e-3)


@pytest.mark.parametrize("agent", Battery.policies)
@pytest.mark.parametrize(
    ("arguments", "drops"),
    [
        ({"task_probability": 0}, False),
        ({"mean_gain": 0, "harvest": 2e-4}, False),
        ({"max_power": 0, "harvest": 2e-4, "cpu_speed": 737_500 / 2e-3, "drop_cost": 1}, False),
        ({"battery_capacity": 2e-4, "harvest": (1, 2)}, False),
        ({"battery_capacity": 1e-9, "harvest": 0}, True),
        ({"bits": 1e9}, True),
    ],
)
@pytest.mark.filterwarnings("error")
def test_extreme_scenarios_are_ordinary(agent, arguments, drops):
    env = gym.make(ID, horizon=10, **arguments)
    policy, (observation, _) = make_agent(agent, env), env.reset(seed=0)
    for _ in range(10):
        task = observation[2]
        observation, reward, _, _, info = env.step(policy.predict(observation)[0])
        np.testing.assert_equal(info["dropped"], [drops if task else np.nan])
        assert task or reward == 0


@pytest.mark.parametrize("name", Battery.defaults)
@pytest.mark.parametrize("value", [-1, np.nan, 1e30, "1", (2, 1), (0, 1, 2)])
def test_a_bad_argument_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name}"):
        gym.make(ID, **{name: value})
