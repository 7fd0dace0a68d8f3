"""The settings that read places from files: `sites`, `positions` and `tracks`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from meco_env import load_places, load_tracks
from meco_env.inner import TrackFormat, checks, has_degrees

from .trace_settings import naming_flags

FILE_KEYS = ("sites", "positions", "tracks")
# The setting for each argument of `load_tracks` that says how to read the file.
TRACK_KEYS = {f"tracks_{name}": name for name in TrackFormat._fields}


def _refuse_two_origins(file: str, other: str) -> None:
    raise ValueError(
        f"{file} has latitude and longitude, but the {other} are in metres, so they have no common "
        f"origin; give {other} as a file with latitude and longitude too"
    )


def read_tracks(settings: dict[str, Any], files: dict[str, str]) -> Any:
    """Return what `load_tracks` gives for the `files` of tracks and of sites."""
    for key in settings:
        if key.startswith(("tracks_", "tracks.")) and key not in TRACK_KEYS:
            raise ValueError(f"there is no setting {key}; {checks.suggestion(key, TRACK_KEYS)}")
    stated = {name: settings[key] for key, name in TRACK_KEYS.items() if key in settings}
    if "slot_duration" in settings:  # otherwise, the reader and the envs have the same default
        stated["slot_duration"] = settings["slot_duration"]
    with naming_flags({name: f"--set {key}=..." for key, name in TRACK_KEYS.items()}):
        return load_tracks(files["tracks"], sites=files.get("sites"), **stated)


def _with_tracks(
    settings: dict[str, Any], files: dict[str, str], report: Callable[[str], None] | None
) -> dict[str, Any]:
    """Return `settings` with recorded `positions` in place of the file of tracks."""
    if settings.get("positions") is not None:
        raise ValueError("give tracks or positions, not both: the tracks say where the users are")
    tracks = read_tracks(settings, files)
    result = {key: value for key, value in settings.items() if key not in ("tracks", *TRACK_KEYS)}
    if tracks.sites is not None:
        result["sites"] = tracks.sites
    elif tracks.origin is not None:
        _refuse_two_origins(files["tracks"], "sites")
    if report:
        slots, users, _ = tracks.positions.shape
        report(f"read the tracks in {Path(files['tracks']).name}: slots {slots:,}, users {users:,}")
    return result | {"positions": tracks.positions}


def with_places_loaded(
    settings: dict[str, Any], files: dict[str, str], report: Callable[[str], None] | None
) -> dict[str, Any]:
    """Return `settings` with arrays in place of the `files`, which then share one origin.

    `report` is called with a line that says what a file of tracks holds.
    """
    if "tracks" in files:
        return _with_tracks(settings, files, report)
    if not files:
        return settings
    for key, other in (("sites", "positions"), ("positions", "sites")):
        # Random users are placed around any sites, but the grid of sites is in metres.
        other_in_metres = other not in files and (other == "sites" or settings.get(other))
        if key in files and other_in_metres and has_degrees(files[key]):
            _refuse_two_origins(files[key], other)
    return settings | dict(zip(files, load_places(*files.values()), strict=True))
