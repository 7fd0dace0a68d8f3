"""The deferred problem's clairvoyant bound, and how its learners are tuned."""

import math
import warnings
from typing import Any

import numpy as np

from meco_env.inner import checks

from .kinds import Reference, Tuning

# Clarabel stalls on a few episodes, and mostly gets through with shorter steps.
_STEP_FRACTIONS = (0.99, 0.8, 0.5)
_GAP = 1e-3


def _least_energy(problem: Any, states: list[Any]) -> float:
    """A certified bound [J], within 0.1 % of the solver's optimum; NaN if the solver fails."""
    cp, known = checks.import_extra("cvxpy", "clairvoyant"), problem.foresight(states)
    base, horizon, (slots, users) = known.base, problem.horizon, known.base.shape
    sent, kept, share, grown = (cp.Variable((slots, users)) for _ in range(4))
    waits = range(slots - horizon + 1)
    parts = [cp.Variable((horizon, users), nonneg=True) for _ in waits]
    served = sum(np.eye(slots, horizon, -wait) @ parts[wait] for wait in waits)
    finished = cp.sum(parts) >= known.arrivals
    limits = [finished, sent + kept == served, sent >= 0, kept >= 0]
    limits += [kept <= np.tile(known.capacity, (slots, 1)), cp.sum(share, axis=1) <= 1]
    limits.append(cp.ExpCone(sent + cp.multiply(np.log(base), share), share, grown))
    energy = cp.sum(grown - cp.multiply(base, share)) + cp.sum(kept @ known.local)
    program = cp.Problem(cp.Minimize(energy), limits)
    for fraction in _STEP_FRACTIONS:
        try:
            with warnings.catch_warnings(action="ignore"):  # accuracy is checked below
                program.solve(solver=cp.CLARABEL, max_step_fraction=fraction)
        except cp.SolverError:
            continue
        if program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            prices = np.maximum(finished.dual_value, 0.0)
            bound = max(known.dual_value(prices), 0.0)
            if abs(program.value - bound) <= _GAP * bound + 1e-7:
                return bound * known.joules
    return math.nan


REFERENCES = {"clairvoyant": Reference(bound=_least_energy)}


def tuning(env_id: str, settings: dict[str, Any]) -> Tuning:
    return Tuning(1_000_000, learning_rate=3e-3, gamma=0.97, validation_slots=2000)
