"""A training run's settings, and their defaults."""

from dataclasses import dataclass, replace
from typing import Any

from meco_env.inner import ENVS, Layout, checks, known_id, simulator_for

from ..policies.encoders import is_plain, why_no_set_policy
from ..policies.problems import (
    defaults_of,
    has_recipe,
    latest_tuning_version,
    tuning_of,
)
from ..policies.problems.defaults import Tuning
from ..policies.ranges import Ranges
from ..settings import Settings
from .hyperparameters import ALGORITHMS, checked_hyperparameters, default_hyperparameters
from .recordings import part_of


@checks.without_advice()
def _layout_of(env: str, settings: Settings) -> Layout:
    """The env's layout under a run's action options. Other settings may name files to read."""
    names = simulator_for(env, {}).action_options
    return simulator_for(env, {name: settings[name] for name in names if name in settings}).layout


@dataclass(frozen=True)
class RunSettings:
    """The settings of a training run, checked and with their defaults filled in.

    Attributes:
        env: the env's id.
        settings: the env's arguments, as plain data.
        algo: the algorithm. The default is "reinforce" with `randomize`, "ppo" where a step is one
            decision, and otherwise the problem's own, which is "ppo" for most.
        policy: "set" or "mlp". The default is "set" where there is such a policy. For a
            `SlottedProblem` it is "mlp", unless there are `sizes`.
        steps: the length of the run. Without this or `minutes`, it has the tuned length.
        minutes: the length of the run in time, in place of `steps`.
        sizes: numbers of users to train on side by side.
        seed: the seed of the weights, the noise and the training slots.
        randomize: the ranges to draw training scenarios from.
        tuning_version: the version of the default hyperparameters. The default is the latest.
        hyperparameters: those that take the place of the defaults. A stored run has all of them,
            unless it is from an earlier format.
        split_by_time: whether a trace or another recording is split into rows for training,
            validation and test. It is False for a run that was started in an earlier format.
        checksum: a hash of the values that it read from files, if it read any and kept one.
    """

    env: str
    settings: Settings
    algo: str | None = None
    policy: str | None = None
    steps: int | None = None
    minutes: float | None = None
    sizes: list[int] | None = None
    seed: int = 0
    randomize: Ranges | None = None
    tuning_version: int | None = None
    hyperparameters: dict[str, Any] | None = None
    split_by_time: bool = True
    checksum: str | None = None

    def __post_init__(self) -> None:
        # The class is frozen, so defaults must be filled in through `object.__setattr__`.
        object.__setattr__(self, "env", known_id(self.env))
        layout = _layout_of(self.env, self.settings)
        if not self.algo:
            object.__setattr__(self, "algo", self._default_algo())
        checks.one_of("--algo", self.algo, ALGORITHMS)
        latest = latest_tuning_version(self.env, self.algo)
        if self.tuning_version is None:
            object.__setattr__(self, "tuning_version", latest)
        checks.count("tuning_version", self.tuning_version, latest)
        no_set = "" if self.algo == "reinforce" else why_no_set_policy(layout)
        if not self.policy:
            # A model's users may differ in ways that they do not observe, which an mlp can learn.
            prefers_set = self.algo == "reinforce" or self.sizes or not is_plain(layout)
            object.__setattr__(self, "policy", "set" if prefers_set and not no_set else "mlp")
        checks.one_of("--policy", self.policy, ("set", "mlp"))
        if self.hyperparameters:
            checked = checked_hyperparameters(
                self.hyperparameters, self.tuning, self.algo, self.policy
            )
            object.__setattr__(self, "hyperparameters", checked)
        checks.count("--seed", self.seed, 2**32 - 1, least=0)
        if self.steps is not None and self.minutes is not None:
            raise ValueError("give --steps or --minutes, not both")
        if self.steps is not None:
            checks.count("--steps", self.steps, 10**12)
        if self.minutes is not None:
            checks.amount("--minutes", self.minutes, positive=True)
        if self.policy == "set" and no_set:
            raise ValueError(
                f"{self.algo} has no set policy for {self.env}, because {no_set}; give --policy mlp"
            )
        if self.settings.get("hybrid") == "dict":
            raise ValueError(
                'Stable-Baselines3 takes no Dict action; train without hybrid="dict". The policy '
                "can still be compared with agents that use that form"
            )
        if self.randomize and self.algo != "reinforce":
            raise ValueError(f"--randomize trains with --algo reinforce, not {self.algo}")
        if self.algo == "reinforce" and (self.sizes or self.policy != "set"):
            raise ValueError("reinforce takes --policy set, and its sizes from --randomize")
        # If a step shows one user, even an mlp works with any number of users.
        if self.sizes and self.policy != "set" and ENVS[self.env].all_at_once:
            raise ValueError("--sizes needs --policy set; an mlp has one size")

    @property
    def tuning(self) -> Tuning:
        """The defaults for this env and learner."""
        return tuning_of(self.env, self.settings, self.algo, self.policy, self.tuning_version)

    @property
    def size_options(self) -> list[dict[str, Any]]:
        """For each of the sizes that it trains on, the env's arguments that make that size."""
        return [{"num_users": size} for size in self.sizes or ()] or [{}]

    def options_for(self, part: str, options: dict[str, Any]) -> dict[str, Any]:
        """The env's arguments for "training", "validation" or "test"."""
        return part_of(options, part) if self.split_by_time else options

    def _default_algo(self) -> str:
        if self.randomize:
            return "reinforce"
        if self.sizes or self.policy == "mlp":  # REINFORCE takes neither
            return "ppo"
        if has_recipe(self.env) and self.policy != "set":  # there PPO has no set policy
            return "ppo"
        return defaults_of(ENVS[self.env].problem).algo


def hyperparameters_of(run: RunSettings, options: dict[str, Any]) -> dict[str, Any]:
    """All of a run's hyperparameters: those that it states, and the defaults of the others."""
    sizes = run.size_options
    with checks.without_advice():
        observation_size = simulator_for(run.env, options | sizes[0]).observation_space.low.size
    defaults = default_hyperparameters(
        run.tuning, run.algo, run.policy, len(sizes), observation_size
    )
    return defaults | (run.hyperparameters or {})


def completed(run: RunSettings, options: dict[str, Any]) -> RunSettings:
    """The run with its length and all its hyperparameters stated, so that it can be reported."""
    steps = None if run.minutes else run.steps or run.tuning.steps
    return replace(run, steps=steps, hyperparameters=hyperparameters_of(run, options))
