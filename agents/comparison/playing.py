"""Playing an agent through the vector env, on slots that all agents share."""

import inspect
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import gymnasium as gym
import numpy as np

from meco_env.inner import Array, Simulator

from ..base import Agent

# One seed gives unrelated slots for each of these purposes, so test slots are never trained on.
TEST, TRAINING, VALIDATION = range(3)
_EPISODES = 100  # intervals resample episodes, so the slots come from many short ones
_BATCH_VALUES = 1_000_000


def episode_seeds(seed: int, purpose: int, episodes: int) -> list[int]:
    """Hashed seeds, so that seeds 0 and 1 share no episodes."""
    sequence = np.random.SeedSequence(seed, spawn_key=(purpose,))
    return sequence.generate_state(episodes, np.uint64).tolist()


@dataclass(frozen=True)
class Played:
    """An agent's results, shaped (episodes, slots). Linked slots count as one.

    `feasible` is False where `counted` is, which trims the last episode to the slots asked for.
    """

    energy: Array
    ratio: Array
    feasible: Array
    counted: Array
    seconds_a_decision: float


def _decider(agent: Any) -> Callable[[Array], Array]:
    """`agent.predict` for the steps of one batch of episodes, with the keywords that it takes."""
    takes = inspect.signature(agent.predict).parameters
    anything = any(parameter.kind == parameter.VAR_KEYWORD for parameter in takes.values())
    state, first = None, True

    def decide(observations: Array) -> Array:
        nonlocal state, first
        starts = np.full(len(observations), first)
        offered = {"state": state, "episode_start": starts, "deterministic": True}
        keywords = {name: value for name, value in offered.items() if anything or name in takes}
        result = agent.predict(
            observations if _takes_batches(agent) else observations[0], **keywords
        )
        if not (isinstance(result, tuple) and len(result) == 2):
            raise ValueError(f"predict must return (action, state), got {type(result).__name__}")
        state, first = result[1], False
        return np.asarray(result[0] if _takes_batches(agent) else [result[0]])

    return decide


def _takes_batches(agent: Any) -> bool:
    homes = (kind.__module__ for kind in type(agent).__mro__)
    return isinstance(agent, Agent) or any(home.startswith("stable_baselines3") for home in homes)


@dataclass(frozen=True)
class Trial:
    """The slots on which agents are compared. `simulator` is that of the env with `options`."""

    env_id: str
    options: dict[str, Any]
    simulator: Simulator
    slots: int
    seed: int
    purpose: int = TEST

    @property
    def shape(self) -> tuple[int, int]:
        """The episodes, and the steps played of each."""
        problem = self.simulator.problem
        if problem.relative_to:
            return math.ceil(self.slots / problem.horizon), problem.length
        steps = min(math.ceil(self.slots / _EPISODES), problem.episode_steps or self.slots)
        return math.ceil(self.slots / steps), steps

    @property
    def heading(self) -> str:
        """What `energy_ratio` means here."""
        over = f"energy over {self.simulator.problem.yardstick}"
        if self.simulator.problem.relative_to:
            return f"{self.env_id}: episode {over}, {self.shape[0]:,} episodes"
        return f"{self.env_id}: {over}, {self.slots:,} slots"

    def _batches(self, options: dict[str, Any], most: int) -> Iterator[tuple[Any, Array]]:
        seeds = episode_seeds(self.seed, self.purpose, self.shape[0])
        env: Any = None
        size = max(1, min(most, _BATCH_VALUES // self.simulator.observation_space.low.size))
        options = self.options | options | {"max_episode_steps": None}
        for start in range(0, len(seeds), size):
            batch = seeds[start : start + size]
            if env is None or env.num_envs != len(batch):
                env = cast(Any, gym.make_vec(self.env_id, len(batch), **options))
            yield env, env.reset(seed=batch)[0]

    def play(self, agent: Any, options: dict[str, Any]) -> Played:
        """Play `agent` under these action options. Unknown kinds get one observation at a time."""
        (episodes, steps), other = self.shape, self.simulator.problem.relative_to
        keys = ("energy", f"{other}_energy" if other else "energy_ratio", "feasible")
        seconds = 0.0
        batches: list[Array] = []
        for env, observations in self._batches(options, 256 if _takes_batches(agent) else 1):
            if isinstance(agent, Agent) and not batches:
                agent.predict(observations)  # compiling is not deciding
            decide, rows = _decider(agent), []
            for _ in range(steps):
                start = time.perf_counter()
                actions = decide(observations)
                seconds += time.perf_counter() - start
                observations, *_, info = env.step(actions)
                rows.append([info[key] for key in keys])
            batches.append(np.transpose(rows, (1, 2, 0)))
        energy, second, feasible = np.concatenate(batches, axis=1)
        seconds /= episodes * steps
        if other:
            return _by_episode(
                energy.sum(axis=1), second.sum(axis=1), feasible.all(axis=1), seconds
            )
        counted = np.arange(energy.size).reshape(energy.shape) < self.slots
        return Played(energy, second, (feasible > 0) & counted, counted, seconds)

    def foresee(self, bound: Callable[[Any, list[Any]], float]) -> Played:
        """The `bound` of each episode; one that its solver fails on counts as infeasible."""
        (episodes, steps), problem = self.shape, self.simulator.problem
        bounds, baseline, seconds = [], [], 0.0
        for env, _ in self._batches({}, 1):
            states, total = [], 0.0
            for _ in range(steps):
                states.append(env.simulator.state)
                total += env.step(env.action_space.high)[-1][f"{problem.relative_to}_energy"][0]
            start = time.perf_counter()
            bounds.append(bound(problem, states))
            seconds += (time.perf_counter() - start) / (episodes * steps)
            baseline.append(total)
        return _by_episode(np.array(bounds), np.array(baseline), ~np.isnan(bounds), seconds)


def _by_episode(energy: Array, other: Array, feasible: Array, seconds: float) -> Played:
    with np.errstate(all="ignore"):
        ratio = np.where(energy == np.inf, np.inf, np.where(energy == other, 1.0, energy / other))
    counted = np.ones((len(energy), 1), bool)
    return Played(energy[:, None], ratio[:, None], feasible[:, None], counted, seconds)
