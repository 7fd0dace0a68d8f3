"""The scenario and the episodes on which all agents of a comparison are played."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import meco_env
from meco_env import inner
from meco_env.inner import ENVS, OWN, TURNS, Array, Problem, Simulator, checks

from ..policies.wrappers import Layers, is_pettingzoo_env, is_vec_env, layers_of
from .progress import Progress

# One seed gives unrelated slots for each of these purposes, so test slots are never trained on.
TEST, TRAINING, VALIDATION = range(3)
MAX_SLOTS = 10_000_000
MAX_SEED = 2**63 - 1
# Intervals resample episodes. So where time does not matter, slots come from this many short ones.
_SHORT_EPISODES = 100
_LEAST_WHOLE_EPISODES = 20  # Fewer give a poor interval.
_FIXED_LENGTH = 10  # the slots of an episode of a benchmark's task in which time does not matter


def episode_seeds(seed: int, purpose: int, episodes: int) -> list[int]:
    """The seeds of the first episodes. They are hashed, so seeds 0 and 1 share no episode."""
    sequence = np.random.SeedSequence(seed, spawn_key=(purpose,))
    return sequence.generate_state(episodes, np.uint64).tolist()


class Schedule(NamedTuple):
    """Which slots are played.

    Attributes:
        slots: how many count, in all.
        length: how many are played of each episode.
        whole: whether that is the whole episode.
        whole_length: the slots of a whole episode.
    """

    slots: int
    length: int
    whole: bool
    whole_length: int

    @property
    def episodes(self) -> int:
        """How many episodes hold the slots."""
        return math.ceil(self.slots / self.length)


@dataclass(frozen=True)
class Trial:
    """The slots on which agents are compared.

    Attributes:
        env_id, simulator: the id that the call gave, and a simulator of its scenario.
        slots, seed, purpose: how many slots were asked for, and what they are drawn from.
        episode_length: the slots of an episode, if the call stated that.
        layers: the env that the call gave in place of an id, if it did.
        names_scenario: whether the call gave an env, or any argument of the scenario.
        always_whole: whether whole episodes are played, whatever the agents are.
        progress: shows how far a long comparison has come.
        known_slots: what `slots_of` has found, by schedule.
        forms: the problems made so far. Agents share them, and so all that they have computed.
    """

    env_id: str
    simulator: Simulator
    slots: int
    seed: int
    purpose: int = TEST
    episode_length: int | None = None
    layers: Layers | None = None
    names_scenario: bool = False
    always_whole: bool = False
    progress: Progress = field(default_factory=Progress)
    known_slots: dict[Schedule, tuple[Array, Array]] = field(
        default_factory=dict, init=False, repr=False
    )
    forms: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def problem(self) -> Problem:
        """The problem, with the scenario."""
        return self.simulator.problem

    @property
    def ratio_meaning(self) -> str:
        """The id, and what its ratio divides by what."""
        return f"{self.env_id}: {self.problem.scoring.meaning(self.problem.objective)}"

    @property
    def reward_function(self) -> Callable[..., float] | None:
        """The call's `reward=`, if that is a function."""
        reward = self.problem.given.get("reward")
        return reward if callable(reward) else None

    def with_fixed_episodes(self) -> "Trial":
        """The same trial with episodes that do not depend on the agents, for a benchmark's task."""
        problem = self.problem
        usual = _FIXED_LENGTH if problem.stationary else problem.episode_steps
        length = self.episode_length or problem.length or usual
        return replace(self, episode_length=length, always_whole=True)

    def schedule(self, allows_short: bool = True, agents_length: int | None = None) -> Schedule:
        """Short episodes if the agents allow them and nothing depends on time, or else whole ones.

        `agents_length` is the episode length of the agents' own envs. The call's comes first.
        """
        problem = self.problem
        limit = self.episode_length or agents_length or problem.episode_steps
        if problem.length and (problem.needs_whole_episodes or not limit or limit > problem.length):
            limit = problem.length
        whole_length = limit or self.slots
        if problem.stationary and allows_short and not self.always_whole:
            length = min(
                math.ceil(self.slots / _SHORT_EPISODES), problem.episode_steps or self.slots
            )
            return Schedule(self.slots, length, False, whole_length)
        slots_with_work = min(whole_length, problem.horizon or whole_length)
        least = _least_episodes(problem, self.purpose)
        if least * whole_length > MAX_SLOTS:
            raise ValueError(
                f"{least} whole episodes of {whole_length:,} slots are more than the limit of "
                f"{MAX_SLOTS:,}; give env_kwargs a max_episode_steps of at most "
                f"{MAX_SLOTS // least:,}"
            )
        episodes = max(math.ceil(self.slots / slots_with_work), least)
        return Schedule(episodes * whole_length, whole_length, True, whole_length)

    def seeds(self) -> Iterator[int]:
        """The seeds of the episodes, without end."""
        given = 0
        while True:
            more = episode_seeds(self.seed, self.purpose, 2 * given + _SHORT_EPISODES)[given:]
            yield from more
            given += len(more)

    def arguments(self, kind: str, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """The id and the arguments of an env of this scenario, with these further `options`."""
        chosen = {} if kind == TURNS else dict(self.problem.scoring.options)
        if kind == self.simulator.form.kind:
            chosen |= self.simulator.action_options
        return inner.same_scenario(self.problem, kind, chosen | options)

    @checks.without_advice()
    def simulator_for(
        self,
        kind: str,
        options: dict[str, Any],
        remember_bounds: bool = False,
        credit: str | None = None,
    ) -> Simulator:
        """A simulator of this scenario, in a form of this `kind`, with these further `options`.

        With a `credit`, each user is an agent.
        """
        key = repr((kind, options, remember_bounds, bool(credit)))
        if key not in self.forms:
            self.forms[key] = inner.simulator_for(*self.arguments(kind, options)).form
            if remember_bounds:
                self.forms[key].problem.remember_bounds()
        simulator = Simulator(self.forms[key])
        if credit:
            simulator.make_users_agents(credit)
        return simulator

    @checks.without_advice()
    def plain_env(self, kind: str, options: dict[str, Any], like: Layers | None = None) -> Any:
        """An env of this scenario, in a form of this `kind`, with these `options`.

        It is a Gymnasium env, unless each user is an agent in `like`. Then it is of that sort.
        """
        env_id, arguments = self.arguments(kind, options)
        if self.episode_length and not ENVS[env_id].form.one_slot_episodes:
            arguments["max_episode_steps"] = self.episode_length
        if like and like.credit and not like.vec_wrappers:
            if like.credit == OWN:
                arguments.pop("reward", None)
            return meco_env.parallel_env(env_id, credit=like.credit, **arguments)
        env = gym.make(gym.spec(env_id), disable_env_checker=True, **arguments)
        if like and like.credit:
            from ..policies.users_vec_env import split_by_user

            return split_by_user(env, like.credit)
        return env


def _episode_length(max_episode_steps: Any, slots: int) -> int | None:
    if max_episode_steps is None:
        return None
    if max_episode_steps == -1:  # Gymnasium's way to say that episodes never end
        return slots
    return checks.count("max_episode_steps", max_episode_steps, MAX_SLOTS)


def _least_episodes(problem: Problem, purpose: int) -> int:
    """The fewest whole episodes. A validation gives no interval, so it may need fewer."""
    return _LEAST_WHOLE_EPISODES if purpose == TEST else problem.scoring.least_episodes


def _check_length(problem: Problem, limit: int | None, episodes: int) -> None:
    """Refuse episodes that are too long to be played, or that may not be cut to this `limit`."""
    if not problem.length:
        return
    if problem.needs_whole_episodes and limit and limit < problem.length:
        raise ValueError(
            f"max_episode_steps={limit} would end an episode before its {problem.length} steps, so "
            "its cost or its bound would not be known; leave it out, and set horizon instead"
        )
    length = min(limit or problem.length, problem.length)
    if episodes * length > MAX_SLOTS:
        raise ValueError(
            f"with horizon={problem.horizon:,}, a comparison would play {episodes * length:,} "
            f"{problem.wording.step}s for each agent, but the limit is {MAX_SLOTS:,}; give a "
            f"horizon of at most {MAX_SLOTS // episodes - problem.length + problem.horizon:,}"
        )


def _is_env(env: Any) -> bool:
    return (
        isinstance(env, gym.Env | gym.vector.VectorEnv) or is_vec_env(env) or is_pettingzoo_env(env)
    )


def id_of(env: Any) -> str:
    """The id of an env, or the id itself after checking it."""
    return layers_of(env).env_id if _is_env(env) else inner.known_id(env)


def make_trial(
    env: Any, env_kwargs: Mapping[str, Any] | None, slots: int, seed: int, purpose: int = TEST
) -> Trial:
    """The trial for an id or an env. `env_kwargs` come on top of an env's own arguments."""
    slots = checks.count("slots", slots, MAX_SLOTS)
    seed = checks.count("seed", seed, MAX_SEED, 0)
    options = dict(env_kwargs or {})
    options.pop("render_mode", None)
    stated = options.pop("max_episode_steps", None)
    length = _episode_length(stated, slots)

    layers = None
    if _is_env(env):
        layers = layers_of(env)
        env_id = layers.env_id
        own = {key: value for key, value in layers.arguments.items() if key in ENVS[env_id].options}
        options = own | options
        length = length or layers.episode_length
    else:
        env_id = inner.known_id(env)
    simulator = inner.simulator_for(env_id, options)
    if simulator.form.one_slot_episodes:  # there max_episode_steps does not count slots
        length = None
    if stated == -1:  # The problem may still end its episodes by itself.
        length = length and (simulator.problem.length or length)
    named = bool(layers or length or set(options) & set(simulator.problem.scenario_options))
    _check_length(simulator.problem, length, _least_episodes(simulator.problem, purpose))
    return Trial(env_id, simulator, slots, seed, purpose, length, layers, named)
