"""Validation: the slots on which a run's policies are judged, and the loss that ranks them."""

import math
from typing import Any, NamedTuple

import numpy as np

from meco_env.inner import checks, simulator_for

from ..evaluation.players import prepare_agent
from ..evaluation.statistics import feasible_share, ratio_of
from ..evaluation.trial import VALIDATION, Trial, make_trial
from ..policies.problems import defaults_of
from ..policies.ranges import draw_scenario
from ..policies.reference import playable
from .run_settings import RunSettings
from .tuning import check_algo, training_scenario

_LARGEST_LOG_RATIO = 1e3
_NOT_IN_CURVES = ("random", "offload_min")  # these would stretch the axis of a learning curve


class Score(NamedTuple):
    """How an agent did: its ratio, and its share of feasible slots. Below 1, the ratio is NaN."""

    ratio: float
    feasible: float

    @property
    def loss(self) -> float:
        """One number that ranks policies. Lower is better, and any feasible policy comes first."""
        if self.feasible < 1:
            return _LARGEST_LOG_RATIO * (2 - self.feasible)
        return min(math.log(self.ratio), _LARGEST_LOG_RATIO) if self.ratio > 0 else 0.0


def score(agent: Any, trial: Trial) -> Score:
    """Play an agent, which may be a name or a Policy, on the trial's slots."""
    results = prepare_agent(agent, trial).play()
    return Score(ratio_of(results), feasible_share(results))


def reference_ratios(trial: Trial) -> dict[str, float]:
    """The ratios of the reference agents to draw beside a learning curve."""
    ratios = {}
    for name in playable(trial.simulator.problem):
        if name in _NOT_IN_CURVES:
            continue
        ratio, feasible = score(name, trial)
        if feasible == 1:
            ratios[name] = ratio
    return ratios


@checks.without_advice()
def validation_trials(run: RunSettings, options: dict[str, Any]) -> list[Trial]:
    """The given scenario comes first. Then come scenarios from the run's ranges, or its sizes.

    Raises:
        ValueError: if the run's algorithm does not fit the env.
    """
    options = run.options_for("validation", options)
    slots = run.tuning.validation_slots
    given = make_trial(*training_scenario(run, options), slots, 0, VALIDATION)
    check_algo(run, given.simulator)
    trials = [given]
    if run.randomize:
        rng = np.random.default_rng(VALIDATION)
        for _ in range(defaults_of(given.problem).validation_scenarios):
            env_id, drawn = draw_scenario(given.simulator, run.randomize, rng)
            if given.problem.scoring.whole_episodes:
                fewer_slots = slots // 4
            else:
                size = math.prod(simulator_for(env_id, drawn).problem.scenario.shape)
                fewer_slots = max(4, min(100, 10_000 // size))
            trials.append(make_trial(env_id, drawn, fewer_slots, 0, VALIDATION))
    for users in run.sizes or ():
        if users != given.problem.known_arguments()["num_users"]:
            trials.append(make_trial(run.env, options | {"num_users": users}, slots, 0, VALIDATION))
    return trials
