"""Compiling all kernels ahead of time, for `meco compile`.

Numba compiles a kernel for the types of its arguments, which only a real call shows. So this module
uses every id, agent and solver once, and thereby reaches the kernels without naming them.
"""

import itertools
import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import suppress
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from meco_env import Allocation, OfdmaAllocation, evaluate, solvers
from meco_env.inner import ENVS, KERNELS, Problem, simulator_for

from ..evaluation.compare import compare
from ..evaluation.explain import explain
from ..policies.resolver import agent_names
from .parent_watch import exit_with_parent

Call = Callable[[], Any]

# Values of env arguments that lead to other kernels. Each id is played with those that it takes.
_VARIANTS: dict[str, tuple[Any, ...]] = {
    "constraints": ("penalize", "enforce"),
    "airtime": ("power", "share", "optimal"),
    "assignment": ("scores", "bids"),
    "offload_levels": (2, None),
}
# Scenarios that do so too. Numba gives a slice with a single user another type.
_SCENARIOS: tuple[dict[str, Any], ...] = ({"max_power": 1.0}, {"num_users": 1})


def _variants(env_id: str) -> Iterator[dict[str, Any]]:
    """Yield each combination of the values in `_VARIANTS` that an id takes, and its scenarios."""
    names = [name for name in _VARIANTS if name in ENVS[env_id].options]
    for values in itertools.product(*(_VARIANTS[name] for name in names)):
        yield dict(zip(names, values, strict=True))
    for scenario in _SCENARIOS:
        if set(scenario) <= set(ENVS[env_id].options):
            yield scenario


def _play(env_id: str, options: dict[str, Any]) -> None:
    """Play a few steps of the single env and of the vector env."""
    envs: list[Any] = [gym.make(env_id, **options), gym.make_vec(env_id, 2, **options)]
    for env in envs:
        env.reset(seed=0)
        env.action_space.seed(0)
        for _ in range(3):
            _, _, terminated, truncated, _ = env.step(env.action_space.sample())
            if np.any(terminated | truncated):
                env.reset()
        env.close()


def _mask(env_id: str) -> None:
    """Compute the action masks of an id, if its actions are discrete."""
    env: Any = gym.make(env_id).unwrapped
    env.reset(seed=0)
    if not isinstance(env.action_space, gym.spaces.Box):
        env.action_masks()


def _compare(env_id: str, agent: str) -> None:
    """Score one built-in agent on a few short episodes."""
    short = {"horizon": 5} if "horizon" in ENVS[env_id].options else {}
    with suppress(ModuleNotFoundError):  # The agent needs an extra that is not installed.
        compare(env_id, [agent], slots=2, env_kwargs=short)


def _solve(env_id: str, name: str) -> None:
    """Solve a slot of an env with a public solver, and evaluate the result."""
    env: Any = gym.make(env_id).unwrapped
    env.reset(seed=0)
    allocation = getattr(solvers, name)(env.system, env.slot).allocation
    if isinstance(allocation, Allocation | OfdmaAllocation):
        evaluate(env.system, env.slot, allocation)


def calls_of(problem: type[Problem]) -> list[Call]:
    """Return calls that together use all kernels of a problem."""
    ids = [env_id for env_id, registration in ENVS.items() if registration.problem is problem]
    calls: list[Call] = []
    for env_id in ids:
        calls += [partial(_play, env_id, options) for options in _variants(env_id)]
        calls.append(partial(_mask, env_id))
        agents = agent_names(simulator_for(env_id, {}).problem)
        calls += [partial(_compare, env_id, name) for name in agents]
    names = [name for name in solvers.__all__ if name.startswith(f"{problem.__name__.lower()}_")]
    calls += [partial(_solve, ids[0], name) for name in names]
    if problem.threshold_solver is not None:
        calls.append(partial(explain, ids[0], "random", slots=2))
    return calls


def _run(calls: list[Call]) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They would be about results that nobody reads.
        for call in calls:
            call()


def _jobs(workers: int) -> list[list[Call]]:
    """Divide all calls into jobs.

    Each process compiles the formulas that its kernels share. So a problem is divided only if there
    are more workers than problems.
    """
    problems = list(dict.fromkeys(registration.problem for registration in ENVS.values()))
    all_calls = [calls_of(problem) for problem in problems]
    for parts in range(1, max(map(len, all_calls)) + 1):
        jobs = [calls[part::parts] for part in range(parts) for calls in all_calls if calls[part:]]
        if len(jobs) >= workers:
            break
    return jobs


def count_saved() -> int:
    """Return how many kernels are in the cache."""
    return sum(kernel.is_saved() for kernel in KERNELS)


def compile_all(workers: int, report: Callable[[], None]) -> None:
    """Compile all kernels in worker processes, and call `report` a few times per second.

    The cache's locks make sure that no two workers compile the same kernel.
    """
    from joblib.externals.loky import ProcessPoolExecutor

    jobs = _jobs(workers)
    executor = ProcessPoolExecutor(
        min(workers, len(jobs)), initializer=exit_with_parent, initargs=(os.getpid(),)
    )
    try:
        running = {executor.submit(_run, calls) for calls in jobs}
        while running:
            done, running = wait(running, timeout=0.5)
            for future in done:
                future.result()
            report()
    finally:
        executor.shutdown(kill_workers=True)
