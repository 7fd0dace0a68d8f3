"""What the agents know about each problem: its reference agents and its training defaults.

To add a problem, write a file like the others here and list its `DEFAULTS` below. A problem that is
not listed still works: its policies play as they are, and it trains with the general defaults.
"""

from typing import Any

from meco_env.inner import ENVS, ORDERED, Problem

from . import cells, deferred, ofdma, queues, servers, tdma
from .defaults import ORDERED_TUNING, Defaults, Tuning, general_ppo, thorough

OFF_POLICY = ("sac", "td3", "ddpg", "dqn")
# The versions of the default hyperparameters. Runs that record no version have the first. The
# second has PPO's recipe where a step is one decision, and `general_ppo` for a `SlottedProblem`.
# The third has the recipe's `thorough` form.
FIRST_VERSION, SECOND_VERSION, THIRD_VERSION = 1, 2, 3
_DEFAULTS_BY_NAME = {
    "TDMA": tdma.DEFAULTS,
    "OFDMA": ofdma.DEFAULTS,
    "deferred": deferred.DEFAULTS,
    "cells": cells.DEFAULTS,
    "servers": servers.DEFAULTS,
    "queues": queues.DEFAULTS,
}


def defaults_of(problem: Problem | type[Problem]) -> Defaults:
    """The entry for a problem, or the general defaults if it has none."""
    if not problem.standard_options():  # a user's model may have the name of one of ours
        return Defaults()
    return _DEFAULTS_BY_NAME.get(problem.name, Defaults())


def has_recipe(env: str) -> bool:
    """Whether a step of this id is one decision, so that PPO's recipe applies."""
    return not ENVS[env].all_at_once


def latest_tuning_version(env: str, algo: str | None) -> int:
    """The version of the hyperparameters that a new run gets."""
    if algo == "ppo" and has_recipe(env):
        return THIRD_VERSION
    return SECOND_VERSION if defaults_of(ENVS[env].problem) == Defaults() else FIRST_VERSION


def tuning_of(
    env: str, settings: dict[str, Any], algo: str | None, policy: str | None, version: int | None
) -> Tuning:
    """A run's hyperparameters. Those of PPO with the set policy are adapted to other learners.

    A run from before `settings.json` 5 resumes with the values of its `version`, so those must
    stay. A later run records its own.
    """
    defaults = defaults_of(ENVS[env].problem)
    if version == THIRD_VERSION:
        return thorough(defaults.recipe)
    if version == SECOND_VERSION and algo == "ppo":
        return defaults.recipe if has_recipe(env) else general_ppo(env)
    if algo == "reinforce":
        return defaults.reinforce
    is_ordered = ENVS[env].form.kind == ORDERED
    tuning = ORDERED_TUNING if is_ordered else defaults.tuning(env, settings)
    if algo in OFF_POLICY:
        tuning = tuning._replace(
            steps=100_000, envs=32, learning_rate=2e-3, checkpoint_steps=10_000
        )
    if policy == "mlp" and not ENVS[env].turns:
        tuning = tuning._replace(learning_rate=tuning.learning_rate / 4)
    return tuning
