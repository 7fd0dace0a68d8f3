"""Neither `jobs` nor a stored run changes a number. The oracle is a fresh run in this process."""

import functools
import importlib
import json
import math
import pickle
import shutil
import sys
import textwrap
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from meco_agents import Player, benchmark, compare, load_benchmark, sweep
from meco_agents.experiments import backends
from meco_agents.experiments.backends import Backend
from meco_agents.experiments.run_file import BenchmarkRun, RunKey

SMALL = {"tasks": ["tdma"], "seeds": 2, "steps": 30, "baselines": False}
TURNS = "MECO-TDMA-Turns-v0"
RELEASE = Path(__file__).parents[2] / "stored" / "release-3"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a module of the user's, in a folder from which it can be imported."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = set()

    def write(name, source):
        names.add(name)
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        importlib.invalidate_caches()

    yield write
    for name in names:
        sys.modules.pop(name, None)


@pytest.fixture
def quick_workers(monkeypatch, few_test_slots):
    """A benchmark's workers take seconds to import torch. These get the same pickles, but here."""

    def run(function, calls, jobs):
        for index, call in enumerate(calls):
            job, arguments = pickle.loads(pickle.dumps((function, call)))
            yield index, job(*arguments)

    monkeypatch.setattr(backends, "run_in_separate_workers", run)


def cell(source):
    """The names that a notebook's cell defines."""
    namespace = {"__name__": "__main__"}
    exec(textwrap.dedent(source), namespace)
    return namespace


def test_workers_have_the_callers_modules_and_seed_its_generators(write, quick_workers):
    algo = """
        import functools, threading
        import numpy as np
        from random import uniform
        LOCK, THRESHOLD, SCALE = threading.Lock(), 0.0, 1.0
        @functools.cache
        def shape(make_env):
            return make_env().action_space.shape
        def agent(make_env):
            with LOCK:
                action = np.full(shape(make_env), THRESHOLD * SCALE)
            return lambda observation: action
    """
    write("algo", algo)
    write("config", "SHIFT = 0.0")
    learner = cell("""
        import importlib, algo
        def learner(make_env, seed, steps):
            algo.THRESHOLD = algo.uniform(0, 1) + importlib.import_module("config").SHIFT
            return algo.agent(make_env)
    """)["learner"]
    importlib.import_module("algo").SCALE = 0.5
    importlib.import_module("config").SHIFT = -0.25
    write("algo", algo.replace("THRESHOLD * SCALE", "0.0"))
    there = benchmark(learner, "joint-v2", jobs=2, **SMALL).runs
    here = benchmark(learner, "joint-v2", **SMALL).runs
    assert there.ratio.tolist() == here.ratio.tolist() and here.ratio.nunique() == 2


def test_a_worker_needs_no_file_and_stops_if_it_cannot_get_a_value(write, tmp_path):
    write("algo", "import threading\nS = {'lock': threading.Lock(), 'x': 1}\nf = lambda: S['x']")
    write("gone", "import threading\nLOCK = threading.Lock()\nX = 1\nf = lambda: X")
    algo, gone = importlib.import_module("algo"), importlib.import_module("gone")
    (tmp_path / "gone.py").unlink()
    gone.X = 2
    assert list(Backend(jobs=2).run(gone.f, [()])) == [(0, 2)]
    assert list(Backend(jobs=2).run(algo.f, [()])) == [(0, 1)]
    algo.S["x"] = 2
    with pytest.raises(ValueError, match=r"algo\.S cannot be pickled.*leave out jobs"):
        list(Backend(jobs=2).run(algo.f, [()]))


def test_a_job_that_reports_gets_its_state_and_its_callback(monkeypatch):
    def on_ray(self, job, calls, reporting, survive_crashes):
        yield 0, job("later state", *calls[0][1:], len)

    monkeypatch.setattr(Backend, "_run_with_ray", on_ray)
    results = Backend("ray").run(lambda *given: given, [("state", 1)], reporting=True)
    assert list(results) == [(0, ("later state", 1, len))]


@pytest.mark.parametrize("jobs", [None, 2])
def test_each_value_of_a_sweep_gets_its_own_agents(jobs):
    def agents():
        np.random.seed(0)
        made = cell(f"""
            import gymnasium as gym, numpy as np
            rng, env = np.random.default_rng(0), gym.make({TURNS!r})
            class Reader:
                def __call__(self, observation):
                    return int(env.unwrapped.slot.bits.mean() * rng.random() > 1e5)
            own, shared = lambda _: int(rng.integers(2)), lambda _: np.random.randint(2)
        """)
        chosen = {"own": made["own"], "shared": made["shared"], "reader": made["Reader"]()}
        return {label: Player(agent, made["env"]) for label, agent in chosen.items()}

    table = sweep(TURNS, agents(), {"num_users": [3, 4]}, slots=6, jobs=jobs).table
    for users, rows in table.groupby("num_users"):
        expected = compare(TURNS, agents(), 6, env_kwargs={"num_users": users})
        assert rows.ratio.tolist() == expected.ratio.tolist()


def test_a_sweep_copies_a_normalised_model():
    from stable_baselines3 import A2C
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = VecNormalize(DummyVecEnv([lambda: gym.make(TURNS, num_users=3)]))
    model = A2C("MlpPolicy", env, seed=0).learn(10)
    options = {"num_users": 3, "bandwidth": 1e7}
    swept = sweep(TURNS, model, {"num_users": [3]}, slots=4, env_kwargs=options)
    assert swept.table.ratio.item() == compare(TURNS, model, 4, env_kwargs=options).ratio.item()


CHANGES = {
    "partial": """
        import functools
        def train(agent, make_env, seed, steps): return agent
        learner = functools.update_wrapper(functools.partial(train, AGENT), train)
    """,
    "pydantic": """
        import pydantic
        class Settings(pydantic.BaseModel):
            agent: str = AGENT
        def learner(make_env, seed, steps): return Settings().agent
    """,
    "import_module": """
        from importlib import import_module
        def learner(make_env, seed, steps): return import_module("choice").NAME
    """,
    "value in a loaded module": """
        from importlib import import_module
        import_module("fixed").NAME = AGENT
        def learner(make_env, seed, steps): return import_module("fixed").NAME
    """,
    "path": """
        import importlib.util
        def learner(make_env, seed, steps):
            spec = importlib.util.spec_from_file_location("any", FILE)
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            return module.NAME
    """,
}


@pytest.mark.parametrize("change", CHANGES)
def test_changed_code_runs_again_and_stays_apart(change, write, tmp_path, few_test_slots, capsys):
    if change == "pydantic":
        pytest.importorskip("pydantic")
    write("fixed", "NAME = None")
    ratios = []
    for agent, missing in [("optimal", 2), ("optimal", 0), ("offload_all", 2), ("optimal", 0)]:
        write("choice", f"NAME = {agent!r}  # {len(ratios)}")
        sys.modules.pop("choice", None)
        source = CHANGES[change].replace("AGENT", repr(agent))
        learner = cell(source.replace("FILE", repr(str(tmp_path / "choice.py"))))["learner"]
        ratios.append(benchmark({"mine": learner}, out=tmp_path, **SMALL).runs.ratio.tolist())
        printed = capsys.readouterr().err
        assert f"{missing} to run" in printed and ("mine from 20" in printed) == (not missing)
        assert ratios[-1] == benchmark(learner, **SMALL).runs.ratio.tolist()
        capsys.readouterr()
    loaded = load_benchmark(tmp_path, baselines=False).runs
    assert loaded.ratio.tolist() == ratios[0] + ratios[2] and loaded.learner.nunique() == 2


def test_a_module_that_only_workers_import_is_edited_between_calls(write, tmp_path, quick_workers):
    learner = cell(CHANGES["import_module"])["learner"]
    for agent, score in [("optimal", 1), ("offload_all", 0)]:
        write("choice", f"NAME = {agent!r}")
        runs = benchmark(learner, out=tmp_path, jobs=2, **SMALL | {"seeds": 1}).runs
        assert runs.score.item() == pytest.approx(score, abs=1e-9)
    assert load_benchmark(tmp_path, baselines=False).runs.learner.nunique() == 2


def test_a_version_decides_alone(tmp_path, few_test_slots):
    def scores(agent, version):
        learner = {"mine": functools.partial(lambda agent, *_: agent, agent)}
        return benchmark(learner, out=tmp_path, version=version, **SMALL).runs.score.tolist()

    assert scores("optimal", "1") == scores("offload_all", "1") != scores("offload_all", "2")
    summary = load_benchmark(tmp_path, baselines=False).summary()
    assert summary.iqm.round(6).to_dict() == {"mine (version 1)": 1, "mine (version 2)": 0}


@pytest.mark.parametrize(
    "damage",
    [{"ratio": value} for value in (math.nan, -1, "1.2", None, True)]
    + [{"feasible": 2}, {"steps": -1}, {"curve": {"steps": [1]}}, {"task": "other"}],
)
def test_an_impossible_run_is_named(damage, tmp_path):
    shutil.copytree(RELEASE / "benchmark" / "joint-v1", tmp_path / "joint-v1")
    (path,) = tmp_path.rglob("*.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    with pytest.raises(ValueError, match=path.name):
        load_benchmark(tmp_path)


def test_an_impossible_sweep_point_runs_again(tmp_path, no_drawing):
    def swept():
        return sweep("MECO-TDMA-v0", "equal", {"num_users": [3]}, slots=4, out=tmp_path).table

    expected = swept()
    (path,) = tmp_path.glob("points/*.json")
    for damage in [{"energy_ratio": x} for x in (math.nan, -1, "1", None)] + [{"feasible": 2}]:
        stored = json.loads(path.read_text())
        stored["rows"][0] |= damage
        path.write_text(json.dumps(stored))
        pd.testing.assert_frame_equal(swept(), expected)


def test_trying_actions_in_the_test_is_marked(few_test_slots):
    def learner(make_env, seed, steps):
        env = make_env()
        action = np.zeros(env.action_space.shape)
        return Player(lambda _: (env.unwrapped.try_actions([action]), action)[1], env)

    assert set(benchmark(learner, "joint-v2", **SMALL).runs.status) == {"used try_actions"}


def test_a_model_that_lost_its_normalisation_is_marked(tmp_path, few_test_slots):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    def learner(make_env, seed, steps):
        # In place of long training: it offloads if it sees shifted observations, and else never.
        env = VecNormalize(DummyVecEnv([make_env]), training=False)
        env.obs_rms.mean -= 100
        model = PPO(
            "MlpPolicy", env, 0.0, steps, steps, 1, seed=seed, policy_kwargs={"net_arch": []}
        )
        model.policy.action_net.weight.data[1] = 10 / env.observation_space.shape[0]
        model.policy.action_net.bias.data[1] = -50
        model.learn(steps).save(tmp_path / "m")
        return PPO.load(tmp_path / "m")

    runs = benchmark(learner, **SMALL | {"seeds": 1, "steps": 1500}).runs
    assert runs.status.item() == "test far worse than training", runs.ratio.item()


@pytest.mark.parametrize(
    "curve, marked",
    [([1.1] * 5, True), ([1.1] * 4, False), ([1.0, 1.7, 1.1, 1.0, 1.2], False), ([3.0] * 9, False)],
)
def test_a_short_or_noisy_curve_gives_no_mark(curve, marked):
    run = BenchmarkRun(RunKey("", "", "", 0, 1, ""), 2.0, 1.0, curve={"ratio": curve})
    assert bool(run.warned_of) == marked
