"""Checking that a resumed run reads the values from its files that it was trained on."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..files import read_archive
from ..settings import Settings, file_options
from .recordings import values_of
from .run_folder import CHECKPOINT_FILE, CHECKPOINT_FORMAT
from .run_settings import RunSettings

WITHOUT_CHECKSUM = (
    "The release that started this run guessed what was not stated, and filled in missing readings "
    'as "hold" does'
)
_ARGUMENTS = {"trace": "channel", "tracks": "positions"}  # the env's argument for a setting


def checksum_of(settings: Settings, options: dict[str, Any]) -> str | None:
    """A hash of the values that were read from files into `options`, or None if none were."""
    if not (names := sorted(file_options(settings))):
        return None
    content = hashlib.sha256()
    for name in names:
        # Another CPU may round the last digit of a float64 differently.
        values = values_of(options[_ARGUMENTS.get(name, name)]).astype("<f4")
        content.update(repr((name, values.shape)).encode() + np.ascontiguousarray(values).tobytes())
    return content.hexdigest()[:20]


def _repeats_references(checkpoint: Path, run: RunSettings, options: dict[str, Any]) -> bool:
    """Whether the reference agents have the ratios on the validation slots that they had before."""
    from .validation import reference_ratios, validation_trials  # these need the "train" extra

    stored = read_archive(checkpoint, "checkpoint", CHECKPOINT_FORMAT)[0].get("references", {})
    ratios = reference_ratios(validation_trials(run, options)[0])
    shared = [name for name in stored.keys() & ratios if stored[name] != 1]  # 1 shows nothing
    return bool(shared) and all(math.isclose(stored[n], ratios[n], rel_tol=1e-9) for n in shared)


def check_same_values(folder: Path, run: RunSettings, options: dict[str, Any], trust: bool) -> None:
    """Raise ValueError unless the run in `folder` was trained on the files' values in `options`.

    A run from before `settings.json` 5 has no checksum, so its reference ratios stand in for one.
    They also differ where an env has been corrected since, so `trust` skips that check.
    """
    checksum, checkpoint = checksum_of(run.settings, options), folder / CHECKPOINT_FILE
    if checksum is None or not checkpoint.exists():
        return
    files = f"the files of {' and '.join(sorted(file_options(run.settings)))}"
    if run.checksum not in (None, checksum):
        raise ValueError(
            f"{files} give other values than {folder} was trained on; give its files and flags "
            "again, or train into another --out"
        )
    if run.checksum is None and not trust and not _repeats_references(checkpoint, run, options):
        raise ValueError(
            f"{files} may give other values than {folder} was trained on, because the reference "
            f"agents get other ratios than they did. {WITHOUT_CHECKSUM}. Check your flags with "
            "meco inspect. If they are right, the cause may be a correction of the env: add "
            "--trust-files to go on"
        )
