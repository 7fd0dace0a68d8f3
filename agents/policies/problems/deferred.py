"""The clairvoyant bound and the training defaults for the deferred problem."""

import math
import warnings
from typing import Any

import numpy as np

from meco_env.inner import Array, checks

from .defaults import REINFORCE, Defaults, Exploration, Reference, Tuning

# The Clarabel solver stalls on a few episodes. Another attempt usually succeeds, with shorter steps
# or with prices in the unit that the previous attempt found. There is one fraction per attempt.
_STEP_FRACTIONS = (0.99, 0.8, 0.5, 0.8)
_LARGEST_GAP = 1e-3
_LARGEST_LOCAL_PRICE = 1e4  # far above the price of sending, so such bits are sent in any case


def _solve(episode: Any, step_fraction: float) -> tuple[float, Array] | None:
    """Minimise the energy of an episode whose tasks and gains are all known.

    Returns:
        The optimum and the price of each task's bits, or None if the solver fails.
    """
    cp = checks.import_extra("cvxpy", "clairvoyant")
    slots, users = episode.base.shape
    horizon = len(episode.arrivals)
    sent, kept, share, exponential = (cp.Variable((slots, users)) for _ in range(4))
    # parts[wait] holds the bits of each task that are served `wait` slots after it arrives.
    waits = range(slots - horizon + 1)
    parts = [cp.Variable((horizon, users), nonneg=True) for _ in waits]
    served = sum(np.eye(slots, horizon, -wait) @ parts[wait] for wait in waits)
    finished = cp.sum(parts) >= episode.arrivals
    constraints = [
        finished,
        sent + kept == served,
        sent >= 0,
        kept >= 0,
        kept <= np.tile(episode.capacity, (slots, 1)),
        cp.sum(share, axis=1) <= 1,
        # This means: exponential >= share · base · exp(sent / share).
        cp.ExpCone(sent + cp.multiply(episode.log_base, share), share, exponential),
    ]
    sending_energy = cp.sum(exponential - cp.multiply(episode.base, share))
    local_energy = cp.sum(kept @ np.minimum(episode.local, _LARGEST_LOCAL_PRICE))
    program = cp.Problem(cp.Minimize(sending_energy + local_energy), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):  # the caller checks the accuracy
            program.solve(solver=cp.CLARABEL, max_step_fraction=step_fraction)
    except cp.SolverError:
        return None
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return None
    return program.value, np.maximum(finished.dual_value, 0.0)


def _least_energy(episode: Any) -> float:
    """A lower bound on an episode's energy [J], or NaN if the solver fails.

    The bound is the dual value at the solver's prices, so it holds even if they are inexact. It is
    accepted if it lies within 0.1 % of the solver's optimum.
    """
    is_free = (episode.local == 0) & (episode.arrivals <= episode.capacity)
    if (is_free | (episode.arrivals == 0)).all():  # The solver may not get close enough to 0.
        return 0.0
    for step_fraction in _STEP_FRACTIONS:
        solution = _solve(episode, step_fraction)
        if solution is None:
            continue
        optimum, prices = solution
        bound = max(episode.dual_value(prices), 0.0)
        if abs(optimum - bound) <= _LARGEST_GAP * bound + 1e-7:
            return episode.joules(bound)
        typical_price = np.average(prices, weights=episode.arrivals)
        episode.rescale(episode.log_unit + math.log(max(typical_price, 1e-8)))
    return math.nan


def _least_energies(problem: Any, drawn: dict[str, Array]) -> Array:
    episodes = zip(drawn["tasks"], drawn["gain"], strict=True)
    return np.array([_least_energy(problem.foresight(tasks, gain)) for tasks, gain in episodes])


def _tuning(env_id: str, settings: dict[str, Any]) -> Tuning:
    return Tuning(steps=1_000_000, learning_rate=3e-3, gamma=0.97, validation_slots=2000)


DEFAULTS = Defaults(
    references={"clairvoyant": Reference(bound=_least_energies, extra=("cvxpy", "clairvoyant"))},
    tuning=_tuning,
    reinforce=REINFORCE._replace(
        steps=6_000_000,
        envs=1,
        batch_size=60_000,
        learning_rate=1e-2,
        hidden=32,
        checkpoint_steps=1_000_000,
    ),
    # Rare deep fades decide the energy, so many short episodes teach more than many copies do. But
    # a backlog takes about 12 slots to settle, and in episodes of 16 a policy lets it grow.
    exploration=Exploration(copies=2, noise=0.8, shared_noise=0.0, options={"horizon": 32}),
)
