"""The parts that all kernels use: elementary functions, vector instructions and threads."""

import math
import multiprocessing
import os
import platform
import re
import subprocess
import sys
import threading
import time

import gymnasium as gym
import mpmath
import numba
import numpy as np
import pandas as pd
import pytest

from meco_agents import compare
from meco_agents.experiments.backends import Backend
from meco_env import System, solvers
from meco_env.compiling import elementary
from meco_env.compiling import threads as threading_module
from meco_env.offloading.numerics.prices import new_terms
from meco_env.offloading.numerics.threshold import _set_savings, new_search
from meco_env.problems.ofdma.shortlist import set_priorities
from tests.draws import OFDMA, draw


def elementwise(function):
    """Return a function that applies `function` to each value in a compiled loop."""

    @numba.njit(error_model="numpy")
    def loop(values, results):
        for i in range(values.size):
            results[i] = function(values[i])
        return results

    return lambda values: loop(np.array(values), np.empty(len(values)))


@numba.njit(error_model="numpy")
def expm1(value):
    first, second = elementary.expm1_factors(value)
    return first * second


RNG = np.random.default_rng(0)
POWERS = np.r_[RNG.uniform(-708, 709, 300), RNG.normal(0, 1, 300), 10 ** RNG.uniform(-300, 0, 99)]
AMOUNTS = np.r_[10 ** RNG.uniform(-323, 308, 300), 1 + RNG.normal(0, 0.2, 300), 1 + POWERS[600:]]
INF, NAN = math.inf, math.nan


@pytest.mark.parametrize(
    ("ours", "exact", "values", "edges"),
    [
        (elementary.exp, mpmath.exp, POWERS, {-INF: 0, -745: 5e-324, 0: 1, 710: INF, INF: INF}),
        (expm1, mpmath.expm1, POWERS, {-INF: -1, 0: 0, 710: INF, INF: INF}),
        (elementary.log, mpmath.log, AMOUNTS, {-1: NAN, 0: -INF, 1: 0, INF: INF}),
        (elementary.log1p, mpmath.log1p, AMOUNTS, {0: 0, INF: INF}),
    ],
    ids=["exp", "expm1", "log", "log1p"],
)
def test_elementary_functions_match_mpmath_to_the_last_digits(ours, exact, values, edges):
    function = elementwise(ours)
    with mpmath.workdps(40):
        expected = np.array([float(exact(value)) for value in values])
    np.testing.assert_array_max_ulp(function(values), expected, 3)
    np.testing.assert_array_equal(function([*edges, NAN]), [*edges.values(), NAN])


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 instructions")
def test_the_inner_loops_use_vector_instructions():
    row = np.ones(8)
    for function, arguments in (
        (_set_savings, (new_terms(8), row, 0.0, 0.0, new_search(8))),
        (set_priorities, (1.0, row, row, row)),
    ):
        compiled = numba.njit(error_model="numpy")(function)
        signature = tuple(map(numba.typeof, arguments))
        compiled.compile(signature)
        assert len(re.findall(r"(?:mul|madd\d+)pd", compiled.inspect_asm(signature))) >= 8


def test_a_cpu_without_wide_vectors_or_fused_products_gives_the_same_optimum():
    code = (
        "from meco_env.offloading.numerics.airtime import optimal\n"
        "from meco_env.model.system import constants, System\n"
        "from tests.draws import draw\n"
        "print(optimal(constants(System()), *draw(0, 50)._packed).lower_bound.sum())"
    )
    plain = {"NUMBA_CPU_NAME": "generic"}
    root = os.path.dirname(os.path.dirname(__file__))
    theirs = subprocess.check_output([sys.executable, "-c", code], env=os.environ | plain, cwd=root)
    ours = solvers.tdma_optimal(System(), draw(0, 50)).energy.sum()
    assert float(theirs) == pytest.approx(ours, rel=1e-11)


@pytest.fixture
def with_threads(monkeypatch):
    """Run `work` with a limit on threads. Return its result and the number of threads started."""

    def run(threads, work):
        threading_module._pool.cache_clear()
        started, start = [], threading.Thread.start
        monkeypatch.setattr(threading_module, "_allowed_threads", lambda: threads)
        monkeypatch.setattr(threading.Thread, "start", lambda own: started.append(start(own)))
        return work(), len(started)

    return run


def vector_steps(env_id, size):
    envs = gym.make_vec(env_id, size)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    return [envs.step(envs.action_space.sample()) for _ in range(2)]


WORK = {
    "tdma": lambda: solvers.tdma_optimal(System(cloud_cycles=1.1e10), draw(0, 3001)),
    "ofdma": lambda: solvers.ofdma_refined(OFDMA, draw(0, 203, 8, 64)),
    "vector tdma": lambda: vector_steps("MECO-TDMA-v0", 701),
    "vector ofdma": lambda: vector_steps("MECO-OFDMA-v0", 31),
    "vector cells": lambda: vector_steps("MECO-Cells-v0", 31),
    "compare": lambda: compare("MECO-OFDMA-v0", ["greedy"], slots=200, per_slot=True),
}


@pytest.mark.parametrize("name", WORK)
def test_results_are_the_same_for_any_number_of_threads(with_threads, name):
    alone, started = with_threads(1, WORK[name])
    assert started == 0
    shared, started = with_threads(3, WORK[name])
    assert started > 0
    if isinstance(alone, pd.DataFrame):
        pd.testing.assert_frame_equal(shared, alone, check_exact=True)
    else:
        np.testing.assert_equal(shared, alone)


def test_a_small_batch_starts_no_thread(with_threads):
    assert with_threads(8, lambda: vector_steps("MECO-TDMA-v0", 16))[1] == 0


def test_an_error_in_a_thread_reaches_the_caller(with_threads):
    @threading_module.threaded(4e5)
    def last_fails(gain):
        return 1 // int(9 - gain[-1]) * gain

    with pytest.raises(ZeroDivisionError):
        with_threads(2, lambda: last_fails(np.arange(10)))


def test_an_error_is_raised_only_after_the_other_threads_have_finished(with_threads):
    @threading_module.threaded(4e5)
    def first_fails(gain):
        if gain[0] == 0:
            raise KeyboardInterrupt
        time.sleep(0.05)
        gain[:] = -1

    gain = np.arange(4)
    with pytest.raises(KeyboardInterrupt):
        with_threads(2, lambda: first_fails(gain))
    assert gain.tolist() == [0, 1, -1, -1]


def energy():
    return WORK["tdma"]().energy.sum()


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_work_after_a_fork(with_threads):
    expected, started = with_threads(2, energy)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert started and pool.apply_async(energy).get(60) == expected


LIMITS = """
import os, numba, numpy as np
from meco_env.compiling.threads import threaded

@threaded(4e5)
def parts(gain):
    return np.array([len(gain)])

print(len(parts(np.ones(12))))
try:
    print(numba.threading_layer())
except ValueError:
    print("no-pool")
for count in (1, 2):
    numba.set_num_threads(count)
    print(len(parts(np.ones(12))), flush=True)
if os.fork() == 0:
    print(len(parts(np.ones(12))), flush=True)
    os._exit(0)
os.wait()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_numbas_limits_on_threads_are_obeyed_without_starting_its_pool():
    env = os.environ | {"NUMBA_NUM_THREADS": "3"}
    printed = subprocess.check_output([sys.executable, "-c", LIMITS], env=env, text=True)
    assert printed.split() == ["3", "no-pool", "1", "2", "2"]


AFTER_THE_MAIN_THREAD = """
import threading, numpy as np
from meco_env.compiling.threads import threaded

@threaded(4e5)
def doubled(gain):
    return 2 * gain

def go_on():
    threading.main_thread().join()
    print(*doubled(np.arange(6)))

threading.Thread(target=go_on).start()
"""


def test_a_large_batch_in_a_thread_that_outlives_the_main_thread():
    env = os.environ | {"NUMBA_NUM_THREADS": "3"}
    printed = subprocess.check_output([sys.executable, "-c", AFTER_THE_MAIN_THREAD], env=env)
    assert printed.split() == b"0 2 4 6 8 10".split()


def test_jobs_share_the_cores(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    results = Backend(jobs=2).run(lambda: numba.config.NUMBA_NUM_THREADS, [(), ()])
    assert {threads for _, threads in results} == {max(os.cpu_count() // 2, 1)}
