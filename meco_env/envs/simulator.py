"""A batch of episodes of any problem. The single, vector and PettingZoo envs all wrap it."""

import copy
from typing import Any, NamedTuple, Protocol

import cloudpickle
import numpy as np
from gymnasium.error import ResetNeeded

from .._checks import Array
from ..core.episodes import Episodes, Generators, Info, Step
from ..core.problem import TURNS, Form
from ..core.registry import ENVS, known_id, make_form
from .action_forms import count_candidates, plain_values
from .actions import one_value_each
from .credit import MARGINAL, agent_rewards, check_credit, rewards_if_neutral
from .stale_reads import note_read, present_watch


class NoSlotYet(ResetNeeded, AttributeError):
    """There is no slot before the first reset. As an AttributeError, it makes `hasattr` False."""


class Watcher(Protocol):
    """Is told what a simulator does. The benchmark counts training steps with one."""

    def before_reset(self, rngs: Generators) -> None:
        """Episodes are about to be drawn from `rngs`."""

    def after_step(self, simulator: "Simulator", step: Step, reference: Array | None) -> None:
        """A step was played. `reference` is as in a `Record`, if the simulator is `scored`."""

    def after_trying(self, candidates: int) -> None:
        """`try_actions` scored this many candidates."""


class Record(NamedTuple):
    """A finished slot or task, with a row for each episode.

    Attributes:
        step: the step that finished it.
        reference: its bound, or its objective for the reference agent in the same episodes. It
            is None unless the simulator is `scored`.
        drawn, averaged, played: see `Episodes.draws`, `Episodes.averaged` and `Episodes.played`.
    """

    step: Step
    reference: Array | None
    drawn: dict[str, Array]
    averaged: dict[str, Array]
    played: Any


class Simulator:
    """Checks actions, plays them in a form's `Episodes`, and reports what happened.

    Attributes:
        form: the problem, or another form of it.
        problem, layout, action_options: those of the form.
        episodes: None until the first reset.
        copies: how many copies of each generator's episode are played, from the next reset on.
        rendered: whether `scene` will be asked for.
        scored: whether each finished slot is set against its reference, from the next reset on.
        record: if it is a list, a `Record` of each finished slot is appended.
        resets: how many times it has been reset.
        credit: how each user is rewarded, if each is an agent. See `make_users_agents`.
        user_rewards: with a `credit`, those rewards in the last step, shaped (episodes, agents).
        watcher: if there is one, it is told of resets and steps. One that is set on this class
            watches all simulators that have none of their own.
    """

    copies = 1
    rendered = False
    scored = False
    resets = 0
    credit: str | None = None
    user_rewards: Array = np.empty(0)
    watcher: Watcher | None = None
    _reference_episodes: Any = None

    def __init__(self, form: Form) -> None:
        self.form = form
        self.problem = form.problem
        self.layout = form.layout
        self.action_options = form.action_options
        self.observation_space = self.layout.observation_space()
        self.action_space = form.coding.space()
        self.episodes: Episodes | None = None
        self.record: list[Record] | None = None
        self._watch_at_reset: int | None = None

    @property
    def id(self) -> str:
        """The id under which the form was made."""
        return self.form.id

    @property
    def in_turns(self) -> bool:
        """Whether a step is one user's part of a slot."""
        return self.form.kind == TURNS

    def make_users_agents(self, credit: str) -> None:
        """From the next reset on, list the users by number, and give each one a reward."""
        check_credit(self.form, credit)
        self.form.list_users_by_number()
        self.credit = credit

    def pickled_arguments(self) -> bytes:
        """The problem's arguments, in a form that a worker process can always send."""
        return cloudpickle.dumps(self.problem.given)

    def require_reset(self) -> Episodes:
        """The episodes. Raises ResetNeeded before the first reset."""
        if self.episodes is None:
            raise ResetNeeded("call reset() first")
        return self.episodes

    def present(self, name: str, index: int | slice) -> Any:
        """One of the problem's `env_attributes`, such as the slot that is about to be played."""
        if name not in self.problem.env_attributes:
            instead = " and ".join(f"env.unwrapped.{each}" for each in self.problem.env_attributes)
            raise AttributeError(f"{self.id} has no {name}; read {instead}")
        if self.episodes is None:
            raise NoSlotYet(f"there is no {name} yet; call reset() first")
        note_read(self.id, self._watch_at_reset)
        return self.episodes.present(name, index)

    def reset(self, rngs: Generators, first: Any = None) -> Array:
        """Start an episode for each generator, and return the observations.

        `first` is a result of the problem's `first_slot`.
        """
        if self.watcher is not None:
            self.watcher.before_reset(rngs)
        if self.episodes is None or not self.episodes.go_on(rngs, first):
            if self.scored:
                scoring = self.problem.scoring
                self._reference_episodes = scoring.start(self.problem, rngs, self.copies, first)
            self.episodes = self.form.start(rngs, self.copies, first)
            if self.rendered:
                self.episodes.keep_history()
        self.resets += 1
        self._watch_at_reset = present_watch()
        return self.episodes.observe()

    def checked(self, action: Any, batch: tuple[int, ...] = ()) -> Array:
        """Check `action`, and give it the shape that `step` takes.

        `batch` is (episodes,) for a vector env, and () for a single env. If all users act at once,
        the values of a Box are clipped.
        """
        form, space = self.form, self.action_space
        if not form.all_at_once:
            return one_value_each(action, space, batch, self.layout.actions[0])
        values = plain_values(action, form.coding, space, batch, self.masks)
        return values.reshape((batch or (1,)) + form.action_shape)

    def observe(self) -> Array:
        """The observations, shaped (episodes, values)."""
        return self.require_reset().observe()

    def masks(self) -> Array:
        """Which options are allowed, with a row for each episode."""
        masks = self.require_reset().masks()
        return masks.reshape(len(masks), -1)

    def action_masks(self) -> Array:
        """The `masks`, for an agent."""
        masks = self.masks()
        note_read(self.id, self._watch_at_reset)
        return masks

    def plan(self, name: str) -> Array:
        """The plain action of one of the problem's planners in the present state."""
        episodes = self.require_reset()
        note_read(self.id, self._watch_at_reset)
        return self.problem.planners[name](self.problem, episodes)

    def step(self, action: Array) -> Step:
        """Play a checked action."""
        episodes, reference = self.require_reset(), None
        if_neutral = None
        if self.credit == MARGINAL:
            if_neutral = rewards_if_neutral(episodes, action, self.layout)
        if self.scored or self.record is not None:
            step, reference = self._recorded_step(episodes, action)
        else:
            step = episodes.step(action)
        if self.credit:
            self.user_rewards = agent_rewards(self.credit, self.layout, episodes, step, if_neutral)
        if self.watcher is not None:
            self.watcher.after_step(self, step, reference)
        return step

    def _recorded_step(self, episodes: Episodes, action: Array) -> tuple[Step, Array | None]:
        drawn = {} if self.record is None else episodes.draws()
        step, reference = episodes.step(action), None
        if step.objective is None:
            return step, None
        if self.scored:
            scoring = self.problem.scoring
            reference = scoring.reference(self.problem, episodes, self._reference_episodes)
        if self.record is not None:
            averaged = episodes.averaged(step)
            self.record.append(Record(step, reference, drawn, averaged, episodes.played))
        return step, reference

    def try_actions(self, candidates: Any) -> Info:
        """Score candidate actions on the slot of a single episode, without playing any."""
        self.form.check_try_actions()
        episodes = self.require_reset()
        count = count_candidates(candidates, self.action_space)
        actions = self.checked(candidates, (count,))
        note_read(self.id, self._watch_at_reset)
        step = episodes.try_actions(actions)
        if self.watcher is not None:
            self.watcher.after_trying(count)
        return step.info | {"reward": step.reward}

    def redraw(self, rngs: Generators) -> None:
        """Keep the present state, and draw all later slots from `rngs`, one for each episode."""
        if self.episodes is not None:
            self.episodes.redraw(rngs)
        if self._reference_episodes is not None:
            self._reference_episodes.redraw(copy.deepcopy(rngs))

    def blank_info(self, episodes: int) -> Info:
        """A step's `info` with NaN or 0 as values, for recorders that need its keys at a reset."""
        info = {}
        for key, sample in self.require_reset().sample_info().items():
            blank = np.nan if sample.dtype.kind == "f" else 0
            info[key] = np.full((episodes, *sample.shape[1:]), blank, sample.dtype)
        return info

    def scene(self, index: int) -> Any:
        """The scene that renders one episode."""
        return self.require_reset().scene(index)


def simulator_for(env_id: str, options: dict[str, Any]) -> Simulator:
    """The simulator that `gym.make(env_id, **options)` would wrap."""
    env_id = known_id(env_id)
    form = make_form(ENVS[env_id], ENVS[env_id].defaults | options)
    form.set_id(env_id)
    return Simulator(form)
