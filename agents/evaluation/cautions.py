"""The warnings of a comparison. Each is about a number that is right, but may be surprising."""

import warnings

import numpy as np

from ..policies.saved import Policy
from .contestants import Contestant
from .players import Prepared
from .results import Results
from .trial import Trial


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=6)  # the line that called `compare`


def warn_of_rewards(trial: Trial, agents: dict[str, Prepared]) -> None:
    """Warn if there is a reward function, because the ratio is not about it."""
    about = f"the ratio and the reference agents are still about {trial.problem.objective.name}"
    rewarded = [
        repr(label)
        for label, agent in agents.items()
        if callable((agent.own_arguments or {}).get("reward"))
    ]
    if trial.reward_function:
        _warn(f"with reward=, {about}; the column mean_reward has the mean of your reward")
    elif rewarded:
        _warn(
            f"the env of {', '.join(rewarded)} has a reward of its own, but {about}; give "
            "compare that env, or env_kwargs={'reward': ...}, for a column mean_reward"
        )


def warn_of_other_scenario(label: str, trained_on: str) -> None:
    """For an agent whose env has another scenario than the id's, where the call named none."""
    _warn(
        f"the env of {label!r} has {trained_on}, but it is compared on the id's default "
        "scenario; give compare that env in place of the id, or give env_kwargs"
    )


def warn_if_untrained(label: str, run: Contestant) -> str:
    """Warn if a run of `meco train` kept its first policy. Give words for the column, or ""."""
    if not (isinstance(run.agent, Policy) and run.agent.untrained):
        return ""
    words = "is the untrained network, because no later policy of its run did better"
    _warn(f"{label!r} {words}; train for longer, or with other hyperparameters")
    return f"it {words}" if run.seed is None else f"seed {run.seed} {words}"


def warn_if_no_finite_ratio(trial: Trial, label: str, results: Results) -> str:
    """Warn if a ratio is 0 or not finite. Give a few words for the column `warning`, or ""."""
    problem, ratios = trial.problem, results.ratio[results.feasible]
    compared = np.array([results.objective, results.reference])[:, results.feasible]
    if np.isinf(compared).any():
        values = "energies" if problem.objective.name == "energy" else "values"
        _warn(
            f"some {values} of {label!r}, or those that it is compared with, are too large for "
            "a float, so it has no finite ratio; give the scenario more bandwidth or time, "
            "fewer users or smaller tasks"
        )
        return "some values are too large for a float, so there is no finite ratio"
    if extreme := np.count_nonzero((ratios == 0) | (ratios == np.inf)):
        _warn(
            f"{label!r} or its reference has the objective 0 in {extreme:,} of {ratios.size:,} "
            f"{problem.scoring.period}s, so its ratio is 0 or infinite; compare the mean "
            "objectives instead, from per_slot=True"
        )
        return "an objective of 0 makes the ratio 0 or infinite"
    return ""
