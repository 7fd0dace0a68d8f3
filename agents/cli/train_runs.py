"""Training the runs of `meco train`: in this process, in local workers, or on Ray."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from meco_env.inner import checks, style

from ..experiments.backends import Backend
from ..experiments.ray_jobs import Checkpoint
from ..training import run_folder
from ..training.run_settings import RunSettings
from .output import progress_bar, say

UpdateBar = Callable[[float, str], None]


def import_trainer() -> Any:
    """Import the trainer, or raise an error that names the "train" extra."""
    checks.import_extra("tensorboard", "train")
    return checks.import_extra("meco_agents.training.trainer", "train")


def _train_in_process(
    runs: dict[Path, RunSettings], options: dict[str, Any], update: UpdateBar
) -> None:
    def report(index: int, share_done: float, row: dict[str, float]) -> None:
        ratio = style.as_ratio(row["ratio"])
        feasible = style.as_percent(row["feasible"])
        update((index + share_done) / len(runs), f"validation ratio {ratio}, {feasible} feasible")

    for index, (folder, run) in enumerate(runs.items()):
        import_trainer().train(folder, run, options, functools.partial(report, index))


def _train_in_workers(
    runs: dict[Path, RunSettings], options: dict[str, Any], backend: Backend, update: UpdateBar
) -> None:
    """Train in local processes, which write to the run folders themselves."""
    calls = [(folder.absolute(), run, options) for folder, run in runs.items()]
    env_ids = [run.env for run in runs.values()]
    for done, _ in enumerate(backend.run(import_trainer().train, calls, env_ids), start=1):
        update(done / len(runs), f"{done} of {len(runs)} seeds done")


def _train_on_ray(
    runs: dict[Path, RunSettings], options: dict[str, Any], backend: Backend, update: UpdateBar
) -> None:
    """Train on workers with their own disks. They send a run's files back at each checkpoint."""
    folders = list(runs)
    calls = [(run_folder.pack(folder), run, options) for folder, run in runs.items()]
    done = 0
    train, env_ids = import_trainer().train_packed, [run.env for run in runs.values()]
    for index, outcome in backend.run(train, calls, env_ids, reporting=True):
        if isinstance(outcome, Checkpoint):
            run_folder.unpack(folders[index], outcome.state)
        else:
            run_folder.unpack(folders[index], outcome)
            done += 1
        update(done / len(runs), f"{done} of {len(runs)} seeds done")


def train_runs(
    runs: dict[Path, RunSettings], options: dict[str, Any], backend: Backend, out: Path
) -> None:
    """Train all runs. After Ctrl-C, say how to resume them."""
    try:
        with progress_bar() as update:
            if backend.in_process:
                _train_in_process(runs, options, update)
            elif backend.name == "ray":
                _train_on_ray(runs, options, backend, update)
            else:
                _train_in_workers(runs, options, backend, update)
    except KeyboardInterrupt:
        say(f"interrupted; to continue from the last checkpoint: meco train --resume --out {out}")
        raise typer.Exit(130) from None
