"""The benchmark's suites. A suite never changes: any change needs a new name, with the next -vN."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from meco_env.inner import checks

from ..evaluation.trial import Trial, make_trial
from .retired_suites import RETIRED

# The seed of all test slots. It is not the default of `compare`, on whose slots users tune.
TEST_SEED = 1_000_003
OWN = "own"  # the name of any suite that a user makes
SWEEP = "sweep"  # the suite of a sweep's runs, which has a task for each value
STEPS = 100_000  # the usual budget of a run


class Anchor(NamedTuple):
    """A named agent, and its ratio on a task's test slots.

    `training_ratio` is its ratio in the scenario of the training, if that may be another.
    """

    agent: str
    ratio: float
    training_ratio: float | None = None

    def in_training(self) -> "Anchor":
        """The same agent in the scenario of the training."""
        return Anchor(self.agent, self.training_ratio or self.ratio)


class SuiteTask(NamedTuple):
    """One scenario of a suite.

    Attributes:
        env_id, options: the env, as `gym.make` takes it.
        baseline, best: the agents whose scores are 0 and 1, or None if there is no score.
        slots: the number of test slots, or of test tasks where a step is one arriving task.
        test_options: the options that differ in the test.
        scenario: for a user's own task, a hash of all that decides its runs.
        relative_to: for a user's own task, the agent that its test ratios are divided by, if any.
        test_seed: chooses the test slots. Only a sweep has its own.
    """

    env_id: str
    options: dict[str, Any]
    baseline: Anchor | None
    best: Anchor | None
    slots: int = 1000
    test_options: dict[str, Any] = {}
    scenario: str = ""
    relative_to: str = ""
    test_seed: int = TEST_SEED

    @property
    def anchors(self) -> list[Anchor]:
        """The baseline and the best reference, if there is a score."""
        return [self.baseline, self.best] if self.baseline and self.best else []

    def in_training(self) -> "SuiteTask":
        """The same task, scored in the scenario of the training."""
        baseline, best = [each.in_training() for each in self.anchors] or (None, None)
        return self._replace(baseline=baseline, best=best, test_options={})

    def trial(self) -> Trial:
        """The test slots. They are the same for agents with memory and without."""
        options = self.options | self.test_options
        trial = make_trial(self.env_id, options, self.slots, self.test_seed)
        return replace(trial.with_fixed_episodes(), names_scenario=True)

    def score(self, ratio: float) -> float:
        """0 for the baseline's ratio and 1 for the best reference's, on a logarithmic scale."""
        if not (self.baseline and self.best):
            return math.nan
        baseline = math.log(self.baseline.ratio)
        score = (baseline - math.log(ratio)) / (baseline - math.log(self.best.ratio))
        # The stored ratios have 12 digits. A baseline that scored 3e-12 would make pandas print
        # all scores with exponents.
        return 0.0 if abs(score) < 1e-9 else score


class Suite(NamedTuple):
    """Tasks by name, and the number of training steps for each."""

    tasks: dict[str, SuiteTask]
    steps: int = STEPS


def _tdma(env_id: str, options: dict[str, Any], offload_all: float, optimal: float) -> SuiteTask:
    baseline, best = Anchor("offload_all", offload_all), Anchor("optimal", optimal)
    return SuiteTask(env_id, options, baseline, best)


_TURNS = "MECO-TDMA-Turns-v0"
_JOINT = {"constraints": "enforce", "airtime": "optimal"}

SUITES = {
    "turns-v2": Suite(
        {
            "tdma": _tdma(_TURNS, {}, 1.27037312134, 1.0000534817),
            "tdma-capped": _tdma(_TURNS, {"cloud_cycles": 8e9}, 1.24105732817, 1.00000000005),
            "tdma-phones": _tdma(_TURNS, {"max_power": 0.2}, 1.17983365244, 1.00000463327),
            "cells": SuiteTask(
                "MECO-Cells-Turns-v0",
                {},
                Anchor("greedy", 1.10703696197),
                Anchor("refined", 1.00705759287),
            ),
            "cloud": SuiteTask(
                "MECO-Servers-Cloud-Turns-v0",
                {},
                Anchor("greedy", 1.14729317106),
                Anchor("refined", 1.0021098542),
            ),
            "queues": SuiteTask(
                "MECO-Queues-v0",
                {},
                Anchor("greedy", 1.0),
                Anchor("priced", 0.720300809465),
                50_000,
            ),
            "graphs": SuiteTask(
                "MECO-TaskGraphs-v0",
                {},
                Anchor("heft", 1.04336892794),
                Anchor("optimal", 1.0),
                10_000,
            ),
        }
    ),
    "joint-v2": Suite(
        {
            "tdma": _tdma("MECO-TDMA-v0", _JOINT, 1.27037312134, 1.0000000003),
            "tdma-capped": _tdma("MECO-TDMA-Capped-v0", _JOINT, 1.24357244198, 1.00000000005),
            "tdma-timed": _tdma("MECO-TDMA-Timed-v0", _JOINT, 2.0415703492, 1.00000000052),
            "ofdma": SuiteTask(
                "MECO-OFDMA-v0",
                {"constraints": "enforce", "assignment": "bids"},
                Anchor("suboptimal", 1.0962496046),
                Anchor("refined", 1.00054541808),
            ),
            "deferred": SuiteTask(
                "MECO-Deferred-v0",
                {},
                Anchor("myopic", 1.0),
                Anchor("lookahead", 0.428438978209),
                2000,
            ),
        }
    ),
    "continuous-v2": Suite(
        {
            "tdma-capped": _tdma("MECO-TDMA-Capped-v1", {}, 1.24357244198, 1.00000000033),
            "ofdma": SuiteTask(
                "MECO-OFDMA-v1",
                {},
                Anchor("suboptimal", 1.0962496046),
                Anchor("refined", 1.00054541808),
            ),
            "buffers": SuiteTask(
                "MECO-Buffers-v0",
                {},
                Anchor("local_first", 1.30508157946),
                Anchor("planner", 1.0),
                20_000,
            ),
            "battery": SuiteTask(
                "MECO-Battery-v0",
                {},
                Anchor("greedy", 1.93804095931),
                Anchor("optimal", 1.0),
                100_000,
            ),
        }
    ),
}


def suite_named(name: str) -> Suite:
    """The suite with this name, to be run. Raises ValueError if there is none."""
    if isinstance(name, str) and name in RETIRED:
        raise ValueError(
            f"the suite {name!r} cannot be run, because its envs were corrected in meco-env 0.4; "
            f"run {RETIRED[name].successor!r} instead. load_benchmark opens the stored runs of "
            f"{name!r}, with their own scores"
        )
    return SUITES[checks.one_of("suite", name, tuple(SUITES))]


def suite_for_scores(name: str) -> Suite:
    """The suite that scores the runs stored under this name. A retired one cannot be played."""
    if name not in RETIRED:
        return SUITES[name]
    tasks = {}
    for task, ratios in RETIRED[name].anchors.items():
        baseline, best = (Anchor(agent, ratio) for agent, ratio in ratios.items())
        tasks[task] = SuiteTask("", {}, baseline, best)
    return Suite(tasks, RETIRED[name].steps)
