"""Planners, the clairvoyant reference and mixed actions in `compare`, `sweep` and `benchmark`."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

from meco_agents import Player, Task, benchmark, compare, make_agent, make_sb3_vec_env, sweep
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_env import parallel_env
from tests.hybrid_models import Beacon, Jobs, Picking, Relay, best_split
from tests.loops import geometric_mean

SEEDS = episode_seeds(0, TEST, 20)
QUICK = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}


def infos_of(env, act):
    """Each step's `info` in the episodes of a comparison, shaped (episodes, slots, ...)."""
    episodes = []
    for seed in SEEDS:
        seen, ended, infos = env.reset(seed=seed)[0], False, []
        while not ended:
            seen, _, terminated, truncated, info = env.step(act(seen))
            infos.append(info)
            ended = terminated or truncated
        episodes.append(infos)
    return {key: np.array([[info[key] for info in infos] for infos in episodes]) for key in info}


def steady(seen):
    gain = seen[:3]
    choices = [seen[3:].argmin(), 1, 0] * 3 + [1]
    return {"choices": choices, "values": [*(gain - 0.5), gain.mean()]}


def test_a_policy_and_a_planner_equal_hand_written_loops(model_id):
    env = gym.make(model_id(Relay), hybrid="dict")

    def informed(seen):
        state, drawn = env.unwrapped.state, env.unwrapped.drawn
        price = drawn["price"]
        choices = [int(state["queue"][0] > 1), 0, 0] * 3 + [int(price[0] > 0.5)]
        return {"choices": choices, "values": [*(drawn["gain"] - price[0]), price[1]]}

    mine, reference = infos_of(env, steady), infos_of(env, informed)
    ratio = geometric_mean(mine["objective"].sum(axis=1) / reference["objective"].sum(axis=1))
    vector = gym.make_vec("Relay-v0", 2, hybrid="dict")
    stacked = VecFrameStack(DummyVecEnv([lambda: gym.make("Relay-v0", hybrid="dict")]), 1)
    alike = {
        "steady": "steady",
        "function": Player(steady, env),
        "vector": Player(steady, gym.wrappers.vector.ClipReward(vector, 0, 1)),
        "VecEnv": Player(steady, stacked),
        "named in a VecEnv": Player("steady", stacked),
    }
    planners = {
        "informed": "informed",
        "made": make_agent("informed", gym.make("Relay-v0", hybrid="dict")),
        "wrapped": Player("informed", gym.wrappers.ClipReward(env, 0, 1)),
    }
    table = compare("Relay-v0", alike | planners, slots=120)
    assert_allclose(table.ratio[list(alike)], ratio, rtol=1e-6)
    assert_allclose(table.ratio[list(planners)], 1)
    assert_allclose(table.mean_heading["steady"], mine["heading"].mean(), rtol=1e-6)
    assert table.mean_load["steady"] == 1


def test_an_agents_box_means_its_dict_and_random_keeps_to_the_masks(model_id):
    env_id = model_id(Relay, masks=lambda self, state, drawn: None)
    played = []
    for form in ("box", "dict"):
        env = gym.make(env_id, hybrid=form)
        agent = make_agent("steady", env)
        assert agent.predict(env.reset(seed=0)[0])[0] in env.action_space
        played.append(infos_of(env, lambda seen, agent=agent: agent.predict(seen)[0]))
    assert_equal(*played)
    table = compare(model_id(Relay), ["random"], slots=120, env_kwargs={"hybrid": "dict"})
    assert table.ratio["random"] > 0
    env = gym.make("Relay-v0")
    agent = make_agent("random", env)
    servers = infos_of(env, lambda seen: agent.predict(seen)[0])["server"]
    assert (servers == 1).mean() == pytest.approx(1 / 6, abs=0.06)


def test_a_planner_on_another_env_or_changed_observations_is_refused(model_id):
    env, other = gym.make(model_id(Jobs)), gym.make("Jobs-v0")
    planner = make_agent("earliest", other)
    other.reset(seed=0)
    with pytest.raises(ValueError, match="is a planner"):
        compare("Jobs-v0", {"a": Player(lambda seen: planner.predict(seen)[0], env)}, slots=5)
    halved = gym.wrappers.TransformObservation(env, lambda seen: seen / 2, env.observation_space)
    with pytest.raises(ValueError, match="is a planner"):
        compare("Jobs-v0", {"a": Player("earliest", halved)}, slots=5)
    with pytest.raises(ValueError, match="read an env that was not being played"):
        compare("Jobs-v0", {"a": Player(lambda seen: planner.predict(0 * seen)[0], env)}, slots=5)


def test_the_clairvoyant_reference_divides_each_episode_by_its_bound(model_id):
    env, ratios = gym.make(model_id(Jobs)), []
    for seed in SEEDS:
        env.reset(seed=seed)
        busy, sizes = [0, 0], env.unwrapped.drawn["sizes"]
        for size in sizes:
            busy[np.argmin(busy)] += size
        ratios.append(max(busy) / best_split(sizes))
    table = compare("Jobs-v0", slots=100)
    assert table.index.tolist() == ["clairvoyant", "first", "earliest", "random"]
    assert_allclose(table.ratio[["clairvoyant", "earliest"]], [1, geometric_mean(ratios)])
    assert set(table.relative_to) == {"clairvoyant"}
    in_turn = Player(lambda seen: env.unwrapped.state["busy"].argmin(), env)
    assert_allclose(compare("Jobs-v0", {"a": in_turn}, slots=100).ratio, geometric_mean(ratios))


def test_the_bound_knows_the_slots_and_the_episodes_draws(model_id):
    def clairvoyant(self, drawn):
        return (drawn["gain"].mean(axis=2) * drawn["price"].min(axis=2) ** 2).sum(axis=1)

    env_id = model_id(Relay, clairvoyant=clairvoyant, reference="clairvoyant")
    env, bounds = gym.make(env_id), []
    for seed in SEEDS:
        env.reset(seed=seed), bounds.append(0)
        for _ in range(6):
            bounds[-1] += (
                env.unwrapped.drawn["gain"].mean() * env.unwrapped.drawn["price"].min() ** 2
            )
            env.step(env.action_space.sample())
    rows = compare(env_id, ["steady"], slots=120, per_slot=True)
    assert_allclose(rows.clairvoyant_objective, bounds)
    with pytest.raises(ValueError, match="would end an episode before"):
        compare(env_id, env_kwargs={"max_episode_steps": 3})


def test_a_bound_that_is_beaten_or_missing_is_an_error(model_id):
    too_high = model_id(Jobs, clairvoyant=lambda self, drawn: drawn["sizes"][:, 0].sum(axis=1))
    with pytest.raises(ValueError, match="episodes, down to .* clairvoyant is not a true bound"):
        compare(too_high, ["earliest"], slots=5)
    with pytest.raises(ValueError, match="returned None, but it is the reference"):
        compare(model_id(Jobs, clairvoyant=lambda self, drawn: None), ["earliest"], slots=5)


def test_other_episode_draws_are_other_slots(model_id):
    class Reseeded(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=7)

    with pytest.raises(ValueError, match="did not play the comparison's slots"):
        compare(model_id(Jobs), {"a": Player(lambda seen: 0, wrap=Reseeded)}, slots=5)


def test_a_model_with_only_shared_features(model_id):
    agents = parallel_env(model_id(Beacon))
    assert agents.possible_agents == ["system"]
    players = {"exact": "exact", "system": Player({"system": lambda seen: seen}, agents)}
    rows = compare("Beacon-v0", players, slots=120, per_slot=True)
    assert_allclose(rows.ratio, 1)
    assert rows.slot.dtype.kind == "i"  # and not the model's result of that name
    with pytest.raises(ValueError, match="the agent 'system' takes"):
        compare("Beacon-v0", {"a": Player(lambda seen: seen, agents)})


def test_a_policy_for_each_user_sees_the_shared_observations(model_id):
    envs = make_sb3_vec_env(model_id(Picking), per_user=True)
    model = PPO("MlpPolicy", envs, **QUICK).learn(24)
    assert model.observation_space.shape == (4,)
    env = gym.make("Picking-v0")

    def joint(seen):
        return model.predict([[gain, *seen[3:]] for gain in seen[:3]], deterministic=True)[
            0
        ].ravel()

    agents = {"batch": model, "loop": Player(joint, env)}
    assert_allclose(*compare("Picking-v0", agents, slots=120).ratio, rtol=1e-5)
    with pytest.raises(ValueError, match="shared actions need another agent"):
        make_sb3_vec_env(model_id(Relay), per_user=True)


def test_a_stored_model_with_a_multi_discrete_of_one_choice_still_plays(model_id, tmp_path):
    env = gym.make(model_id(Jobs))
    earlier = gym.wrappers.TransformAction(env, lambda a: a[0], gym.spaces.MultiDiscrete([2]))
    model = PPO("MlpPolicy", earlier, **QUICK)
    model.save(tmp_path / "old.zip")
    old = PPO.load(tmp_path / "old.zip")
    new = PPO.load(tmp_path / "old.zip", env, custom_objects={"action_space": env.action_space})
    table = compare("Jobs-v0", {"then": model, "old": Player(old, env), "new": new}, slots=100)
    assert table.ratio.nunique() == 1


def test_a_sweep_plays_planners_and_both_forms(model_id):
    env = gym.make(model_id(Relay), hybrid="dict")
    agents = {"informed": "informed", "steady": "steady", "mine": Player(steady, env)}
    table = sweep("Relay-v0", agents, {"horizon": [3, 4]}, slots=60).table
    ratios = table.set_index("agent").ratio
    assert_allclose(ratios["mine"], ratios["steady"], rtol=1e-6)
    assert_allclose(ratios["informed"], 1)


def test_a_benchmark_has_planners_and_the_bound_as_anchors(model_id):
    def dqn(make_env, seed, steps):
        return DQN("MlpPolicy", make_env(), learning_starts=20, seed=seed).learn(steps)

    tasks = {
        "a": Task(model_id(Jobs), None, None, "first", "earliest", slots=100),
        "b": Task("Jobs-v0", None, None, "earliest", "clairvoyant", slots=100),
    }
    learners = {"DQN": dqn, "planner": lambda make_env, seed, steps: "earliest"}
    runs = benchmark(learners, suite=tasks, seeds=1, steps=40).runs.set_index("learner")
    assert_allclose(runs.score["planner"], [1, 0], atol=1e-9)
    assert (runs.ratio["DQN"] >= 1).all()
