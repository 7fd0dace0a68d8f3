"""`Task`, and the suite that a user makes of tasks."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from meco_env.inner import ENVS, checks, known_id, user_spaces

from ..evaluation.differences import as_arguments
from ..evaluation.play import play_all
from ..evaluation.statistics import ratio_of
from ..evaluation.trial import MAX_SLOTS, Trial
from ..policies.resolver import agent_names
from ..policies.wrappers import spaces_of
from .digest import about_env, digest
from .run_file import HOW_TO_SCORE
from .suites import Anchor, Suite, SuiteTask


@dataclass(frozen=True)
class Task:
    """One scenario of a suite of your own, for `benchmark(learners, suite={"name": Task(...)})`.

    A learner trains with `options`. Its agent is then tested as by `compare` with
    `seed=1_000_003`, and with `test_options` on top of `options`.

    Args:
        env_id: the env, such as "MECO-Buffers-v0", or "my_module:MyModel-v0".
        options: the env's arguments, as for `gym.make`.
        test_options: the arguments that differ in the test, such as a higher load.
        baseline, best: the names of the env's agents that score 0 and 1. Give both or neither.
            Without them there are ratios and curves, but no score.
        slots: the number of test slots, as for `compare`.

    Raises:
        ValueError: if the id or an agent is unknown, or if only one of `baseline` and `best` is
            given. `benchmark` checks the options before any training.
        TypeError: if `options` or `test_options` is not a dict.

    Example:
        >>> from meco_agents import Task, benchmark
        >>> task = Task("MECO-TDMA-v1", {"num_users": 5}, None, "offload_all", "optimal", slots=20)
        >>> learners = {"mine": lambda make_env, seed, steps: "optimal"}
        >>> benchmark(learners, suite={"small": task}, seeds=1).runs.score.round(3).tolist()
        [1.0]
    """

    env_id: str
    options: Mapping[str, Any] | None = None
    test_options: Mapping[str, Any] | None = None
    baseline: str | None = None
    best: str | None = None
    slots: int = 1000

    def __post_init__(self) -> None:
        names = tuple(agent_names(ENVS[known_id(self.env_id)].problem))
        for argument in ("options", "test_options"):
            if not isinstance(given := getattr(self, argument), Mapping | None):
                raise TypeError(f"{argument} must be a dict of the env's arguments, got {given!r}")
        for argument in ("baseline", "best"):
            if getattr(self, argument) is not None:
                checks.one_of(argument, getattr(self, argument), names)
        if (self.baseline is None) != (self.best is None):
            raise ValueError("a score needs both baseline and best; give both, or neither")
        checks.count("slots", self.slots, MAX_SLOTS)


def _check_test(name: str, training: Trial, test: Trial) -> None:
    """Refuse a test that no trained agent can play, and warn of one that only some can."""
    before, after = training.simulator, test.simulator
    if before.action_options != after.action_options:
        raise ValueError(
            f"the test_options of {name!r} change what an action means, from "
            f"{as_arguments(before.action_options)} to {as_arguments(after.action_options)}; "
            "give such options in options"
        )
    if user_spaces(before.form) != user_spaces(after.form):
        raise ValueError(
            f"the test_options of {name!r} change the spaces of observations or actions, so a "
            "trained agent cannot play the test; change only arguments that keep the spaces"
        )
    if spaces_of(before) != spaces_of(after):
        warnings.warn(
            f"{name!r} trains with {before.layout.users} users and tests with "
            f"{after.layout.users}, which changes the spaces. Only one agent per user or a "
            "SetPolicy can play that. Any other learner will stop the benchmark after its training",
            stacklevel=4,
        )


def _ratios(name: str, trial: Trial, agents: list[Any]) -> list[float]:
    """The ratio of each named agent."""
    ratios = []
    for row in play_all(trial, agents):
        if not row.results.always_feasible:
            raise ValueError(
                f"{row.label!r} is infeasible in some slots of {name!r}, so it has no ratio and "
                f"cannot set a score; {HOW_TO_SCORE}, or choose another agent"
            )
        ratios.append(ratio_of(row.results))
        if not 0 < ratios[-1] < math.inf:
            raise ValueError(
                f"{row.label!r} has the ratio {ratios[-1]} in {name!r}, so it cannot set a score; "
                "choose another agent"
            )
    if not ratios[1] < ratios[0]:
        raise ValueError(
            f"in {name!r}, best={agents[1]!r} has the ratio {ratios[1]:.4g}, which is not below "
            f"the {ratios[0]:.4g} of baseline={agents[0]!r}; swap them, or choose other agents"
        )
    return ratios


def _scenario(task: SuiteTask) -> str:
    """A hash of the data that decide a task's runs."""
    return digest([about_env(task.env_id), task.options, task.test_options, task.slots])


def _checked(name: Any, given: Any) -> SuiteTask:
    if not isinstance(name, str) or not name or not isinstance(given, Task):
        raise TypeError(f"suite must map names to Task objects, got {name!r}: {given!r}")
    options, test_options = dict(given.options or {}), dict(given.test_options or {})
    task = SuiteTask(known_id(given.env_id), options, None, None, given.slots, test_options)
    agents = [given.baseline, given.best]
    task = task._replace(scenario=_scenario(task))
    training, test = task.in_training().trial(), task.trial()
    _check_test(name, training, test)
    task = task._replace(relative_to=test.problem.scoring.agent or "")
    if given.baseline is None or given.best is None:
        return task
    ratios = _ratios(name, test, agents)
    in_training = _ratios(name, training, agents) if test_options else ratios
    baseline, best = map(Anchor, (given.baseline, given.best), ratios, in_training)
    # Runs share a scenario only if they share their scale of scores.
    scenario = digest([task.scenario, agents, [f"{ratio:.6g}" for ratio in ratios]])
    return task._replace(baseline=baseline, best=best, scenario=scenario)


def own_suite(tasks: Mapping[str, Task]) -> Suite:
    """Check a user's tasks, and play the agents that set their scores."""
    if not tasks:
        raise ValueError("suite is empty; give at least one Task")
    return Suite({name: _checked(name, task) for name, task in tasks.items()})
