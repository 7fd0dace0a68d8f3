"""The form of the -v1 ids: an episode is one slot, and the users are listed in a useful order."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from .._checks import Array
from ..compiling.jit import kernel
from ..core.episodes import Generators, Info, Step
from ..core.layout import Layout
from ..core.problem import ORDERED, Form
from ..model.slot import Slots, unpack
from .ordered_observations import observe, ordered_features
from .scene import Scene
from .slots import OneSlotEpisodes, Played

# A first value beyond ±1/3 already asks for the least or for everything. Nearly all users of the
# optimum do one of these, and a learner's noisy action rarely stays at the ends of its range.
_OFFLOAD_FACTOR = 3.0
_BID_FACTOR = 0.1  # The best bids are small, so full-size noise would hide them.


@kernel
def _by_number(action: Array, order: Array, factors: Array, joint: Array) -> None:
    """Write the `joint` action, in which the users are listed by number, for an ordered one."""
    slots, users, values = action.shape
    for s in range(slots):
        for place in range(users):
            for v in range(values):
                value = factors[v] * action[s, place, v]
                joint[s, order[s, place], v] = math.copysign(min(abs(value), 1.0), value)


class Ordered(Form):
    """A problem's slots, with the users listed by falling weighted local energy per bit, β C P.

    Users with equal values are listed by their numbers.
    """

    kind = ORDERED
    one_slot_episodes = True
    _sorts = True

    def __init__(self, problem: Any, options: dict[str, Any]) -> None:
        problem.given = options  # The defaults of this form are not those of the other forms.
        self.problem = problem
        self.action_options = problem.action_options
        actions = problem.layout.actions
        # A score for each sub-channel needs the gain of each.
        self._gains = actions[-1].size if actions[-1].name == "scores" else 0
        encoder = None if self._gains else "ordered"
        self.layout = Layout(problem.layout.users, ordered_features(self._gains), actions, encoder)
        factor_of = {"offload": _OFFLOAD_FACTOR, "bids": _BID_FACTOR}
        factors = [factor_of.get(feature.name, 1.0) for feature in actions]
        self._factors = np.repeat(factors, [feature.size for feature in actions])

    def start(self, rngs: Generators, copies: int = 1, first: Any = None) -> "OrderedEpisodes":
        return OrderedEpisodes(self, rngs, copies, first)

    def list_users_by_number(self) -> None:
        self._sorts = False

    def order(self, slots: Slots) -> Array:
        """The users' numbers in the order in which they are listed, shaped (slots, users)."""
        tasks = slots.tasks
        if not self._sorts:
            return np.tile(np.arange(tasks.shape[1]), (len(tasks), 1))
        local = tasks["weight"] * tasks["cycles_per_bit"] * tasks["energy_per_cycle"]
        return np.argsort(-local, axis=1, kind="stable")

    @cached_property
    def _depth(self) -> int:
        return self.layout.observation_size

    def observe_in_order(self, slots: Slots) -> Array:
        """The observations, shaped (slots, users · features)."""
        seen = np.zeros((*slots.tasks.shape, self._depth), np.float32)
        observe(tuple(self.problem.scenario.limits), *slots, self.order(slots), seen)
        return seen.reshape(len(seen), -1)

    def joint_action(self, action: Array, order: Array) -> Array:
        """The problem's own action that means the same. Both are (slots, users, values)."""
        joint = np.empty(action.shape)
        _by_number(action, order, self._factors, joint)
        return joint

    def nearest(self, joint: Array, order: Array) -> Array:
        """The reverse of `joint_action`. A bid beyond this form's range is clipped."""
        return np.clip(np.take_along_axis(joint, order[..., None], 1) / self._factors, -1.0, 1.0)


class OrderedEpisodes(OneSlotEpisodes):
    """The state and `played` list the users by number. All that an agent meets is in `order`."""

    def __init__(self, form: Ordered, rngs: Generators, copies: int, first: Slots | None) -> None:
        self.form = form
        super().__init__(form.problem, rngs, copies, first)

    def begin_slot(self) -> None:
        self.order = self.stream.ahead(self.form.order)
        self._observation = self.stream.ahead(self.form.observe_in_order)

    def observe(self) -> Array:
        return self._observation.copy()

    def step(self, action: Array) -> Step:
        if self.played is not None:
            raise ResetNeeded("an episode is one slot; call reset() for the next slot")
        joint = self.form.joint_action(action, self.order)
        played = self.problem.play(self.state, joint, self.stream)
        step = self._step_of(played, self._ordered_info(played, self.order), terminated=True)
        self.played = played
        return step

    def try_actions(self, candidates: Array) -> Step:
        order = self.order.repeat(len(candidates) // len(self.order), axis=0)
        joint = self.form.joint_action(candidates, order)
        played = self.problem.score_candidates(self.state, joint, self.stream)
        return self._step_of(played, self._ordered_info(played, order), terminated=True)

    def _ordered_info(self, played: Played, order: Array) -> Info:
        episodes, users = order.shape
        places = order if episodes == 1 else order + users * np.arange(episodes)[:, None]
        info = {
            key: values if values.ndim == 1 else values.take(places)
            for key, values in played.info.items()
        }
        info["user"] = order.copy()
        return info

    def own_rewards(self) -> Array:
        return np.take_along_axis(super().own_rewards(), self.order, axis=1)

    def present(self, name: str, index: int | slice) -> Any:
        rows = np.arange(len(self.order))[index, None], self.order[index]
        multichannel = self.problem.scenario.multichannel
        return unpack(self.state.tasks[rows], self.state.gain[rows], subchannels=multichannel)

    def sample_info(self) -> Info:
        return super().sample_info() | {"user": self.order}

    def scene(self, index: int) -> Scene:
        return self._scene(index, self.played, of_previous_slot=False)
