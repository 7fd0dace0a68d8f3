"""The warnings of a comparison, for each case in which a number could mislead."""

import os
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from meco_env.inner import Array

from ..policies.agent import as_keywords
from .players import Prepared
from .results import Results, describe_lengths
from .trial import Trial

_PACKAGE = os.path.dirname(os.path.dirname(__file__))
# A feasible action may pass a limit by 1e-6, and so its objective may be a little below the bound.
_LEAST_RATIO = 1 - 1e-4


class AssumedEnvWarning(UserWarning):
    """An agent came without an env. In a benchmark that is usual, since the task has only one."""


class WrongSlotsWarning(UserWarning):
    """An agent played or read other slots than the comparison's. A benchmark fails such a run."""


def _warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _listed(labels: Iterable[str]) -> str:
    return ", ".join(map(repr, labels))


class Cautions:
    """Gives one comparison's warnings, and keeps a few words of each for the rows that it concerns.

    Attributes:
        by_label: those words, for the table's column `warning`. A warning that another column
            already shows, such as `feasible`, has none.
    """

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self.by_label: dict[str, list[str]] = defaultdict(list)

    def _about(
        self, labels: Iterable[str], words: str, message: str, kind: type[Warning] = UserWarning
    ) -> None:
        for label in labels:
            self.by_label[label].append(words)
        _warn(message, kind)

    def before_play(self, agents: dict[str, Prepared]) -> None:
        """Warn of what is assumed about the agents, and of rewards that the ratio is not about."""
        if assumed := [label for label, agent in agents.items() if agent.assumed]:
            options = dict.fromkeys(as_keywords(agents[label].options) for label in assumed)
            self._about(
                assumed,
                "it came without its env, so its options and wrappers are assumed",
                f"{_listed(assumed)} came without an env, so these options are assumed: "
                f"{'; '.join(options) or 'the defaults'}, and no further wrappers or VecNormalize; "
                "Player(agent, env) or Player(agent, wrap=...) plays an agent as it was trained",
                AssumedEnvWarning,
            )
        if rounded := [label for label, agent in agents.items() if agent.rounded]:
            self._about(
                rounded,
                "its bits are rounded to the levels of the Turns env",
                f"{_listed(rounded)} plays in turns, so its bits are rounded to the env's levels, "
                "and under a cloud or power limit another choice of levels can be better; for the "
                "exact solver, give make_agent(name, env.unwrapped)",
            )
        for label, agent in agents.items():
            if agent.made_for:
                self._about(
                    [label],
                    "its wrappers were made for another scenario",
                    f"the wrappers of {label!r} were made for {agent.made_for}, and now play "
                    "another scenario. If one of them read the scenario when it was made, the row "
                    "is wrong; Player(agent, wrap=...) makes them anew for each scenario",
                )
        self._of_rewards(agents)

    def _of_rewards(self, agents: dict[str, Prepared]) -> None:
        objective = self._trial.problem.objective.name
        about = f"the ratio and the reference agents are still about {objective}"
        rewarded = [
            label
            for label, agent in agents.items()
            if callable((agent.own_arguments or {}).get("reward"))
        ]
        if self._trial.reward_function:
            _warn(f"with reward=, {about}; the column mean_reward has the mean of your reward")
        elif rewarded:
            _warn(
                f"the env of {_listed(rewarded)} has a reward of its own, but {about}; give "
                "compare that env, or env_kwargs={'reward': ...}, for a column mean_reward"
            )

    def of_faulty_model(self, labels: Iterable[str], cause: str) -> None:
        """For a problem whose episodes depend on more than their seed and their actions."""
        message = f"the results on {self._trial.env_id} are wrong, because {cause}"
        self._about(labels, "the model's episodes do not repeat, so the row is wrong", message)

    def of_other_scenario(self, label: str, trained_on: str) -> None:
        """For an agent whose env has another scenario than the id's, where the call named none."""
        _warn(
            f"the env of {label!r} has {trained_on}, but it is compared on the id's default "
            "scenario; give compare that env in place of the id, or give env_kwargs"
        )

    def of_stale_reads(self, label: str) -> None:
        """For an agent that looked at an env other than the one that was played."""
        self._about(
            [label],
            "it read an env that was not being played, so the row is wrong",
            f"{label!r} read an env that was not being played, so it decided on the wrong slot and "
            "its row is wrong; give Player the very env object that the agent reads, not another "
            "env or a function that makes one",
            WrongSlotsWarning,
        )

    def of_other_slots(self, label: str, results: Results, expected: Array) -> None:
        """Warn if an agent did not play the slots with the `expected` ids."""
        played = results.slot_ids
        if np.array_equal(played, expected):
            return
        episodes = describe_lengths(results.lengths, self._trial.problem)
        others = np.count_nonzero(~np.isin(played, expected))
        self._about(
            [label],
            "it played other slots than the other agents",
            f"{label!r} did not play the comparison's slots: its env reseeds, changes slots or "
            f"ends episodes ({others:,} of its {played.size:,} slots are others, in {episodes}). "
            "Its row is of what it really played, and cannot be set beside the other rows; give "
            "compare that env in place of the id, so that all agents play through it, or take that "
            "wrapper out",
            WrongSlotsWarning,
        )

    def of_repeats(self, labels: Iterable[str], played: Array, plain: Array) -> None:
        """Warn if the call's env played the same few slots again and again."""
        distinct = np.unique(played).size
        if distinct < np.unique(plain).size / 2:
            self._about(
                labels,
                "the same few slots were repeated, so the interval is too narrow",
                f"the env's wrappers played only {distinct:,} different slots among "
                f"{played.size:,}, so the intervals are too narrow; a wrapper's reset must pass "
                "its seed on",
            )

    def of_wrappers(self, label: str, agent: Prepared, results: Results) -> None:
        """Warn of what an agent's wrappers were seen to do."""
        seen = results.wrapper_effects
        if seen.changed and agent.expects_plain_env:
            self._about(
                [label],
                f"wrappers changed its {seen.changed}",
                f"wrappers changed the {seen.changed} of {label!r}, which is made for the env "
                "without them, so its row does not show what it can do. To play it without the "
                "wrappers, give make_agent(name, env.unwrapped). If you mean it, as with noisy "
                "gains, give Player(make_agent(name, env), env)",
            )
        if seen.untrained_statistics:
            self._about(
                [label],
                "it played with statistics that were never trained",
                f"a wrapper of {label!r} has running statistics that are new, and compare freezes "
                "them, so the agent does not see what it saw in training; give Player the env that "
                "it was trained on, or put the trained statistics into the new wrapper",
            )
        if seen.unfinished_slots:
            self._about(
                [label],
                f"{seen.unfinished_slots:,} slots that it began and did not finish are left out",
                f"the wrappers of {label!r} ended {seen.unfinished_slots:,} slots before they were "
                "finished. Its ratio leaves those out, so it may look better than it is; take out "
                "the wrapper that ends episodes early",
                WrongSlotsWarning,
            )

    def of_ratios(self, label: str, results: Results) -> None:
        """Warn of values that a float cannot hold, and of ratios that cannot be."""
        problem = self._trial.problem
        ratios, scoring = results.ratio[results.feasible], problem.scoring
        compared = np.array([results.objective, results.reference])[:, results.feasible]
        if np.isinf(compared).any():
            values = "energies" if problem.objective.name == "energy" else "values"
            self._about(
                [label],
                "some values are too large for a float, so there is no finite ratio",
                f"some {values} of {label!r}, or those that it is compared with, are too large for "
                "a float, so it has no finite ratio; give the scenario more bandwidth or time, "
                "fewer users or smaller tasks",
            )
        elif beaten := np.count_nonzero(ratios < _LEAST_RATIO * scoring.least_ratio):
            self._about(
                [label],
                f"it beats {scoring.name}, which cannot be",
                f"{label!r} has a ratio below 1 in {beaten:,} of {ratios.size:,} slots, down to "
                f"{ratios.min():.4g}, so {scoring.name} is not a true bound; check the problem's "
                "bound or optimum against what a step computes",
            )
        elif extreme := np.count_nonzero((ratios == 0) | (ratios == np.inf)):
            self._about(
                [label],
                "an objective of 0 makes the ratio 0 or infinite",
                f"{label!r} or its reference has the objective 0 in {extreme:,} of {ratios.size:,} "
                f"{scoring.period}s, so its ratio is 0 or infinite; compare the mean objectives "
                "instead, from per_slot=True",
            )
