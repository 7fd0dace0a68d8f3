"""`benchmark`: its tables, its stored runs, its workers and its errors."""

import json
import math
import os
import random
import sys
import time

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from meco_agents import Player, benchmark, cli, load_benchmark
from meco_agents.experiments import shipped
from meco_agents.experiments.run_file import BenchmarkRun, RunKey

SMALL = {"tasks": ["tdma"], "seeds": 2, "steps": 30, "baselines": False}


def returns(agent):
    return lambda make_env, seed, steps: agent


def unseeded_learner():
    """One that uses every kind of generator, and seeds none."""

    def learner(make_env, seed, steps):
        import torch

        env = make_env()
        env.reset()
        rewards = sum(env.step(env.action_space.sample())[1] for _ in range(steps))
        noise = random.random() + np.random.rand() + torch.rand(1).item()
        action = np.full(env.action_space.shape, (rewards + noise) % 1)
        return Player(lambda observation: action, env)

    return learner


def test_the_tables_agree_with_the_runs(few_test_slots):
    def learner(make_env, seed, steps):
        return ["optimal", "offload_all"][seed % 2]

    result = benchmark({"mine": learner, "best": returns("optimal")}, **SMALL | {"seeds": 4})
    assert result.summary().iqm.tolist() == pytest.approx([0.5, 1])
    table = result.table()
    assert table.index.tolist() == ["mine", "best", "offload_all", "optimal"]
    assert table.tdma["mine"] == pytest.approx(
        math.sqrt(table.tdma.optimal * table.tdma.offload_all)
    )
    assert result.probability_of_improvement("best", "mine")[0] == 0.75
    for each in (table, result.summary(), result.runs):
        assert each.note.iloc[0] == "not the standard run: 1 of 7 tasks, 30 steps"


def test_workers_give_the_same_results_and_a_crash_loses_only_its_run():
    def crashing(make_env, seed, steps):
        return os._exit(1) if seed == 0 else "optimal"

    here = benchmark({"mine": unseeded_learner()}, "joint-v2", **SMALL)
    there = benchmark({"mine": unseeded_learner(), "crash": crashing}, "joint-v2", jobs=2, **SMALL)
    assert here.runs.ratio.nunique() == 2
    assert there.runs.ratio[:2].tolist() == here.runs.ratio.tolist()
    pd.testing.assert_frame_equal(there.curves, here.curves)
    assert [status[:24] for status in there.runs.status[2:]] == ["failed: its process died", "ok"]


def test_a_damaged_or_newer_file_is_named_and_kept(tmp_path, few_test_slots):
    benchmark(returns("optimal"), out=tmp_path, **SMALL)
    path = next(tmp_path.glob("turns-v2/*/*.json"))
    newer = json.dumps(json.loads(path.read_text()) | {"format_version": 99})
    for content, message in [("{", "damaged.*delete it"), (newer, "upgrade")]:
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            benchmark(returns("optimal"), out=tmp_path, resume=True, **SMALL)
        assert path.read_text() == content


class SameSlot(gym.Wrapper):
    def reset(self, **options):
        return self.env.reset(seed=0)


@pytest.mark.parametrize(
    "fail, message",
    [
        (lambda make_env: 1 / 0, "ZeroDivisionError"),
        (lambda make_env: sys.exit(3), "SystemExit"),
        (lambda make_env: make_env(num_users=3), "env is fixed"),
    ],
)
def test_a_failure_loses_one_run_and_is_not_averaged_away(fail, message, few_test_slots):
    def learner(make_env, seed, steps):
        return fail(make_env) if seed == 0 else "optimal"

    result = benchmark({"mine": learner}, **SMALL)
    failed, survivor = result.runs.status
    assert failed.startswith("failed: ") and message in failed and survivor == "ok"
    for table in (result.summary(), result.table()):
        assert math.isnan(table.iloc[0, 0]) and "1 of 2 runs failed" in table.note["mine"]
    with pytest.raises(ValueError, match="1 of 2 runs failed"):
        result.probability_of_improvement("mine", "mine")


@pytest.mark.parametrize(
    "agent, message",
    [
        (lambda make_env: None, "returned None"),
        (lambda make_env: 3, "must be a name"),
        (lambda make_env: Player(lambda observation: 7, make_env()), "action"),
        (lambda make_env: Player(lambda observation: 1, SameSlot(make_env())), "slots"),
    ],
)
def test_an_agent_that_cannot_be_played_stops_the_call(agent, message, few_test_slots, tmp_path):
    seeds = []

    def learner(make_env, seed, steps):
        seeds.append(seed)
        return agent(make_env) if seed else "optimal"

    with pytest.raises(ValueError, match=f"'mine' .* seed 1 cannot be played: .*{message}"):
        benchmark({"mine": learner}, out=tmp_path, **SMALL | {"seeds": 3})
    stored = load_benchmark(tmp_path, baselines=False).runs
    assert seeds == [0, 1] and stored.status.str[:6].tolist() == ["ok", "failed"]


def test_an_agent_that_cannot_be_played_stops_the_workers_too(tmp_path):
    def learner(make_env, seed, steps):
        (tmp_path / str(seed)).touch()
        time.sleep(1000 * seed)

    with pytest.raises(ValueError, match="seed 0 cannot be played"):
        benchmark(learner, jobs=2, **SMALL | {"seeds": 5})
    assert {path.name for path in tmp_path.iterdir()} <= {"0", "1"}


@pytest.mark.parametrize("seeds, why", [(1, "3 seeds"), (2, "3 seeds"), (3, "do not vary")])
def test_a_missing_interval_is_explained(seeds, why, few_test_slots):
    result = benchmark(returns("optimal"), **SMALL | {"seeds": seeds})
    row = result.summary().iloc[0]
    assert math.isnan(row.iqm_low) and why in row.note
    assert "(no interval)" in result.plot().axes[-1].get_xlabel()


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"suite": "turns"}, "turns-v2"),
        ({"suite": "turns-v1"}, "run 'turns-v2' instead"),
        ({"suite": "joint-v1"}, "run 'joint-v2' instead"),
        ({"suite": "continuous-v1"}, "run 'continuous-v2' instead"),
        ({"tasks": ["tdma", "ofdma"]}, "ofdma"),
        ({"tasks": []}, "empty"),
        ({"seeds": 0}, "seeds"),
        ({"seeds": [1, 1]}, "different"),
        ({"steps": -1}, "steps"),
        ({"resume": True}, "resume needs out"),
        ({"resume": "no"}, "True or False"),
        ({"version": ""}, "version must"),
        ({"jobs": 0}, "jobs"),
        ({"out": __file__}, "not a folder"),
        ({"learners": {}}, "learners is empty"),
        ({"learners": {"mine": "optimal"}}, "use compare"),
        ({"learners": {"mine": lambda env: env}}, "make_env, seed, steps"),
    ],
)
def test_bad_input_is_refused_before_training(arguments, message):
    calls = []
    with pytest.raises((ValueError, TypeError), match=message):
        benchmark(**SMALL | {"learners": lambda *_: calls.append(1)} | arguments)
    assert not calls


def test_shipped_runs_are_shown_beside_a_learner_of_the_same_name(
    tmp_path, few_test_slots, monkeypatch
):
    runs = [
        BenchmarkRun(RunKey("turns-v2", "tdma", "PPO", seed, 100_000, ""), 1.1, 1.0)
        for seed in range(3)
    ]
    lines = [json.dumps(run.as_json()) for run in runs]
    (tmp_path / "turns-v2.jsonl").write_text("\n".join(lines))
    monkeypatch.setattr(shipped, "FOLDER", tmp_path)
    result = benchmark({"PPO": returns("optimal")}, **SMALL | {"baselines": True, "seeds": 3})
    assert result.table().tdma[["PPO", "PPO (shipped)"]].round(3).tolist() == [1.0, 1.1]
    with pytest.warns(UserWarning, match="different budgets"):
        assert result.probability_of_improvement("PPO", "PPO (shipped)")[0] == 1


def test_the_command(tmp_path, few_test_slots, monkeypatch, capsys):
    (tmp_path / "my_learner.py").write_text("def train(make_env, seed, steps): return 'optimal'")
    monkeypatch.syspath_prepend(tmp_path)
    command = ["benchmark", "--tasks", "tdma", "--seeds", "2", "--out", str(tmp_path)]
    assert cli.run([*command, "--no-baselines", "--learners", "mine=my_learner:train"]) == 0
    assert "mine: not the standard run" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "summary.csv").iqm.item() == pytest.approx(1)
    assert "Not the standard run" in (tmp_path / "table.tex").read_text()
    assert cli.run([*command, "--learners", "my_learner.py"]) == 2
    assert "write mine:train" in capsys.readouterr().err
