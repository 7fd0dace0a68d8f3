"""A benchmark on a user's own tasks."""

import json
import math
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import Player, Task, benchmark, compare, load_benchmark, make_agent, to_latex
from meco_agents.experiments.suites import SUITES, TEST_SEED
from tests import models

BACKLOG, V1 = "Backlog-v0", "MECO-TDMA-v1"
SHORT = {"horizon": 5}  # so short that full power does not pay
SCORED = {"baseline": "full", "best": "random", "slots": 20}


def constant(value):
    def learner(make_env, seed, steps):
        envs = make_env(num_envs=2, autoreset_mode="SameStep")
        envs.reset()
        for _ in range(steps // 2):
            envs.step(np.full(envs.action_space.shape, value))
        return Player(lambda seen: np.full(4, value + 0.01 * seed), make_env())

    return learner


def run(suite, learners=None, **arguments):
    learners = learners or {"mine": constant(0.5)}
    return benchmark(learners, suite=suite, **{"steps": 20, "seeds": 2} | arguments)


def test_it_trains_with_options_and_tests_as_compare_does(tmp_path):
    heavy = {"arrivals": 1.1}
    suite = {
        "usual": Task(BACKLOG, SHORT, **SCORED),
        "shifted / heavy": Task(BACKLOG, SHORT, heavy, **SCORED),
        "no score": Task(BACKLOG, SHORT, slots=20),
    }
    result = run(suite, out=tmp_path)
    agents = {"mine": lambda seen: np.full(4, 0.5), "random": "random"}
    ratio = compare(gym.make(BACKLOG, **SHORT | heavy), agents, 20, TEST_SEED).ratio
    runs = result.runs[result.runs.seed == 0].set_index("task")
    assert runs.ratio["shifted / heavy"] == pytest.approx(ratio["mine"])
    expected = math.log(ratio["mine"]) / math.log(ratio["random"])
    assert runs.score["shifted / heavy"] == pytest.approx(expected)
    assert math.isnan(runs.score["no score"]) and set(runs.status) == {"ok"}
    curves = result.curves.dropna(subset="ratio").set_index("task")
    assert curves.score["usual"].tolist() == curves.score["shifted / heavy"].tolist()

    assert "no score for no score" in result.summary().note["mine"]
    assert "not a standard suite" in result.table().note["mine"]
    assert "not a standard one" in to_latex(result.table())
    panels = {axes.get_title(): axes for axes in result.plot().axes}
    levels = {line.get_label(): line.get_ydata()[0] for line in panels["shifted / heavy"].lines}
    assert levels["full"] == 1 and levels["random"] == result.table().usual["random"]

    loaded = load_benchmark(tmp_path)
    assert loaded.runs.equals(result.runs) and loaded.table().equals(result.table())


@pytest.mark.parametrize("env_id", ["MECO-Servers-v0", "MECO-Servers-Turns-v0"])
def test_an_agent_with_memory_plays_the_slots_of_the_anchors(env_id):
    def greedy_with_memory(make_env, seed, steps):
        env, history = make_env(), []
        greedy = make_agent("greedy", env)

        def act(observation):
            history.append(observation)
            return greedy.predict(observation)[0]

        return Player(act, env)

    task = Task(env_id, {"num_users": 4}, baseline="greedy", best="refined", slots=30)
    runs = run({"a": task}, {"mine": greedy_with_memory}, seeds=1).runs
    assert runs.score.item() == pytest.approx(0, abs=1e-6)


def test_a_learner_may_return_its_vector_env_with_a_normaliser():
    def learner(make_env, seed, steps):
        envs = make_env(num_envs=2, autoreset_mode="SameStep")
        envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)
        envs = gym.wrappers.vector.NormalizeReward(envs)
        envs.reset()
        for _ in range(steps // 2):
            envs.step(np.full(envs.action_space.shape, 0.5))
        return Player(lambda seen: np.full(4, 0.5), envs)

    learners = {"vector": learner, "single": constant(0.5)}
    runs = run({"a": Task(BACKLOG, SHORT, slots=20)}, learners, seeds=1).runs
    assert set(runs.status) == {"ok"} and runs.ratio[0] == pytest.approx(runs.ratio[1])


def test_without_scores_there_are_ratios_curves_and_a_probability():
    learners = {"on": constant(0.5), "off": constant(-1)}
    result = run({"a": Task(BACKLOG, SHORT, slots=20)}, learners, seeds=3)
    assert result.summary().iqm.isna().all() and len(result.plot().axes) == 1
    assert result.probability_of_improvement("off", "on")[0] == 1
    assert result.table().a["off"] < result.table().a["on"]


@pytest.mark.parametrize("reuse", [{"resume": True}, {"version": "1"}])
def test_a_run_is_never_reused_for_another_scenario(reuse, tmp_path, capsys):
    def to_run(*arguments, slots=20):
        run({"a": Task(BACKLOG, *arguments, slots=slots)}, out=tmp_path, seeds=1, **reuse)
        return "own: 1 to run" in capsys.readouterr().err

    assert to_run(SHORT | {"arrivals": 1.0}) and not to_run({"arrivals": 1.0} | SHORT)
    assert to_run(SHORT | {"arrivals": 2.0})
    assert to_run(SHORT | {"arrivals": 1.0}, {"arrivals": 2.0})
    assert to_run(SHORT | {"arrivals": 1.0}, slots=200)
    tasks = load_benchmark(tmp_path).runs.task.tolist()
    assert tasks == [f"a (scenario {number})" for number in range(1, 5)]


def test_runs_of_an_edited_model_keep_their_own_scale_of_scores(tmp_path, monkeypatch):
    suite = {"a": Task(BACKLOG, SHORT, **SCORED)}
    before = run(suite, out=tmp_path, seeds=1).runs.score.item()
    monkeypatch.setattr(
        models.Backlog, "start", lambda _, drawn: {"backlog": 0.1 + 0 * drawn["gain"]}
    )
    after = run(suite, out=tmp_path, seeds=1, resume=True).runs.score.item()
    assert before != after and load_benchmark(tmp_path).runs.score.tolist() == [before, after]


def test_workers_get_the_users_model_and_give_the_same_runs():
    suite = {"a": Task(BACKLOG, SHORT, slots=20)}
    assert run(suite, jobs=2).runs.ratio.tolist() == run(suite).runs.ratio.tolist()


@pytest.mark.parametrize(
    ("suite", "error", "message"),
    [
        (lambda: {"a": Task("Backlog-v9")}, ValueError, "unknown env"),
        (lambda: {"a": Task(BACKLOG, {"arrival": 1})}, TypeError, "'arrivals'"),
        (lambda: {"a": Task(BACKLOG, test_options={"arrival": 1})}, TypeError, "'arrivals'"),
        (lambda: {"a": Task(BACKLOG, "arrivals=1")}, TypeError, "options must be a dict"),
        (lambda: {"a": Task(BACKLOG, baseline="ful", best="full")}, ValueError, "baseline must"),
        (lambda: {"a": Task(BACKLOG, best="full")}, ValueError, "give both"),
        (lambda: {"a": Task(BACKLOG, SHORT, None, "random", "full")}, ValueError, "swap them"),
        (lambda: {"a": Task(V1, None, {"airtime": "share"})}, ValueError, "what an action means"),
        (lambda: {"a": Task("MECO-OFDMA-v0", None, {"num_subchannels": 9})}, ValueError, "spaces"),
        (lambda: {"a": BACKLOG}, TypeError, "Task objects"),
        (lambda: Task(BACKLOG), TypeError, "a name for each Task"),
        (dict, ValueError, "suite is empty"),
    ],
)
def test_a_bad_task_stops_before_any_training(suite, error, message):
    trained = []
    with pytest.raises(error, match=message):
        run(suite(), {"mine": lambda *arguments: trained.append(1)})
    assert not trained


def test_only_one_agent_per_user_plays_a_test_with_more_users():
    def shared(make_env, seed, steps):
        return Player(lambda seen: [0.5], make_env.parallel())

    suite = {"a": Task(BACKLOG, SHORT, {"num_users": 6}, slots=20)}
    with pytest.warns(UserWarning, match="trains with 4 users and tests with 6"):
        assert run(suite, {"shared": shared}, seeds=1).runs.status[0] == "ok"
        with pytest.raises(ValueError, match="cannot be played"):
            run(suite, {"joint": constant(0.5)}, seeds=1)


def test_a_damaged_description_of_a_task_is_named(tmp_path):
    run({"a": Task(BACKLOG, SHORT, **SCORED)}, out=tmp_path, seeds=1)
    (path,) = tmp_path.glob("own/*/*.json")
    content = json.loads(path.read_text())
    for own_task in (None, {}, content["own_task"] | {"anchors": [["full", 1, 1]]}):
        path.write_text(json.dumps(content | {"own_task": own_task}))
        with pytest.raises(ValueError, match="is damaged"):
            load_benchmark(tmp_path)


def test_the_command_line_takes_a_suite_from_a_module(meco, no_drawing, monkeypatch):
    monkeypatch.delitem(sys.modules, "my_suite", raising=False)
    Path("my_suite.py").write_text(
        "from meco_agents import Task\n"
        f"tasks = {{'a': Task({BACKLOG!r}, {SHORT})}}\n"
        "learner = lambda make_env, seed, steps: 'full'\n"
    )
    code, out, _ = meco("benchmark --learners my_suite:learner --suite my_suite:tasks --seeds 1")
    assert code == 0 and "not a standard suite" in out and "1.000" in out


@pytest.mark.parametrize(("steps", "status"), [(107_520, "ok"), (110_080, "over budget")])
def test_many_envs_may_finish_their_last_update(steps, status, few_test_slots):
    def learner(make_env, seed, budget):
        envs = make_env(num_envs=256, autoreset_mode="SameStep")
        envs.reset()
        for _ in range(steps // 256):
            envs.step(np.zeros(256, int))
        return "priced"

    assert SUITES["turns-v2"].steps == 100_000
    result = benchmark(learner, tasks="queues", seeds=1, baselines=False)
    assert result.runs.status[0] == status


def ignores_the_cap(make_env, seed, steps):
    env = make_env()
    return Player(lambda seen: np.ones(env.action_space.shape), env) if seed else "optimal"


@pytest.mark.parametrize("cloud_cycles", [6e9, 1e10])
def test_a_run_with_an_infeasible_slot_has_no_score_until_it_is_enforced(cloud_cycles, tmp_path):
    def scored(**options):
        options |= {"airtime": "optimal", "cloud_cycles": cloud_cycles}
        task = Task("MECO-TDMA-Capped-v0", options, None, "offload_min", "optimal", slots=20)
        return run({"a": task}, {"mine": ignores_the_cap}, out=tmp_path / str(len(options)))

    for result in (scored(), load_benchmark(tmp_path / "2")):
        fine, broken = result.runs.itertuples()
        assert fine.score == pytest.approx(1) and broken.feasible < 1
        assert math.isnan(broken.ratio) and math.isnan(broken.score)
        assert 'constraints="enforce"' in broken.status
        for table in (result.summary(), result.table()):
            assert math.isnan(table.iloc[0, 0]) and 'constraints="enforce"' in table.note["mine"]
        with pytest.raises(ValueError, match="infeasible slots in 1 of 2 runs"):
            result.probability_of_improvement("mine", "mine")
    enforced = scored(constraints="enforce").runs
    assert set(enforced.status) == {"ok"} and enforced.ratio[1] > enforced.ratio[0]


def test_the_figure_marks_each_learners_test_result():
    suite = {"a": Task(BACKLOG, SHORT, {"arrivals": 1.1}, **SCORED)}
    result = run(suite, {"trained": constant(0.5), "no curve": lambda *_: "random"})
    (panel,) = [axes for axes in result.plot().axes if axes.get_title() == "a"]
    marks = [line for line in panel.lines if len(line.get_xdata()) == 1 and line.get_xdata() > 20]
    drawn = {line.get_label(): line.get_ydata()[0] for line in marks}
    assert drawn == pytest.approx(result.table().a[["trained", "no curve"]].to_dict())
