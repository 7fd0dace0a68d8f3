"""The envs that a learner gets: their count of steps, their curves and their slots."""

import copy
import math
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env

from meco_agents import Task, benchmark, make_agent, make_sb3_vec_env
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_agents.experiments.counting import Tally, counting
from meco_agents.experiments.curve import Curve
from meco_agents.experiments.suites import SUITES, TEST_SEED
from tests.models import Backlog

pytestmark = pytest.mark.usefixtures("few_test_slots")


def run(learner, steps=60, task="tdma", suite="turns-v2"):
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
    "process": (lambda make: in_a_child_process(make()), 1, "ok"),
    "own env in a process": (
        lambda make: in_a_child_process(gym.make("MECO-TDMA-Turns-v0")),
        0,
        "uncounted envs",
    ),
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
        assert status in result.summary().note["mine"]
        assert status in result.table().note["mine"]


def test_envs_in_other_processes_give_the_curve_of_the_native_vector_env():
    def tally_of(make_envs):
        tally, task = Tally(Curve(50 * 45)), SUITES["turns-v2"].tasks["tdma"]
        with counting("tdma", task, 0, tally) as make_env:
            envs = make_envs(make_env)
            for seed in (0, 10):
                envs.reset(seed=seed)
                for _ in range(30):
                    envs.step(np.ones(3, int))
                validation = make_env()
                validation.reset(seed=5)
                validation.step(0)
            envs.close()
            tally.collect()
        return tally.curve.points(), tally.decisions, tally.num_envs, tally.other_processes

    there = tally_of(lambda make_env: gym.vector.AsyncVectorEnv([make_env] * 3))
    assert there == tally_of(lambda make_env: make_env(num_envs=3))
    assert there[1:] == (182, 3, False)


def test_a_learner_in_a_worker_may_start_processes_of_its_own():
    def learner(make_env, seed, steps):
        from stable_baselines3.common.vec_env import SubprocVecEnv

        action = make_env().action_space.sample()
        for envs in (SubprocVecEnv([make_env]), gym.vector.AsyncVectorEnv([make_env] * 2)):
            envs.reset()
            for _ in range(4):
                envs.step(np.array([action] * envs.num_envs))
            envs.close()
        return "full"

    suite = {"own model": Task(next(iter(Backlog.ids)), {"horizon": 5}, slots=5)}
    runs = benchmark(learner, suite, seeds=1, steps=12, jobs=2).runs
    assert (runs.status.tolist(), runs.steps.tolist()) == (["ok"], [12])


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

    assert run(learner, suite="joint-v2").runs.status.item() == "used try_actions"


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


@pytest.mark.parametrize("suite, task", [("turns-v2", "queues"), ("joint-v2", "deferred")])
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
    assert ratios.tolist() == pytest.approx([1, 1], rel=1e-4)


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


@pytest.mark.parametrize("num_envs", [1, 64])
def test_a_fixed_agent_has_a_flat_curve_for_any_number_of_envs(num_envs):
    """`greedy` looks good while the battery is still full, and bad later."""

    def learner(make_env, seed, steps):
        envs = make_env(num_envs=num_envs, autoreset_mode="SameStep")
        agent, observation = make_agent("greedy", envs), envs.reset()[0]
        for _ in range(steps // num_envs):
            observation = envs.step(agent.predict(observation)[0])[0]
        return "greedy"

    curves = run(learner, 2100 * num_envs, "battery", "continuous-v2").curves
    expected = SUITES["continuous-v2"].tasks["battery"].baseline.ratio
    points = curves.dropna(subset="ratio")
    assert (points.steps / num_envs).tolist() == [1008, 2016]
    assert points.ratio.tolist() == pytest.approx([expected] * 2, rel=0.25 / math.sqrt(num_envs))


def test_only_a_finished_episode_has_a_ratio():
    options = {"horizon": 30}
    tally, task = Tally(Curve(50 * 20)), SUITES["turns-v2"].tasks["queues"]
    with counting("queues", task._replace(options=options), 0, tally) as make_env:
        env = make_env()
        for seed, steps in [(2, 15), (3, 30), (4, 29)]:
            env.reset(seed=seed)
            objectives = [env.step(0)[4]["objective"] for _ in range(steps)]
            if steps == 30:
                local = sum(objectives)
    env = gym.make("MECO-Queues-v0", **options)
    agent, observation, greedy = make_agent("greedy", env), env.reset(seed=3)[0], 0
    for _ in range(30):
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
        greedy += info["objective"]
    expected = [None, None, pytest.approx(local / greedy, rel=1e-5), None]
    assert tally.curve.points()["ratio"] == expected


def test_a_point_with_an_infeasible_slot_has_no_ratio():
    infos = []

    def learner(make_env, seed, steps):
        env = make_env()
        agent, observation = make_agent("optimal", env), env.reset()[0]
        for step in range(6):
            ignores_the_cap = np.ones(env.action_space.shape)
            action = ignores_the_cap if step == 3 else agent.predict(observation)[0]
            observation, *_, info = env.step(action)
            infos.append(info)
        return "optimal"

    suite = {"capped": Task("MECO-TDMA-Capped-v0", slots=4)}
    curves = run(learner, 50 * 2, "capped", suite).curves
    assert [info["feasible"] for info in infos] == [True, True, True, False, True, True]
    assert curves.feasible.tolist() == [1, 0.5, 1]
    assert curves.ratio.tolist() == pytest.approx([1, math.nan, 1], rel=1e-4, nan_ok=True)
