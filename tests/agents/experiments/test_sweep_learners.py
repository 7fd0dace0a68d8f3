"""Sweeps that train a model at each value, and what a finished model was trained on."""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import meco_env
from meco_agents import Player, Task, benchmark, compare, load_benchmark, sweep, to_latex
from meco_agents.experiments.suites import TEST_SEED
from meco_agents.policies.saved import shipped

ENV = "MECO-Servers-v0"
SMALL = {"vary": {"num_users": [2, 3]}, "steps": 4, "seeds": 2, "slots": 20}
SHORT_EPISODES = {"max_episode_steps": 2}


def best_of_random(make_env, seed, steps):
    """Tries `steps` actions, and always plays the best of them. It fits only one size."""
    env = make_env()
    env.reset(seed=seed)
    env.action_space.seed(seed)
    actions = [env.action_space.sample() for _ in range(steps)]
    best = actions[np.argmax([env.step(action)[1] for action in actions])]
    return Player(lambda observation: best, env)


def words_in(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


@pytest.mark.parametrize(
    ("env_id", "options", "stated"),
    [(ENV, {}, {"max_episode_steps": 10}), ("MECO-Buffers-v0", {"horizon": 5}, {})],
)
def test_rows_are_those_of_a_loop_of_training_and_compare(env_id, options, stated):
    arguments = SMALL | {"seeds": [3, 5, 8], "slots": 200, "seed": 7, "env_kwargs": options}
    table = sweep(env_id, "random", learners={"mine": best_of_random}, **arguments).table
    for users in (2, 3):
        scenario = options | stated | {"num_users": users}
        models = [best_of_random(lambda s=scenario: gym.make(env_id, **s), k, 4) for k in (3, 5, 8)]
        direct = compare(env_id, {"random": "random", "mine": models}, 200, 7, scenario)
        direct = direct.drop(columns="decision_time")
        rows = table[table.num_users == users].set_index("agent")
        pd.testing.assert_frame_equal(rows[direct.columns], direct, rtol=1e-9)
    assert "trained_on" not in table and set(table.status) == {"ok"}


def test_every_interval_is_that_of_a_list_of_models():
    options = {"env_kwargs": {"max_episode_steps": 10}, "slots": 200, "vary": {"num_users": [3]}}
    models = [best_of_random(lambda: gym.make(ENV, num_users=3), seed, 4) for seed in range(2)]
    listed = sweep(ENV, {"mine": models}, **options).table.drop(columns="trained_on")
    trained = sweep(ENV, [], learners={"mine": best_of_random}, **SMALL | options).table
    pd.testing.assert_frame_equal(trained[listed.columns], listed)
    assert trained.mean_latency_low.item() < trained.mean_latency.item()


def test_jobs_change_no_number():
    def noisy(make_env, seed, steps):
        env = make_env()
        action = (env.action_space.sample() + np.random.randint(5)) % 5
        return Player(lambda observation: action, env)

    one, two = (sweep(ENV, [], learners=[noisy], jobs=jobs, **SMALL).table for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_resume_trains_only_the_runs_that_did_not_finish(tmp_path, no_drawing):
    calls = []

    def learner(make_env, seed, steps):
        calls.append((make_env.task, seed))
        if len(calls) == 4:
            raise KeyboardInterrupt
        return best_of_random(make_env, seed, steps)

    def run(**more):
        return sweep(ENV, "greedy", learners=[learner], **SMALL | {"out": tmp_path} | more).table

    with pytest.raises(KeyboardInterrupt):
        run()
    resumed = run(resume=True)
    assert calls[3:] == [("num_users=3", 1)] * 2
    pd.testing.assert_frame_equal(resumed, run(out=None), check_exact=True)
    for other in ({"seed": 1}, {"steps": 5}, {"env_kwargs": {"num_cells": 2}}, {"resume": False}):
        before = len(calls)
        run(**{"resume": True} | other)
        assert len(calls) == before + 4
    with pytest.raises(ValueError, match="has no stored runs"):
        load_benchmark(tmp_path)


def test_failures_and_broken_rules_reach_the_table_the_figure_and_latex():
    def mine(make_env, seed, steps):
        if (make_env.task, seed) == ("num_users=3", 1):
            raise RuntimeError("diverged")
        return best_of_random(make_env, seed, 2 * steps)

    swept = sweep(ENV, [], learners=[mine], **SMALL)
    assert swept.table.status.tolist() == ["over budget", "failed"]
    assert swept.table.mean_latency.isna().tolist() == [False, True]
    assert "mine: at 2, over budget; at 3, failed" in words_in(swept.plot())
    for latex in (to_latex(swept), to_latex(swept.pivot("mean_latency"))):
        assert "ver budget in 2 of 2 runs" in latex and "infeasible" not in latex
        assert "1 of 2 runs failed (RuntimeError: diverged)" in latex


def test_an_env_gives_its_arguments_to_the_learners():
    env, options = gym.make(ENV, num_cells=2), {"num_cells": 2, "max_episode_steps": 100}
    by_env = sweep(env, "greedy", learners=[best_of_random], **SMALL).table
    by_id = sweep(ENV, "greedy", learners=[best_of_random], env_kwargs=options, **SMALL).table
    pd.testing.assert_frame_equal(by_env, by_id)


def test_mistakes_are_refused():
    with pytest.raises(ValueError, match="the sweep stops.*num_users=2.*returned None"):
        sweep(ENV, [], learners={"mine": lambda *_: None}, **SMALL)
    with pytest.raises(ValueError, match="both an agent and a learner"):
        sweep(ENV, "greedy", learners={"greedy": best_of_random}, **SMALL)
    with pytest.raises(ValueError, match="give learners too"):
        sweep(ENV, "greedy", **SMALL)
    stacked = gym.wrappers.FrameStackObservation(gym.make(ENV), 2)
    with pytest.raises(ValueError, match="add the wrappers inside the learner"):
        sweep(stacked, [], learners=[best_of_random], **SMALL)


def test_the_command_trains_and_reports_a_failure(meco, no_drawing):
    Path("few.py").write_text("def train(make_env, seed, steps):\n    return ['local'][seed]\n")
    line = f"sweep --env {ENV} --vary num_users=2,3 --learners few:train --agents= --slots 20"
    code, printed, _ = meco(f"{line} --steps 5 --seeds 2")
    assert code == 1 and "1 of 2 runs failed (IndexError" in printed
    assert pd.read_csv("results/sweep/sweep.csv").status.tolist() == ["failed"] * 2


def test_a_benchmarks_runs_have_the_columns_of_compare(tmp_path):
    suite = {"a": Task(ENV, {"num_users": 3}, slots=200)}
    result = benchmark([best_of_random], suite, 2, tmp_path, steps=4)
    scenario = {"num_users": 3, "max_episode_steps": 10}
    models = {k: best_of_random(lambda: gym.make(ENV, **scenario), k, 4) for k in range(2)}
    direct = compare(ENV, models, 200, TEST_SEED, scenario).drop(columns="decision_time")
    pd.testing.assert_frame_equal(result.runs[direct.columns], direct.reset_index(drop=True))
    assert result.table("mean_latency").a.item() == pytest.approx(direct.mean_latency.mean())
    with pytest.raises(ValueError, match="mean_latency"):
        result.table("mean_latenci")

    path = next(tmp_path.glob("own/*/*seed0*"))
    content = json.loads(path.read_text())
    del content["columns"], content["episode_sums"]
    path.write_text(json.dumps(content))
    row = load_benchmark(tmp_path).table("mean_latency").iloc[0]
    assert np.isnan(row.a) and "stored without mean_latency" in row.note


def test_a_finished_model_says_what_it_was_trained_on():
    policy = next(each for each in shipped() if each.env == "MECO-Servers-Turns-v0")

    def trained(**training):
        return replace(policy, training=training, ranges={})

    per_user = meco_env.parallel_env(ENV, num_users=3)
    agents = {
        "run": trained(settings={"num_users": 3}),
        "seeds": [trained(settings={"num_users": 2}, seed=seed) for seed in range(2)],
        "sizes": trained(sizes=[3, 5]),
        "shared": Player(lambda observation: 1, per_user),
        "ranges": policy,
    }
    with pytest.warns(UserWarning, match="outside the range"):
        swept = sweep(ENV, agents, {"num_users": [2, 3]}, slots=2, env_kwargs=SHORT_EPISODES)
    assert swept.table.query("agent == 'run'").trained_on.tolist() == ["num_users=3", ""]
    legend, latex = words_in(swept.plot()), [to_latex(swept), to_latex(swept.pivot())]
    texts = ["num_users=3", "num_users=2", "num_users=[3, 5]", "num_users=3", "num_users from 8"]
    for label, text in zip(agents, texts, strict=True):
        assert f"{label} (trained on {text}" in legend
        for each in latex:
            assert f"{label} was trained on {text}" in each.replace(r"\_\allowbreak{}", "_")
