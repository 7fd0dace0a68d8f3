"""Resuming a sweep that meco-env 0.3 or earlier stored.

Its points name no call, and their files are named by another hash. Their numbers are from before
the corrections of 0.4, so they never share a table with new ones.
"""

import hashlib
import itertools
import json
import math
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from meco_env import Replay, ReplayChannel
from meco_env.inner import ENVS

from ..evaluation.differences import as_arguments
from ..policies.old_settings import upgraded
from ..policies.saved import Policy
from ..policies.seeds import Seeds
from .point import Point, Rows, statistic_columns
from .point_file import read_rows

_NOT_CORRECTED = (
    "stored by meco-env 0.3 or earlier, before the corrections of dropped and redrawn tasks, "
    "latencies and intervals"
)
# What the releases added to a folder of seeds in the hash.
_ABOUT_SEEDS: tuple[dict[str, str], ...] = ({"interval": "over seeds and episodes"}, {})


class ReleasedSweep(NamedTuple):
    """What a resumed sweep gets from the points of an earlier release.

    Attributes:
        points: the sweep's points, with the defaults that the release had.
        rows: each point's stored rows, or None if one is missing, so that all must be measured.
        warning: the words for every row of the table, or "".
    """

    points: list[Point]
    rows: list[Rows] | None
    warning: str


def _content(value: Any, about_seeds: dict[str, str]) -> Any:
    """What stood for `value` in the hash, where JSON cannot write it."""
    if isinstance(value, Policy):
        return [value.options, value.squash, value.network, value.weights]
    if isinstance(value, Seeds):
        return {"seeds": value.policies} | about_seeds
    if hasattr(value, "tobytes"):  # an array
        return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if callable(value) or not type(value).__module__.startswith("meco_env."):
        return "the user's code"  # such points had random names
    if isinstance(value, ReplayChannel):
        return value.gains
    if isinstance(value, Replay):
        return value.table
    with np.printoptions(threshold=sys.maxsize):
        return repr(value)


def _file_names(point: Point) -> Iterator[str]:
    """The names that a release may have given to the point's file, the latest release's first.

    The hash ends with the named agents that had been revised, which differ between releases.
    """
    names = sorted({agent for agent in point.agents.values() if isinstance(agent, str)})
    hashed = ["0.1.0", point.env_id, point.options, point.agents, point.slots, point.seed]
    for about_seeds in _ABOUT_SEEDS:
        content = partial(_content, about_seeds=about_seeds)
        start = json.dumps(hashed, default=content, sort_keys=True).removesuffix("]")
        for count in range(len(names), -1, -1):
            for revised in itertools.combinations(names, count):
                end = f", {json.dumps(dict.fromkeys(revised, 2))}]" if revised else "]"
                yield f"{hashlib.sha256((start + end).encode()).hexdigest()[:20]}.json"


def _stored_rows(folder: Path, point: Point) -> Rows | None:
    paths = (folder / "points" / name for name in _file_names(point))
    rows = next(filter(None, (read_rows(path, point) for path in paths if path.exists())), None)
    # A release averaged over an agent's feasible slots alone, which gives no score.
    columns = statistic_columns(ENVS[point.env_id].problem.objective)
    no_score = {name: math.nan for name in columns if name != "feasible"}
    return rows and [row | no_score if row["feasible"] < 1 else row for row in rows]


def released_sweep(folder: Path, points: list[Point]) -> ReleasedSweep | None:
    """Open the sweep, and warn of what is kept. Gives None if no release stored any of `points`."""
    # The points of an env object had random names.
    if not (isinstance(points[0].env_id, str) and (folder / "points").is_dir()):
        return None
    stored = [rows for point in points if (rows := _stored_rows(folder, point))]
    if not stored:
        return None
    kept: dict[str, Any] = {}
    as_released = []
    for point in points:
        options = upgraded({"env": point.env_id, "settings": point.options})["settings"]
        kept |= {
            name: value for name, value in options.items() if value is not point.options.get(name)
        }
        as_released.append(point._replace(options=options))
    words = [f"it keeps the stored sweep's {as_arguments(kept)} at every value"] if kept else []
    if is_whole := len(stored) == len(points):
        words.insert(0, _NOT_CORRECTED)
        said = words
    else:
        said = [
            f"{len(stored)} of its points were {_NOT_CORRECTED}, so all are measured again",
            *words,
        ]
    warnings.warn(
        f"the resumed sweep in {folder}: {'; '.join(said)}. For a new sweep with today's defaults, "
        "leave out resume",
        stacklevel=2,
    )
    return ReleasedSweep(as_released, stored if is_whole else None, "; ".join(words))
