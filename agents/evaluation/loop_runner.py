"""Playing an agent in the ordinary Gymnasium loop, through a working copy of its own env."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np

from meco_env.inner import TEAM, Array, Simulator

from ..policies.agent import Agent
from ..policies.wrappers import Layers, Stack, layers_of
from .calling import row_of
from .drivers import ManyEnvs, OneEnv, OneParallelEnv
from .env_copy import connect, learning_switches, working_copies
from .memory import has_own_steps, snapshot, wrapper_state
from .results import Keep, Results, Values, results_of, stacked, values_of
from .trial import Schedule, Trial
from .wrapper_effects import WrapperEffects, differ_widely, reached_the_base, shows_the_base

_WATCHED_SLOTS = 3  # memory is looked for after each of the first slots, and after the last
_PATIENCE = 1000  # steps per user, after which a slot must have been finished


class _Loop:
    """One run of the loop. It changes to whole episodes as soon as it finds memory.

    Args:
        state: gives a snapshot of the agent and of its wrappers.
    """

    def __init__(
        self,
        trial: Trial,
        schedule: Schedule,
        envs: OneEnv | ManyEnvs,
        simulators: list[Simulator],
        agent: Any,
        state: Callable[[], bytes | None],
    ) -> None:
        self.schedule = schedule
        self._trial, self._envs, self._simulators = trial, envs, simulators
        self._one_slot = simulators[0].form.one_slot_episodes
        self._caller = envs.caller_of(agent)
        self._state = state
        self._first_state = None if schedule.whole else state()
        self._slots_played = 0
        self._effects = WrapperEffects()
        self._is_ours = isinstance(agent, Agent)  # only such an agent is made for a plain env

    def missed_memory(self) -> bool:
        """Whether episodes are being cut short, though something is remembered between slots."""
        if self.schedule.whole:
            return False
        if self._caller.has_state and not self._one_slot:
            return True
        return self._first_state is None or self._state() != self._first_state

    def play(self, keep: Keep | None) -> Results:
        """Play episodes until they hold the schedule's slots."""
        seeds, slots = self._trial.seeds(), 0
        episodes: list[Values] = []
        while slots < self.schedule.slots:
            batch_seeds = list(itertools.islice(seeds, len(self._simulators)))
            for episode in self._play_episodes(batch_seeds, keep, watch=not episodes):
                episodes.append(stacked(episode))
                slots += len(episode)
        seconds = self._caller.seconds / self._slots_played
        results = results_of(episodes, self._trial, self.schedule, seconds)
        return results._replace(wrapper_effects=self._effects)

    def _play_episodes(
        self, seeds: list[int], keep: Keep | None, watch: bool
    ) -> list[list[Values]]:
        """One episode in each env, until it ends or has the schedule's length."""
        episodes: list[list[Values]] = [[] for _ in seeds]
        running = np.ones(len(seeds), bool)
        for simulator in self._simulators:
            simulator.scored, simulator.record = True, []
        observations, ended = self._envs.reset(seeds), np.ones(len(seeds), bool)
        steps_without_slot = 0
        while True:
            observations, ended = self._step(observations, ended, running)
            finished = self._collect(episodes, running, keep)
            steps_without_slot = 0 if finished else steps_without_slot + 1
            if watch and finished and len(episodes[0]) <= _WATCHED_SLOTS and self.missed_memory():
                self.schedule = self.schedule.in_whole_episodes()
            lengths = np.array([len(episode) for episode in episodes])
            running &= lengths < self.schedule.length
            if not self._one_slot:  # otherwise each slot ends a Gymnasium episode, and we go on
                running &= ~ended
            stuck = steps_without_slot > _PATIENCE * self._trial.problem.layout.users
            if stuck or (~running & (lengths == 0)).any():
                raise ValueError(
                    "the agent's wrappers never let the MECO env at their base finish a slot; "
                    "they must pass every step on to the env that they were made with"
                )
            if not running.any():
                return [episode[: self.schedule.length] for episode in episodes]
            observations = self._envs.go_on(observations, ended)

    def _step(self, observations: Any, starts: Array, running: Array) -> tuple[Any, Array]:
        """Let the agent act in each env, and note what the wrappers do in between."""
        simulators, effects = self._simulators, self._effects
        checks_ends = self._is_ours and not effects.changed
        if checks_ends and not shows_the_base(observations, simulators):
            effects.changed = "observations"
        actions = self._caller.actions(observations, starts.repeat(self._envs.rows_per_env))
        resets = [simulator.resets for simulator in simulators]
        observations, ended = self._envs.step(actions)
        if checks_ends and not effects.changed and not reached_the_base(actions, simulators):
            effects.changed = "actions"
        for index, simulator in enumerate(simulators):
            is_over = ended[index] or simulator.resets != resets[index]
            if self._one_slot and running[index] and is_over and not simulator.record:
                effects.unfinished_slots += 1
        return observations, ended

    def first_observation(self) -> tuple[Any, gym.Space]:
        """What the agent would see first in the first env, and its space."""
        observations = self._envs.reset(list(range(len(self._simulators))))
        return row_of(observations, 0), self._envs.observation_space

    def _collect(self, episodes: list[list[Values]], running: Array, keep: Keep | None) -> int:
        """Add the slots that the simulators finished to the running episodes. Give their count."""
        added = 0
        for simulator, episode, is_running in zip(self._simulators, episodes, running, strict=True):
            records, simulator.record = simulator.record or [], []
            self._slots_played += len(records)
            if is_running:
                episode += [values_of(record, self._trial, keep) for record in records]
                added += len(records)
        self._trial.progress.advance(added / self.schedule.slots)
        return added


class LoopRunner:
    """Plays one agent through its env's wrappers, with the trial's scenario at the base.

    Args:
        layers: the agent's env, or None for one with no wrappers.
        kind, options: how the base is made, apart from its scenario.
    """

    def __init__(
        self,
        trial: Trial,
        agent: Any,
        layers: Layers | None,
        kind: str,
        options: dict[str, Any],
    ) -> None:
        self._trial, self._agent = trial, agent
        self._kind, self._options = kind, options
        self._is_pettingzoo = bool(layers and layers.users and not layers.vec_wrappers)
        self._credit = layers.credit if layers else None
        if self._credit and layers and not layers.active:
            self._credit = TEAM  # Nothing can see the rewards, and these cost the least.
        self._stacks = layers.stacks if layers else []
        self._vec_wrappers = layers.active_vec_wrappers if layers else []
        # The wrappers of a VecEnv keep arrays with a row for each env, so they need all of them.
        self._size = layers.num_envs if layers and self._vec_wrappers else 1

    def play(self, schedule: Schedule, keep: Keep | None = None) -> Results:
        """Play the schedule's slots, or whole episodes if the agent or a wrapper needs them."""
        with self._loop(self._agent, schedule) as loop:
            results = loop.play(keep)
            needs_whole_episodes = loop.missed_memory()
        if needs_whole_episodes:
            return self.play(schedule.in_whole_episodes(), keep)
        results.wrapper_effects.untrained_statistics = self._has_untrained_statistics(schedule)
        return results

    def _has_untrained_statistics(self, schedule: Schedule) -> bool:
        layers = [layer for stack in self._stacks for layer in stack.active] + self._vec_wrappers
        if not any(map(learning_switches, layers)):
            return False
        with self._loop(None, schedule) as loop:
            frozen, space = loop.first_observation()
        with self._loop(None, schedule, frozen=False) as loop:
            return differ_widely(frozen, loop.first_observation()[0], space)

    def _plain_stack(self) -> Stack:
        return layers_of(self._trial.plain_env(self._kind, self._options)).stacks[0]

    @contextmanager
    def _loop(self, agent: Any, schedule: Schedule, frozen: bool = True) -> Iterator[_Loop]:
        trial = self._trial
        stacks = self._stacks[: self._size] or [self._plain_stack() for _ in range(self._size)]
        simulators = [
            trial.simulator_for(self._kind, self._options, credit=self._credit) for _ in stacks
        ]
        one_slot = simulators[0].form.one_slot_episodes
        replaced = {
            id(stack.layers[0].simulator): simulator
            for stack, simulator in zip(stacks, simulators, strict=True)
        }
        layers = [layer for stack in stacks for layer in stack.layers] + self._vec_wrappers
        active = [layer for stack in stacks for layer in stack.active] + self._vec_wrappers
        if not one_slot and any(has_own_steps(layer) for layer in active):
            schedule = schedule.in_whole_episodes()
        if isinstance(agent, Agent):
            agent = agent.for_env(simulators[0])
        steps = max(schedule.length, schedule.whole_length)
        if one_slot:
            steps = trial.problem.layout.users + 1

        with working_copies(layers, agent, replaced, frozen):
            outermost = [connect(*pair, steps) for pair in zip(stacks, simulators, strict=True)]
            envs: OneEnv | ManyEnvs
            if self._is_pettingzoo:
                envs = OneParallelEnv(outermost[0])
            elif self._vec_wrappers or self._credit:
                envs = ManyEnvs(outermost, simulators, self._vec_wrappers)
            else:
                envs = OneEnv(outermost[0])

            def state() -> bytes | None:
                wrappers = [wrapper_state(layer, one_slot) for layer in active]
                return snapshot([agent, wrappers], [*layers, *simulators])

            yield _Loop(trial, schedule, envs, simulators, agent, state)
