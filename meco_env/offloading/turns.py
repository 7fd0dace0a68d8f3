"""What a problem implements so that each step can be one user's decision."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from .._checks import Array
from ..compiling.jit import formula
from ..core.episodes import Episodes, Generators
from ..core.layout import Feature, Layout
from ..core.problem import TURNS, Form
from ..model.costs import Costs
from ..model.slot import Slots
from .turn_episodes import TurnEpisodes

FEATURE_LIMIT = 4.0  # no feature of a `ChoiceTurns` is larger than this in absolute value
NOBODY = -1  # given to a turn's kernel as the user, to get only the objective and the observation


class PartialDecision(Protocol):
    """A batch of slots in which the first users have decided.

    It is a named tuple of arrays with a row for each slot, and it changes in place. Only the
    problem's `Turns` reads its other fields, such as the choices and running sums.
    """

    @property
    def objective(self) -> Array:
        """The objective of the choices so far, shaped (slots,)."""

    @property
    def observation(self) -> Array:
        """What the next user observes, as float32 shaped (slots, features)."""


class Turns(Form):
    """A slot as a sequence of choices, one per user.

    After every choice, the decision for all users is feasible. A turn is so short that `choose`
    should do all of it in one kernel call.

    Attributes:
        ids: its one env id.
        defaults: the env's own arguments.
        default_options: those under which the problem's reference policies plan a whole slot.
        layout: the observation and the action of one step, so it has one user.
        action_options: the values of its own arguments.
    """

    kind = TURNS
    all_at_once = False
    one_slot_episodes = True

    def __init__(self, problem: Any, options: dict[str, Any]) -> None:
        self.problem = problem
        self.action_options = {}

    @classmethod
    def option_names(cls, problem: Any) -> tuple[str, ...]:
        return tuple(cls.defaults)

    def start(self, rngs: Generators, copies: int = 1, first: Any = None) -> Episodes:
        return TurnEpisodes(self, rngs, copies, first)

    def check_try_actions(self) -> None:
        raise ValueError(
            f"try_actions scores actions for a whole slot, but in {self.id} a step is one "
            f"user's decision; use {self.problem.id}, or step a copy.deepcopy of this env"
        )

    @abstractmethod
    def begin(self, slots: Slots) -> PartialDecision:
        """The partial decision before the first turn, with the observation of user 0."""

    @abstractmethod
    def choose(self, slots: Slots, decided: Any, user: int, action: Array) -> None:
        """Add one user's `action` (slots,) to `decided`, and update its objective and observation.

        This includes the last user, after whom the observation is the episode's final one.
        """

    @abstractmethod
    def settle(self, slots: Slots, decided: Any) -> tuple[Any, Costs]:
        """The problem's decision for the choices so far, and its costs."""

    def empty_observation(self, slots: Slots) -> Array:
        """An array shaped (slots, features), for a new `PartialDecision`."""
        return np.empty((len(slots.gain), self._depth), np.float32)

    @cached_property
    def _depth(self) -> int:
        return self.layout.observation_size

    def action_masks(self, slots: Slots, decided: Any, user: int) -> Array:
        """Which of `user`'s discrete choices the env would accept, shaped (slots, choices).

        Each row has at least one True, and the default allows every choice. This is not called
        after the last turn.
        """
        return np.ones((len(slots.gain), self.layout.outputs), bool)

    @abstractmethod
    def nearest(self, joint: Array) -> Array:
        """For each user, the action that is nearest to its part of a `joint` action."""


@formula
def clipped_half(logarithm: float) -> float:
    """Half of `logarithm`, clipped to ±`FEATURE_LIMIT`. NaN, which comes from 0 / 0, gives 0."""
    if math.isnan(logarithm):
        return 0.0
    return min(max(0.5 * logarithm, -FEATURE_LIMIT), FEATURE_LIMIT)


class ChoiceTurns(Turns):
    """Turns in which a user computes its whole task locally (0), or sends it to cell m (m ≥ 1).

    Attributes:
        shared_features: the features that an observation starts with.
        cell_features: the names of the features that follow, with a value for each choice but 0.
    """

    shared_features: ClassVar[tuple[Feature, ...]]
    cell_features: ClassVar[tuple[str, ...]]

    def __init__(self, problem: Any, options: dict[str, Any]) -> None:
        super().__init__(problem, options)
        size = problem.layout.outputs - 1
        by_cell = (
            Feature(name, -FEATURE_LIMIT, FEATURE_LIMIT, size) for name in self.cell_features
        )
        features = (*self.shared_features, *by_cell)
        self.layout = Layout(1, features, problem.layout.actions, encoder="choices")

    def nearest(self, joint: Array) -> Array:
        return joint[..., 0]
