"""The record of one run of a benchmark, and its file."""

import dataclasses
import hashlib
import json
import math
import re
import reprlib
import statistics
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from ..evaluation.differences import as_arguments
from ..files import check_format, free_name, numbered_files, write_json
from .calls import now
from .released_runs import Module, is_module, upgraded
from .suites import OWN, SWEEP, Anchor, SuiteTask

RUN_FORMAT = 3
_KIND = "benchmark-run"
_ALLOWED_EXCESS = 0.05  # libraries round the steps up to whole batches
# Many envs make large batches. So each env may take this many more steps, up to this share in all.
_EXCESS_PER_ENV, _LARGEST_EXCESS = 32, 0.1
_LAST_POINTS = 5  # the end of a curve: a tenth of the budget
_FAR_WORSE = 1.25  # the least factor between the worst of those points and a test that is marked
HOW_TO_SCORE = 'to get a score, add constraints="enforce" to the options of the Task'


def _short_hash(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:12]


def _readable(name: str, otherwise: str) -> str:
    """A part of a file's name that every system takes."""
    return re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or otherwise


class OwnTask(NamedTuple):
    """What a run's file says about a user's own task, so that it opens without the user's code.

    Attributes:
        position: the task's place in its suite.
        options, test_options: as they are typed in Python.
        anchors: each `Anchor` as a list. There are two or none.
        relative_to: the agent that its ratios are divided by, if there is one and the file says so.
    """

    position: int
    env_id: str
    options: str
    test_options: str
    slots: int
    anchors: list[Any]
    relative_to: str = ""

    @classmethod
    def of(cls, position: int, task: SuiteTask) -> "OwnTask":
        """The description of a task."""
        options = as_arguments(task.options), as_arguments(task.test_options)
        anchors = list(map(list, task.anchors))
        return cls(position, task.env_id, *options, task.slots, anchors, task.relative_to)

    def for_scores(self) -> SuiteTask:
        """A task that gives the same scores. It cannot be played."""
        baseline, best = [Anchor(*each) for each in self.anchors] or (None, None)
        return SuiteTask(self.env_id, {}, baseline, best, self.slots, relative_to=self.relative_to)


class RunKey(NamedTuple):
    """Which run is meant. `budget` is in steps.

    `call` and `version` are those of a `Call`, and `scenario` is that of a `SuiteTask`.
    """

    suite: str
    task: str
    learner: str
    seed: int
    budget: int
    call: str
    version: str | None = None
    scenario: str = ""

    def path(self, out: Path) -> Path:
        """Where the run is stored. Runs of another call or another budget have other files."""
        readable = _readable(self.learner, "learner")
        version = [] if self.version is None else [self.version]
        digest = _short_hash([self.learner, self.call, *version])
        task = self.task
        if self.scenario:
            task = f"{_readable(task, 'task')}-{_short_hash([task, self.scenario])}"
        name = f"{task}-seed{self.seed}-{self.budget}steps.json"
        return out / self.suite / f"{readable}-{digest}" / name

    def files(self, out: Path) -> list[Path]:
        """The stored files of this run. There are several if it failed and was tried again."""
        return numbered_files(self.path(out))


@dataclass
class BenchmarkRun:
    """One learner, trained on one task with one seed, and then tested.

    Attributes:
        ratio, feasible: as in `compare`, on the test slots. They are None if the run failed,
            and `ratio` is None if any slot was infeasible.
        columns: its row in `compare`, without the decision time, or else its row in a sweep. It is
            empty if the run failed, or if its file has none.
        episode_sums: only in a sweep. By column, the totals and the counts of the test episodes.
        steps: those taken in the envs from `make_env`.
        num_envs: the most of those envs that took a step together.
        uncounted_steps: those known to have been taken in other envs.
        other_processes: whether the agent was trained in other processes, where no step is counted.
        tried_actions: the candidates that were scored with `try_actions`.
        marginal_credit: whether users were rewarded with marginal credit, which uses the model.
        seconds: the time of the training, or None for a run that ships with the package.
        curve: see `Curve.points`.
        error, traceback: why the run failed, if it did.
        unplayable: whether it failed because its agent could not be played. This is not stored.
        warnings: those of the test.
        versions: of Python and of the libraries that were in use.
        modules: in a file of format 2, the user's modules that the run imported.
        own_task: the task, if it is the user's own.
        date: when the run ended, in ISO 8601.
    """

    key: RunKey
    ratio: float | None = None
    feasible: float | None = None
    columns: dict[str, Any] = field(default_factory=dict)
    episode_sums: dict[str, list[list[float]]] = field(default_factory=dict)
    steps: int = 0
    num_envs: int = 1
    uncounted_steps: int = 0
    other_processes: bool = False
    tried_actions: int = 0
    marginal_credit: bool = False
    seconds: float | None = 0.0
    curve: dict[str, list[float | None]] = field(default_factory=dict)
    error: str = ""
    traceback: str = ""
    unplayable: bool = False
    warnings: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    modules: list[Module] = field(default_factory=list)
    own_task: OwnTask | None = None
    date: str = field(default_factory=now)

    def _tests_far_worse(self) -> bool:
        """Whether the test is worse than the curve's last points, by more than they scatter."""
        points = [ratio for ratio in self.curve.get("ratio", []) if ratio is not None]
        is_shifted = self.own_task and self.own_task.test_options
        if self.ratio is None or is_shifted or len(points) < _LAST_POINTS:
            return False
        logs = [math.log(ratio) for ratio in points[-_LAST_POINTS:]]
        scatter = statistics.fmean(logs) + 2 * statistics.stdev(logs)
        return math.log(self.ratio) > max(max(logs) + math.log(_FAR_WORSE), scatter)

    @property
    def infeasible(self) -> bool:
        """Whether the agent broke a constraint in a test slot, so that the run has no ratio."""
        return self.feasible is not None and self.feasible < 1

    @property
    def warned_of(self) -> list[str]:
        """The ways in which the run broke the benchmark's rules, or is in doubt."""
        warned_of, budget = [], self.key.budget
        for_many_envs = min(_EXCESS_PER_ENV * (self.num_envs - 1), _LARGEST_EXCESS * budget)
        if self.steps > budget + max(_ALLOWED_EXCESS * budget, for_many_envs):
            warned_of.append("over budget")
        if self.uncounted_steps or self.other_processes:
            warned_of.append("uncounted envs")
        if self.tried_actions:
            warned_of.append("used try_actions")
        if self.marginal_credit:
            warned_of.append("used marginal credit")
        if self._tests_far_worse():
            warned_of.append("test far worse than training")
        return warned_of

    @property
    def status(self) -> str:
        """The error or the warnings, or else "ok"."""
        if self.error:
            return f"failed: {self.error}"
        if self.infeasible:
            return ", ".join([*self.warned_of, f"infeasible slots: {HOW_TO_SCORE}"])
        return ", ".join(self.warned_of) or "ok"

    def as_json(self) -> dict[str, Any]:
        """What the run's file holds."""
        fields = dataclasses.asdict(self)
        del fields["key"], fields["unplayable"], fields["modules"]
        fields["own_task"] = self.own_task and self.own_task._asdict()
        header = {"format": f"meco-{_KIND}", "format_version": RUN_FORMAT}
        return header | self.key._asdict() | fields

    def save(self, out: Path) -> None:
        """Write a new file for the run in the folder `out`, whole or not at all."""
        write_json(free_name(self.key.path(out)), self.as_json())


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def _is_ratio(value: Any) -> bool:
    return value is None or (_is_number(value) and value > 0)


def _is_share(value: Any) -> bool:
    return value is None or (_is_number(value) and 0 <= value <= 1)


def _is_list(value: Any, is_item: Any) -> bool:
    return isinstance(value, list) and all(map(is_item, value))


def _is_dict(value: Any, is_item: Any) -> bool:
    return isinstance(value, dict) and all(map(is_item, value.values()))


def _is_sums(value: Any) -> bool:
    if not _is_list(value, lambda part: _is_list(part, lambda x: type(x) in (int, float))):
        return False
    return len(value) == 2 and len(value[0]) == len(value[1]) > 0


def _is_curve(curve: Any) -> bool:
    # A reward may be infinite or NaN, if the agent's actions were.
    columns = {"steps": _is_count, "reward": lambda x: type(x) in (int, float), "ratio": _is_ratio}
    if isinstance(curve, dict) and "feasible" in curve:  # formats 1 and 2 lack it
        columns["feasible"] = _is_share
    return curve == {} or (
        isinstance(curve, dict)
        and all(_is_list(curve.get(name), is_item) for name, is_item in columns.items())
        and len({len(curve[name]) for name in columns}) == 1
    )


def _is_anchor(value: Any) -> bool:
    if not (isinstance(value, list) and len(value) == 3 and _is_text(value[0])):
        return False
    return all(ratio is not None and _is_ratio(ratio) for ratio in value[1:])


def _is_own_task(value: Any) -> bool:
    if not (isinstance(value, dict) and value.keys() | {"relative_to"} == set(OwnTask._fields)):
        return value is None
    task = OwnTask(**value)
    return (
        all(map(_is_count, (task.position, task.slots)))
        and all(map(_is_text, (task.env_id, task.options, task.test_options)))
        and _is_list(task.anchors, _is_anchor)
        and (
            not task.anchors or (len(task.anchors) == 2 and task.anchors[0][1] > task.anchors[1][1])
        )
    )


def _is_date(value: Any) -> bool:
    try:
        datetime.fromisoformat(value)
    except (TypeError, ValueError):
        return False
    return True


# For each key of a file, whether a value is possible.
_POSSIBLE: dict[str, Any] = {
    **dict.fromkeys(
        ("suite", "task", "learner", "call", "scenario", "error", "traceback"), _is_text
    ),
    **dict.fromkeys(("seed", "steps", "num_envs", "uncounted_steps", "tried_actions"), _is_count),
    "budget": lambda value: _is_count(value) and value > 0,
    "version": lambda value: value is None or _is_text(value),
    "ratio": _is_ratio,
    "feasible": _is_share,
    "columns": lambda value: _is_dict(value, lambda cell: isinstance(cell, str | int | float)),
    "episode_sums": lambda value: _is_dict(value, _is_sums),
    **dict.fromkeys(("other_processes", "marginal_credit"), lambda value: isinstance(value, bool)),
    "seconds": lambda value: value is None or (_is_number(value) and value >= 0),
    "curve": _is_curve,
    "warnings": lambda value: _is_list(value, _is_text),
    "versions": lambda value: isinstance(value, dict),
    "modules": lambda value: _is_list(value, is_module),
    "own_task": _is_own_task,
    "date": _is_date,
}


def _fault(content: dict[str, Any]) -> str:
    """What is wrong with a file's values, or ""."""
    for name, is_possible in _POSSIBLE.items():
        if name not in content:
            return f"it has no {name!r}"
        if not is_possible(content[name]):
            return f"its {name!r} cannot be {reprlib.repr(content[name])}"
    if content["feasible"] is None and not content["error"]:
        return "it has neither 'feasible' nor an error"
    if content["ratio"] is None and content["feasible"] == 1 and not content["error"]:
        return "it has neither 'ratio' nor an error"
    if content["suite"] == OWN and not content["own_task"]:
        return "it does not describe its task"
    has_test = "ratio" in content["columns"] and "ratio" in content["episode_sums"]
    if content["suite"] == SWEEP and not (has_test or content["error"]):
        return "it does not have the results of its test"
    return ""


def run_from_json(content: Any, path: Path) -> BenchmarkRun:
    """The run that `as_json` described in the file `path`. Raises ValueError if it is damaged."""
    check_format(path, content, _KIND, RUN_FORMAT)
    content = upgraded(content, path)
    if fault := _fault(content):
        raise ValueError(f"{path} is damaged: {fault}; delete it to run again")
    key = RunKey(*(content[name] for name in RunKey._fields))
    values = {name: content[name] for name in _POSSIBLE if name not in RunKey._fields}
    values["modules"] = [Module(**module) for module in content["modules"]]
    values["own_task"] = content["own_task"] and OwnTask(**content["own_task"])
    run = BenchmarkRun(key, **values)
    if run.infeasible:  # formats 1 and 2 hold a ratio that leaves those slots out
        run.ratio = None
    return run


def read_run(path: Path) -> BenchmarkRun:
    """Read a run's file. Raises ValueError if it is damaged, or from a later release."""
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}; delete it to run again") from None
    return run_from_json(content, path)
