"""The `priced` policy against `greedy` and queueing theory, and the bound against enumeration."""

import itertools
import math

import numpy as np
import pytest

from meco_env import ReplayChannel
from meco_env.problems.queues import clairvoyant, requirements
from meco_env.problems.queues.priced import prices
from meco_env.problems.queues.problem import Queues
from meco_env.problems.queues.tasks import episode_tasks

SOME_ZERO_GAINS = ReplayChannel(np.array([[[0, 0], [1e-11, 0]], [[0, 1e-10], [1e-12, 1e-11]]]))
CLOUD = {"backhaul_rate": 2e7, "server_speed": 2e9, "cpu_speed": 1e9, "horizon": 5}
TINY = [
    {},
    {"arrival_rate": 0.01},
    {"arrival_rate": 500},
    {"deadline": 0.25},
    {"deadline": 1e-4},
    {"deadline": math.inf, "drop_cost": 0},
    {"deadline": 0.4, "drop_cost": 0.1},
    {"deadline": 0.4, "drop_cost": 50},
    {"server_speed": [1e9, 4e9], "deadline": 2},
    {"delay_weight": 0, "deadline": 0.3},
    {"delay_weight": 0, "deadline": math.inf, "server_speed": 1e7},
    {"energy_weight": 0, "weights": [0.2, 5]},
    {"arrival_rate": [0, 30]},
    {"bits": 0},
    {"channel": SOME_ZERO_GAINS, "deadline": math.inf, "drop_cost": 0.3},
    CLOUD,
    CLOUD | {"deadline": 0.3},
    CLOUD | {"arrival_rate": 500, "backhaul_rate": [5e6, 5e7], "backhaul_delay": 0},
    CLOUD | {"remote_price": 1e-10, "weights": [0.2, 5], "deadline": 0.5},
    CLOUD | {"channel": SOME_ZERO_GAINS, "deadline": math.inf},
]


def tiny(options):
    return Queues({"num_users": 2, "num_cells": 2, "horizon": 6, "arrival_rate": 15} | options)


def objectives(problem, policy, seeds):
    episodes = problem.start([np.random.default_rng(seed) for seed in seeds])
    total = 0.0
    for _ in range(problem.horizon):
        choices = problem.policies[policy](problem, episodes.observation[:, None])
        total += episodes.step(choices.ravel().astype(float)).info["objective"]
    return total


def enumerated_optimum(problem, seed):
    """Play every sequence of choices in the env, and return the least objective and the tasks."""
    plans = np.array(
        list(itertools.product(range(problem.scenario.choices), repeat=problem.horizon)), float
    )
    episodes = problem.start([np.random.default_rng(seed)], copies=len(plans))
    total, tasks = 0.0, []
    for choices in plans.T:
        tasks.append(episodes.draws())
        total += episodes.step(choices.copy()).info["objective"]
    return total.min(), {key: np.stack([each[key][:1] for each in tasks], 1) for key in tasks[0]}


@pytest.mark.parametrize("options", TINY)
def test_the_bound_is_never_above_the_enumerated_optimum(options):
    problem = tiny(options)
    for seed in range(3):
        optimum, tasks = enumerated_optimum(problem, seed)
        assert 0.5 * optimum <= problem.least_costs(tasks)[0] <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("options", [{}, CLOUD | {"remote_price": 2e-11}])
def test_the_bound_is_the_optimum_if_tasks_never_meet(options):
    problem = tiny(options | {"arrival_rate": 1e-4})
    optimum, tasks = enumerated_optimum(problem, 0)
    assert problem.least_costs(tasks)[0] == pytest.approx(optimum, rel=1e-6)


def test_a_task_finds_its_cheapest_starts_at_any_prices():
    """All times are whole eighths of a stretch, so a search over the eighths is exact."""
    rng = np.random.default_rng(0)
    for _ in range(300):
        stretch_prices = rng.exponential(size=(3, 5)) * (rng.random((3, 5)) < 0.7)
        arrival, local, upload, server, deadline = rng.integers(1, [30, 50, 14, 14, 40])
        second, drop_cost = rng.choice([0, 0.05, 0.5]), 4.0
        task_requirements = np.zeros((1, 5, 2))
        task_requirements[0, requirements.TIME] = local / 8, upload / 8
        task_requirements[0, requirements.SERVER_TIME, 1] = server / 8
        task_requirements[0, requirements.FIXED_COST] = 0.7, 0.1
        due = arrival + deadline
        fields = [np.array([value]) for value in (arrival / 8, due / 8, second, drop_cost, 2)]
        value, _ = clairvoyant.dual_value(
            clairvoyant.Relaxation(1.0, *fields, task_requirements, 1), stretch_prices
        )

        uplink, servers, phone = np.pad(stretch_prices.repeat(8, axis=1) / 8, [(0, 0), (0, 40)])
        costs = [drop_cost]
        for end in range(arrival + local, due + 1):
            costs.append(0.7 + second * (end - arrival) / 8 + phone[end - local : end].sum())
        for sent in range(arrival + upload, due + 1):
            for end in range(sent + server, due + 1):
                paid = uplink[sent - upload : sent].sum() + servers[end - server : end].sum()
                costs.append(0.1 + second * (end - arrival) / 8 + paid)
        assert value == pytest.approx(min(costs) - stretch_prices.sum(), abs=1e-12)


def test_the_bound_is_below_priced_and_not_far_below_greedy():
    problem, seeds = Queues({}), range(3)
    episodes = [episode_tasks(problem.scenario, np.random.default_rng(seed)) for seed in seeds]
    bounds = np.array([clairvoyant.least_cost(problem.scenario, tasks) for tasks in episodes])
    assert (bounds < objectives(problem, "priced", seeds)).all()
    assert (bounds / objectives(problem, "greedy", seeds)).mean() >= 0.48


@pytest.mark.parametrize(
    ("options", "most"),
    [
        ({}, 0.75),
        ({"arrival_rate": 4.5}, 0.68),
        ({"arrival_rate": 1}, 1),
        ({"arrival_rate": 30}, 1),
        ({"server_speed": 2e9}, 1),
        ({"num_users": 100}, 1),
        ({"deadline": math.inf}, 1),
    ],
)
def test_priced_beats_greedy(options, most):
    problem, seeds = Queues(options), range(50)
    ratios = objectives(problem, "priced", seeds) / objectives(problem, "greedy", seeds)
    assert ratios.mean() < most


@pytest.mark.parametrize("options", TINY)
def test_prices_are_finite_and_a_drop_is_free(options):
    problem = tiny(options)
    episodes = problem.start([np.random.default_rng(seed) for seed in range(5)])
    for step in range(problem.horizon):
        seen = problem.seen(episodes.observation)
        with np.errstate(all="raise", under="ignore"):
            price = prices(problem.scenario, seen)
        assert np.isfinite(price).all() and (price >= 0).all()
        assert (price[seen.dropped] == 0).all()
        episodes.step(np.full(5, step % 3, float))


def test_at_a_light_load_an_uplink_has_the_price_of_an_m_g_1_queue():
    options = {"num_cells": 1, "arrival_rate": 1e-3, "server_speed": 1e14, "cpu_speed": 1e6}
    problem = Queues(options | {"deadline": math.inf})
    seen = problem.seen(problem.start([np.random.default_rng(0)]).observation)
    rate, wait, time = 30e-3, 0.2, seen.time[0, 1]
    seen = seen._replace(rate=np.full((1, 2), rate), load=np.zeros((1, 2)), wait=seen.wait + wait)
    expected = rate * ((wait + time) ** 2 - wait**2) / 2
    assert prices(problem.scenario, seen)[0, 1] == pytest.approx(expected, rel=1e-3)
