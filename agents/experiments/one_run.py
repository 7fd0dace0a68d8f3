"""One run of a benchmark or a sweep: train a learner on a task with a seed, and test its agent."""

import contextlib
import importlib.metadata
import importlib.util
import math
import os
import platform
import sys
import time
import traceback
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from ..evaluation.columns import episode_sums
from ..evaluation.play import Row
from ..evaluation.players import Player
from ..evaluation.results import describe_lengths
from ..evaluation.statistics import feasible_share, ratio_of, summary
from ..evaluation.trained_on import played_rows
from ..evaluation.trial import Trial
from ..generators import seeded
from ..policies.reference import references
from ..policies.saved import Policy
from ..policies.saved_agent import PolicyAgent
from ..policies.wrappers import comes_from
from .calls import now
from .counting import EnvMaker, Tally, counting
from .curve import Curve
from .learners import Learner
from .point import statistics_of
from .run_file import BenchmarkRun, RunKey
from .suites import SWEEP, SuiteTask

# The libraries whose versions are recorded: their modules, and their distributions.
_LIBRARIES = {
    "meco_env": "meco-env",
    "gymnasium": "gymnasium",
    "numpy": "numpy",
    "numba": "numba",
    "torch": "torch",
    "stable_baselines3": "stable-baselines3",
    "sb3_contrib": "sb3-contrib",
}


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for module, distribution in _LIBRARIES.items():
        if module in sys.modules:
            with contextlib.suppress(importlib.metadata.PackageNotFoundError):
                versions[distribution] = importlib.metadata.version(distribution)
    return versions


@contextlib.contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """Seed the global generators, and give torch one thread. All is put back afterwards.

    The number of threads changes the order in which torch adds numbers, and so the results.
    """
    with contextlib.ExitStack() as stack:
        if importlib.util.find_spec("torch"):  # the learner may import it only when it is called
            import torch

            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(seeded(seed))
        yield


def _train(
    learner: Learner, make_env: EnvMaker, tally: Tally, task: SuiteTask, run: BenchmarkRun
) -> Any:
    """Call the learner, and note in `run` what it did, even if it raises."""
    started = time.perf_counter()
    try:
        agent = learner(make_env, run.key.seed, run.key.budget)
    finally:
        tally.collect()
        run.seconds = round(time.perf_counter() - started, 3)
        run.steps, run.curve = tally.curve.steps, tally.curve.points()
        run.num_envs, run.marginal_credit = tally.num_envs, tally.marginal_credit
        run.uncounted_steps, tally.testing = tally.uncounted_steps, True
    inner = agent.agent if isinstance(agent, Player) else agent
    # Stable-Baselines3 keeps its own count, which also shows training that was not seen here.
    if comes_from(inner, "stable_baselines3"):
        own_count = getattr(inner, "num_timesteps", 0)  # a bare policy has none
        run.uncounted_steps = max(run.uncounted_steps, own_count - tally.decisions)
    if run.steps == 0 and _has_weights(inner, task):
        run.other_processes = True
    return agent


def _has_weights(agent: Any, task: SuiteTask) -> bool:
    """Whether an agent is known to be a network or a saved policy, and so to need training."""
    if isinstance(agent, Mapping):  # with an agent for each user
        return any(_has_weights(each, task) for each in agent.values())
    if isinstance(agent, str):
        return agent not in references(task.trial().problem)
    return isinstance(agent, Policy | PolicyAgent | os.PathLike) or comes_from(agent, "torch")


def _keep_columns(row: Row, trial: Trial, run: BenchmarkRun) -> None:
    """Note the agent's row in `run`. It has no timing, so that every backend gives the same."""
    results, objective = row.results, trial.problem.objective
    if run.key.suite != SWEEP:
        run.columns = summary(results, objective) | row.notes
        del run.columns["decision_time"]
        return
    run.columns = statistics_of(results, objective) | row.notes
    run.columns["episodes"] = describe_lengths(results.lengths, trial)
    for column, sums in episode_sums(results, objective).items():
        run.episode_sums[column] = [sums.totals.tolist(), sums.counts.tolist()]


def _test(agent: Any, task: SuiteTask, run: BenchmarkRun) -> None:
    """Play the agent on the test slots, and note the result in `run`."""
    run.unplayable = True  # until it has been played
    if agent is None:
        raise ValueError("the learner returned None; it must return the trained agent")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        trial = task.trial()
        (row,) = played_rows(trial, {run.key.learner: agent})
    run.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
    if not row.notes.get("playable", True):
        raise ValueError(f"{agent!r} is a bound, which no agent can play")
    run.unplayable = False
    if row.results.always_feasible:
        ratio = ratio_of(row.results)
        if not 0 < ratio < math.inf:
            raise ValueError(f"the agent's ratio on the test slots is {ratio}, which has no score")
        run.ratio = ratio
    run.feasible = feasible_share(row.results)
    _keep_columns(row, trial, run)


def run_once(learner: Learner, tasks: dict[str, SuiteTask], key: RunKey) -> BenchmarkRun:
    """Train and test a learner. Its errors are recorded, and are not raised."""
    task, run = tasks[key.task], BenchmarkRun(key)
    tally = Tally(Curve(key.budget))
    try:
        with _repeatable(key.seed), counting(key.task, task, key.seed, tally) as make_env:
            _test(_train(learner, make_env, tally, task, run), task, run)
    except (Exception, SystemExit) as error:  # the user's code may raise anything
        run.error = " ".join(f"{type(error).__name__}: {error}".split())
        run.traceback = traceback.format_exc()
    run.tried_actions = tally.tried_actions
    run.other_processes |= tally.other_processes
    run.versions, run.date = _versions(), now()
    return run
