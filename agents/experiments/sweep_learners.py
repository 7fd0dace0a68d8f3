"""A sweep's learners. Each value is a benchmark's task, and a learner's runs there give one row."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from meco_env import InfeasibleError
from meco_env.inner import ENVS, Objective

from ..evaluation.columns import Columns, joined_seeds
from ..evaluation.contestants import labelled
from ..evaluation.results import Sums
from ..evaluation.trial import make_trial
from .backends import Backend
from .benchmark_result import broken_rules, failures
from .calls import Call, Store
from .digest import about_env, digest
from .learners import SEEDS, Learner, checked_budget, checked_learners, checked_seeds
from .point import Point, Rows, row_without_numbers
from .run_file import BenchmarkRun, RunKey
from .runs import all_runs
from .suites import STEPS, SWEEP, SuiteTask


class Training(NamedTuple):
    """What is trained at each value: each learner with each seed, for `steps` steps."""

    learners: dict[str, Learner]
    seeds: list[int]
    steps: int


def training_of(
    learners: Any, seeds: int | Iterable[int] | None, steps: int | None
) -> Training | None:
    """Check these arguments of a sweep. Gives None if there are no learners."""
    if learners is None:
        if seeds is not None or steps is not None:
            raise ValueError(
                "seeds and steps say how learners are trained, so give learners too; the test "
                "slots are chosen by seed and slots"
            )
        return None
    return Training(
        checked_learners(labelled(learners, "learners")),
        checked_seeds(SEEDS if seeds is None else seeds),
        checked_budget(STEPS if steps is None else steps),
    )


def _task_at(point: Point) -> SuiteTask:
    """The task whose test slots are the point's. Raises InfeasibleError if there are none."""
    trial = make_trial(point.env_id, point.options, point.slots, point.seed)
    options = point.options
    if layers := trial.layers:
        if layers.active:
            raise ValueError(
                f"make_env gives a learner a plain env, so it would not train with your "
                f"{type(layers.active[0]).__name__}; give sweep the id and env_kwargs, and add the "
                "wrappers inside the learner"
            )
        known = ENVS[trial.env_id].options
        own = {name: value for name, value in layers.arguments.items() if name in known}
        if trial.episode_length:
            own["max_episode_steps"] = trial.episode_length
        options = own | options
    scenario = digest([about_env(trial.env_id), options, point.slots, point.seed])
    return SuiteTask(
        trial.env_id, options, None, None, point.slots, scenario=scenario, test_seed=point.seed
    )


def _row(runs: list[BenchmarkRun], objective: Objective) -> Columns:
    """One learner's row at one value. If a run failed it has no numbers: none is left out."""
    label, budget = runs[0].key.learner, runs[0].key.budget
    warnings = [broken_rules(runs)]
    row: Columns
    if errors := "; ".join(dict.fromkeys(run.error for run in runs if run.error)):
        row = row_without_numbers(label, "failed", errors, objective) | {"seeds": len(runs)}
        warnings.insert(0, f"{failures(runs)} ({errors})")
    else:
        sums = [
            {column: Sums(*map(np.array, each)) for column, each in run.episode_sums.items()}
            for run in runs
        ]
        status = ", ".join(dict.fromkeys(words for run in runs for words in run.warned_of))
        row = {"agent": label, "status": status or "ok"}
        row |= joined_seeds([run.columns for run in runs], sums, objective)
    row["training_steps"] = budget
    if warning := "; ".join(filter(None, [row.get("warning"), *warnings])):
        row["warning"] = warning
    return row


@dataclass
class PlannedRuns:
    """The runs of one sweep.

    Attributes:
        names: the name of each value's task, as in "num_users=10".
        tasks, infeasible: by name, each value's task, or else why its scenario is infeasible.
    """

    training: Training
    objective: Objective
    names: list[str]
    tasks: dict[str, SuiteTask]
    infeasible: dict[str, str]

    @classmethod
    def at(
        cls, points: dict[str, Point], training: Training, objective: Objective
    ) -> "PlannedRuns":
        """Check that the learners can be trained at these points, which are given by name."""
        planned = cls(training, objective, list(points), {}, {})
        for name, point in points.items():
            try:
                planned.tasks[name] = _task_at(point)
            except InfeasibleError as error:
                planned.infeasible[name] = str(error)
        return planned

    def begin(self, store: Store, subject: list[Any]) -> dict[str, Call]:
        """Each learner's call. `subject` says which sweep this is."""
        learners, _, steps = self.training
        return {label: store.begin([*subject, label, steps]) for label in learners}

    def rows(self, calls: dict[str, Call], store: Store, backend: Backend) -> list[Rows]:
        """Do the runs that are not reused. For each value, give a row for each learner."""
        learners, seeds, steps = self.training
        keys = [
            RunKey(SWEEP, name, label, seed, steps, *calls[label], task.scenario)
            for name, task in self.tasks.items()
            for label in learners
            for seed in seeds
        ]
        out = store.folder and store.folder / "runs"
        runs = all_runs(learners, self.tasks, keys, out, backend) if keys else []

        def row(name: str, label: str) -> Columns:
            if reason := self.infeasible.get(name):
                return row_without_numbers(label, "infeasible", reason, self.objective)
            own = [run for run in runs if (run.key.task, run.key.learner) == (name, label)]
            return _row(own, self.objective)

        return [[row(name, label) for label in learners] for name in self.names]
