"""The env classes: their signatures, their docstrings, and how ids lead to them."""

import doctest
import inspect
import pickle
import re

import gymnasium as gym
import pytest
from numpy.testing import assert_equal

from meco_env import extend
from meco_env.inner import ENVS, simulator_for
from tests.ids import MODEL_IDS, OUR_IDS, actions, stepping, with_users
from tests.toy_delay import ID, SplitDelay

every_built_in_id = pytest.mark.parametrize("env_id", OUR_IDS)
SECTIONS = "Description,Actions,Observations,Rewards,Info,Episode End,Arguments,Raises,Example"


def defaults_of(env):
    parameters = inspect.signature(type(env.unwrapped)).parameters
    return {name: parameter.default for name, parameter in parameters.items()}


@every_built_in_id
def test_the_signatures_list_the_options_that_the_id_takes(env_id):
    defaults = defaults_of(gym.make(env_id))
    assert set(defaults) == {"render_mode", *ENVS[env_id].options}
    of_vector = defaults_of(gym.make_vec(env_id, 2))
    assert set(of_vector) - set(defaults) == {"num_envs", "max_episode_steps", "autoreset_mode"}
    assert {name: of_vector[name] for name in defaults} == defaults


@every_built_in_id
def test_the_defaults_in_the_signature_are_the_real_ones(env_id):
    plain = gym.make(env_id)
    explicit = gym.make(env_id, **defaults_of(plain) | ENVS[env_id].defaults)
    if env_id not in MODEL_IDS:
        assert explicit.unwrapped.system == plain.unwrapped.system
    assert explicit.unwrapped.played_as == plain.unwrapped.played_as
    assert_equal(explicit.reset(seed=0), plain.reset(seed=0))
    for action in actions(plain, 20 if "TaskGraphs" in env_id else 30):
        assert_equal(stepping(explicit)(action), stepping(plain)(action))


def test_the_problem_is_given_exactly_what_the_caller_passed():
    for make in (gym.make, gym.make_vec):
        assert make("MECO-TDMA-v0").unwrapped.simulator.problem.given == {}
        env = make("MECO-TDMA-v0", bandwidth=10e6)
        assert env.unwrapped.simulator.problem.given == {"bandwidth": 10e6}


@every_built_in_id
def test_the_docstring_has_every_section_argument_and_info_key(env_id):
    env = gym.make(env_id, **with_users(env_id, 1))
    text = inspect.getdoc(env.unwrapped)
    assert re.findall(r"^(\w[\w ]*):$", text, re.MULTILINE) == SECTIONS.split(",")
    assert env_id in text and not re.search(r"\{\w+\}", text)
    assert [name for name in defaults_of(env) if f"\n    {name}: " not in text] == []
    env.reset(seed=0)
    info = env.step(actions(env, 1)[0])[4]
    assert info and [key for key in info if f"`{key}`" not in text] == []


@every_built_in_id
def test_the_examples_in_the_help_run(env_id):
    for env in (gym.make(env_id), gym.make_vec(env_id, 1)):
        text = type(env.unwrapped).__doc__
        example = doctest.DocTestParser().get_doctest(text, {}, env_id, None, 0)
        failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
        assert attempted and not failed


@every_built_in_id
def test_an_env_knows_its_id(env_id):
    for env in (gym.make(env_id), gym.make_vec(env_id, 1)):
        assert env.unwrapped.played_as[0] == env_id
    assert simulator_for(env_id, {}).id == env_id


def test_arguments_do_not_change_the_id():
    assert gym.make("MECO-TDMA-v0", cloud_cycles=8e9).unwrapped.played_as[0] == "MECO-TDMA-v0"
    simulator = gym.make("MECO-TDMA-Capped-v1", cloud_cycles=None).unwrapped.simulator
    assert (simulator.id, simulator.problem.id) == ("MECO-TDMA-Capped-v1", "MECO-TDMA-Capped-v0")


def test_a_users_problem_gets_a_class_with_its_docstring():
    env = gym.make(ID).unwrapped
    assert env.__doc__.startswith(SplitDelay.__doc__) and "num_users" in env.__doc__
    assert type(pickle.loads(pickle.dumps(env))) is type(env)


@pytest.fixture
def register():
    """Registers a variant of the toy, and removes the new ids after the test."""
    before = set(ENVS)

    def register_variant(class_name, env_id, **attributes):
        attributes["ids"] = {env_id: extend.Entry("a variant", {})}
        problem = type(class_name, (SplitDelay,), attributes)
        extend.register(problem)
        return problem

    yield register_variant
    for env_id in set(ENVS) - before:
        del ENVS[env_id], gym.registry[env_id]


def test_registering_an_id_again_replaces_the_problem(register):
    for steps in (5, 7):
        problem = register("Mine", "Mine-v0", episode_steps=steps)
        env = gym.make("Mine-v0")
        assert type(env.unwrapped.simulator.problem) is problem
        assert env.spec.max_episode_steps == steps


@pytest.mark.parametrize(
    ("class_name", "env_id", "attributes", "message"),
    [
        ("Tdma", "Mine-v0", {}, "also a class named Tdma"),
        ("Mine", "MECO-TDMA-v0", {}, "'MECO-TDMA-v0' is taken"),
        ("Mine", "CartPole-v1", {}, "'CartPole-v1' is taken"),
        ("Mine", "Mine-v0", {"objective": extend.Objective("a", "s", "latency")}, "key 'latency'"),
    ],
)
def test_a_name_that_is_taken_is_refused(register, class_name, env_id, attributes, message):
    before = dict(ENVS)
    with pytest.raises(ValueError, match=message):
        register(class_name, env_id, **attributes)
    assert before == ENVS
