"""The reference agents and the bound of MECO-Buffers-v0."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import poisson

from meco_agents import compare, make_agent
from meco_env.problems.buffers import planner
from meco_env.problems.buffers.problem import Buffers

ENV = "MECO-Buffers-v0"


def test_the_planner_is_far_below_the_baselines_and_near_the_bound():
    ratio = compare(ENV, ["planner", "clairvoyant", "lyapunov", "local_first"])["ratio"]
    assert ratio["planner"] <= 0.78 * ratio["local_first"]
    assert ratio["planner"] <= 1.08 * ratio["clairvoyant"]
    assert ratio.sort_values().index[:2].tolist() == ["clairvoyant", "planner"]


def test_the_planner_is_the_best_agent_with_interference():
    ratio = compare(ENV, env_kwargs={"receiver": "mmse", "horizon": 20}, slots=1)["ratio"]
    assert "clairvoyant" not in ratio
    assert ratio.idxmin() == "planner"


def test_the_bound_equals_a_search_over_three_slots():
    """The buffer is empty in the first slot, so there are only two choices to optimise."""
    gains, counts = [1.0, 0.7, 4.0], np.arange(13)
    weight, chances = 4e-3, poisson.pmf(counts, 2)

    def slot(choice, backlog, gain):
        power, gigahertz = choice
        left = backlog - 2000 * gigahertz - 1000 * np.log2(1 + power * gain)
        return 5 * (power + gigahertz**3) + weight * np.maximum(left, 0), np.maximum(left, 0)

    choices = np.meshgrid(np.linspace(0, 2, 201), np.linspace(0, 2 ** (1 / 3), 201))
    backlogs = np.arange(0, 20_001, 250)
    last = [slot(choices, backlog, gains[2])[0].min() for backlog in backlogs]

    def from_second_slot(choice):
        cost, left = slot(choice, 4000, gains[1])
        return cost + chances @ np.interp(left + 1000 * counts, backlogs, last)

    limits = [(0, 2), (0, 2 ** (1 / 3))]
    best = minimize(from_second_slot, [0.5, 0.5], method="Nelder-Mead", bounds=limits).fun

    options = {"num_users": 1, "arrival_rate": 2e6, "backlog_weight": weight, "horizon": 3}
    model = Buffers(Buffers.defaults | options)
    model.check()
    arrived = np.array([[4000.0, 1000 * count, 0] for count in counts])[..., None]
    drawn = {"arrived_bits": arrived, "zf_gain": np.broadcast_to(np.c_[gains], arrived.shape)}
    unavoidable = weight * arrived.sum(axis=(1, 2))
    assert chances @ (model.clairvoyant(drawn) - unavoidable) == pytest.approx(best, rel=0.002)


def test_lyapunov_minimises_drift_plus_penalty():
    env = gym.make(ENV, num_users=1)
    env.reset(seed=0)
    backlog, gain = 5000, 3.0
    observation = np.log1p([backlog / 1000, gain, 4, 1], dtype=np.float32) - 1
    action = make_agent("lyapunov", env).predict(observation)[0]
    powers, speeds = np.linspace(0, 2, 2001), np.linspace(0, 2 ** (1 / 3), 2001)
    v = 1000 / 5e-4
    sending = v * 5 * powers - backlog * 1000 * np.log2(1 + powers * gain)
    computing = v * 5 * speeds**3 - backlog * 2000 * speeds
    assert action == pytest.approx(
        np.array([sending.argmin(), computing.argmin()]) / 1000 - 1, abs=1e-3
    )


@pytest.mark.parametrize(
    "options",
    [
        {"arrival_rate": 0},
        {"arrival_rate": 1e8},
        {"distance": 1e5},
        {"max_power": 0, "max_local_power": 0, "backlog_weight": 0},
        {"power_weight": 0, "correlation": 1},
        {"horizon": 1},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.filterwarnings("ignore:.*has the objective 0")
def test_edge_cases_are_ordinary(options):
    scenario = {"num_users": 1, "horizon": 10} | options
    episodes = compare(ENV, env_kwargs=scenario, slots=1, per_slot=True)
    costs = episodes.groupby("agent")["objective"].mean()
    assert np.isfinite(costs).all()
    assert costs["clairvoyant"] <= 1.02 * costs.min() + 1e-6
    assert costs["planner"] <= 1.1 * costs.drop("clairvoyant").min() + 1e-6


def test_a_plan_is_made_at_its_first_use_and_only_once(monkeypatch):
    made, make_plan = [], planner._make_plan
    monkeypatch.setattr(planner, "_plans", {})
    monkeypatch.setattr(planner, "_make_plan", lambda model: made.append(1) or make_plan(model))
    for rate, before, after in [(1e6, 0, 1), (1e6, 1, 1), (2e6, 1, 2)]:
        env = gym.make(ENV, num_users=1, horizon=4, arrival_rate=rate)
        env.reset(seed=0)
        observation, *_ = env.step([0, 0])
        agent = make_agent("planner", env)
        assert len(made) == before
        agent.predict(observation)
        agent.predict(observation)
        assert len(made) == after


def test_a_large_plan_warns_before_it_starts():
    options = {"num_users": 30, "num_antennas": 30, "horizon": 2000}
    env = gym.make(ENV, distance=np.linspace(50, 150, 30), **options)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="distance"):
        make_agent("planner", env).predict(env.reset(seed=0)[0])
