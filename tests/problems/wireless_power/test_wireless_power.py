"""The wireless-power model against its paper's data, CVXPY, enumeration and a plain loop."""

import itertools

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from scipy.io import savemat

import meco_env
from meco_agents import compare, make_agent
from meco_env.problems.wireless_power import search

ID = "MECO-WirelessPower-v0"
# The first slot of the authors' file for 10 users.
FIRST_ROW = 1e-7 * np.array(
    [8.50383, 30.57955, 22.40548, 5.438564, 6.129093]
    + [12.53722, 31.60074, 21.98456, 1.554499, 38.80862]
)


def started(env_id=ID, seed=0, **options):
    env = gym.make(env_id, **options).unwrapped
    return env, env.reset(seed=seed)[0]


def assert_equals_enumeration(**options):
    env, seen = started(**options)
    choices = list(itertools.product((0, 1), repeat=env.drawn["gain"].size))
    tried = env.try_actions(np.reshape(choices, (-1, *env.action_space.shape)))
    info = env.step(make_agent("optimal", env).predict(seen)[0])[-1]
    assert info["optimum"] == pytest.approx(tried["objective"].max(), rel=1e-9)
    assert info["ratio"] == pytest.approx(1, rel=1e-6)  # The agent sees float32 values.


def test_the_authors_first_slot():
    env, seen = started(gains=[FIRST_ROW])
    choice = make_agent("optimal", env).predict(seen)[0]
    _, reward, terminated, _, info = env.step(choice)
    assert choice.tolist() == [0, 1, 0, 0, 0, 0, 1, 1, 0, 1]
    assert 1 - info["airtime"].sum() == pytest.approx(0.671031, abs=1e-6)
    assert info["objective"] == pytest.approx(1_510_816.988, rel=1e-6)
    assert info["objective"] == pytest.approx(info["rate"] @ np.tile([1, 1.5], 5))
    assert terminated and reward == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("choice", [[0, 0, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [1, 1, 1, 1]])
def test_the_shares_equal_those_of_cvxpy(choice):
    h, w, x = np.array([9e-6, 2e-6, 5e-6, 3e-6]), np.array([0.7, 2, 1.2, 1]), np.array(choice)
    options = {"source_power": 2, "efficiency": 0.5, "kappa": 2e-26, "cycles_per_bit": 80}
    options |= {"bandwidth": 3e6, "overhead": 1.3, "noise_power": 4e-11}
    info = started(gains=[h], weights=w, **options)[0].step(choice)[-1]

    a, tau = cp.Variable(nonneg=True), cp.Variable(4, nonneg=True)
    local = (w * (1 - x)) @ (0.5 * 2 * h / 2e-26) ** (1 / 3) / 80 * a ** (1 / 3)
    nats = -cp.rel_entr(tau, tau + 0.5 * 2 * h**2 / 4e-11 * a)
    sent = (w * x * 3e6 / 1.3 / np.log(2)) @ nats
    best = cp.Problem(cp.Maximize((local + sent) / 1e6), [a + cp.sum(tau) <= 1]).solve()
    assert info["objective"] == pytest.approx(1e6 * best, rel=1e-6)
    assert info["airtime"] == pytest.approx(tau.value, abs=1e-3)


@pytest.mark.parametrize("users", range(1, 13))
def test_the_optimum_equals_enumeration(users):
    rng = np.random.default_rng(users)
    for seed, weights in enumerate([None, rng.uniform(0.5, 2, users), rng.lognormal(0, 3, users)]):
        assert_equals_enumeration(seed=seed, num_users=users, weights=weights)


@pytest.mark.parametrize("spread", [0, 0.01, 0.3])
@pytest.mark.parametrize("gain", [1e-9, 3e-6, 1e-5, 1e-4, 1e-2])
def test_the_optimum_of_similar_users_equals_enumeration(gain, spread):
    gains, weights = 1 + spread * np.random.default_rng(0).uniform(-1, 1, (2, 1, 9))
    assert_equals_enumeration(gains=gain * gains, weights=1)
    assert_equals_enumeration(gains=gain * gains, weights=weights[0])


@pytest.mark.parametrize(
    "options",
    [
        {"gains": [[0, 4e-6, 0]]},
        {"gains": [[0, 0]]},
        {"gains": [[1, 1e-300, 1e-30]], "noise_power": 1e-25},
        {"num_users": 3, "weights": [0, 1e-12, 1e6]},
        {"num_users": 3, "source_power": 0},
        {"num_users": 3, "distance": 1e4, "noise_power": 1, "kappa": 1e-15},
    ],
)
def test_extreme_slots_are_ordinary(options):
    assert_equals_enumeration(**options)


@pytest.mark.parametrize("options", [{}, {"gains": [np.linspace(2.9e-6, 3.1e-6, 30)]}])
def test_no_agent_beats_the_optimum_of_30_users(options):
    table = compare(ID, slots=10, env_kwargs={"num_users": 30} | options, per_slot=True)
    assert table.ratio.min() > 1 - 1e-9


def test_a_search_that_gives_up_says_so(monkeypatch):
    monkeypatch.setattr(search, "_MOST_WORK", 100)
    with pytest.raises(ValueError, match="num_users=10 is too many"):
        started(gains=np.full((1, 10), 3e-6))[0].step([0] * 10)


def test_coordinate_descent_equals_a_plain_loop():
    for seed in range(5):
        env, seen = started(seed=seed)
        choice = np.zeros(10, int)
        while True:
            tried = [choice, *(choice ^ switch for switch in np.eye(10, dtype=int))]
            best = env.try_actions(tried)["objective"].argmax()
            if best == 0:
                break
            choice = tried[best]
        assert make_agent("coordinate_descent", env).predict(seen)[0].tolist() == choice.tolist()


def test_the_gains_have_the_stated_means():
    envs = gym.make_vec(ID, 2, num_users=2).unwrapped
    drawn = envs.simulator.problem.model.draw(np.random.default_rng(0), 100_000, None)
    assert drawn["gain"].mean(axis=0) == pytest.approx([8.49e-6, 1.092e-6], rel=0.01)
    assert drawn["gain"].std(axis=0) == pytest.approx([8.49e-6, 1.092e-6], rel=0.02)


def test_recorded_gains_go_on_and_wrap_round(tmp_path):
    gains = np.random.default_rng(0).uniform(1e-6, 1e-5, (50, 3))
    savemat(tmp_path / "data.mat", {"input_h": gains, "output_obj": np.ones((50, 1))})
    loaded = meco_env.load_gains(tmp_path / "data.mat", column="input_h")
    env, _ = started(gains=loaded, horizon=140)
    first = env.drawn["row"]
    for slot in range(140):
        assert np.array_equal(env.drawn["gain"], gains[(first + slot) % 50])
        env.step([0, 1, 0])
    assert len({int(started(seed=seed, gains=gains)[0].drawn["row"]) for seed in range(5)}) > 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_users": 101}, "num_users must be from 1 to 100"),
        ({"efficiency": 70}, "efficiency"),
        ({"noise_power": -70}, "noise_power"),
        ({"distance": 0}, "distance"),
        ({"weights": [1, 2]}, "weights"),
        ({"weights": 0}, "weights must not all be 0"),
        ({"gains": "data.mat"}, "gains must be real numbers"),
        ({"gains": [[1e-6j]]}, "gains must be real numbers"),
        ({"gains": [1e-6, 2e-6]}, r"gains must be shaped \(slots, users\)"),
        ({"gains": [[-55.0]]}, "gains must be linear"),
        ({"gains": [[np.nan]]}, "gains must be linear"),
        ({"gains": [[1e-6]], "num_users": 2}, "gains has 1 columns, but num_users is 2"),
        ({"gains": [[1e-6]], "distance": 3}, "distance has no effect"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **options)
