"""`benchmark`: train learners on a suite of tasks, with several seeds."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from meco_env.inner import checks

from ..evaluation.contestants import labelled
from ..files import check_writable
from .backends import Backend
from .benchmark_result import BenchmarkResult
from .calls import Store
from .learners import checked_budget, checked_learners, checked_seeds
from .own_suite import Task, own_suite
from .run_file import RunKey
from .runs import all_runs
from .shipped import shipped_runs
from .suites import OWN, Suite, suite_named


def _checked_tasks(suite: Suite, tasks: str | Iterable[str] | None) -> list[str]:
    """The chosen tasks, in the suite's order."""
    if tasks is None:
        return list(suite.tasks)
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    if not names:
        raise ValueError(f"tasks is empty; choose from {', '.join(suite.tasks)}")
    for name in names:
        checks.one_of("task", name, tuple(suite.tasks))
    return [name for name in suite.tasks if name in names]


def benchmark(
    learners: Any,
    suite: str | Mapping[str, Task] = "turns-v2",
    seeds: int | Iterable[int] = 5,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    *,
    tasks: str | Iterable[str] | None = None,
    steps: int | None = None,
    resume: bool = False,
    version: str | None = None,
    baselines: bool = True,
    backend: str = "local",
    address: str | None = None,
) -> BenchmarkResult:
    """Train each learner on each task of a suite with each seed, and test it on fixed slots.

    A learner is a function `learner(make_env, seed, steps)`. It trains for `steps` steps, and
    returns any agent that `compare` takes. `make_env()` gives the task's env, and
    `make_env(num_envs=n)` its native vector env. These envs count their steps and record the
    learning curve. Training never sees the test slots. Progress is printed to stderr.

    Args:
        learners: a dict from labels to learners, a list of learners, or one learner.
        suite: "turns-v2", in which a step is one discrete choice. "continuous-v2" or "joint-v2", in
            which a step is a continuous decision for all users. Or a dict with a `Task` for each
            name.
        seeds: how many seeds, counted from 0, or a list of seeds.
        out: a folder in which each finished run is stored, beside those of earlier calls. With
            None, nothing is stored.
        jobs: how many runs take place at the same time, or -1 for one per core. The results are
            the same for any number. By default the runs take place in this process.
        tasks: the names of some of the suite's tasks. Every table then has a note that says so.
        steps: another budget than the suite's 100,000 steps. This gets a note too.
        resume: whether to continue each label's latest call into `out` with this suite and budget.
            Its finished runs are reused, so give it only if the learners have not changed.
        version: your name for the present state of your code, such as "3". The stored runs with
            the same label and version are reused. Without it or `resume`, every run is trained.
        baselines: whether to add the shipped results of Stable-Baselines3's untuned learners.
        backend: "local" or "ray".
        address: the Ray cluster to join. By default, Ray is started on this machine.

    Returns:
        A `BenchmarkResult`, with the tables and the figure. A learner that raises fails only that
        run, and the tables show the failure.
        A run with an infeasible test slot has no ratio and no score.

    Raises:
        ValueError: if the suite is unknown or retired, a task or a number is invalid, `out` cannot
            be written, or a stored run is damaged. Nothing has been trained then. Also if a worker
            cannot get a learner, and at the first run whose agent cannot be played.
        TypeError: if a learner is not a function of three arguments, if `version` is not text, or
            if a task's env does not take one of its options.

    Example:
        >>> from meco_agents import benchmark
        >>> def learner(make_env, seed, steps):
        ...     return "offload_all"  # a real learner trains on make_env()
        >>> result = benchmark({"mine": learner}, tasks=["tdma"], seeds=2, baselines=False)
        >>> result.runs.ratio.round(2).tolist()
        [1.27, 1.27]
    """
    if isinstance(suite, Mapping):
        name, chosen_suite = OWN, own_suite(suite)
    elif isinstance(suite, Task):
        raise TypeError("suite takes a name for each Task, as in suite={'mine': Task(...)}")
    else:
        name, chosen_suite = suite, suite_named(suite)
    all_tasks = chosen_suite.tasks
    task_names, seed_list = _checked_tasks(chosen_suite, tasks), checked_seeds(seeds)
    budget = chosen_suite.steps if steps is None else checked_budget(steps)
    by_label = checked_learners(labelled(learners, "learners"))
    store = Store(out, resume, version)
    if store.folder:
        check_writable(store.folder, folder=True)
    where = Backend(backend, jobs, address)
    where.check()

    calls = {label: store.begin(["benchmark", name, label, budget]) for label in by_label}
    keys = [
        RunKey(name, task, label, seed, budget, *calls[label], all_tasks[task].scenario)
        for label in by_label
        for task in task_names
        for seed in seed_list
    ]
    runs = all_runs(by_label, all_tasks, keys, store.folder, where)
    return BenchmarkResult(runs, shipped_runs(name) if baselines else [])
