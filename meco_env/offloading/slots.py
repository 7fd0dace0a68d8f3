"""Problems in which a step is one slot of a `SlotStream`, and their episodes."""

import warnings
from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._checks import Array
from ..core.episodes import Episodes, Generators, Info, Step
from ..core.layout import Feature, Layout, by_name
from ..core.objective import ENERGY
from ..core.rewards import custom_rewards
from ..model.costs import Costs, new_costs
from ..model.slot import Slots, has_subchannels, pack, unpack
from ..scenarios.dropping import Dropped
from ..scenarios.scenario import Scenario
from ..scenarios.slot_stream import SlotStream
from .observations import LIMIT, observe, read, slot_features, squeeze
from .scenario_problem import ScenarioProblem
from .scene import Scene


class Played(NamedTuple):
    """One slot of each episode, decided and scored. `decision` is the problem's own record.

    The decision is for the kept tasks, in `slots`. The `costs` include the `dropped` ones too.
    """

    slots: Slots
    decision: Any
    costs: Costs
    reward: Array
    info: Info
    terminated: bool = False
    dropped: Dropped | None = None

    @property
    def drawn(self) -> Slots:
        """The slots with all their tasks."""
        return self.slots if self.dropped is None else self.dropped.together_with(self.slots)


def costs_info(costs: Costs, cost: Array, dropped: Array) -> Info:
    """The keys that the `info` of all these problems has."""
    return {
        "energy": costs.energy,
        "feasible": costs.feasible,
        "late_users": costs.late_users,
        "cloud_overload": costs.overload,
        "cost": cost,
        "user_energy": costs.user_energy,
        "transmit_power": costs.transmit_power,
        "latency": costs.latency,
        "dropped_users": dropped,
    }


COSTS_KEYS = tuple(costs_info(new_costs(0, 0), np.empty(0), np.empty(0)))


class StreamedSlots(ScenarioProblem):
    """A problem whose methods take the state of a slot, and return new records.

    A state has the `tasks` and `gain` that are about to be played, with a row for each episode.
    The `stream` supplies the slots. Its `ahead` method speeds up any function of the slots alone.

    Args:
        options: the arguments that the env was given.
        scenario: the distribution of the slots.
        actions: the values in one user's part of an action.
        more: the features that a user observes after those of its task and channel.

    Attributes:
        encoder: the name of these features, by which a set policy chooses its input encoder.
        scene_class: the class that renders a slot.
        reward: the env's argument of that name, if it has one.
    """

    env_attributes = ("slot",)
    encoder: ClassVar[str] = "slot"
    scene_class: ClassVar[type[Scene]] = Scene
    reward: Any = None

    def __init__(
        self,
        options: dict[str, Any],
        scenario: Scenario,
        actions: tuple[Feature, ...],
        more: tuple[Feature, ...] = (),
    ) -> None:
        features = slot_features(scenario.subchannels) + more
        super().__init__(options, scenario, Layout(scenario.users, features, actions, self.encoder))
        self._depth = self.layout.observation_size

    def start(self, rngs: Generators, copies: int = 1, first: Any = None) -> "SlotEpisodes":
        """Start an episode for each generator."""
        return SlotEpisodes(self, rngs, copies, first)

    def first_slot(self, options: dict[str, Any]) -> Slots | None:
        """The checked arrays of the slot in the options of a reset, if there is one."""
        for name in options:
            if name != "slot":
                raise ValueError(f"unknown reset option {name!r}; the only one is 'slot'")
        slot, scenario = options.get("slot"), self.scenario
        if slot is None:
            return None
        if has_subchannels(slot) != scenario.multichannel or slot.gain.shape != scenario.shape:
            raise ValueError(
                f"the slot has bits of shape {slot.bits.shape} and gain of shape {slot.gain.shape}"
                f"; this env needs {scenario.shape[:1]} and {scenario.shape}"
            )
        scenario._check_slot(slot)
        for name in ("bits", "cycles_per_bit"):
            if squeeze(getattr(slot, name).max() / getattr(self.scales, name)) == LIMIT:
                warnings.warn(
                    f"the slot's {name} are over 1,000 times the scenario's, and are clipped in "
                    f"the observation; give the env a {name} option that covers them",
                    stacklevel=2,
                )
        return pack(slot)

    def objective_value(self, slots: Slots, costs: Costs) -> Array:
        """The objective of a decision. Override this only if it is not a sum over the users.

        Args:
            slots: the slots that were decided, with their dropped tasks.
            costs: the costs of the decision, and of those tasks.

        Returns:
            A float64 array in the objective's unit, shaped (slots,), with no negative value. The
            default is the sum of `user_objectives`, which for energy is `costs.energy`.
        """
        if self.objective is ENERGY:
            return costs.energy
        return self.user_objectives(slots, costs).sum(axis=1)

    def user_objectives(self, slots: Slots, costs: Costs) -> Array:
        """Each user's part of the objective. It is also the basis of the user's own reward.

        Args:
            slots: the slots that were decided.
            costs: the costs of the decision.

        Returns:
            An array in the objective's unit, shaped (slots, users). The default is the weighted
            energy β E [J].

        Raises:
            NotImplementedError: if the objective is not energy, and this is not overridden.
        """
        if self.objective != ENERGY:
            raise NotImplementedError(
                f"{type(self).__name__} minimises {self.objective.name}, so it must implement "
                "user_objectives(slots, costs)"
            )
        return slots.tasks["weight"] * costs.user_energy

    @cached_property
    def _sums_users(self) -> bool:
        """Whether the objective is known to be a sum over the users."""
        return type(self).objective_value is StreamedSlots.objective_value

    @cached_property
    def _sums_energy(self) -> bool:
        return self._sums_users and self.objective is ENERGY

    def with_dropped(self, value: Array, slots: Slots, dropped: Dropped | None) -> Array:
        """Extend an objective of the kept tasks, or a bound on it, to the dropped tasks.

        Args:
            value: the value for the kept tasks, shaped (slots,).
            slots: the slots, in which a dropped task has 0 bits.
            dropped: the dropped tasks, or None if there are none.

        Returns:
            The sum of `value` and the objective of the dropped tasks alone. If `objective_value`
            is overridden, it is the larger of the two. That is exact for a maximum over the users,
            and a lower bound for every objective that grows with the users' costs.
        """
        if dropped is None:
            return value
        if self._sums_energy:
            return value + dropped.energy
        alone = self.objective_value(*dropped.alone(slots))
        return value + alone if self._sums_users else np.maximum(value, alone)

    def begin(self, slots: Slots) -> Any:
        """The state in which episodes start with these slots."""
        return slots

    def advance(self, state: Any, played: Any, arrivals: Slots) -> Any:
        """The state in the next slot. `played` is None if a reset left the slot unfinished."""
        return arrivals

    def observe(self, state: Any, stream: SlotStream) -> Array:
        """The observations, shaped (episodes, users, features)."""
        return stream.ahead(self.observe_slots).copy()

    def observe_slots(self, slots: Slots) -> Array:
        """Observations (slots, users, features) in which only the `more` features are unset."""
        seen = np.empty((*slots.tasks.shape, self._depth), np.float32)
        observe(tuple(self.scenario.limits), tuple(self.scales), *slots, seen)
        return seen

    def read(self, seen: Array) -> Slots:
        """Recover the slots from their observations, for a reference policy.

        Args:
            seen: the observations, shaped (slots, users, features).

        Returns:
            The slots, to about 7 digits. An observation does not show the processor's speed if
            the user could finish its task locally. That user gets a speed that is just enough.
        """
        return read(self.scenario.limits, self.scales, by_name(self.layout.features, seen))

    @abstractmethod
    def play(self, state: Any, action: Array, stream: SlotStream) -> Played:
        """Decide and score `action` (episodes, users, values), without changing `state`."""

    def action_masks(self, state: Any) -> Array:
        """Which choices of a discrete action the env would accept. The default allows them all.

        Args:
            state: the state that is about to be played. For independent slots, it is the `Slots`.

        Returns:
            Booleans shaped (episodes, users, choices), with at least one True for each user.
        """
        return np.ones((len(state.gain), self.layout.users, self.layout.outputs), bool)

    def sample_info(self) -> Info:
        """Arrays with the keys, shapes and types of one episode's `info`."""
        info = costs_info(new_costs(1, self.scenario.users), np.empty(1), np.empty(1, np.int64))
        info[self.objective.key] = np.empty(1)
        return info

    def averaged(self, played: Played) -> dict[str, Array]:
        """For each column of `compare` that is a mean: its values, with a row for each episode.

        The mean leaves out a NaN.
        """
        return {}

    @abstractmethod
    def own_rewards(self, state: Any, played: Played) -> Array:
        """Each user's own reward, shaped (episodes, users)."""


class SlotEpisodes(Episodes):
    """The episodes of a `StreamedSlots` problem.

    Attributes:
        state: the problem's state in the slot that is about to be played.
        played: the last slot, or None after a reset.
    """

    def __init__(self, problem: Any, rngs: Generators, copies: int, first: Slots | None) -> None:
        self.problem = problem
        self.stream = SlotStream(problem.scenario, rngs, copies)
        self.state = problem.begin(self.stream.next(first))

    def observe(self) -> Array:
        seen = self.problem.observe(self.state, self.stream)
        return seen.reshape(len(seen), -1)

    def step(self, action: Array) -> Step:
        played = self.problem.play(self.state, action, self.stream)
        self.state = self.problem.advance(self.state, played, self.stream.next())
        self.played = played
        return self._step_of(played, played.info, played.terminated)

    def _step_of(self, played: Played, info: Info, terminated: bool) -> Step:
        """The step, with `info` as the agent gets it. A user's `reward` function gets that too."""
        problem = self.problem
        reward = custom_rewards(problem.reward, info) if callable(problem.reward) else played.reward
        return Step(reward, info, info[problem.objective.key], played.costs.feasible, terminated)

    def masks(self) -> Array:
        return self.problem.action_masks(self.state)

    def redraw(self, rngs: Generators) -> None:
        self.stream.redraw(rngs)

    def scene(self, index: int) -> Scene:
        return self._scene(index, self.played, of_previous_slot=self.played is not None)

    def _scene(self, index: int, played: Played | None, of_previous_slot: bool) -> Scene:
        scene = self.problem.scene_class(self.problem, self.state, played, index)
        scene.channel_state = self.stream.channel_state(index, of_previous_slot)
        slots = played.slots if played else self.state
        dropped = played.dropped if played else self.stream.dropped_tasks
        if dropped is not None:
            scene.add_dropped(
                dropped.bits[index],
                lambda value: self.problem.with_dropped(value, slots, dropped)[index],
            )
        return scene

    def draws(self) -> dict[str, Array]:
        dropped = self.stream.dropped_tasks
        drawn = self.state if dropped is None else dropped.together_with(self.state)
        return {"tasks": drawn.tasks, "gain": drawn.gain}

    def present(self, name: str, index: int | slice) -> Any:
        multichannel = self.problem.scenario.multichannel
        return unpack(self.state.tasks[index], self.state.gain[index], subchannels=multichannel)

    def sample_info(self) -> Info:
        return self.problem.sample_info()

    def averaged(self, step: Step) -> dict[str, Array]:
        return self.problem.averaged(self.played)

    def bound(self) -> Array:
        if "lower_bound" in self.played.info:
            return self.played.info["lower_bound"]
        slots = self.played.slots  # the env's own reward needed no bound
        return self.problem.with_dropped(self.problem.bound(slots), slots, self.played.dropped)

    def own_rewards(self) -> Array:
        return self.problem.own_rewards(self.state, self.played)

    def try_actions(self, candidates: Array) -> Step:
        played = self.problem.score_candidates(self.state, candidates, self.stream)
        return self._step_of(played, played.info, terminated=False)


class OneSlotEpisodes(SlotEpisodes):
    """Each Gymnasium episode is one slot, and a reset without a seed goes on to the next one."""

    def __init__(self, problem: Any, rngs: Generators, copies: int, first: Slots | None) -> None:
        super().__init__(problem, rngs, copies, first)
        self.rngs = list(rngs)
        self.begin_slot()

    @abstractmethod
    def begin_slot(self) -> None:
        """Prepare the first step in the slot that `state` holds."""

    def go_on(self, rngs: Generators, first: Slots | None) -> bool:
        """Go on, unless the generators are new or it is time to draw devices and places again.

        Those last for as many slots as an episode of the problem's first id has.
        """
        problem = self.problem
        draws_expired = problem.scenario.episodic and self.stream.served == problem.episode_steps
        if draws_expired or self.rngs != list(rngs):
            return False
        self.state = problem.advance(self.state, self.played, self.stream.next(first))
        self.played = None
        self.begin_slot()
        return True

    def redraw(self, rngs: Generators) -> None:
        super().redraw(rngs)
        self.rngs = list(rngs)  # so that the next reset goes on with the same stream
