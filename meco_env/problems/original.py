"""Finding out whether a copy of a classic model still has the equations that its solvers assume."""

from typing import Any

import numpy as np

from .._checks import Array
from .base.slotted.model import SlottedProblem
from .base.slotted.problem import problem_class_of

_EPISODES, _SLOTS = 8, 100


def _sample(model_class: type[SlottedProblem], arguments: dict[str, Any]) -> list[Array]:
    """The observations and the objectives of a few episodes with random actions."""
    problem: Any = problem_class_of(model_class)(arguments)
    problem.has_optimum = False  # That is what may be asking.
    layout, rng = problem.layout, np.random.default_rng(0)
    shape = (_EPISODES, layout.users, layout.action_size)
    values = []
    for slot in range(_SLOTS):
        if slot % problem.horizon == 0:
            episodes = problem.start([rng] * _EPISODES)
        if layout.actions[0].whole:
            action = rng.integers(layout.outputs, size=shape).astype(np.float64)
        else:
            action = rng.uniform(-1.2, 1.2, shape).clip(-1.0, 1.0)
        values += [episodes.observe(), episodes.step(action).objective]
    return values


def is_original(model: SlottedProblem, original: type[SlottedProblem]) -> bool:
    """Whether `model` gives the observations and objectives of the class that it was copied from.

    Both play the same seeds and actions. So a change that matters only very rarely may be missed.
    """
    if type(model) is original:
        return True
    if not original.defaults.keys() <= model.arguments.keys():
        return False
    own, expected = (
        _sample(each, model.arguments | {"reward": each.objective.key})
        for each in (type(model), original)
    )
    return model.objective.maximize == original.objective.maximize and all(
        first.shape == second.shape and np.allclose(first, second, rtol=1e-6, atol=0)
        for first, second in zip(own, expected, strict=True)
    )
