"""`meco compile`. `make kernels` runs it in full, and fails if it misses a kernel."""

import functools
import os

import gymnasium as gym
import numpy as np
import pytest
from numba.core import event

from meco_agents.cli import compile as command
from meco_agents.experiments import warm_up
from meco_env import System, solvers
from meco_env.compiling.cache_folders import Folders
from meco_env.extend import SlottedProblem
from meco_env.inner import ENVS, KERNELS
from meco_env.problems import built_in
from tests.draws import OFDMA, draw
from tests.ids import OUR_IDS, VARIANTS, actions, with_users


def use_in_other_ways():
    for variant in VARIANTS:
        env_id, options = variant.values
        if env_id in OUR_IDS:
            envs = gym.make_vec(env_id, 3, **with_users(env_id, 4), **options)
            envs.reset(seed=1)
            envs.step(np.asfortranarray(actions(envs, 1)[0]))
    solvers.tdma_optimal(System(cloud_cycles=11 * 10**9), draw(0, 3))
    solvers.ofdma_refined(OFDMA, draw(0, 3, 8, 64))


def test_nothing_is_left_to_compile():
    for problem in built_in():
        if not issubclass(problem, SlottedProblem):
            warm_up._run(warm_up.calls_of(problem))
    with event.install_recorder("numba:compile") as recorder:
        use_in_other_ways()
    assert [each.data["dispatcher"] for _, each in recorder.buffer] == []


@pytest.mark.parametrize("workers", [1, 2, 16, 1024])
def test_each_call_is_in_one_job_and_there_is_work_for_all_cores(workers):
    problems = {registration.problem for registration in ENVS.values()}
    calls = sum(len(warm_up.calls_of(problem)) for problem in problems)
    jobs = warm_up._jobs(workers)
    assert len({repr(call) for job in jobs for call in job}) == sum(map(len, jobs)) == calls
    assert len(jobs) >= min(workers, calls)


def test_the_command_shows_progress_and_reports_a_missing_kernel(meco, monkeypatch, tmp_path):
    folder = tmp_path / "made by a worker"
    monkeypatch.setattr(warm_up, "_jobs", lambda _: [[functools.partial(os.mkdir, folder)]])
    for kernel in KERNELS:
        monkeypatch.setattr(kernel, "is_saved", folder.exists)
    code, out, err = meco("compile --jobs 2")
    assert code == 0 and f"All {len(KERNELS)} kernels" in out and "100%" in err

    monkeypatch.setattr(command, "compile_all", lambda *_: None)
    monkeypatch.setattr(KERNELS[0], "is_saved", lambda: False)
    code, _, err = meco("compile")
    assert code == 2 and KERNELS[0].function.__name__ in err


def test_the_command_says_what_to_set_if_it_cannot_save(meco, monkeypatch):
    monkeypatch.setattr(command, "cache_folders", lambda: Folders([], None))
    monkeypatch.setattr(KERNELS[0], "is_saved", lambda: False)
    code, _, err = meco("compile")
    assert code == 2 and "set NUMBA_CACHE_DIR" in err
