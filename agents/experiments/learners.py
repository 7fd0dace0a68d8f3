"""A user's learners: what they are, and checking them."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

Learner = Callable[[Any, int, int], Any]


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
