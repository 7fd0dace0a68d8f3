"""Checking that an episode depends on its seed and its actions, and on nothing else."""

import numpy as np

from .._checks import Array
from ..core.episodes import Episodes
from ..core.problem import Problem

_STEPS = 50
_EPISODES = 3


def _start(problem: Problem, seeds: range) -> Episodes:
    return problem.start([np.random.default_rng(seed) for seed in seeds])


def _random_actions(problem: Problem) -> Array:
    """Actions shaped (steps, episodes, ...)."""
    steps = min(_STEPS, problem.length or _STEPS)
    values = problem.coding.random_values(np.random.default_rng(0), steps * _EPISODES)
    return values.reshape(steps, _EPISODES, *problem.action_shape)


def _first_episode(problem: Problem, actions: Array, with_another_env: bool = False) -> Array:
    """The observations and the objectives of the first episode in a batch."""
    count = actions.shape[1]
    episodes = _start(problem, range(count))
    others = _start(problem, range(count, 2 * count)) if with_another_env else None
    happened = []
    for action in actions:
        if others:
            others.step(action.copy())
        seen, objective = episodes.observe(), episodes.step(action.copy()).objective
        happened.append(np.append(seen[0], np.ravel(objective)[0]))  # type: ignore[arg-type]
    return np.array(happened)


def why_not_repeatable(problem: Problem) -> str:
    """Play one short episode three times, and say why it comes out differently, or give "".

    The second time, another batch is played beside it. That also shows a state that is kept in
    `self`, but is set back when an episode starts. The third time it is played alone.
    """
    actions = _random_actions(problem)
    first = _first_episode(problem, actions)

    def is_same(again: Array) -> bool:
        return np.allclose(first, again, rtol=1e-5, atol=1e-6 * np.abs(first).max(axis=0))

    if not is_same(_first_episode(problem, actions, with_another_env=True)):
        return (
            "the same seed and actions give another episode. Keep nothing in self that changes "
            "during an episode: that belongs in the state of a SlottedProblem. Take all random "
            "numbers from the rng that draw gets"
        )
    if not is_same(_first_episode(problem, actions[:, :1])):
        return (
            "an episode depends on the other episodes in its batch. The first axis of each array "
            "is the episode, so a sum, mean or maximum over the users needs axis=1"
        )
    return ""
