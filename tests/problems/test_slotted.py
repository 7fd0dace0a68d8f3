"""`extend.SlottedProblem`, against hand-written loops and the formulas of its docstring."""

import copy
import inspect
import pickle
import pydoc
import tracemalloc
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from meco_agents import Player, compare, make_agent, sweep, to_latex
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_env import extend, parallel_env
from meco_env.inner import ENVS
from tests.ids import MODEL_IDS, OUR_IDS, actions
from tests.loops import geometric_mean
from tests.models import Backlog, Tokens, Tuning
from tests.toy_delay import SplitDelay

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ID = "Variant-v0"


@pytest.fixture
def variant():
    """Registers a subclass of a model with some other members, and gives its id."""

    def register(base=Backlog, **members):
        extend.register(type("Variant", (base,), {"ids": {ID: extend.Entry("", {})}} | members))
        return ID

    yield register
    ENVS.pop(ID, None), gym.registry.pop(ID, None)


def loop(env, act, seeds):
    """Each step's `info` in these episodes, as arrays shaped (episodes, slots, ...)."""
    episodes = []
    for seed in seeds:
        observation, ended, infos = env.reset(seed=seed)[0], False, []
        while not ended:
            observation, _, terminated, truncated, info = env.step(act(observation))
            infos.append(info)
            ended = terminated or truncated
        episodes.append(infos)
    return {key: np.array([[info[key] for info in infos] for infos in episodes]) for key in info}


def named(name, env):
    agent = make_agent(name, env)
    return lambda observation: agent.predict(observation)[0]


def rule_for(env):
    if isinstance(env.action_space, gym.spaces.Box):
        return lambda seen: np.tanh(seen.reshape(4, -1)[:, 0] - 0.3)
    return lambda seen: 2 * (seen[1::2] > 0.8)


@pytest.mark.parametrize("env_id", [name for name in MODEL_IDS if name not in OUR_IDS][:3])
def test_compare_equals_a_hand_written_loop(env_id):
    env, seeds = gym.make(env_id, horizon=70), episode_seeds(0, TEST, 20)
    name = ENVS[env_id].problem.source().reference
    table = compare(env, {"mine": Player(rule_for(env), env), name: name})
    mine, reference = loop(env, rule_for(env), seeds), loop(env, named(name, env), seeds)
    ratios = mine["objective"].sum(axis=1) / reference["objective"].sum(axis=1)
    assert_allclose(table.ratio, [geometric_mean(ratios), 1], rtol=1e-12)
    assert table.attrs["heading"].endswith(f"divided by {name}'s, 20 episodes of 70 slots")
    if env_id == "Tokens-v0":  # NaN is left out, and an argument is named mean_size
        assert_allclose(table.mean_wait["mine"], mine["wait"][mine["size"] > 0].mean())
        assert np.array_equal(np.isnan(mine["wait"]), mine["size"] == 0)
        assert_allclose(table.mean_size_result["mine"], mine["size"].mean())
    else:
        assert_allclose(table.mean_backlog, [mine["backlog"].mean(), reference["backlog"].mean()])


def test_a_maximised_objective_divides_the_optimum_by_the_agents_value():
    env = gym.make("Tuning-v0", horizon=10)
    table = compare(env, {"mine": rule_for(env), "exact": "exact"}, slots=100)
    mine = loop(env, rule_for(env), episode_seeds(0, TEST, 20))
    assert_allclose(mine["ratio"], mine["optimum"] / mine["objective"])
    assert_allclose(table.ratio, [geometric_mean(mine["ratio"]), 1])
    assert table.ratio["mine"] > 1.05 and "optimum divided by throughput" in table.attrs["heading"]


def test_a_maximised_objective_may_have_a_reference_agent(variant):
    env = gym.make(variant(Tuning, reference="exact"), horizon=10)
    seeds = episode_seeds(0, TEST, 20)
    mine, best = (
        loop(env, act, seeds)["objective"] for act in (rule_for(env), named("exact", env))
    )
    ratio = compare(env, rule_for(env), slots=10).ratio.item()
    assert_allclose(ratio, geometric_mean(best.sum(axis=1) / mine.sum(axis=1)))


def test_the_clairvoyant_is_a_row_where_it_has_a_bound(variant):
    env = gym.make("Tokens-v0", horizon=10)
    one = loop(env, named("one", env), episode_seeds(0, TEST, 20))
    table = compare(env, slots=10)
    ratios = one["size"].sum(axis=(1, 2)) / 3 / one["objective"].sum(axis=1)
    assert_allclose(table.ratio["clairvoyant"], geometric_mean(ratios))
    assert not table.playable["clairvoyant"] and np.isnan(table.mean_wait["clairvoyant"])

    env = gym.make(variant(Tokens, clairvoyant=lambda self, drawn: None), horizon=10)
    assert list(compare(env, slots=10).index) == ["one", "random"]
    with pytest.raises(ValueError, match="no clairvoyant bound"):
        compare(env, ["clairvoyant"], slots=10)


def first_step(env_id, **options):
    env = gym.make(env_id, horizon=10, **options)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(actions(env, 1)[0])
    return reward, info


def test_the_rewards(variant):
    env = gym.make("Backlog-v0", horizon=10)
    typical = loop(env, named("full", env), range(20))["objective"].mean()
    reward, info = first_step("Backlog-v0")
    assert_allclose(reward, 0.3 * (1 - info["objective"] / typical))
    assert first_step("Backlog-v0", reward="objective")[0] == -info["objective"]
    assert first_step("Backlog-v0", reward=lambda info: info["power"][0])[0] == info["power"][0]

    reward, info = first_step("Tuning-v0")
    assert_allclose(reward, -np.log(info["optimum"] / info["objective"]))
    assert first_step("Tuning-v0", reward="objective")[0] == info["objective"]
    reward, info = first_step(variant(Tuning, reference="exact", typical_objective=2.0))
    assert_allclose(reward, 0.3 * (info["objective"] / 2 - 1))


def with_results(**changes):
    def step(self, state, drawn, action):
        state, results = Backlog.step(self, state, drawn, action)
        return state, results | {key: change(results) for key, change in changes.items()}

    return {"step": step}


def test_a_result_named_reward_is_each_users_reward(variant):
    env_id = variant(**with_results(reward=lambda results: -results["power"]))
    users = parallel_env(env_id, credit="own", num_users=2)
    users.reset(seed=0)
    assert list(users.step({"user_0": [0.0], "user_1": [1.0]})[1].values()) == [-1, -2]
    reward, info = first_step(env_id)
    assert_allclose(reward, -info["power"].sum())
    assert "mean_reward" not in compare(env_id, slots=1, env_kwargs={"horizon": 3})


def test_draws_come_in_blocks_of_one_size_and_go_on_from_the_last_slot(variant):
    def draw(self, rng, slots, last):
        assert slots == 64
        start = 0 if last is None else last["clock"] + 1
        return Backlog.draw(self, rng, slots, last) | {"clock": start + np.arange(slots)}

    env = gym.make(variant(draw=draw), horizon=150, reward="objective")
    env.reset(seed=0)
    for slot, action in enumerate(actions(env, 150)):
        assert env.unwrapped.drawn["clock"] == slot
        env.step(action)
        if slot == 20:
            env.np_random = np.random.default_rng(5)


def test_a_copy_with_a_new_generator_keeps_the_present_and_has_another_future():
    env = gym.make("Drifting-v0")
    env.reset(seed=0), env.step(np.zeros(4))
    twin = copy.deepcopy(env)
    twin.np_random = np.random.default_rng(1)
    assert_equal(twin.unwrapped.state, env.unwrapped.state)
    assert_equal(twin.step(np.zeros(4))[4], env.step(np.zeros(4))[4])
    change = np.log(twin.unwrapped.drawn["gain"] / env.unwrapped.drawn["gain"])
    assert 0 < np.abs(change).max() < 0.6


def test_info_and_the_attributes_are_copies():
    env, twin = gym.make("Backlog-v0"), gym.make("Backlog-v0")
    env.reset(seed=0), twin.reset(seed=0), twin.step(np.zeros(4))
    env.step(np.zeros(4))[4]["backlog"][:] = 99
    env.unwrapped.state["backlog"][:] = env.unwrapped.drawn["gain"][:] = 99
    assert_equal(env.step(np.zeros(4)), twin.step(np.zeros(4)))


def test_memory_does_not_grow_with_the_horizon():
    env = gym.make("Backlog-v0", horizon=10**9, reward="objective").unwrapped
    tracemalloc.start()
    env.reset(seed=0)
    sizes = [len(pickle.dumps(env)) for _ in range(3) if [*map(env.step, actions(env, 128))]]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max(sizes) < 1.01 * min(sizes) and peak < 2e6


def test_asking_for_the_system_names_what_there_is():
    with pytest.raises(AttributeError, match="has no system; read env.unwrapped.state"):
        _ = gym.make("Backlog-v0").unwrapped.system


def test_help_shows_the_model_and_its_arguments():
    env = gym.make("Tokens-v0").unwrapped
    assert inspect.signature(type(env)).parameters["mean_size"].default == 1.0
    text = pydoc.render_doc(env, renderer=pydoc.plaintext)
    assert Tokens.__doc__ in text and "mean_size: Mean task size [bit]. Default: `1`" in text


def test_an_ids_own_defaults_stay_with_that_id(variant):
    ids = {ID: extend.Entry("", {"arrivals": 0.0}), "Other-v0": extend.Entry("", {})}
    variant(ids=ids)
    try:
        backlog = [compare(each, "full", 1, env_kwargs={"horizon": 5}).mean_backlog for each in ids]
    finally:
        del ENVS["Other-v0"], gym.registry["Other-v0"]
    assert backlog[0].item() == 0 < backlog[1].item()


def in_place(self, state, drawn, action):
    state["backlog"] += drawn["arrived"]
    return state, {"objective": state["backlog"]}


def writes_a_key(self, state, drawn):
    state["seen"] = drawn["gain"]
    return Backlog.observe(self, state, drawn)


def changes_action(self, state, drawn, action):
    action += 1
    return Backlog.step(self, state, drawn, action)


def returning(value):
    return lambda self, *arguments: value


ONES = np.ones((1, 4))
FAULTS = [
    ({"draw": returning({"gain": np.ones((4, 64))})}, r"draw returned 'gain' with shape \(4, 64\)"),
    ({"draw": returning({"gain": np.full((64, 4), np.nan)})}, "draw returned NaN in 'gain'"),
    ({"draw": returning(np.ones((64, 4)))}, "draw must return the draws as a dict"),
    ({"start": returning({"backlog": np.zeros(4)})}, r"start returned 'backlog' with shape \(4,\)"),
    ({"observe": returning(np.ones((1, 8)))}, r"observe returned .* shape \(1, 8\)"),
    ({"observe": returning(np.full((1, 4, 2), [1, 13]))}, "observe returned 'gain' outside"),
    ({"observe": returning(np.full((1, 4, 2), [np.nan, 1]))}, "observe returned NaN in 'backlog'"),
    ({"observe": writes_a_key}, r"observe changed state\['seen'\] in place"),
    ({"step": in_place}, r"step changed state\['backlog'\] in place"),
    ({"step": changes_action}, "step changed action in place"),
    ({"step": returning({"objective": ONES})}, "step must return two dicts"),
    ({"step": returning(({}, {"objective": ONES}))}, "step .* 'backlog' must be there always"),
    ({"step": returning(({"backlog": ONES}, {"cost": ONES}))}, "step must return .* 'objective'"),
    (
        {"step": returning(({"backlog": ONES * np.nan}, {}))},
        "step returned NaN in the state 'backl",
    ),
    (
        with_results(power=lambda r: r["power"][..., None]),
        "step returned the result 'power' with shape",
    ),
    (with_results(objective=lambda r: -r["objective"]), "step must return 'objective' .* negative"),
    (with_results(objective=lambda r: np.nan * ONES), "step returned NaN in 'objective'"),
    (with_results(reward=lambda r: np.nan * ONES), "step returned NaN in 'reward'"),
    ({"optimum": returning(ONES)}, r"optimum returned .* shape \(1, 4\)"),
    ({"policies": {"full": returning(np.ones(4))}}, r"policies\['full'\] returned .* shape \(4,\)"),
]


@pytest.mark.parametrize(("members", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_of_a_method_is_named(variant, members, message):
    env = gym.make(variant(**members), disable_env_checker=True)
    with pytest.raises(ValueError, match=f"Variant.{message}"):
        env.reset(seed=0)
        env.step(np.zeros(4))


def test_a_mask_must_allow_a_choice(variant):
    env = gym.make(variant(Tokens, masks=returning(np.zeros((1, 4, 3), bool)))).unwrapped
    env.reset()
    with pytest.raises(ValueError, match="Variant.masks allows no choice for user 0"):
        env.action_masks()


@pytest.mark.parametrize(
    ("members", "options", "message"),
    [
        ({}, {"arivals": 2}, "'arivals'; did you mean 'arrivals'"),
        ({}, {"bandwidth": 2}, "'bandwidth' does not apply"),
        ({}, {"horizon": 0}, "horizon must be a whole number"),
        ({}, {"reward": "energy"}, "reward must be one of 'objective'"),
        ({"check": lambda self: float("bad")}, {}, "'bad'"),
        (
            {"check": lambda self: self.number("arrivals", 0, 9)},
            {"arrivals": -1},
            "arrivals .* got -1",
        ),
        (
            {"check": lambda self: self.number("arrivals", 0, 9, True)},
            {"arrivals": [1, 2]},
            "of 4 users",
        ),
        ({"defaults": {"num_users": 2}}, {}, "defaults must have 'horizon'"),
        ({"reference": None}, {}, "must set reference"),
        ({"reference": "ful"}, {}, "reference must be one of 'full'"),
        ({"actions": (extend.Feature("power", 0, 1),)}, {}, "must run from -1 to 1"),
        ({"actions": extend.Feature("power", -1, 1)}, {}, "actions must be a tuple of Features"),
    ],
)
def test_a_bad_class_or_argument_is_refused(variant, members, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gym.make(variant(**members), **options)


class KeptInSelf(Backlog):
    def start(self, drawn):
        self.backlog = np.zeros_like(drawn["gain"])
        return {"backlog": self.backlog}

    def step(self, state, drawn, action):
        state, results = super().step({"backlog": self.backlog}, drawn, action)
        self.backlog = state["backlog"]
        return state, results


class QueueInIndependentSlots(SplitDelay):
    waiting = 0.0

    def user_objectives(self, slots, costs):
        self.waiting += 1e-3
        return costs.latency + self.waiting


NOISE = with_results(objective=lambda results: np.random.random(results["power"].shape))
MIXED = with_results(objective=lambda results: results["power"] + results["backlog"].mean())


@pytest.mark.filterwarnings("ignore:.*did not play")
@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (KeptInSelf, {}, "same seed and actions give another episode"),
        (QueueInIndependentSlots, {}, "same seed and actions give another episode"),
        (Backlog, NOISE, "same seed and actions give another episode"),
        (Backlog, MIXED, "depends on the other episodes in its batch"),
    ],
)
def test_compare_refuses_a_model_if_an_episode_does_not_repeat(variant, base, members, message):
    with pytest.raises(ValueError, match=message):
        compare(variant(base, **members), "random", slots=20)


def test_a_sweep_uses_the_labels_and_sends_a_changed_model_to_its_workers(variant, tmp_path):
    def swept(**more):
        arguments = {"vary": {"mean_size": [1.0, 2.0]}, "slots": 1, "env_kwargs": {"horizon": 5}}
        return sweep(ID, ["one"], out=tmp_path, **arguments, **more)

    variant(Tokens)
    before = swept()
    latex = to_latex(before.table).replace("\\\\", " ")
    assert "Mean task size {[}bit]" in latex and "Mean waiting time" in latex
    assert before.plot().axes[-1].get_xlabel() == "Mean task size [bit]"
    variant(Tokens, policies={"one": lambda problem, seen: 0 * seen[..., 0]})
    assert (swept(jobs=2).table.mean_wait > before.table.mean_wait).all()


def test_the_command_line_trains_on_a_model_in_the_current_folder(meco):
    warnings.filterwarnings("default", ".*untrained network")  # 99 steps make no update
    source = inspect.getsource(Backlog).replace("Backlog", "Mine")
    Path("my_model.py").write_text(
        f"import numpy as np\nfrom meco_env import extend\n{source}\nextend.register(Mine)"
    )
    try:
        code, out, _ = meco("train --env my_model:Mine-v0 --set horizon=5 --steps 99 --out run")
        assert code == 0 and "learned" in out and "mean backlog" in out
        assert '"module": "my_model"' in Path("run/settings.json").read_text()
    finally:
        del ENVS["Mine-v0"], gym.registry["Mine-v0"]
    assert "no module 'my_modell'" in meco("compare --env my_modell:Mine-v0")[2]
