"""Mixed and shared features and episode draws in the envs, against hand-written loops."""

import copy
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_equal
from pettingzoo.test import parallel_api_test

from meco_env import parallel_env
from meco_env.extend import Feature
from tests.hybrid_models import Beacon, Jobs, Picking, Relay


def decoded(box, gains):
    """The users' rows and the shared values that a Box action of `Relay` stands for."""
    users = []
    for user, gain in enumerate(gains):
        part = box[8 * user : 8 * user + 8]
        server = max([0, 1, 2] if gain > 0.5 else [0, 2], key=lambda each: part[1 + each])
        users.append([part[0], server, int(part[5] > part[4]), int(part[7] > part[6])])
    return users, [int(box[-2] > box[-3]), box[-1]]


def as_dict(users, shared):
    choices = [choice for user in users for choice in user[1:]] + shared[:1]
    return {"choices": choices, "values": [user[0] for user in users] + shared[1:]}


def test_the_box_and_the_dict_give_the_step_of_a_hand_written_loop(model_id):
    env, other = (gym.make(model_id(Relay), horizon=70, hybrid=form) for form in ("box", "dict"))
    seen, _ = env.reset(seed=3)
    other.reset(seed=3), env.action_space.seed(0)
    price, queue = env.unwrapped.drawn["price"], [0.0] * 3
    for _ in range(70):
        gains, box = env.unwrapped.drawn["gain"], env.action_space.sample().astype(float)
        assert_allclose(seen, [*gains, *queue], rtol=1e-6)
        assert_equal(env.unwrapped.drawn["price"], price)
        users, (mode, heading) = decoded(box, gains)
        load = [sum(user[1] == server for user in users) for server in range(3)]
        queue = [queue[server] / 2 + load[server] * price[server] for server in range(3)]
        cost = 3 * (sum(each**2 for each in queue) + mode + heading**2)
        for (power, _, first, second), gain in zip(users, gains, strict=True):
            cost += (power - gain) ** 2 + first + 2 * second

        action = as_dict(users, [mode, heading])
        tried = env.unwrapped.try_actions([-box, box]), other.unwrapped.try_actions([action])
        seen, *_, info = result = env.step(box)
        assert_equal(other.step(action), result)
        assert_allclose([info["objective"], tried[0]["objective"][1], *tried[1]["objective"]], cost)
        assert (info["load"].tolist(), info["heading"]) == (load, heading)


def test_a_score_outside_the_box_still_wins(model_id):
    env = gym.make(model_id(Picking), num_users=1)
    env.reset(seed=0)
    assert env.step([0, 2, -np.inf, 3, 0, 0, 0, 0])[-1]["server"] == 2


CHOICE, VALUE = Feature("a", 0, 2, whole=True), Feature("b", -1, 1)
PAIR = Feature("c", 0, 1, size=2, whole=True)


@pytest.mark.parametrize(
    ("users", "actions", "shared", "space"),
    [
        (2, (VALUE,), (Feature("d", -1, 1, 2),), Box(-1, 1, (4,))),
        (2, (CHOICE, PAIR), (Feature("d", 0, 4, whole=True),), MultiDiscrete([3, 2, 2] * 2 + [5])),
        (1, (), (PAIR,), MultiDiscrete([2, 2])),
        (2, (), (CHOICE,), Discrete(3)),
        (2, (CHOICE,), (VALUE,), Box(-1, 1, (7,))),
    ],
)
def test_the_table_of_spaces(model_id, users, actions, shared, space):
    def step(self, state, drawn, action, shared):
        given = np.hstack([action.reshape(len(action), -1), shared])
        return {}, {"objective": np.ones(len(action)), "given": given}

    env_id = model_id(Beacon, actions=actions, shared_actions=shared, step=step)
    env, agents = gym.make(env_id, num_users=users), parallel_env(env_id, num_users=users)
    assert env.action_space == space
    env.reset(seed=0), agents.reset(seed=0)
    action = env.action_space.sample()
    given = env.step(action)[-1]["given"]
    if not env.unwrapped.simulator.layout.is_mixed:
        assert_equal(given, np.ravel(action))
    parts = {name: agents.action_space(name).sample() for name in agents.agents}
    assert_equal(agents.step(parts)[-1]["system"]["given"], np.hstack(list(parts.values())))


def test_the_dict_space(model_id):
    space = gym.make(model_id(Relay), num_users=2, hybrid="dict").action_space
    assert space == Dict(choices=MultiDiscrete([3, 2, 2, 3, 2, 2, 2]), values=Box(-1, 1, (3,)))


CASES = [(Relay, {}), (Relay, {"hybrid": "dict"}), (Picking, {}), (Beacon, {}), (Jobs, {})]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("model", "options"), CASES)
def test_the_libraries_checkers_pass_and_the_vector_env_equals_single_ones(
    model_id, model, options
):
    env_id = model_id(model)
    check_env(gym.make(env_id, **options).unwrapped, skip_render_check=True)
    parallel_api_test(parallel_env(env_id, **options), 10)
    native = gym.make_vec(env_id, 3, **options)
    singles = gym.make_vec(env_id, 3, vectorization_mode="sync", **options)
    assert_equal(native.reset(seed=1)[0], singles.reset(seed=1)[0])
    for _ in range(15):
        actions = native.action_space.sample()
        assert_equal(native.step(actions), singles.step(actions))
        if model is not Beacon:
            assert_equal(native.call("action_masks"), singles.call("action_masks"))


@pytest.mark.parametrize("credit", ["team", "own"])
def test_pettingzoo_has_a_system_agent_and_keeps_the_servers_results_whole(model_id, credit):
    env, agents = gym.make(model_id(Relay)), parallel_env("Relay-v0", credit=credit)
    env.reset(seed=0), agents.reset(seed=0)
    assert agents.agents == ["user_0", "user_1", "user_2", "system"]
    for _ in range(5):
        box = env.action_space.sample()
        seen, reward, _, _, info = env.step(box)
        parts = dict(zip(agents.agents, np.split(box, [8, 16, 24]), strict=True))
        observations, rewards, _, _, infos = agents.step(parts)
        assert_equal([observations["system"], agents.state()], [seen, seen])
        assert_equal(observations["user_1"], seen[[1, 3, 4, 5]])
        assert_equal(infos["user_1"], info | {"server": info["server"][1]})
        assert_equal(infos["system"], info)
        assert rewards["system"] == reward
        assert (rewards["user_1"] == reward) == (credit == "team")


def test_a_model_may_name_the_results_that_belong_to_no_user(model_id):
    def check(self):
        self.number("num_users", 3, 3)

    agents = parallel_env(model_id(Picking, check=check, shared_results=("load",)))
    assert agents.reset(seed=0)[1]["user_0"] == {}
    info = agents.step(dict.fromkeys(agents.agents, np.zeros(8)))[-1]["user_0"]
    assert (info["load"].tolist(), info["server"]) == ([3, 0, 0], 0)


def test_pettingzoos_masks_suit_the_spaces_sample(model_id):
    agents = parallel_env(model_id(Relay), hybrid="dict", horizon=30)
    seen, infos = agents.reset(seed=0)
    while agents.agents:
        parts = {n: agents.action_space(n).sample(infos[n]["action_mask"]) for n in agents.agents}
        assert parts["user_2"]["choices"][0] != 1 or seen["user_2"][0] > 0.5
        seen, *_, infos = agents.step(parts)


def test_marginal_credit_sets_each_agents_action_to_zero(model_id):
    def step(self, state, drawn, action, shared):
        return {}, {"objective": 9 + action[..., 0] @ [1, 2] + 4 * shared[:, 0]}

    env_id = model_id(Beacon, actions=(VALUE,), step=step)
    agents = parallel_env(env_id, credit="marginal", reward="objective")
    agents.reset(seed=0)
    rewards = agents.step(dict.fromkeys(agents.agents, np.ones(1)))[1]
    assert_allclose(list(rewards.values()), np.arcsinh([-3, -6, -12]))
    with pytest.raises(ValueError, match="is for the whole system"):
        parallel_env(env_id, credit="own")


def test_a_new_future_keeps_the_episodes_draws_and_a_copy_plays_alike(model_id):
    env = gym.make(model_id(Relay))
    env.reset(seed=0)
    same, other = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)
    other.np_random = np.random.default_rng(5)
    action = env.action_space.sample()
    assert_equal(same.step(action), env.step(action))
    other.step(action)
    assert_equal(other.unwrapped.drawn["price"], env.unwrapped.drawn["price"])
    assert (other.unwrapped.drawn["gain"] != env.unwrapped.drawn["gain"]).all()
    env.reset()
    assert (env.unwrapped.drawn["price"] != same.unwrapped.drawn["price"]).all()


def test_the_episodes_draws_are_stored_once_and_do_not_change_the_slots(model_id):
    def draw_episode(self, rng):
        return {"map": rng.uniform(size=1000)}

    plain, mapped = (
        gym.make(model_id(Beacon)),
        gym.make(model_id(Beacon, draw_episode=draw_episode)),
    )
    assert_equal(plain.reset(seed=0), mapped.reset(seed=0))
    problem = mapped.unwrapped.simulator.problem
    whole = problem.whole_draws([np.random.default_rng(0)], 6)["map"]
    assert (whole.shape, whole.strides[1]) == ((1, 6, 1000), 0)
    assert len(pickle.dumps(mapped.unwrapped.simulator.episodes.drawn)) < 10_000


def test_one_choice_is_a_number_and_the_horizon_may_follow_an_argument(model_id):
    env = gym.make(model_id(Jobs), num_jobs=3)
    env.reset(seed=0)
    assert env.action_space == Discrete(2)
    assert env.unwrapped.try_actions([0, 1])["objective"].shape == (2,)
    assert [env.step(action)[2] for action in (1, np.array(0), [1])] == [False, False, True]
    with pytest.raises(TypeError, match="horizon"):
        gym.make("Jobs-v0", horizon=3)


def test_rendering(model_id):
    env = gym.make(model_id(Relay), render_mode="ansi")
    env.reset(seed=0), env.step(np.zeros(27))
    assert env.render().splitlines()[-2:] == ["Load: 3  0  0", "Heading: 0"]

    def picture(self, figure, state, drawn):
        figure.set_facecolor((state["done"], 0.0, 0.0))

    env = gym.make(model_id(Jobs, picture=picture), render_mode="rgb_array")
    env.reset(seed=0), env.step(0)
    assert env.render()[-1, -1].tolist() == [255, 0, 0]


def results(**more):
    return lambda self, state, drawn, action, shared: (state, more)


FAULTS = {
    "must define observe_shared": {"observe_shared": None},
    "must define shared_observations": {"shared_observations": ()},
    "must define draw": {"draw": None, "draw_episode": None},
    "write step(self, state, drawn, action, shared)": {"step": Picking.step},
    "has no shared_actions": {"shared_actions": ()},
    "a name of its own": {"shared_actions": (Feature("power", -1, 1),)},
    "from 0 to a whole number": {"shared_actions": (Feature("mode", 1, 2, whole=True),)},
    "planners cannot have 'steady'": {"planners": Relay.policies},
    "so it must define that method": {"reference": "clairvoyant"},
    "both return 'gain'": {"draw_episode": lambda self, rng: {"gain": 0, "price": np.ones(3)}},
    "in every episode": {"draw_episode": lambda self, rng: {"price": np.ones(rng.integers(99))}},
    "(episodes, features) = (2, 3)": {"observe_shared": lambda self, state, drawn: [1, 2, 3]},
    "must return a pair: the users' masks": {"masks": lambda self, state, drawn: True},
    "for the system": {"masks": lambda self, state, drawn: (None, np.zeros((2, 2), bool))},
    "not negative": {"step": results(objective=np.array([[1, -2, 0]] * 2))},
    "(episodes,) or (episodes, n)": {"step": results(objective=np.ones(3))},
    "a pair: the users' actions": {"planners": {"informed": lambda model, state, drawn: 0}},
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named(model_id, words):
    with pytest.raises((TypeError, ValueError), match=re.escape(words)):
        envs = gym.make_vec(model_id(Relay, **FAULTS[words]), 2)
        envs.reset(seed=0), envs.step(envs.action_space.sample())


def test_a_bad_form_or_action_is_refused(model_id):
    with pytest.raises(ValueError, match="hybrid must be"):
        gym.make(model_id(Relay), hybrid="tuple")
    with pytest.raises(TypeError, match="both choices and continuous values"):
        gym.make(model_id(Jobs), hybrid="dict")
    env = gym.make("Relay-v0", num_users=1, hybrid="dict").unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match='a dict of "choices" and "values"'):
        env.step(np.zeros(11))
    with pytest.raises(ValueError, match=r"from 0 to 1, got 2 at \[1\]"):
        env.step({"choices": [2, 2, 0, 0], "values": [0, 0]})
