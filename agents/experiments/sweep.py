"""Sweeps: comparisons of agents at each value of one option.

The comparison at one value is a point. Each finished point is stored in a file, and is reused
when a later sweep into the same folder asks for the same point.
"""

import contextlib
import functools
import hashlib
import json
import math
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from meco_env import InfeasibleError
from meco_env.inner import ENVS, Objective, is_built_in

from ..evaluation.columns import columns_by_agent
from ..evaluation.contestants import contestants_of, resolved
from ..evaluation.differences import brief
from ..evaluation.mean_columns import violation_columns
from ..evaluation.play import play_all
from ..evaluation.players import prepare_agent
from ..evaluation.results import Results, describe_lengths
from ..evaluation.statistics import geometric_mean, interval, interval_of_mean, summary
from ..evaluation.trial import id_of, make_trial
from ..files import check_format, write_json
from ..policies.saved import Policy
from ..policies.seeds import Seeds
from ..settings import Settings, env_kwargs, overridden, parse_value, split_assignment
from .backends import Backend, call_on_copy
from .hidden_options import reads_scenario, warn_if_hidden

POINT_FORMAT = 1
# It is part of the hash that names a point's file. A release that corrects results changes it.
_HASH_PREFIX = "0.4"

Rows = list[dict[str, Any]]


class Point(NamedTuple):
    """One comparison of a sweep. The fields are the arguments of `measure`.

    They are hashed in this order to name the point's file, so the order must not change.
    """

    env_id: Any  # an id, or an env
    options: dict[str, Any]
    agents: dict[str, Any]
    slots: int
    seed: int


def _split_outside_brackets(text: str) -> list[str]:
    """Split `text` at the commas that are not inside brackets."""
    parts = [""]
    depth = 0
    for character in text:
        if character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def parse_vary(text: str) -> tuple[str, list[Any]]:
    """Return the key and the values of KEY=V1,V2,... A value may be a list in brackets."""
    key, listed = split_assignment(text, "--vary")
    values = [parse_value(part) for part in _split_outside_brackets(listed)]
    if "" in values or any(values.count(value) > 1 for value in values):
        raise ValueError(f"--vary has an empty or a repeated value: {text!r}")
    return key, values


def _statistic_columns(objective: Objective) -> list[str]:
    """Return the names of a row's statistics, in the order of the table's columns."""
    key = objective.key
    ratio_columns = [objective.ratio_key, "ratio_low", "ratio_high", "feasible"]
    return [*ratio_columns, key, f"{key}_low", f"{key}_high", f"median_{key}", f"mean_{key}"]


def _statistics(results: Results, objective: Objective) -> dict[str, float]:
    """Return one agent's statistics: those of `compare`, and more about the objective itself."""
    key = objective.key
    values = results.objective[results.counted]
    row = summary(results, objective)
    row[key] = geometric_mean(results.objective, results.counted)
    row[f"{key}_low"], row[f"{key}_high"] = interval(results.objective, results.counted)
    row[f"mean_{key}"] = float(values.mean()) if values.size else math.nan
    row = {column: row[column] for column in _statistic_columns(objective)}
    for column, sums in results.sums.items():
        row[column] = results.means[column]
        row[f"{column}_low"], row[f"{column}_high"] = interval_of_mean(sums)
    return row


def measure(env_id: Any, options: dict[str, Any], agents: Any, slots: int, seed: int) -> Rows:
    """Run one point, and return a row for each agent.

    The rows have no timings, so that every backend gives the same rows. If the scenario is
    infeasible, they give the reason, and their statistics are NaN.
    """
    objective = ENVS[id_of(env_id)].problem.objective
    rows = []
    try:
        trial = make_trial(env_id, options, slots, seed)
        played = play_all(trial, agents)
        lengths = {row.label: row.results.lengths for row in played}
        for label, columns in columns_by_agent(played, _statistics, objective).items():
            row: dict[str, Any] = {"agent": label, "status": "ok"}
            episodes = describe_lengths(lengths[label], trial.problem)
            rows.append(row | columns | {"episodes": episodes})
    except InfeasibleError as error:
        row = {"status": "infeasible"} | dict.fromkeys(_statistic_columns(objective), math.nan)
        return [{"agent": label, **row, "reason": str(error)} for label in agents]
    return rows


def _value_labels(values: list[Any]) -> list[str]:
    """Return a text for each value. Values that look the same get their position as a number."""
    texts = [json.dumps(value, default=brief).replace('"', "") for value in values]
    return [
        f"{text} ({position})" if texts.count(text) > 1 else text
        for position, text in enumerate(texts, start=1)
    ]


@dataclass(frozen=True)
class Sweep:
    """A comparison of `agents` on `env_id` at each of the `values` of the option `key`.

    `settings` holds the env's other options. `slots` and `seed` are those of `compare`.
    The command line gives settings and values as plain data. From Python they are arguments of
    `gym.make`, and `env` is what the call gave: an id, or an env.
    """

    env_id: str
    key: str
    values: list[Any]
    agents: Any
    settings: Settings
    slots: int
    seed: int
    env: Any = None
    _hidden_from: list[str] = field(default_factory=list)  # `points` finds these agents

    @property
    def objective(self) -> Objective:
        """What the env's problem minimises."""
        return ENVS[self.env_id].problem.objective

    def points(self, report_trace: Callable[[str], None]) -> list[Point]:
        """Return a point for each value, after checking its options and agents.

        All files are read here, so a worker that runs a point does not need this machine's disk.
        `report_trace` is called with a line that says how a trace was read.
        """
        agents = resolved(self.agents, self.env_id)
        points = []
        for value in self.values:
            if self.env is None:
                env: Any = self.env_id
                options = env_kwargs(overridden(self.settings, self.key, value), report_trace)
            else:
                env, options = self.env, self.settings | {self.key: value}
            points.append(Point(env, options, agents, self.slots, self.seed))
        trials = {}
        for text, point in zip(_value_labels(self.values), points, strict=True):
            with contextlib.suppress(InfeasibleError):  # `measure` reports this in the table.
                trials[text] = make_trial(point.env_id, point.options, self.slots, self.seed)
        observing = {}
        for run in contestants_of(agents, self.env_id).values():
            prepared = [prepare_agent(run.agent, trial) for trial in trials.values()]
            if not reads_scenario(run.agent):
                observing[run.label] = prepared
        self._hidden_from[:] = warn_if_hidden(self.key, list(trials), observing)
        return points

    def table(self, results: list[Rows]) -> Any:
        """Join the rows of all points into a DataFrame, with a row for each value and agent."""
        import pandas as pd

        if all(isinstance(value, int | float) for value in self.values):
            labels = self.values
        else:
            labels = _value_labels(self.values)
        table = pd.DataFrame(
            {"env": self.env_id, self.key: label, **row, "slots": self.slots, "seed": self.seed}
            for label, rows in zip(labels, results, strict=True)
            for row in rows
        )
        if "episodes" in table:
            table["ratio"] = table[self.objective.ratio_key]
            table["episodes"] = table.pop("episodes")
        if "dropped" in table:  # A point has that column only if it dropped a task.
            played = (table.status == "ok") & table.get("playable", True)
            table["dropped"] = table.dropped.mask(table.dropped.isna() & played, 0.0)
        if "note" in table:
            table["note"] = table["note"].fillna("")
        if self._hidden_from or "warning" in table:
            earlier = table.pop("warning").fillna("") if "warning" in table else [""] * len(table)
            hidden = f"its observation does not show {self.key}"
            table["warning"] = [
                "; ".join(filter(None, [words, hidden if label in self._hidden_from else ""]))
                for label, words in zip(table.agent, earlier, strict=True)
            ]
        for name in violation_columns(table):
            table[name] = table.pop(name)
        return table


def _content_to_hash(value: Any) -> Any:
    """Return what stands for `value` in a point's hash, where JSON cannot write it.

    Traces and policies are represented by their numbers, so a changed file gives a new point.
    """
    if isinstance(value, Policy):
        return [value.options, value.squash, value.network, value.weights]
    if isinstance(value, Seeds):
        return {"seeds": value.policies, "interval": "over seeds and episodes"}
    if hasattr(value, "tobytes"):  # an array
        return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    is_own_data = type(value).__module__.startswith("meco_env.") and not hasattr(value, "step")
    if callable(value) or not is_own_data:
        return uuid.uuid4().hex  # A user's code may have changed, so its points are never reused.
    if hasattr(value, "gains"):  # a ReplayChannel
        return value.gains
    if hasattr(value, "table"):  # a Replay
        return value.table
    with np.printoptions(threshold=sys.maxsize):  # A long array must not be shortened.
        return repr(value)


def _point_file(folder: Path, point: Point) -> Path:
    """Return the point's file, which is named by a hash of all that decides its results."""
    identity: list[Any] = [_HASH_PREFIX, *point]
    if not is_built_in(ENVS[id_of(point.env_id)].problem):  # A user's model may have changed since.
        identity.append(uuid.uuid4().hex)
    text = json.dumps(identity, default=_content_to_hash, sort_keys=True)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return folder / "points" / f"{digest[:20]}.json"


def _is_possible(row: dict[str, Any], objective: Objective) -> bool:
    """Whether `measure` can have given this row."""
    columns = _statistic_columns(objective)
    if any(type(row.get(name)) not in (int, float) or row[name] < 0 for name in columns):
        return False
    if not all(isinstance(value, str | int | float) for value in row.values()):
        return False
    if row.get("status") == "infeasible":
        return "reason" in row and math.isnan(row[objective.ratio_key])
    if row.get("status") != "ok" or not row["feasible"] <= 1:
        return False
    key, ratio = objective.key, row[objective.ratio_key]
    if row["feasible"] < 1:
        return math.isnan(ratio)
    # With one episode there is no interval, and then both of its ends are NaN.
    ends = [(row[f"{name}_low"], row[f"{name}_high"]) for name in ("ratio", key)]
    return (
        ratio > 0
        and all(row[name] >= 0 for name in (key, f"median_{key}", f"mean_{key}"))
        and all(low <= high or (math.isnan(low) and math.isnan(high)) for low, high in ends)
    )


def _read_rows(path: Path, point: Point) -> Rows | None:
    """Return a stored point's rows in its agents' order, or None if it is absent or damaged."""
    try:
        stored = json.loads(path.read_bytes())
        by_agent = {row["agent"]: row for row in stored["rows"]}
        rows = [by_agent[label] for label in point.agents]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    check_format(path, stored, "sweep-point", POINT_FORMAT)
    objective = ENVS[id_of(point.env_id)].problem.objective
    return rows if all(_is_possible(row, objective) for row in rows) else None


def _write_rows(path: Path, rows: Rows) -> None:
    write_json(path, {"format": "meco-sweep-point", "format_version": POINT_FORMAT, "rows": rows})


def run_sweeps(
    sweeps: list[Sweep],
    folder: Path | None,
    backend: Backend,
    report_progress: Callable[[int, int], None],
    report_trace: Callable[[str], None],
) -> list[Any]:
    """Run the points that are not stored yet, and return each sweep's table.

    Args:
        sweeps: the sweeps to run.
        folder: each point is stored in its subfolder "points" as soon as it is finished. With
            None, no file is read or written.
        backend: where the points run.
        report_progress: is called with the number of finished points and the number of all
            points, once at the start and again after each point.
        report_trace: is called once for each trace, with a line that says how it was read.
    """
    report_once = functools.cache(report_trace)
    points = [point for sweep in sweeps for point in sweep.points(report_once)]
    paths = [_point_file(folder, point) for point in points] if folder else []

    finished: dict[int, Rows] = {}
    missing = []
    for index, point in enumerate(points):
        stored = _read_rows(paths[index], point) if paths else None
        if stored is None:
            missing.append(index)
        else:
            finished[index] = stored
    report_progress(len(finished), len(points))

    calls = [points[index] for index in missing]
    if backend.in_process:
        outcomes: Any = enumerate(call_on_copy(measure, point) for point in calls)
    else:
        outcomes = backend.run(measure, calls, [sweep.env_id for sweep in sweeps])
    for position, rows in outcomes:
        index = missing[position]
        if paths:
            _write_rows(paths[index], rows)
        finished[index] = rows
        report_progress(len(finished), len(points))

    tables = []
    start = 0
    for sweep in sweeps:
        stop = start + len(sweep.values)
        tables.append(sweep.table([finished[index] for index in range(start, stop)]))
        start = stop
    return tables
