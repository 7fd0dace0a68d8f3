"""One agent with several training seeds, and the folders that hold one."""

import contextlib
import csv
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..files import copies_of
from .loading import training_of
from .problems import FIRST_VERSION, tuning_of
from .saved import POLICY_FILE, Policy, load_policy

CURVE_TABLE = "curve.csv"
_ONE_BY_ONE = "to compare its runs one by one, name each run's own folder"


@dataclass(frozen=True, eq=False)
class Seeds:
    """Agents that differ only in their training seed.

    Attributes:
        policies: the agents by their seeds, or by their positions if the seeds are not known.
        paths: if they are from a folder, the file or run folder of each.
    """

    policies: dict[int, Any]
    paths: dict[int, Path] = field(default_factory=dict)

    def name_of(self, seed: int) -> str:
        """What messages call one of the agents."""
        is_file = seed in self.paths and self.paths[seed].suffix.lower() == ".zip"
        return self.paths[seed].name if is_file else f"seed {seed}"

    def one_run_needed(self) -> ValueError:
        """The error for a place that can use only one policy."""
        first = next(iter(self.paths.values()))
        return ValueError(
            f"{first.parent} holds a run for each seed, but one policy is needed here; try {first}"
        )


def model_files(folder: Path) -> list[Path]:
    """The `.zip` files in a folder. There are none if `folder` is a run of `meco train`."""
    if not folder.is_dir() or (folder / POLICY_FILE).exists():
        return []
    found = [path for path in folder.iterdir() if path.suffix.lower() == ".zip" and path.is_file()]
    return sorted(found, key=lambda path: (len(path.name), path.name))


def load_models(folder: Path, load: Callable[[Path], Any]) -> Seeds:
    """The models in a folder of `.zip` files. Raises ValueError if they are not alike."""
    paths = dict(enumerate(model_files(folder)))
    models = {seed: load(path) for seed, path in paths.items()}
    first, *others = (training_of(path) for path in paths.values())
    for path, training in zip(list(paths.values())[1:], others, strict=True):
        different = [name for name in first if training[name] != first[name]]
        if different:
            name = different[0]
            raise ValueError(
                f"the models in {folder} are not seeds of one learner: {paths[0].name} has {name} "
                f"{first[name]!r}, and {path.name} has {training[name]!r}; keep one final model "
                "for each seed in the folder, or load the models and give them as a list"
            )
    return Seeds(models, paths)


def seed_folders(folder: Path) -> list[Path]:
    """The folders seed-0, seed-1 and so on. There are none if `folder` is a run itself."""
    if (folder / POLICY_FILE).exists():
        return []
    found = [path for path in folder.glob("seed-*") if path.is_dir()]
    return sorted(found, key=lambda path: (len(path.name), path.name))


def _end_of_curve(run: Path) -> tuple[float, float]:
    """The last steps and seconds of a run's curve. Raises ValueError if it cannot be read.

    If the curve's file was open in another program, a copy beside it goes further.
    """
    ends = []
    for path in [run / CURVE_TABLE, *copies_of(run / CURVE_TABLE)]:
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            last = list(csv.DictReader(path.read_text().splitlines()))[-1]
            ends.append((float(last["steps"]), float(last["seconds"])))
    return max(ends)


def _settings(policy: Policy) -> dict[str, Any]:
    """The settings of the run that trained a policy, with the one that older files lack."""
    return {"tuning_version": FIRST_VERSION} | policy.training


def _is_finished(run: Path, training: dict[str, Any]) -> bool:
    """Whether a run's learning curve reaches the length that was asked for."""
    try:
        steps, seconds = _end_of_curve(run)
        if training["minutes"]:
            return seconds + 0.01 >= 60 * training["minutes"]  # the curve's seconds are rounded
        names = ("env", "settings", "algo", "policy", "tuning_version")
        tuning = tuning_of(*(training[name] for name in names))
        return steps >= (training["steps"] or tuning.steps)
    except (OSError, ValueError, LookupError, TypeError):
        warnings.warn(
            f"{run} has no readable {CURVE_TABLE}, so it is not known whether that run finished; "
            "it is averaged with the other seeds",
            stacklevel=2,
        )
        return True


def _agree(name: str, *runs: dict[str, Any]) -> bool:
    """Whether two runs have the same setting.

    A run of an earlier format does not state its default length and hyperparameters until it is
    resumed. So it agrees with a run that states them all if it agrees in those that it was given.
    """
    stated = [run for run in runs if "n_envs" in (run.get("hyperparameters") or {})]
    if len(stated) == 1 and name in ("steps", "hyperparameters"):
        (given,) = (run.get(name) for run in runs if run is not stated[0])
        if given is None or name == "hyperparameters":
            return (given or {}).items() <= stated[0]["hyperparameters"].items()
    return runs[0].get(name) == runs[1].get(name)


def _check_alike(folder: Path, runs: dict[Path, Policy]) -> None:
    """Raise ValueError unless the runs have different seeds, and otherwise the same settings."""
    (first, expected), *others = ((run, _settings(policy)) for run, policy in runs.items())
    for run, training in others:
        for name in sorted((expected.keys() | training.keys()) - {"seed"}):
            if not _agree(name, training, expected):
                raise ValueError(
                    f"the runs in {folder} are not alike: {first.name} has {name} "
                    f"{expected.get(name)!r}, and {run.name} has {training.get(name)!r}; "
                    f"{_ONE_BY_ONE}"
                )
    seeds = [policy.training.get("seed") for policy in runs.values()]
    if len(set(seeds)) < len(seeds):
        raise ValueError(
            f"the runs in {folder} have the seeds {seeds}, so some are copies; {_ONE_BY_ONE}"
        )


def load_seeds(folder: Path) -> Seeds:
    """The runs in a folder of seeds. Raises ValueError if they are unfinished or not alike."""
    folders = seed_folders(folder)
    runs = {run: load_policy(run) for run in folders if (run / POLICY_FILE).exists()}
    unfinished = [
        run.name
        for run in folders
        if run not in runs or not _is_finished(run, _settings(runs[run]))
    ]
    if unfinished:
        raise ValueError(
            f"{folder} has unfinished runs ({', '.join(unfinished)}); finish them with "
            f"meco train --resume --out {folder}, or, {_ONE_BY_ONE}"
        )
    _check_alike(folder, runs)
    paths = {policy.training.get("seed", 0): run for run, policy in runs.items()}
    return Seeds({seed: runs[run] for seed, run in paths.items()}, paths)
