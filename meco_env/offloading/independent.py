"""The base class of problems in which an action has no effect on later slots."""

import hashlib
import math
import warnings
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .._checks import Array, amount, one_of
from ..core.episodes import Info
from ..core.layout import Feature
from ..core.objective import ENERGY
from ..core.rewards import LARGEST_ENERGY
from ..core.scoring import SlotScoring
from ..model.costs import Costs
from ..model.slot import Slots
from ..model.system import Constants
from ..scenarios.dropping import Dropped
from ..scenarios.scenario import Scenario
from ..scenarios.slot_stream import SlotStream
from .rewards import fill_rewards, violation
from .slots import COSTS_KEYS, Played, StreamedSlots, costs_info

REWARD_DEFAULTS = {"reward": "log_ratio", "penalty": 10.0}
REWARD_OPTIONS = tuple(REWARD_DEFAULTS)


def solving(solver: Callable[..., Any]) -> Callable[[Any, Array], Array]:
    """A reference policy that solves the observed slots, and turns the solution into an action."""

    def policy(problem: Any, seen: Array) -> Array:
        limits = problem.planning_limits
        tasks, gain = problem.read(seen)
        decision = solver(limits, tasks, gain)[:2]
        return problem.controls.express(limits, tasks, gain, *decision)

    return policy


class IndependentSlots(StreamedSlots):
    """The base class of a problem in which each slot is decided and scored separately.

    It has this package's tasks, channels and observations. For a model of your own, or for any
    state that carries over, use `SlottedProblem`.

    A subclass sets the attributes below and implements `decide` and `bound`. Its constructor takes
    one dict, of the arguments that the env was given, and calls this class's constructor. If its
    objective is not energy, it also implements `user_objectives`. All methods work on a batch of
    slots. The env's default reward is::

        −ln(objective / bound) − penalty · cost of lateness and overload

    `decide` and `bound` get only feasible slots, in which a dropped task has 0 bits. This class
    adds the local energy and the local time of the dropped tasks to their results.

    Args:
        options: the arguments that the env was given. `reward` and `penalty` are read here.
        scenario: the distribution of the slots.
        actions: the values in one user's part of an action.
        more: features that a user observes after those of its task and channel. The subclass
            must fill them in, by overriding `observe_slots`.

    Attributes:
        name: the problem's name in messages. Required.
        ids: an `Entry` for each env id. Required.
        scenario_options: the names of the env's arguments that decide the slots. The default is
            `SCENARIO_OPTIONS`.
        options: the names of its other arguments. Include `REWARD_OPTIONS`.
        objective: the `Objective` to minimise. The default is the weighted energy.
        policies: the reference agents by name. Each is a function from the problem and the
            observations (slots, users, features) to the actions (slots, users, values).
        reference_name: what tables call the bound. The default is "the optimum".
        tight: whether a feasible decision reaches the bound. If not, implement `attainable`.

    Raises:
        ValueError: if `reward` or `penalty` is invalid.

    Example:
        >>> import numpy as np
        >>> from meco_env import extend
        >>> class Minimal(extend.IndependentSlots):
        ...     name = "minimal"
        ...     ids = {"Minimal-v0": extend.Entry("send the forced bits", {})}
        ...     options = extend.REWARD_OPTIONS
        ...
        ...     def __init__(self, options):
        ...         scenario = extend.Scenario(options, self.name)
        ...         super().__init__(options, scenario, (extend.Feature("share", -1, 1),))
        ...
        ...     def decide(self, slots, action):
        ...         limits = self.scenario.limits
        ...         bits = extend.forced(limits, slots.tasks)
        ...         share = action[..., 0] + 2
        ...         airtime = limits.slot_duration * share / share.sum(axis=1, keepdims=True)
        ...         return (bits, airtime), extend.shared_time_costs(limits, *slots, bits, airtime)
        ...
        ...     def bound(self, slots):
        ...         return np.zeros(len(slots.gain))
        >>> Minimal({"num_users": 3}).scenario.users
        3
    """

    reward_defaults = REWARD_DEFAULTS
    episode_steps = 100
    reference_name: ClassVar[str] = "the optimum"
    tight: ClassVar[bool] = True
    _solved: dict[bytes, Array] | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cheapest = {"reward": "log_ratio", "penalty": 0.0}  # no penalty needs no `attainable`
        cls.scoring = SlotScoring(cls.reference_name, "lower_bound", cheapest)

    @classmethod
    def check_class(cls) -> None:
        super().check_class()
        if cls.objective != ENERGY:
            taken = {*COSTS_KEYS, "lower_bound", ENERGY.ratio_key}
            for key in (cls.objective.key, cls.objective.ratio_key):
                if key in taken:
                    raise ValueError(
                        f"info already has the key {key!r}; give the objective another"
                    )
                taken.add(key)

    def __init__(
        self,
        options: dict[str, Any],
        scenario: Scenario,
        actions: tuple[Feature, ...],
        more: tuple[Feature, ...] = (),
    ) -> None:
        super().__init__(options, scenario, actions, more)
        self.reward = options.get("reward", self.reward_defaults["reward"])
        if not callable(self.reward):
            one_of("reward", self.reward, ("log_ratio", self.objective.key))
        self.penalty = amount("penalty", options.get("penalty", self.reward_defaults["penalty"]))

    @property
    def planning_limits(self) -> Constants:
        """The limits for reference policies.

        The power limit is slightly lower than the true one, because observations and actions
        have only 7 digits.
        """
        limits = self.scenario.limits
        return limits._replace(max_power=limits.max_power * (1 - 4e-6))

    @abstractmethod
    def decide(self, slots: Slots, action: Array) -> tuple[Any, Costs]:
        """Turn an action into a decision, and compute its costs.

        Args:
            slots: the slots to decide. Do not change them.
            action: shaped (slots, users, values per user), and already checked.

        Returns:
            The decision and its `Costs`. The decision is a tuple of arrays with a row for each
            slot. Rendering takes the first two as the offloaded bits and the airtime [s].
        """

    @abstractmethod
    def bound(self, slots: Slots) -> Array:
        """A lower bound on the objective of every feasible decision.

        Args:
            slots: any batch of slots. The env also asks for slots that it will play later.

        Returns:
            The bound in the objective's unit, shaped (slots,).
        """

    def attainable(self, slots: Slots) -> Array:
        """A value of the objective that some feasible decision reaches.

        An infeasible action scores worse than this value would.

        Args:
            slots: the slots in which the action was infeasible.

        Returns:
            The value in the objective's unit, shaped (slots,). The default is the bound.
        """
        return self.bound(slots)

    def remember_bounds(self) -> None:
        """From now on, solve the bounds of the same batch of slots only once."""
        self._solved = {}

    def _known_bound(self, slots: Slots) -> Array:
        if self._solved is None:
            return self.bound(slots)
        key = hashlib.sha256(slots.tasks.tobytes() + slots.gain.tobytes()).digest()
        if key not in self._solved:
            self._solved[key] = self.bound(slots)
        return self._solved[key].copy()

    def decision_info(self, decision: Any) -> Info:
        """The problem's own keys of `info`. List them in `sample_info` too."""
        return {}

    def play(self, state: Slots, action: Array, stream: SlotStream) -> Played:
        """Decide and score one slot of each episode."""
        decision, costs = self.decide(state, action)
        return self.score(state, decision, costs, stream)

    def score(self, state: Slots, decision: Any, costs: Costs, stream: SlotStream) -> Played:
        """Compute the reward and the `info` of a decision."""
        bound, attainable = self._references(state, costs.feasible, stream)
        return self._score(
            state, decision, costs, bound, attainable, stream.dropped, stream.dropped_tasks
        )

    def score_candidates(self, state: Slots, candidates: Array, stream: SlotStream) -> Played:
        """Decide and score `candidates`, of which equally many follow for each slot in `state`."""
        count = len(candidates) // len(state.gain)
        # NumPy copies plain floats many times faster than structured records.
        tasks = state.tasks.view(np.float64).repeat(count, axis=0).view(state.tasks.dtype)
        slots = Slots(tasks, state.gain.repeat(count, axis=0))
        decision, costs = self.decide(slots, candidates)
        all_feasible = np.asarray(costs.feasible.reshape(-1, count).all(axis=1))
        bound, attainable = self._references(state, all_feasible, stream)
        bound, attainable = bound.repeat(count), attainable.repeat(count)
        dropped_users, dropped = stream.dropped.repeat(count), stream.dropped_tasks
        dropped = dropped and dropped.repeat(count)
        return self._score(slots, decision, costs, bound, attainable, dropped_users, dropped)

    def _references(self, state: Slots, feasible: Array, stream: SlotStream) -> tuple[Array, Array]:
        """Each slot's bound, and its attainable value if the decision was not `feasible`."""
        # The raw reward needs no bound, so none is solved for it.
        relative = self.reward != self.objective.key
        bound = stream.ahead(self._known_bound) if relative else np.zeros(len(state.gain))
        attainable = bound
        bound_is_attainable = self.tight and relative
        if self.penalty and not bound_is_attainable and not feasible.all():
            failed = ~feasible
            attainable = bound.copy()
            attainable[failed] = self.attainable(Slots(state.tasks[failed], state.gain[failed]))
        return bound, attainable

    def _score(
        self,
        state: Slots,
        decision: Any,
        costs: Costs,
        bound: Array,
        attainable: Array,
        dropped_users: Array,
        dropped: Dropped | None,
    ) -> Played:
        """`score`, given the results of `_references` and the dropped tasks."""
        objective, drawn = self.objective, state
        if dropped is not None:
            costs = dropped.added_to(costs)
            attainable = self.with_dropped(attainable, state, dropped)
            bound = self.with_dropped(bound, state, dropped)
            drawn = state if self._sums_energy else dropped.together_with(state)
        value = self.objective_value(drawn, costs)
        relative = self.reward != objective.key
        count = len(value)
        reward, cost, ratio = np.empty(count), np.empty(count), np.empty(count)
        fill_rewards(
            value,
            bound,
            attainable,
            costs.feasible,
            costs.overload,
            costs.late_share,
            self.penalty,
            relative,
            (reward, cost, ratio),
        )

        info = costs_info(costs, cost, dropped_users)
        info[objective.key] = value
        info |= self.decision_info(decision)
        if relative:
            info["lower_bound"] = bound
            info[objective.ratio_key] = ratio
            if math.inf in bound.tolist():
                warnings.warn(
                    f"even the least {objective.name} is too large for a float; give the scenario "
                    "more bandwidth, fewer users or smaller tasks",
                    stacklevel=2,
                )
        return Played(state, decision, costs, reward, info, False, dropped)

    def sample_info(self) -> Info:
        """Arrays with the keys, shapes and types of one episode's `info`."""
        info = super().sample_info()
        if self.reward != self.objective.key:
            info["lower_bound"] = np.empty(1)
            info[self.objective.ratio_key] = np.empty(1)
        return info

    def own_rewards(self, state: Slots, played: Played) -> Array:
        """Minus each user's part of the objective, and minus its penalty for violations."""
        costs = played.costs
        cost_of = np.vectorize(violation, otypes=[float])
        cost = cost_of(costs.late_share) + cost_of(costs.overload)[:, None]
        loss = self.user_objectives(played.drawn, costs) + self.penalty * cost
        return -np.minimum(loss, LARGEST_ENERGY)
