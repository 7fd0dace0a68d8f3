"""A user's learners: checking them, and recognising them again."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from .fingerprint import EARLIER_FINGERPRINT, Survey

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


@contextlib.contextmanager
def fingerprints(learners: dict[str, Learner]) -> Iterator[dict[str, str]]:
    """Give each learner's fingerprint. What changes within this block does not make it another."""
    before = {}
    for label, learner in learners.items():
        survey = Survey(learner)
        before[label] = EARLIER_FINGERPRINT.get(survey.fingerprint, survey.fingerprint)
        if not survey.complete:
            warnings.warn(
                f"the learner {label!r} refers to objects that are nested too deeply to tell "
                "whether they change, so its stored runs are never reused; make large objects "
                "inside the learner, and install its libraries with pip",
                stacklevel=5,
            )
    try:
        yield before
    finally:
        for label, learner in learners.items():
            EARLIER_FINGERPRINT[Survey(learner).fingerprint] = before[label]
