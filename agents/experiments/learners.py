"""A user's learners: what they are, and checking them with their seeds and their budget."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from meco_env.inner import checks

Learner = Callable[[Any, int, int], Any]

SEEDS = 5  # the usual number of training seeds
_MAX_SEED = 2**32 - 1  # the largest that NumPy's global generator takes
_MAX_SEEDS = 10_000
_MAX_STEPS = 10**12


def _check(label: Any, learner: Any) -> None:
    if not isinstance(label, str) or not label:
        raise TypeError(f"a learner's label must be text that is not empty, got {label!r}")
    expected = f"the learner {label!r} must be a function of (make_env, seed, steps)"
    if not callable(learner):
        raise TypeError(f"{expected}, got {learner!r}; to test a trained agent, use compare")
    try:
        inspect.signature(learner, follow_wrapped=False).bind("make_env", "seed", "steps")
    except ValueError:  # it has no signature
        return
    except TypeError as error:
        raise TypeError(f"{expected}: {error}") from None


def checked_learners(by_label: Mapping[str, Any]) -> dict[str, Learner]:
    """Raise TypeError unless each learner can be called as `benchmark` will call it."""
    for label, learner in by_label.items():
        _check(label, learner)
    return dict(by_label)


def checked_seeds(seeds: int | Iterable[int]) -> list[int]:
    """The training seeds, from their number or a list."""
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        return list(range(checks.count("seeds", seeds, _MAX_SEEDS)))
    listed = [checks.count("each seed", seed, _MAX_SEED, 0) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"seeds must be a number, or a list of different seeds, got {listed}")
    return listed


def checked_budget(steps: int) -> int:
    """The steps of one run."""
    return checks.count("steps", steps, _MAX_STEPS)
