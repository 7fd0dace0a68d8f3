"""The runs of a benchmark or a sweep: stored ones are read, and the others are done and stored."""

import contextlib
import warnings
from collections.abc import Generator
from pathlib import Path

from ..messages import say
from .backends import Backend
from .learners import Learner
from .one_run import run_once
from .ray_jobs import Crash
from .run_file import BenchmarkRun, OwnTask, RunKey
from .stored_runs import finished_runs
from .suites import OWN, SWEEP, SuiteTask


def _new_runs(
    learners: dict[str, Learner], tasks: dict[str, SuiteTask], keys: list[RunKey], backend: Backend
) -> Generator[BenchmarkRun, None, None]:
    """Do the runs, and give each as soon as it ends."""
    calls = [(learners[key.learner], {key.task: tasks[key.task]}, key) for key in keys]
    env_ids = [task.env_id for task in tasks.values()]
    for index, run in backend.run(run_once, calls, env_ids, survive_crashes=True):
        yield BenchmarkRun(keys[index], error=run.reason) if isinstance(run, Crash) else run


def _announce(keys: list[RunKey], stored: list[BenchmarkRun]) -> None:
    say(f"{keys[0].suite}: {len(keys) - len(stored)} to run, {len(stored)} already stored")
    for label in dict.fromkeys(run.key.learner for run in stored):
        days = sorted(run.date[:10] for run in stored if run.key.learner == label)
        dates = " to ".join(dict.fromkeys([days[0], days[-1]]))
        say(f"reusing {len(days)} of the runs of {label} from {dates}")


def _report(run: BenchmarkRun, done: int, total: int) -> None:
    outcome = run.status
    if run.ratio is not None:
        outcome = f"ratio {run.ratio:.3f} after {run.seconds:.0f} s, {run.status}"
    key = run.key
    say(f"{done} of {total} runs: {key.learner} on {key.task} with seed {key.seed}: {outcome}")


def all_runs(
    learners: dict[str, Learner],
    tasks: dict[str, SuiteTask],
    keys: list[RunKey],
    out: Path | None,
    backend: Backend,
) -> list[BenchmarkRun]:
    """Read the runs that are stored, and do and store the others."""
    runs = finished_runs(keys, out) if out else {}
    missing = [key for key in keys if key not in runs]
    _announce(keys, list(runs.values()))
    shown_errors = set()
    # Closing the runs ends those that are still in progress in workers.
    with contextlib.closing(_new_runs(learners, tasks, missing, backend)) as new_runs:
        for run in new_runs:
            key = run.key
            if key.suite == OWN:
                run.own_task = OwnTask.of(list(tasks).index(key.task), tasks[key.task])
            if out:
                run.save(out)
            runs[key] = run
            _report(run, len(runs), len(keys))
            if run.traceback and (run.unplayable or key.learner not in shown_errors):
                shown_errors.add(key.learner)
                say(run.traceback)
            if run.unplayable:
                call = "sweep" if key.suite == SWEEP else "benchmark"
                raise ValueError(
                    f"the {call} stops, because what {key.learner!r} returned for {key.task!r} "
                    f"with seed {key.seed} cannot be played: {run.error}"
                )
    for message in dict.fromkeys(message for key in keys for message in runs[key].warnings):
        warnings.warn(message, stacklevel=3)
    return [runs[key] for key in keys]
