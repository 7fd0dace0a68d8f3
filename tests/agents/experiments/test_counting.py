"""The envs that a learner gets: their count of steps, their curves and their slots."""

import copy
import math
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env

from meco_agents import benchmark, make_agent, make_sb3_vec_env
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_agents.experiments.counting import Tally, counting
from meco_agents.experiments.curve import Curve
from meco_agents.experiments.suites import SUITES, TEST_SEED

pytestmark = pytest.mark.usefixtures("few_test_slots")


def run(learner, steps=60, task="tdma", suite="turns-v1"):
    return benchmark({"mine": learner}, suite, 1, tasks=task, steps=steps, baselines=False)


def play(env, steps):
    env.reset()
    for _ in range(steps):
        *_, terminated, truncated, _ = env.step(env.action_space.sample())
        if np.ndim(terminated) == 0 and (terminated or truncated):
            env.reset()


def play_vec_env(env, steps):
    env.reset()
    for _ in range(steps):
        env.step(np.ones(env.num_envs, int))


def in_a_child_process(env):
    child = multiprocessing.get_context("fork").Process(target=play, args=(env, 1))
    child.start()
    child.join()


WAYS = {
    "single": (lambda make: play(make(), 60), 60, "ok"),
    "unwrapped": (lambda make: play(make().unwrapped, 60), 60, "ok"),
    "copy": (lambda make: play(copy.deepcopy(make()), 60), 60, "ok"),
    # The step after an episode's 30 turns only resets.
    "vector": (lambda make: play(make(num_envs=2), 31), 60, "ok"),
    "make_vec_env": (lambda make: play_vec_env(make_vec_env(make, 3), 20), 60, "ok"),
    "adapter": (lambda make: play_vec_env(make_sb3_vec_env(make, 3), 20), 60, "ok"),
    "5 % over": (lambda make: play(make(), 63), 63, "ok"),
    "more": (lambda make: play(make(), 64), 64, "over budget"),
    "own env": (lambda make: play(gym.make("MECO-TDMA-Turns-v0"), 1), 0, "uncounted envs"),
    "process": (lambda make: in_a_child_process(make()), 0, "uncounted envs"),
}


@pytest.mark.parametrize("way", WAYS)
def test_steps_are_counted_or_the_run_is_marked(way):
    train, steps, status = WAYS[way]

    def learner(make_env, seed, steps):
        train(make_env)
        return "offload_all"

    result = run(learner)
    assert (result.runs.steps.item(), result.runs.status.item()) == (steps, status)
    if status != "ok":
        with pytest.warns(UserWarning, match="one seed"):
            assert status in result.summary().note["mine"]
        assert status in result.table().note["mine"]


def test_agents_that_were_trained_elsewhere_are_marked():
    model = A2C("MlpPolicy", gym.make("MECO-TDMA-Turns-v0")).learn(5)
    assert run(lambda *_: model).runs.status.item() == "uncounted envs"
    assert run(lambda *_: "pretrained").runs.status.item() == "uncounted envs"


def test_trying_actions_is_marked():
    def learner(make_env, seed, steps):
        env = make_env()
        env.reset()
        env.unwrapped.try_actions([env.action_space.sample()])
        return "offload_all"

    assert run(learner, suite="joint-v1").runs.status.item() == "used try_actions"


def test_the_curve_has_the_ratios_of_the_training_episodes():
    ratios = []

    def learner(make_env, seed, steps):
        env = make_env()
        for _ in range(4):
            env.reset()
            for _ in range(30):
                *_, info = env.step(1)
            ratios.append(info["energy_ratio"])
        return "offload_all"

    curves = run(learner, steps=50 * 60).curves
    assert curves.steps.tolist() == [60, 120]
    expected = [math.sqrt(ratios[0] * ratios[1]), math.sqrt(ratios[2] * ratios[3])]
    assert curves.ratio.tolist() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("suite, task", [("turns-v1", "queues"), ("joint-v1", "deferred")])
def test_where_steps_depend_on_each_other_the_baselines_curve_is_1(suite, task):
    def learner(make_env, seed, steps):
        env = make_env()
        agent = make_agent(make_env.baseline, env)
        for _ in range(2):
            observation, over = env.reset()[0], False
            while not over:
                observation, _, terminated, truncated, _ = env.step(agent.predict(observation)[0])
                over = terminated or truncated
        return agent

    ratios = run(learner, 1000, task, suite).curves.ratio.dropna()
    assert len(ratios) > 10 and ratios.tolist() == pytest.approx([1] * len(ratios), rel=1e-4)


def test_training_does_not_see_the_test_slots_even_with_their_seeds():
    test_seed = episode_seeds(TEST_SEED, TEST, 100)[-1]
    seen = []

    def first_bits(env):
        env.reset(seed=test_seed)
        return env.unwrapped.slot.bits.ravel()[0]

    def learner(make_env, seed, steps):
        envs = make_env(), make_env(num_envs=2), gym.make("MECO-TDMA-v0")
        seen.extend(first_bits(env) for env in envs)
        return "offload_all"

    run(learner)
    assert len(seen) == 3 and first_bits(gym.make("MECO-TDMA-Turns-v0")) not in seen


@pytest.mark.parametrize("num_envs", [1, 8, 256])
@pytest.mark.parametrize("env_id", ["MECO-Queues-v0", "MECO-Cells-Turns-v0", "MECO-Deferred-v0"])
def test_a_curve_has_many_points_for_any_number_of_envs(env_id, num_envs):
    """An episode of 256 envs is longer than the whole budget, or than several windows."""
    budget = 12_800 if num_envs == 256 else 1600
    tally, task = Tally(Curve(budget)), SUITES["turns-v1"].tasks["queues"]
    with counting("task", task._replace(env_id=env_id, options={"num_users": 4}), 0, tally) as make:
        envs = make(num_envs=num_envs, autoreset_mode="SameStep")
        envs.reset()
        for _ in range(budget // num_envs):
            envs.step(envs.action_space.sample())
    assert sum(ratio is not None for ratio in tally.curve.points()["ratio"]) >= 45


def test_an_unfinished_episode_counts_against_the_reference_in_the_same_steps():
    tally, task = Tally(Curve(50 * 20)), SUITES["turns-v1"].tasks["queues"]
    with counting("queues", task, 0, tally) as make_env:
        env = make_env()
        env.reset(seed=3)
        local = [env.step(0)[4]["objective"] for _ in range(40)]
    env = gym.make("MECO-Queues-v0")
    agent, observation, greedy = make_agent("greedy", env), env.reset(seed=3)[0], []
    for _ in range(40):
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        greedy.append(info["objective"])
    expected = np.reshape(local, (2, 20)).sum(axis=1) / np.reshape(greedy, (2, 20)).sum(axis=1)
    assert tally.curve.points()["ratio"] == pytest.approx(expected, rel=1e-5)
