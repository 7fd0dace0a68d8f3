"""Subclasses of `meco_env.models`, as a student writes them."""

import itertools
import re
import tracemalloc
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from meco_agents import compare, make_agent, sweep
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_env import extend, models, parallel_env
from meco_env.inner import ENVS
from tests.models import Backlog

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ID = "Mine-v0"
SHORT = {"num_users": 2, "horizon": 6}
BASES = [models.Buffers, models.Battery, models.WirelessPower, models.Stability]
every_model = pytest.mark.parametrize("base", BASES)
# For each model, a result that gets a price, and that price.
PRICES = {
    models.Buffers: ("local_power", 30),
    models.Battery: ("energy", 5),
    models.WirelessPower: ("airtime", 1e6),
    models.Stability: ("power", 1e7),
}


@pytest.fixture
def mine():
    """Registers a subclass with these members, and gives its id."""

    def register(base, class_name="Mine", **members):
        members = {"name": "mine", "ids": {ID: extend.Entry("", {})}} | members
        extend.register(type(class_name, (base,), members))
        return ID

    yield register
    ENVS.pop(ID, None), gym.registry.pop(ID, None)


def shipped(base):
    return f"MECO-{base.__name__}-v0"


def priced(base):
    key, price = PRICES[base]

    def step(self, state, drawn, action):
        state, results = base.step(self, state, drawn, action)
        paid = self.arguments["price"] * results[key]
        return state, results | {"objective": results["objective"] + paid}

    return {"step": step, "defaults": base.defaults | {"price": price}}


def play(env, seed, agent=None):
    """Each step's observation, reward and info. Without an agent, the actions are random."""
    observation, ended, steps = env.reset(seed=seed)[0], False, []
    env.action_space.seed(seed)
    while not ended:
        action = agent.predict(observation)[0] if agent else env.action_space.sample()
        observation, reward, terminated, truncated, info = env.step(action)
        steps.append((observation, reward, info))
        ended = terminated or truncated
    return steps


def objectives(steps):
    return np.array([info["objective"] for *_, info in steps])


@every_model
def test_the_reward_follows_a_changed_objective(mine, base):
    (key, price), env = PRICES[base], gym.make(mine(base, **priced(base)), **SHORT)
    reference = make_agent(base.reference, env)
    typical = np.mean([objectives(play(env, seed, reference)) for seed in range(20)])
    sign = -1 if base.objective.maximize else 1
    originals, paid = play(gym.make(shipped(base), **SHORT), 3), 0
    for (seen, reward, info), (expected, _, original) in zip(play(env, 3), originals, strict=True):
        objective = original["objective"] + price * original[key].sum()
        paid += original[key].sum()
        assert_allclose(seen, expected, atol=1e-6)
        assert info["objective"] == pytest.approx(objective)
        assert reward == pytest.approx(sign * 0.3 * (1 - objective / typical))
        assert not {"reward", "optimum"} & set(info)
    assert paid > 0


@every_model
def test_a_subclass_has_the_simple_agents_and_the_means_of_the_shipped_env(mine, base):
    ours, theirs = (
        compare(each, slots=1, env_kwargs=SHORT) for each in (shipped(base), mine(base))
    )
    solvers = {"lyapunov"} if base is models.Stability else {"optimal", "planner", "clairvoyant"}
    assert set(theirs.index) == set(ours.index) - solvers
    assert theirs.ratio[base.reference] == 1
    if base is models.WirelessPower:  # The shipped env scores slots, and a subclass episodes.
        assert set(ours.filter(like="mean_")) == set(theirs.filter(like="mean_"))
    elif base is models.Stability:  # Only the shipped env knows the highest value.
        assert set(ours) - set(theirs) == {"mean_share", "mean_search_gap"}
        assert_allclose(theirs.mean_backlog, ours.mean_backlog[theirs.index])
    else:
        assert list(ours) == list(theirs)
        means = [column for column in ours if column.startswith(("mean_", "dropped"))]
        assert_allclose(
            theirs.loc["lyapunov", means].tolist(), ours.loc["lyapunov", means].tolist()
        )
    with pytest.raises(ValueError, match=f"optimal.*{base.reference}"):
        compare(ID, "optimal", env_kwargs=SHORT)


@every_model
def test_a_new_argument_can_be_swept_and_each_user_can_be_an_agent(mine, base):
    vary = {"price": [0, PRICES[base][1]]}
    table = sweep(mine(base, **priced(base)), "random", vary, slots=1, env_kwargs=SHORT).table
    assert table.objective.iloc[1] > table.objective.iloc[0]
    users, env = parallel_env(ID, **SHORT), gym.make(ID, **SHORT)
    users.reset(seed=0), env.reset(seed=0)
    rewards = users.step(
        {name: np.ones(users.action_space(name).shape, int) for name in users.agents}
    )
    assert rewards[1]["user_0"] == pytest.approx(env.step(np.ones(env.action_space.shape, int))[1])


@every_model
def test_the_agents_find_their_observations_beside_a_new_one(mine, base):
    def observe(self, state, drawn):
        seen = base.observe(self, state, drawn)
        return np.concatenate([np.ones_like(seen[..., :1]), seen], axis=-1)

    features = (extend.Feature("new", 0, 1), *base.observations)
    mine(base, observations=features, observe=observe)
    envs = gym.make(ID, **SHORT), gym.make(shipped(base), **SHORT)
    for name in base.policies:
        assert_allclose(*(objectives(play(env, 0, make_agent(name, env))) for env in envs))

    renamed = tuple(each._replace(name=f"my_{each.name}") for each in base.observations)
    with pytest.raises(ValueError, match="an agent of Mine reads the observation"):
        compare(mine(base, observations=renamed), slots=1, env_kwargs=SHORT)


@pytest.mark.parametrize("receiver", ["zf", "mmse"])
def test_all_gains_follow_a_changed_channel(mine, receiver):
    def draw(self, rng, slots, last):
        drawn = models.Buffers.draw(self, rng, slots, last)
        drawn["channel"] /= 8**0.5  # as at twice the distance
        return drawn

    options = {"receiver": receiver, "horizon": 70}  # past the first block of draws
    changed = gym.make(mine(models.Buffers, draw=draw), **options)
    farther = gym.make("MECO-Buffers-v0", distance=200, **options)
    assert_allclose(*([seen for seen, *_ in play(env, 0)] for env in (changed, farther)), atol=1e-5)


def test_coordinate_descent_follows_the_objective_and_its_direction(mine):
    least = extend.Objective("rate", "bit/s")
    env = gym.make(mine(models.WirelessPower, objective=least), num_users=1).unwrapped
    for seed in range(5):
        choice = make_agent("coordinate_descent", env).predict(env.reset(seed=seed)[0])[0]
        assert choice.item() == env.try_actions([[0], [1]])["objective"].argmin()


def test_coordinate_descent_asks_for_a_draw_that_it_cannot_see(mine):
    base = models.WirelessPower

    def draw(self, rng, slots, last):
        return base.draw(self, rng, slots, last) | {"worth": rng.uniform(1, 2, (slots, 1))}

    def step(self, state, drawn, action):
        state, results = base.step(self, state, drawn, action)
        return state, results | {"objective": drawn["worth"] * results["objective"]}

    def read(self, seen):
        state, drawn = base.read(self, seen)
        return state, drawn | {"worth": 1.5}

    with pytest.raises(ValueError, match="Mine.step needs 'worth'.*read"):
        compare(mine(base, draw=draw, step=step), slots=1)
    ratio = compare(mine(base, draw=draw, step=step, read=read), slots=1).ratio
    assert ratio.idxmin() == "coordinate_descent"


def test_the_manuals_optimum_is_the_best_of_all_choices(mine):
    page = (Path(__file__).parents[2] / "docs" / "wireless_power.md").read_text(encoding="utf-8")
    names = {"np": np}
    exec(re.search(r"def optimum[^`]+", page)[0], names)
    mine(models.WirelessPower, optimum=names["optimum"], **priced(models.WirelessPower))
    env = gym.make(ID, num_users=4).unwrapped
    env.reset(seed=0)
    tried = env.try_actions(list(itertools.product((0, 1), repeat=4)))
    assert env.step([0] * 4)[-1]["optimum"] == pytest.approx(tried["objective"].max())


@every_model
def test_a_slip_in_the_class_is_named(mine, base):
    with pytest.raises(TypeError, match="Mine must define name, ids"):
        extend.register(type("Mine", (base,), {}))
    with pytest.raises(ValueError, match="give your class another name"):
        mine(base, base.__name__)
    with pytest.raises(ValueError, match="is taken"):
        mine(base, ids={shipped(base): extend.Entry("", {})})
    for defaults in ({"price": 1}, {"price": 1} | SHORT):
        with pytest.raises(TypeError, match=rf"write defaults = {base.__name__}.defaults \|"):
            gym.make(mine(base, defaults=defaults))


def test_only_a_model_that_drops_tasks_has_the_share(mine):
    def step(self, state, drawn, action):
        state, results = Backlog.step(self, state, drawn, action)
        return state, results | {"dropped": 1000 * results["backlog"]}  # bits, and no share

    table = compare(mine(Backlog, step=step), "random", slots=1, env_kwargs=SHORT)
    assert "mean_dropped" in table and "dropped" not in table

    env = gym.make(mine(models.Battery), **SHORT)
    agent, seeds = make_agent("greedy", env), episode_seeds(0, TEST, 20)
    dropped = [info["dropped"] for seed in seeds for *_, info in play(env, seed, agent)]
    assert compare(env, "greedy", slots=1).dropped["greedy"] == pytest.approx(np.nanmean(dropped))


def test_the_command_line_trains_on_a_subclass(meco, mine, no_drawing):
    warnings.filterwarnings("default", ".*untrained network")  # 99 steps make no update
    mine(models.Battery, **priced(models.Battery))
    code, out, _ = meco(f"train --env {ID} --set horizon=5 --set price=2 --steps 99 --slots 10")
    assert code == 0 and "lyapunov" in out and "optimal" not in out


def all_pairs(self, state, drawn, action):
    """A step whose draws and results are small, but which needs a large array in between."""
    gains = drawn["gain"][:, :, None] * drawn["gain"][:, None, :]
    return state, {"objective": gains.sum(axis=2)}


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        ("MECO-Buffers-v0", {"num_users": 30, "num_antennas": 40}, "draws of Buffers .* 5.22 GB"),
        ("MECO-Battery-v0", {"num_users": 700}, "draws of Battery .* enough for 2,100"),
        (ID, {"num_users": 250}, "a step of Mine would need 2.0. GB"),
    ],
)
def test_a_batch_that_is_too_large_is_refused_before_it_is_made(mine, env_id, options, message):
    mine(Backlog, step=all_pairs)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            gym.make_vec(env_id, 4096, **options)
        assert tracemalloc.is_tracing() and tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    assert gym.make_vec(env_id, 32, **options).num_envs == 32 and not tracemalloc.is_tracing()


@pytest.mark.parametrize(
    ("base", "limit"),
    [
        (models.Battery, "problems.battery.rules.MOST_TASKS"),
        (models.WirelessPower, "core.descent._MOST_CHOICES"),
    ],
)
def test_an_agent_decides_a_batch_in_parts_as_it_does_at_once(monkeypatch, base, limit):
    envs = gym.make_vec(shipped(base), 15, num_users=2)
    agent, (seen, _) = make_agent(base.reference, envs), envs.reset(seed=0)
    at_once = agent.predict(seen)[0]
    monkeypatch.setattr(f"meco_env.{limit}", 13)
    assert_equal(agent.predict(seen)[0], at_once)


def test_draws_of_whole_numbers_in_one_episode_do_not_cut_those_of_another(mine):
    def draw(self, rng, slots, last):
        extra = np.full(slots, 0.5 if rng.random() < 0.5 else 1)
        return Backlog.draw(self, rng, slots, last) | {"extra": extra}

    envs = gym.make_vec(mine(Backlog, draw=draw), 8).unwrapped
    for seed in range(4):
        envs.reset(seed=seed)
        assert set(envs.drawn["extra"]) == {0.5, 1}
