"""Finding a benchmark's stored runs: those that can be reused, and all of them."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from meco_env.inner import checks

from .benchmark_result import BenchmarkResult
from .retired_suites import RETIRED
from .run_file import BenchmarkRun, RunKey, read_run
from .shipped import shipped_runs
from .suites import OWN, SUITES, suite_for_scores

_ANY_TASK: dict[str, Any] = {"task": "", "scenario": "", "seed": 0}


def finished_runs(keys: list[RunKey], out: Path) -> dict[RunKey, BenchmarkRun]:
    """The runs with these keys that are stored in `out`, except those that failed."""
    runs = {}
    for key in keys:
        for run in map(read_run, key.files(out)):
            if run.key == key and not run.error:
                runs[key] = run
    return runs


def _same_learner(run: BenchmarkRun, other: BenchmarkRun) -> bool:
    """Whether two runs have the same label, call and budget."""
    if run.key._replace(**_ANY_TASK) != other.key._replace(**_ANY_TASK):
        return False
    return not any(mine.contradicts(its) for mine in run.modules for its in other.modules)


def _versions(runs: list[BenchmarkRun]) -> list[list[BenchmarkRun]]:
    """Each call's runs of each learner, oldest first, with one for each task and seed."""
    versions: list[dict[RunKey, BenchmarkRun]] = []
    # A run that failed must not replace one that ended.
    for run in sorted(runs, key=lambda run: (bool(run.error), run.date)):
        fitting = [v for v in versions if all(_same_learner(run, each) for each in v.values())]
        if not fitting:
            versions.append({run.key: run})
        elif not (run.error and run.key in fitting[-1]):
            fitting[-1][run.key] = run
    return [list(version.values()) for version in versions]


def _labels(versions: list[list[BenchmarkRun]]) -> list[str]:
    """A label for each version, which says how it differs from the others of its learner."""
    keys = [runs[0].key for runs in versions]
    labels = []
    for key, runs in zip(keys, versions, strict=True):
        same_label = [other for other in keys if other.learner == key.learner]
        details = []
        if sum(other.budget == key.budget for other in same_label) > 1 or any(
            (other.call, other.version) != (key.call, key.version) for other in same_label
        ):
            day = max(run.date for run in runs)[:10]
            details.append(day if key.version is None else f"version {key.version}")
        if any(other.budget != key.budget for other in same_label):
            details.append(f"{key.budget:,} steps")
        labels.append(f"{key.learner} ({', '.join(details)})" if details else key.learner)
    counts, numbers = Counter(labels), Counter[str]()
    for index, label in enumerate(labels):
        if counts[label] > 1:
            numbers[label] += 1
            labels[index] = f"{label} ({numbers[label]})"
    return labels


def _name_own_tasks(runs: list[BenchmarkRun]) -> list[str]:
    """Number the scenarios that have one name, oldest first. Give all names in their order."""
    scenarios: dict[str, list[str]] = {}
    for run in sorted(runs, key=lambda run: run.date):
        known = scenarios.setdefault(run.key.task, [])
        if run.key.scenario not in known:
            known.append(run.key.scenario)
    positions = {}
    for run in runs:
        if len(known := scenarios[run.key.task]) > 1:
            number = known.index(run.key.scenario) + 1
            run.key = run.key._replace(task=f"{run.key.task} (scenario {number})")
        positions[run.key.task] = run.own_task.position if run.own_task else 0
    return sorted(positions, key=lambda name: (positions[name], name))


def load_benchmark(
    folder: str | os.PathLike[str], suite: str | None = None, *, baselines: bool = True
) -> BenchmarkResult:
    """Open the runs that `benchmark` has stored, with no learner and no training.

    Two calls' runs are never mixed, unless one call resumed the other or had its `version`. A label
    that several calls used gets the version, or else the date, as in "mine (version 3)" or
    "mine (2026-05-04)". Calls of the same day are numbered, oldest first. Budgets are kept apart.
    If a task of your own was changed, its scenarios are numbered, as in "light (scenario 2)".

    Args:
        folder: the `out` of `benchmark`.
        suite: the suite to open. It is needed only if the folder has runs of several. Your own
            tasks are the suite "own". Runs of a -v1 suite keep that suite's scores.
        baselines: whether to add the shipped results of Stable-Baselines3's untuned learners.

    Returns:
        A `BenchmarkResult`. Its notes say if a learner lacks some tasks or seeds.

    Raises:
        ValueError: if the folder has no runs, if `suite` is needed, or if a file is damaged.

    Example:
        >>> import tempfile
        >>> from meco_agents import benchmark, load_benchmark
        >>> learners = {"mine": lambda make_env, seed, steps: "offload_all"}
        >>> with tempfile.TemporaryDirectory() as out:
        ...     for version in ("1", "2"):
        ...         _ = benchmark(learners, tasks=["tdma"], seeds=1, out=out, version=version)
        ...     load_benchmark(out, baselines=False).runs.learner.tolist()
        ['mine (version 1)', 'mine (version 2)']
    """
    out = Path(folder).expanduser()
    paths = sorted(out.glob("*/*/*-seed*-*steps*.json"))
    suites = tuple(dict.fromkeys(path.parts[-3] for path in paths))
    if not suites:
        raise ValueError(f"{out} has no stored runs; give the folder that was benchmark's out")
    if suite is None and len(suites) > 1:
        raise ValueError(f"{out} has runs of {' and '.join(suites)}; choose one with suite=")
    name = suites[0] if suite is None else checks.one_of("suite", suite, suites)
    runs = {path: read_run(path) for path in paths if path.parts[-3] == name}
    tasks = list(suite_for_scores(name).tasks) if name in SUITES or name in RETIRED else []
    if name == OWN:
        tasks = _name_own_tasks(list(runs.values()))
    for path, run in runs.items():
        if run.key.suite != name or run.key.task not in tasks:
            raise ValueError(
                f"{path} is a run of {run.key.task!r} in {run.key.suite!r}, which is no task of a "
                f"suite {name!r}; move it away, or upgrade meco-env"
            )
    versions = _versions(list(runs.values()))
    shown = []
    for label, version in zip(_labels(versions), versions, strict=True):
        for run in sorted(version, key=lambda run: (tasks.index(run.key.task), run.key.seed)):
            run.key = run.key._replace(learner=label)
            shown.append(run)
    return BenchmarkResult(shown, shipped_runs(name) if baselines else [])
