"""The backward induction, against an enumeration and a simulation."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import compare, make_agent
from meco_env.problems.battery import optimal
from meco_env.problems.battery.induction import Grid, grid_for, solve
from meco_env.problems.battery.problem import Battery

from .test_model import ID, by_hand, model_with


def test_the_value_is_that_of_the_best_of_all_policies():
    """Three slots, three levels and two gains. The speed limits are out of reach."""
    unit, gains, weights = 8e-6, [3e-12, 4e-11], [0.3, 0.7]
    model = model_with(horizon=3, battery_capacity=2 * unit)
    levels, harvests = unit * np.arange(3), np.array([0, unit])
    grid = Grid(
        levels, np.array(gains), np.array(weights), harvests, [0.8, 0.2], levels, np.empty((2, 0))
    )
    ways = [[by_hand(units * unit, gain) for units in range(3)] for gain in gains]
    cost = np.array([[delay for delay, _, _ in row] for row in ways])
    used = np.array([[round(energy / unit) for _, energy, _ in row] for row in ways])

    # A rule gives the units to spend at each level and gain, and a policy has one for each slot.
    rules = np.reshape(list(itertools.product(*[range(n // 2 + 1) for n in range(6)])), (-1, 3, 2))
    policies = np.array(list(itertools.product(range(len(rules)), repeat=3)))

    def expected_cost(slot, level):
        if slot == 3:
            return 0.0
        total = 0.0
        for gain, chance in ((None, 0.4), (0, 0.6 * 0.3), (1, 0.6 * 0.7)):
            now, left = 0.0, level
            if gain is not None:
                units = rules[policies[:, slot], level, gain]
                now, left = cost[gain, units], level - used[gain, units]
            later = [expected_cost(slot + 1, np.minimum(left + more, 2)) for more in (0, 1)]
            total = total + chance * (now + 0.8 * later[0] + 0.2 * later[1])
        return total

    costs = expected_cost(0, 2)
    assert len(costs) == 36**3
    assert costs[-1] > 1.01 * costs.min()  # so it pays to save energy
    assert solve(model, grid).value == pytest.approx(costs.min(), rel=1e-9)


@pytest.mark.parametrize("arguments", [{}, {"harvest": (0, 2e-4), "drop_cost": 4e-3}])
def test_the_value_is_the_mean_cost_of_the_agent(arguments):
    arguments = arguments | {"horizon": 20, "battery_capacity": 1e-4, "task_probability": 0.9}
    model = model_with(**arguments)
    value = optimal.plan_of(model).value
    assert solve(model, grid_for(model, 2)).value == pytest.approx(value, rel=2e-3)

    envs = gym.make_vec(ID, 1000, **arguments)
    agent, (observation, _), costs = make_agent("optimal", envs), envs.reset(seed=0), 0
    for _ in range(20):
        tasks = observation[:, 2]
        observation, reward, _, _, info = envs.step(agent.predict(observation)[0])
        costs = costs + info["objective"]
        assert np.allclose(reward, 0.3 * (tasks - info["objective"] / model.typical_cost))
    assert abs(costs.mean() - value) < 3 * costs.std() / np.sqrt(1000) < 0.03 * value


@pytest.mark.parametrize("capacity", [2e-4, 2e-3, 2e-2])
def test_no_agent_is_better(capacity):
    table = compare(ID, env_kwargs={"horizon": 50, "battery_capacity": capacity})
    assert table.ratio["optimal"] == 1
    assert (table.ratio_high.fillna(table.ratio) > 1 - 1e-6).all()  # a tie has no interval


@pytest.mark.parametrize("agent", ["optimal", "lyapunov"])
def test_float32_drops_no_task_that_was_meant_to_be_served(agent):
    """Energy is scarce and a drop is costly, so many tasks end just in time."""
    model = model_with(horizon=50, harvest=(0, 1e-5), drop_cost=1.0, bits=3000)
    rng, shape = np.random.default_rng(0), (8000, 1)
    battery = 10 ** rng.uniform(-6, np.log10(3e-3), shape)
    gain = 10 ** rng.uniform(-13, -10, shape)
    # An eighth of the batteries are within rounding of the least energy that can be enough.
    least = np.minimum((2**1.5 - 1) * 2e-16 / gain, model.slowest_local_energy)
    battery[:1000] = least[:1000] * (1 + rng.uniform(-1e-5, 1e-5, (1000, 1)))
    state = {"battery": battery, "slots_left": rng.integers(1, 51, shape)}
    drawn = {"gain": gain, "task": gain > 0, "harvested": 0 * gain}

    action = model.policies[agent](model, model.observe(state, drawn).astype(np.float32))
    _, results = model.step(state, drawn, action.astype(np.float32).astype(float))
    assert np.array_equal(results["dropped"], action[..., 0] == -1)
    assert np.count_nonzero(results["latency"][results["dropped"] == 0] > 1.95e-3) > 10


def test_a_batch_gives_each_observation_its_own_action():
    model = model_with(horizon=50, battery_capacity=2e-4)
    seen = np.random.default_rng(0).uniform([-1, -2, 0, 0], 1, (10, 3, 4)).astype(np.float32)
    alone = [optimal.optimal(model, each[None, None]).item() for each in seen.reshape(-1, 4)]
    assert optimal.optimal(model, seen).ravel() == pytest.approx(alone, rel=1e-12)


def test_a_scenario_is_solved_once_and_only_when_needed(monkeypatch):
    calls = []
    monkeypatch.setattr(optimal, "solve", lambda *given: calls.append(1) or solve(*given))
    env = gym.make(ID, horizon=7, bits=1001)
    env.reset(seed=0)
    env.step([0.0])
    assert not calls
    for users in (1, 2):
        compare(ID, slots=1, env_kwargs={"horizon": 7, "bits": 1001, "num_users": users})
    assert len(calls) == 1


@pytest.mark.parametrize(
    "arguments", [{"horizon": 10**5}, {"horizon": 10_000, "battery_capacity": 1.0}]
)
def test_only_the_solver_refuses_a_large_scenario(arguments):
    env = gym.make(ID, **arguments)
    observation, _ = env.reset(seed=0)
    env.step(make_agent("lyapunov", env).predict(observation)[0])
    with pytest.raises(ValueError, match="horizon=.* battery_capacity="):
        make_agent("optimal", env).predict(observation)
    with pytest.raises(ValueError, match="horizon=.* battery_capacity="):
        compare(ID, "greedy", env_kwargs=arguments)


def test_the_action_reaches_every_useful_budget():
    model = model_with()
    low, high = model.budget_range
    gains = Battery.defaults["mean_gain"] * np.geomspace(1e-4, 20, 100)
    assert not model.serve(low, gains)[2].any()
    assert np.array_equal(model.serve(high, gains)[0], model.serve(1.0, gains)[0])
