"""Playing many episodes at once in one simulator.

This is fast, and gives the numbers of the ordinary loop for an agent that has no memory, and whose
env has no wrapper that changes anything, except for `VecNormalize`.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from meco_env.inner import JOINT, TEAM, Array, Problem, Record, stacked

from ..policies.agent import Agent
from ..policies.reference import ReferenceAgent
from .calling import Caller
from .results import (
    REFERENCE,
    SLOT_ID,
    Keep,
    Results,
    Values,
    joined,
    results_of,
    values_of,
)
from .trial import Schedule, Trial

_MOST_EPISODES = 256
_MOST_OBSERVED_VALUES = 1_000_000


def _seed_batches(trial: Trial, episodes: int) -> Iterator[list[int]]:
    """The seeds of at least this many episodes, in batches of equal size."""
    layout = trial.problem.layout
    fitting = _MOST_OBSERVED_VALUES // layout.flat_size
    batches = math.ceil(episodes / max(1, min(_MOST_EPISODES, fitting)))
    seeds = trial.seeds()
    for _ in range(batches):
        yield list(itertools.islice(seeds, math.ceil(episodes / batches)))


class BatchRunner:
    """Plays one agent on a trial's scenario, in a form of this `kind` with these options.

    With `per_user`, the agent decides for each user from that user's part of the observation.
    `normalisers` are the `VecNormalize` wrappers through which it sees, from the inside out.
    """

    def __init__(
        self,
        trial: Trial,
        agent: Any,
        kind: str,
        options: dict[str, Any],
        per_user: bool = False,
        normalisers: Sequence[Any] = (),
    ) -> None:
        self._trial, self._agent, self._normalisers = trial, agent, normalisers
        credit = TEAM if per_user else None
        self._simulator = trial.simulator_for(kind, options, remember_bounds=True, credit=credit)
        self._rows_per_episode = self._simulator.layout.users if per_user else 1
        self._simulator.scored = True

    def play(self, schedule: Schedule, keep: Keep | None = None) -> Results:
        """Play the schedule's slots."""
        batches, seconds = self.play_batches(schedule, keep)
        return results_of(batches, self._trial, schedule, seconds)

    def play_batches(self, schedule: Schedule, keep: Keep | None) -> tuple[list[Values], float]:
        """The values of each batch of episodes, and the agent's seconds per slot."""
        simulator, agent = self._simulator, self._agent
        seed_batches = list(_seed_batches(self._trial, schedule.episodes))
        if isinstance(agent, Agent):
            agent = agent.for_env(simulator)
            rngs = [np.random.default_rng(seed) for seed in range(len(seed_batches[0]))]
            agent.predict(simulator.reset(rngs))  # so that compiling is not timed as deciding
        has_masks = simulator.layout.has_choices
        masks = (lambda: self._as_rows(simulator.action_masks())) if has_masks else None
        caller = Caller(agent, simulator.action_space, masks)
        batches = [self._play_batch(caller, seeds, schedule, keep) for seeds in seed_batches]
        slots_played = sum(map(len, seed_batches)) * schedule.length
        return batches, caller.seconds / slots_played

    def _as_rows(self, values: Array) -> Array:
        """From a row for each episode, a row for each of the agent's decisions."""
        return values.reshape(len(values) * self._rows_per_episode, -1)

    def _play_batch(
        self, caller: Caller, seeds: list[int], schedule: Schedule, keep: Keep | None
    ) -> Values:
        """Play an episode for each seed."""
        simulator = self._simulator
        rngs = [np.random.default_rng(seed) for seed in seeds]
        slots: list[Values] = []
        ended = True  # Where each slot ends an episode, a reset with these generators goes on.
        while len(slots) < schedule.length:
            observations = simulator.reset(rngs) if ended else simulator.observe()
            if simulator.credit:
                observations = self._as_rows(simulator.layout.by_user(observations))
            for normaliser in self._normalisers:
                observations = normaliser.normalize_obs(observations)
            actions = caller.actions(observations, np.full(len(observations), ended))
            if simulator.credit:
                actions = np.reshape(actions, (len(seeds), -1))
            records: list[Record] = []
            simulator.record = records
            ended = simulator.step(simulator.checked(actions, (len(seeds),))).terminated
            slots += [values_of(record, self._trial, keep) for record in records]
            self._trial.progress.advance(len(records) * len(seeds) / schedule.slots)
        return stacked(slots)


def _random_runner(trial: Trial) -> BatchRunner:
    return BatchRunner(trial, ReferenceAgent(trial.simulator_for(JOINT, {}), "random"), JOINT, {})


def play_at_random(trial: Trial, schedule: Schedule, keep: Keep | None = None) -> Results:
    """Play the scenario's own slots, in order to learn what they are."""
    return _random_runner(trial).play(schedule, keep)


def slots_of(trial: Trial, schedule: Schedule) -> tuple[Array, Array]:
    """The checksum and the reference of each of the scenario's slots, shaped (episodes, slots)."""
    if schedule not in trial.known_slots:
        with trial.progress.paused():
            values = joined(_random_runner(trial).play_batches(schedule, None)[0])
        trial.known_slots[schedule] = values[SLOT_ID], values[REFERENCE]
    return trial.known_slots[schedule]


class BoundRunner:
    """Computes a bound that knows each whole episode in advance.

    Args:
        bound: gives each episode's bound from the problem and the episodes' `whole_draws`. It is
            NaN where a solver fails, and such an episode counts as infeasible.
    """

    def __init__(self, trial: Trial, bound: Callable[[Problem, Values], Array | None]) -> None:
        self._trial, self._bound = trial, bound

    def play(self, schedule: Schedule, keep: Keep | None = None) -> Results:
        """The bound of each of the schedule's episodes."""
        trial, simulator = self._trial, self._trial.simulator_for(JOINT, {})
        problem, parts, seconds = simulator.problem, [], 0.0
        for seeds in _seed_batches(trial, schedule.episodes):
            rngs = [np.random.default_rng(seed) for seed in seeds]
            drawn = problem.whole_draws(rngs, schedule.length)
            start = time.perf_counter()
            part = self._bound(problem, drawn)
            seconds += time.perf_counter() - start
            if part is None:
                raise NoBound(f"{trial.env_id} has no clairvoyant bound with these arguments")
            parts.append(part)
        bounds = np.concatenate(parts)[: schedule.episodes, None]

        results = play_at_random(trial, schedule)  # for the references, and the slots' checksums
        undecided = {column: np.full(bounds.shape, np.nan) for column in results.kept}
        return results._replace(
            objective=bounds,
            ratio=problem.scoring.ratios(problem.objective, bounds, results.reference),
            feasible=~np.isnan(bounds),
            decision_time=seconds / schedule.slots,
            kept=undecided | {problem.scoring.key(problem.objective): results.reference},
            means=dict.fromkeys(results.means, math.nan),
            sums={},
        ).unscored_if_infeasible()


class NoBound(ValueError):
    """A model's `clairvoyant` returned None."""
