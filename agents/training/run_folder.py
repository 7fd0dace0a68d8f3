"""The folder that holds a training run."""

import contextlib
import functools
import itertools
import json
import platform
import shutil
from collections.abc import Iterator
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from meco_env.inner import ENVS, checks, is_built_in

from ..files import (
    check_format,
    check_writable,
    copies_of,
    remove_partial_files,
    write_json,
    write_progress,
    write_whole,
)
from ..in_use import when_free
from ..policies.old_settings import upgraded
from ..policies.problems import (
    FIRST_VERSION,
)
from ..policies.saved import POLICY_FILE
from ..policies.seeds import CURVE_TABLE
from ..settings import file_option_of, file_options
from .run_settings import RunSettings

RUN_FORMAT = 5
CHECKPOINT_FORMAT = 2
SETTINGS_FILE = "settings.json"
CHECKPOINT_FILE = "checkpoint.npz"
LOGS = "tensorboard"
CURVE_PICTURE = "curve.png"
CURVE_PDF = "curve.pdf"  # only of all seeds together

_CURVES = (CURVE_TABLE, CURVE_PICTURE, CURVE_PDF)
_CONTENTS = (CHECKPOINT_FILE, POLICY_FILE, *_CURVES, LOGS, SETTINGS_FILE)
_PACKAGES = ("meco-env", "stable-baselines3", "torch", "gymnasium", "numpy", "numba")


def write_run(folder: Path, run: RunSettings) -> None:
    """Record the run's settings, and the versions of the packages that it uses."""
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    header = {"format": "meco-run", "format_version": RUN_FORMAT}
    problem = ENVS[run.env].problem
    if not is_built_in(problem):
        header["module"] = problem.source().__module__  # which registers the env
    write_json(folder / SETTINGS_FILE, header | {"run": asdict(run), "versions": versions})


def read_run(folder: Path) -> RunSettings:
    """The settings of the run in a folder. Raises ValueError if there are no valid ones."""
    path = folder / SETTINGS_FILE
    if not path.is_file():
        raise ValueError(f"{folder} holds no run: it has no {SETTINGS_FILE}")
    try:
        about = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    check_format(path, about, "run", RUN_FORMAT)
    try:
        settings = about["run"]
        if "module" in about and settings["env"] not in ENVS:
            settings = settings | {"env": f"{about['module']}:{settings['env']}"}
        if about["format_version"] < 3:
            settings = settings | {"tuning_version": FIRST_VERSION}
        if about["format_version"] < 5:
            settings = upgraded(settings)
        return RunSettings(**settings)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def run_folders(out: Path) -> list[Path]:
    """The runs in `out`: itself, or its folders seed-0, seed-1 and so on."""
    files = list(out.glob(f"seed-*/{SETTINGS_FILE}"))
    files.sort(key=lambda path: (len(str(path)), path))  # seed-2 comes before seed-10
    return [path.parent for path in [out / SETTINGS_FILE, *files] if path.is_file()]


def resumed(folder: Path, given: dict[str, Any]) -> RunSettings:
    """The run in `folder`, to be resumed.

    What is `given` may change only its length, and where and how its files are read. The caller
    must check that they still give the same values.
    """
    run = read_run(folder)
    if (folder / POLICY_FILE).exists() and not (folder / CHECKPOINT_FILE).exists():
        raise ValueError(
            f"{folder} has no {CHECKPOINT_FILE} to resume from, and a new start would replace its "
            f"{POLICY_FILE}; put the checkpoint back, or train into another --out"
        )
    for name, value in given.items():
        if name in ("steps", "minutes"):
            continue
        before = getattr(run, name)
        if name == "settings":
            run = replace(run, settings=before | value)
            files = file_options(before) & file_options(run.settings)
            changed = [key for key, setting in value.items() if before.get(key) != setting]
            same = all(file_option_of(key) in files for key in changed)
        elif name == "hyperparameters":
            before = {key: (before or {}).get(key) for key in value}
            same = before == value
        else:
            same = before == value
        if not same:
            raise ValueError(
                f"{folder} was started with {name} {before!r}, and cannot go on with {value!r}"
            )
    if "steps" in given or "minutes" in given:
        return replace(run, steps=given.get("steps"), minutes=given.get("minutes"))
    return run


def check_free(out: Path, overwrite: bool) -> None:
    """Refuse a folder that is in use, unless it holds runs that are to be replaced."""
    check_writable(out, folder=True)
    runs = run_folders(out)
    if runs and not overwrite:
        raise ValueError(f"{out} holds a run; add --resume or --overwrite, or choose another --out")
    for folder in runs:
        read_run(folder)  # only a valid run may be replaced
    if runs:
        return
    for folder in [out, *out.glob("seed-*")]:
        for path in _content_paths(folder):
            if path.exists():
                raise ValueError(f"{path} exists, and is not part of a run; choose another --out")


def _content_paths(folder: Path) -> list[Path]:
    return [folder / name for name in _CONTENTS]


def new_folder(env_id: str) -> Path:
    """Make a new folder in runs/, under a name that no other process has taken."""
    for number in itertools.count(1):
        folder = Path("runs", f"{env_id}-{number}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    return folder


@contextlib.contextmanager
def holding(out: Path) -> Iterator[None]:
    """Lock a folder against other training runs. The lock ends at the latest with this process."""
    filelock = checks.import_extra("filelock", "train")
    out.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(out / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(f"another meco train is running in {out}; choose another --out") from None
    with lock:
        for folder in run_folders(out):
            remove_partial_files(folder, older_than=0)
        yield


def _remove(path: Path) -> None:
    if path.is_dir():
        when_free(path, functools.partial(shutil.rmtree, path))
    else:
        when_free(path, functools.partial(path.unlink, missing_ok=True))


def remove_runs(out: Path) -> None:
    """Delete what training wrote, and nothing else.

    The curves go first. If one is open in another program, every run can then still be resumed.
    """
    folders = run_folders(out)
    curves = [folder / name for folder in folders for name in _CURVES]
    if folders:  # The curve of all seeds lies beside their folders.
        curves += [out / CURVE_PICTURE, out / CURVE_PDF]
    for curve in curves:
        for path in [curve, *copies_of(curve)]:
            _remove(path)
    for folder in folders:
        for path in _content_paths(folder):
            _remove(path)
        if folder != out and not any(folder.iterdir()):
            folder.rmdir()


def pack(folder: Path) -> dict[str, bytes]:
    """A run's files, to send to or from a worker that does not share this disk."""
    paths = [*_content_paths(folder), *folder.glob(f"{LOGS}/*")]
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in paths if path.is_file()
    }


def unpack(folder: Path, files: dict[str, bytes]) -> None:
    """Write the files that `pack` gave into a folder."""
    for name, content in files.items():
        if name in _CURVES:
            write_progress(folder / name, content)
        else:
            write_whole(folder / name, content)
