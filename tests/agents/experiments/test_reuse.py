"""A stored run or point is reused only with `resume` or the same `version`, and none is lost."""

import json
import math
import shutil
import signal
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from meco_agents import Player, benchmark, load_benchmark, sweep
from meco_agents.experiments.digest import digest
from meco_env import Choice, PerUser, Replay, ReplayChannel, RicianChannel

SMALL = {"tasks": ["tdma"], "seeds": 2, "steps": 30, "baselines": False}
TURNS = "MECO-TDMA-Turns-v0"
STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def scores(tmp_path, few_test_slots):
    """Runs a benchmark whose learners return the given agents, or raise the given errors."""

    def learner(outcomes, make_env, seed, steps):
        if isinstance(outcomes[seed], str):
            return outcomes[seed]
        raise outcomes[seed]

    def run(*by_learner, **arguments):
        learners = {f"../{n}": partial(learner, each) for n, each in enumerate(by_learner)}
        return benchmark(learners, out=tmp_path, **SMALL | arguments).runs.score.round(6).tolist()

    return run


ONES, ZEROS = ["optimal"] * 3, ["offload_all"] * 3


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


def test_a_learner_whose_settings_file_was_edited_trains_again(tmp_path, few_test_slots):
    settings = tmp_path / "agent.txt"
    learners = {"mine": lambda *_: settings.read_text()}
    for agent, score in [("offload_all", 0), ("optimal", 1)]:
        settings.write_text(agent)
        runs = benchmark(learners, out=tmp_path, **SMALL).runs
        assert runs.score.tolist() == pytest.approx([score] * 2)
    stored = load_benchmark(tmp_path, baselines=False).runs
    assert stored.score.tolist() == pytest.approx([0, 0, 1, 1]) and stored.learner.nunique() == 2


def test_resume_continues_the_latest_call_even_if_that_stored_nothing(scores):
    assert scores(ZEROS, ZEROS, resume=True) == [0, 0, 0, 0]
    with pytest.raises(KeyboardInterrupt):
        scores(["optimal", KeyboardInterrupt], ONES)
    assert scores([ValueError, "optimal"], ONES, resume=True) == [1, 1, 1, 1]
    assert scores(ZEROS, seeds=3, resume=True) == [1, 1, 0]
    assert scores(ZEROS, steps=31, resume=True) == [0, 0]


def test_a_failed_run_is_tried_again_and_its_file_stays(scores, tmp_path):
    assert math.isnan(scores([ValueError, "optimal"])[0])
    before = files_in(tmp_path)
    assert scores(ONES, resume=True) == scores(ZEROS, resume=True) == [1, 1]
    assert before.items() < files_in(tmp_path).items()
    assert load_benchmark(tmp_path, baselines=False).runs.status.tolist() == ["ok", "ok"]


def test_a_version_decides_alone(scores, tmp_path):
    assert scores(ONES, version="1") == scores(ZEROS, version=1) == [1, 1]
    assert scores(ZEROS, version="2", resume=True) == [0, 0]
    assert scores(ZEROS, version="1") == scores(ZEROS, resume=True) == [1, 1]
    summary = load_benchmark(tmp_path, baselines=False).summary()
    assert summary.iqm.round(6).to_dict() == {"../0 (version 1)": 1, "../0 (version 2)": 0}


def test_a_second_command_keeps_the_first_ones_tables(
    meco, few_test_slots, no_drawing, monkeypatch
):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("from_file.py").write_text("def train(*_): return __import__('os').environ['AGENT']")
    line = "benchmark --learners from_file:train --tasks tdma --seeds 1 --no-baselines --out a"
    for agent, flag in [("offload_all", ""), ("optimal", ""), ("offload_all", "--resume")]:
        monkeypatch.setenv("AGENT", agent)
        assert meco(f"{line} {flag}")[0] == 0
    assert pd.read_csv("a/runs.csv").score.item() == pytest.approx(1)
    assert pd.read_csv("a/earlier/1/runs.csv").score.item() == 0
    assert len(list(Path("a/earlier").glob("*/*"))) == len(list(Path("a").glob("*.*"))) == 8


STUDY = """
import os, random, signal, sys
from meco_agents import Player, Task, benchmark
from meco_env import RicianChannel

TURNS = "MECO-TDMA-Turns-v0"
OPTIONS = {"channel": RicianChannel(2), "bits": (1e5, 2e5)}

def learner(make_env, seed, steps):
    if __name__ == "__main__" and seed == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    share = random.random()
    return Player(lambda seen: int(abs(seen[0]) * 10 % 1 < share), make_env())

def train(**how):
    return benchmark(learner, {"a": Task(TURNS, OPTIONS, slots=4)}, 3, **how).runs

if __name__ == "__main__":
    train(out=sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it needs SIGKILL")
def test_after_kill_9_resume_gives_the_results_of_an_uninterrupted_call(tmp_path, capsys):
    killed = subprocess.run([sys.executable, "-c", STUDY, tmp_path], capture_output=True)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    study = {"__name__": "study"}
    exec(STUDY, study)
    resumed = study["train"](out=tmp_path, resume=True)
    assert "2 to run, 1 already stored" in capsys.readouterr().err
    whole = study["train"]()
    pd.testing.assert_frame_equal(resumed.drop(columns="seconds"), whole.drop(columns="seconds"))
    assert whole.ratio.nunique() > 1


@pytest.fixture
def ratios(tmp_path, no_drawing):
    """Sweeps an agent that always makes one choice."""

    def run(choice, vary, **arguments):
        agent = Player(lambda _: choice, gym.make(TURNS))
        swept = sweep(TURNS, {"mine": agent}, vary, slots=4, **{"out": tmp_path} | arguments)
        return swept.table.ratio.tolist()

    return run


def test_a_sweep_reuses_only_the_call_that_is_named(ratios):
    two, three = {"num_users": [2]}, {"num_users": [2, 3]}
    local, offloaded = ratios(0, three, version="1"), ratios(1, three, out=None)
    assert local != offloaded and ratios(1, two) == offloaded[:1]
    assert ratios(0, three, resume=True) == [offloaded[0], local[1]]
    assert ratios(1, three, version="1") == local and ratios(1, three, version="2") == offloaded


def test_values_that_differ_only_in_code_keep_their_own_points(ratios):
    def channel(factor):
        class Scaled(RicianChannel):
            def draw(self, *arguments):
                gains, state = super().draw(*arguments)
                return gains * factor, state

        return Scaled(1)

    vary = {"channel": [channel(1), channel(100)]}
    first = ratios(0, vary)
    assert first[0] != first[1] and ratios(1, vary, resume=True) == first


def test_a_network_with_other_weights_is_another_point(tmp_path, no_drawing, capsys):
    import torch

    env = gym.make("MECO-TDMA-v1", num_users=2)
    for seed, reused in [(0, False), (0, True), (1, False)]:
        torch.manual_seed(seed)
        network = torch.nn.Linear(*env.observation_space.shape, *env.action_space.shape)
        sweep(env, Player(network, env), {"num_users": [2]}, slots=2, out=tmp_path, resume=True)
        assert ("reusing 1" in capsys.readouterr().err) == reused


class OwnChannel:
    def __init__(self, scale):
        self.scale, self.lock, self.itself = scale, threading.Lock(), self


def test_the_hash_tells_all_data_apart_and_reads_no_code():
    def values():
        long = np.ones((5000, 2))
        edited = long.copy()
        edited[2500] = 2
        arrays = [
            kind(each) for kind in (np.array, Replay, ReplayChannel) for each in (long, edited)
        ]
        models = [RicianChannel(1), RicianChannel(2), OwnChannel(1), OwnChannel(2)]
        partials = [partial(min, 1), partial(min, 2), pd.DataFrame(long), pd.DataFrame(edited)]
        return [
            (1, 2),
            [1, 2],
            Choice([1, 2]),
            PerUser([1, 2]),
            "1",
            1,
            *arrays,
            *models,
            *partials,
        ]

    digests = list(map(digest, values()))
    assert digests == list(map(digest, values())) and len(set(digests)) == len(digests)
    assert digest(lambda: 1) == digest(lambda: 2)


@pytest.mark.parametrize(
    "damage",
    [{"ratio": value} for value in (math.nan, -1, "1.2", None, True)]
    + [{"feasible": 2}, {"steps": -1}, {"curve": {"steps": [1]}}, {"task": "other"}],
)
def test_an_impossible_run_is_named(damage, tmp_path):
    shutil.copytree(STORED / "release-3/benchmark/joint-v1", tmp_path / "joint-v1")
    (path,) = tmp_path.rglob("*.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    with pytest.raises(ValueError, match=path.name):
        load_benchmark(tmp_path)


def test_released_runs_with_other_modules_stay_apart(tmp_path):
    path = next((STORED / "release-4/benchmark/continuous-v1").glob("*/*.json"))
    for source in "ab":
        module = {"name": "m", "file": "m.py", "source": source, "state": "", "fresh": True}
        copy = tmp_path / "continuous-v1" / source / path.name
        copy.parent.mkdir(parents=True)
        copy.write_text(json.dumps(json.loads(path.read_text()) | {"modules": [module]}))
    assert load_benchmark(tmp_path, baselines=False).runs.learner.nunique() == 2


@pytest.mark.parametrize("damage", [{"ratio": math.nan}, {"energy": "1"}, {"feasible": 2}])
def test_an_impossible_point_is_measured_again_and_kept(damage, ratios, tmp_path):
    vary = {"num_users": [3]}
    expected = ratios(1, vary)
    (path,) = tmp_path.glob("points/*.json")
    stored = json.loads(path.read_text())
    stored["rows"][0] |= damage
    path.write_text(damaged := json.dumps(stored))
    assert ratios(1, vary, resume=True) == ratios(0, vary, resume=True) == expected
    assert path.read_text() == damaged
