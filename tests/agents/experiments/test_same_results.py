"""Neither `jobs` nor a stored run changes a number. The oracle is a fresh run in this process."""

import contextlib
import functools
import importlib
import os
import pickle
import sys
import textwrap
import threading
import time

import gymnasium as gym
import numpy as np
import psutil
import pytest

from meco_agents import Player, benchmark, compare, sweep
from meco_agents.experiments import backends
from meco_agents.experiments.backends import Backend
from meco_agents.experiments.run_file import BenchmarkRun, RunKey
from meco_agents.experiments.users_modules import check_modules, module_states

SMALL = {"tasks": ["tdma"], "seeds": 2, "steps": 30, "baselines": False}
TURNS = "MECO-TDMA-Turns-v0"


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

    def run(job, calls, jobs, survive_crashes):
        for index in range(calls):
            yield index, pickle.loads(pickle.dumps(job(index)))()

    monkeypatch.setattr(backends, "run_in_separate_workers", run)
    monkeypatch.setattr(backends, "check_modules", lambda *_, **__: None)


def cell(source):
    """The names that a notebook's cell defines."""
    namespace = {"__name__": "__main__"}
    exec(textwrap.dedent(source), namespace)
    return namespace


def in_worker(function, calls=1):
    return [result for _, result in Backend(jobs=2).run(function, [()] * calls)]


def test_a_notebooks_learner_draws_from_the_generators_that_each_run_seeds(quick_workers):
    learner = cell("""
        import numpy as np
        from numpy.random import rand
        from random import uniform
        def learner(make_env, seed, steps):
            from meco_agents import Player
            env = make_env()
            action = np.full(env.action_space.shape, uniform(0, 1) * rand())
            return Player(lambda observation: action, env)
    """)["learner"]
    there = benchmark(learner, "joint-v2", jobs=2, **SMALL).runs
    here = benchmark(learner, "joint-v2", **SMALL).runs
    assert there.ratio.tolist() == here.ratio.tolist() and here.ratio.nunique() == 2


SETTINGS = """
    import argparse, dataclasses, threading
    import numpy as np
    @dataclasses.dataclass
    class Args:
        lr: float = 1.0
    class Config:
        lr = 1.0
    LR, LAYERS, WEIGHTS, ACTIVATION = 1.0, {"sizes": [64]}, np.ones(2000), np.ndarray
    ARGS, CONFIG, PARSED = Args(), Config(), argparse.Namespace(lr=1.0)
    NAMES, LOCK, LOG = {"a", "b", "c"}, threading.Lock(), []
    def rate():
        LOG.append(LR)
        return LR
"""


def test_a_value_that_the_caller_has_set_stops_the_call_and_is_named(write):
    write("config", SETTINGS)
    config = importlib.import_module("config")
    assert in_worker(config.rate, 3) == [1.0] * 3  # a job may change LOG in its worker
    config.LR = config.Config.lr = config.ARGS.lr = config.CONFIG.lr = config.PARSED.lr = 0.1
    config.LAYERS["sizes"][0] = config.WEIGHTS[1000] = config.NEW = 2
    config.ACTIVATION = list
    names = ["ACTIVATION", "ARGS", "CONFIG", "Config", "LAYERS", "LR", "NEW", "PARSED", "WEIGHTS"]
    listed = ", ".join(f"config.{name}" for name in names)
    with pytest.raises(ValueError, match=f"for {listed}; pass such values as arguments"):
        in_worker(config.rate)


def test_a_networks_weights_and_a_partials_arguments_are_compared(write):
    source = """
        import functools, torch
        NET, DEVICE, ACT = torch.nn.Linear(1, 1), torch.device("cpu"), functools.partial(max, 1)
        SAME = torch.ones(2), torch.ones(2, dtype=torch.bfloat16), torch.nn.LazyLinear(1)
    """
    write("nets", source)
    nets = importlib.import_module("nets")
    callers = module_states()
    nets.NET.bias.data += 1
    nets.DEVICE, nets.ACT = nets.torch.device("meta"), functools.partial(max, 2)
    with pytest.raises(ValueError, match=r"for nets\.ACT, nets\.DEVICE, nets\.NET;"):
        check_modules({"nets": callers["nets"]})


def test_a_module_that_a_job_imports_is_checked_and_an_unused_one_is_not(write):
    write("config", SETTINGS)
    write("unused", "X = 1")
    importlib.import_module("unused").X = 2
    config = importlib.import_module("config")
    rate = cell("def rate(): import config; return config.rate()")["rate"]
    assert in_worker(rate) == [1.0]
    config.LR = 0.1
    with pytest.raises(ValueError, match=r"for config\.LR;"):
        in_worker(rate)


def test_an_edited_module_stops_the_call_until_it_is_reloaded(write, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    write("algo", "def f(): return 1")
    algo = importlib.import_module("algo")
    os.utime(algo.__cached__, (0, 0))  # files that are written at once may have the same time
    for source, result in [("def f(): return 20", 20), ("def f(): return 300", 300)]:
        write("algo", source)
        with pytest.raises(ValueError, match=r"has changed since.*importlib\.reload\(algo\)"):
            in_worker(algo.f)
        assert in_worker(importlib.reload(algo).f) == [result]


def test_a_worker_that_lacks_a_module_or_finds_another_says_so(write, tmp_path, monkeypatch):
    write("algo", "def f(): return 1")
    algo, folder = importlib.import_module("algo"), tmp_path / "elsewhere"
    folder.mkdir()
    monkeypatch.setattr(sys, "path", [str(folder), *sys.path[1:]])
    with pytest.raises(ValueError, match="a worker cannot import the module algo; install it"):
        in_worker(algo.f)
    (folder / "algo.py").write_text("def f(): return 2")
    with pytest.raises(ValueError, match=r"other code for your module algo, in .*elsewhere"):
        in_worker(algo.f)


def test_a_call_that_cannot_be_pickled_stops_all_before_they_start():
    with pytest.raises(ValueError, match=r"cannot be sent to another process.*lock"):
        next(Backend(jobs=2).run(str, [(1,), (2,), (3,), (threading.Lock(),)]))


def test_the_workers_end_when_the_caller_stops():
    results = Backend(jobs=2).run(lambda s: time.sleep(s) or os.getpid(), [(0,), (600,), (600,)])
    _, worker = next(results)
    results.close()
    assert not psutil.pid_exists(worker)


def test_a_job_that_reports_gets_its_state_and_its_callback(monkeypatch):
    def on_ray(ray, job, calls, max_running, states, survive_crashes):
        yield 0, job(0)(f"later {states[0]}", len)

    monkeypatch.setattr(backends, "ray_session", contextlib.nullcontext)
    monkeypatch.setattr(backends, "run_on_ray", on_ray)
    results = Backend("ray").run(lambda *given: given, [("state", 1)], reporting=True)
    assert list(results) == [(0, ("later state", 1, len))]


def test_a_copy_in_this_process_leaves_a_notebooks_class_as_it_was():
    made = cell("""
        SEEN = []
        class Agent:
            def act(self): SEEN.append(1)
    """)
    agent = made["Agent"]()
    backends.call_on_copy(lambda copy: copy.act(), [agent])
    assert made["SEEN"] == []
    agent.act()
    assert made["SEEN"] == [1]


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


@pytest.mark.filterwarnings("error:a copy")
def test_a_sweep_copies_a_normalised_model():
    from stable_baselines3 import A2C
    from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

    env = VecNormalize(VecMonitor(DummyVecEnv([lambda: gym.make(TURNS, num_users=3)])))
    model = A2C("MlpPolicy", env, seed=0).learn(10)
    options = {"num_users": 3, "bandwidth": 1e7}
    swept = sweep(TURNS, model, {"num_users": [3]}, slots=4, env_kwargs=options)
    assert swept.table.ratio.item() == compare(TURNS, model, 4, env_kwargs=options).ratio.item()


def test_trying_actions_in_the_test_is_marked(few_test_slots):
    def learner(make_env, seed, steps):
        env = make_env()
        action = np.zeros(env.action_space.shape)
        return Player(lambda _: (env.unwrapped.try_actions([action]), action)[1], env)

    assert set(benchmark(learner, "joint-v2", **SMALL).runs.status) == {"used try_actions"}


@pytest.mark.parametrize(
    "curve, marked",
    [([1.1] * 5, True), ([1.1] * 4, False), ([1.0, 1.7, 1.1, 1.0, 1.2], False), ([3.0] * 9, False)],
)
def test_a_short_or_noisy_curve_gives_no_mark(curve, marked):
    run = BenchmarkRun(RunKey("", "", "", 0, 1, ""), 2.0, 1.0, curve={"ratio": curve})
    assert bool(run.warned_of) == marked
