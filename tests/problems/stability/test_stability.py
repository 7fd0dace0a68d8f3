"""The stability model against CVXPY, enumeration and a plain loop, in the paper's unit of Mbit."""

import itertools
import math

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from meco_agents import compare, make_agent
from meco_env import models
from meco_env.problems.stability import search
from meco_env.problems.stability.problem import Stability, lyapunov

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ID = "MECO-Stability-v0"
NOISE, NATS = 10**-17.4 * 1e-3 * 2e6, 2 / (1.1 * math.log(2))


def model_of(**arguments):
    model = Stability(Stability.defaults | arguments)
    model.check()
    return model


def slots(model, count, seed=0):
    """States and draws with short and long queues. Some queues, debts and gains are 0."""
    rng = np.random.default_rng(seed)
    drawn = model.draw(rng, count, None)
    shape = drawn["gain"].shape

    def spread(low, high):
        sizes = 10 ** rng.uniform(low, high, (count, 1))
        return sizes * rng.exponential(size=shape) * (rng.random(shape) > 0.15)

    drawn["gain"] = drawn["gain"] * (rng.random(shape) > 0.1)
    return {"backlog": spread(5.5, 8), "energy_debt": spread(-2.5, 0)}, drawn


def values_of_all_choices(model, state, drawn, row):
    choices = np.array(list(itertools.product((0, 1), repeat=model.arguments["num_users"])))
    rows = [row] * len(choices)
    state, drawn = ({key: values[rows] for key, values in each.items()} for each in (state, drawn))
    return models.Stability.step(model, state, drawn, choices[..., None])[1]["value"]


def cvxpy_value(backlog, debt, gain, offloads):
    """The highest value in Mbit², with the energy queue Y = 10,000 · debt."""
    rate, energy, airtime = (cp.Variable(len(gain), nonneg=True) for _ in range(3))
    limits = [rate <= backlog, cp.sum(airtime) <= 1]
    for k, snr in enumerate(gain / NOISE):
        if offloads[k]:
            received = airtime[k] + snr * energy[k]
            sent = -cp.rel_entr(airtime[k], received / (1 + snr / 10))  # scaled for the solver
            sent += airtime[k] * math.log1p(snr / 10)
            limits += [rate[k] <= NATS * sent, energy[k] <= 0.1 * airtime[k]]
        else:
            limits += [rate[k] <= 3, energy[k] >= 0.01 * rate[k] ** 3]
    per_bit = backlog + 20 * np.resize([1.5, 1], len(gain))
    value = (per_bit @ rate - 1e4 * debt @ energy) / per_bit.max()
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10)
    return cp.Problem(cp.Maximize(value), limits).solve(cp.CLARABEL, **tolerances) * per_bit.max()


def test_the_allocation_is_feasible_and_matches_cvxpy():
    model = model_of(num_users=6)
    state, drawn = slots(model, 20)
    offloads = np.random.default_rng(1).random((20, 6)) < 0.7
    _, results = model.step(state, drawn, offloads[..., None].astype(int))
    rate, power, airtime = results["rate"] / 1e6, results["power"], results["airtime"]
    backlog, debt = state["backlog"] / 1e6, state["energy_debt"]

    assert (airtime >= 0).all() and (airtime.sum(axis=1) <= 1 + 1e-12).all()
    assert (rate <= backlog).all() and (power <= 0.1 * airtime + 1e-12)[offloads].all()
    sent = NATS * airtime * np.log1p(drawn["gain"] / NOISE * power / np.maximum(airtime, 1e-99))
    assert_allclose(rate, np.where(offloads, sent, np.cbrt(100 * power)), rtol=1e-9)
    value = ((backlog + 20 * model.weights) * rate - 1e4 * debt * power).sum(axis=1)
    assert_allclose(results["value"] / 1e12, value)
    solved = list(map(cvxpy_value, backlog, debt, drawn["gain"], offloads))
    assert_allclose(value, solved, rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"bandwidth": 2e7}, {"V": 0}, {"cpu_speed": 0}, {"distance": 2000}], ids=str
)
def test_lyapunov_matches_enumeration_for_8_users(options):
    model = model_of(num_users=8, **options)
    state, drawn = slots(model, 40)
    best = [values_of_all_choices(model, state, drawn, row).max() for row in range(40)]
    seen = model.observe(state, drawn).astype(np.float32)
    _, results = model.step(state, drawn, lyapunov(model, seen)[..., None])
    assert_allclose(results["value"], best, rtol=1e-7)
    assert_allclose(results["share"], 1, rtol=1e-7)
    assert not results["search_gap"].any()


@pytest.mark.parametrize("debt", [0, 0.05])
@pytest.mark.parametrize("backlog", [1e-200, 1e-3, 4e6, 1e12])
def test_equal_users_match_enumeration(backlog, debt):
    model, ones = model_of(num_users=8, weights=1), np.ones((1, 8))
    state, drawn = {"backlog": backlog * ones, "energy_debt": debt * ones}, {"gain": 1e-11 * ones}
    best = values_of_all_choices(model, state, drawn | {"arrived": ones}, 0).max()
    assert_allclose(search.best_choices(model.terms(state, drawn))[1:], best, rtol=1e-9)


def test_a_search_that_is_cut_short_never_overstates_the_share(monkeypatch):
    model = model_of(num_users=8)
    state, drawn = slots(model, 60)
    action = np.ones((60, 8, 1), int)
    exact = model.step(state, drawn, action)[1]["share"]
    monkeypatch.setattr(search, "_MOST_WORK", 16)
    _, cut = model.step(state, drawn, action)
    assert cut["search_gap"].max() > 1e-3
    assert (cut["share"] <= exact + 1e-9).all()
    assert (cut["share"] + cut["search_gap"] >= exact - 1e-9).all()


def test_the_search_ends_for_100_equal_users():
    model, ones = model_of(num_users=100, weights=1, bandwidth=2e7), np.ones((1, 100))
    terms = model.terms({"backlog": 5e6 * ones, "energy_debt": 0.05 * ones}, {"gain": 1e-11 * ones})
    choice, found, bound = search.best_choices(terms)
    assert 0 < choice.sum() < 100 and 0.99 * bound < found <= bound


def test_the_queues_follow_the_papers_equations():
    env = gym.make(ID, num_users=3).unwrapped
    env.reset(seed=0), env.action_space.seed(0)
    mean_gain = 3 * (3e8 / (4 * math.pi * 915e6 * np.array([120, 187.5, 255]))) ** 3
    queue, energy_queue = np.zeros(3), np.zeros(3)
    for slot in range(80):
        arrived = env.drawn["arrived"] / 1e6
        seen, reward, _, _, info = env.step(env.action_space.sample())
        queue = queue - info["rate"] / 1e6 + arrived
        energy_queue = np.maximum(energy_queue + 1e4 * (info["power"] - 0.08), 0)
        expected = [env.drawn["gain"] / mean_gain, 1 + queue / 10, 1 + energy_queue / 500]
        assert_allclose(seen, np.log(expected).T.ravel(), atol=1e-6)
        assert info["objective"] == pytest.approx(1e6 * queue.sum())
        assert info["weighted_rate"] == pytest.approx(info["rate"] @ [1.5, 1, 1.5])
        assert reward == info["share"] - 1
        assert slot > 0 or (info["value"], info["share"]) == (0, 1)


def test_the_draws_have_the_stated_distributions():
    model = model_of(num_users=2, arrival_rate=[1e6, 4e6], slot_duration=0.5)
    drawn = model.draw(np.random.default_rng(0), 200_000, None)
    fading, arrived = drawn["gain"] / model.mean_gain, drawn["arrived"]
    assert_allclose([fading.mean(0), fading.var(0)], [[1, 1], [1 - 0.3**2] * 2], rtol=0.02)
    assert_allclose([arrived.mean(0), arrived.std(0)], [[0.5e6, 2e6]] * 2, rtol=0.02)


def test_lyapunov_keeps_the_queues_short_and_the_budget():
    envs = gym.make_vec(ID, 60)
    agent, (seen, _), infos = make_agent("lyapunov", envs), envs.reset(seed=0), []
    for _ in range(500):
        seen, *_, info = envs.step(agent.predict(seen)[0])
        infos.append(info)
    # A separate program, written in Mbit, gave 23.8.
    assert np.mean([info["backlog"] for info in infos]) == pytest.approx(23.8e6, rel=0.05)
    # The queues need some slots to fill, and the users save energy until then.
    assert np.mean([info["power"] for info in infos[100:]]) == pytest.approx(0.08, rel=0.01)


def test_the_table_shows_a_broken_budget():
    table = compare(ID, "local", slots=1, env_kwargs={"arrival_rate": 3e8, "horizon": 10})
    assert table.mean_power["local"] > 2 * 0.08


@pytest.mark.parametrize(
    "options",
    [
        {"arrival_rate": 0},
        {"arrival_rate": [0, 1e13], "num_users": 2, "power_budget": 1e-9},
        {"max_power": 0, "cpu_speed": 0},
        {"weights": 0, "distance": 1e6},
        {"num_users": 1, "distance": 0.1, "bandwidth": 1e12},
    ],
    ids=str,
)
def test_extreme_scenarios_stay_in_range(options):
    env = gym.make(ID, **options)
    env.reset(seed=0), env.action_space.seed(0)
    for _ in range(20):
        seen, reward, *_, info = env.step(env.action_space.sample())
        assert seen in env.observation_space and -1 <= reward <= 0
        assert all(np.isfinite(values).all() for values in info.values())


def test_the_observations_show_a_gain_of_0_and_any_unstable_queue():
    model, ones = model_of(), np.ones((1, 10))
    state = {"backlog": 3e6 * 1e12 * ones, "energy_debt": 0.27 * 1e12 * ones}  # the longest episode
    seen = model.observe(state, {"gain": 0 * ones}).astype(np.float32)
    assert seen.ravel() in gym.make(ID).observation_space
    read, drawn = model.read(seen)
    assert_allclose(list(read.values()), list(state.values()), rtol=1e-5)
    assert not drawn["gain"].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"V": 20}, "V is in bit.*V=20e6"),
        ({"nu": 10_000}, "nu is in bit²/J².*nu=1e16"),
        ({"V": -1}, "V must be from"),
        ({"power_budget": 0}, "power_budget must be from"),
        ({"arrival_rate": [1e6, 2e6]}, "arrival_rate must be one number, or one for each of 10"),
        ({"arrival_rate": np.nan}, "arrival_rate"),
        ({"weights": "equal"}, "weights"),
        ({"noise_power": -174}, "noise_power must be from"),
        ({"num_users": 1001}, "num_users must be from 1 to 1000"),
        ({"num_users": None}, "num_users"),
    ],
    ids=str,
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make(ID, **options)
