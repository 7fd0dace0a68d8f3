"""Episodes in which each step is one user's decision."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from .._checks import Array
from ..compiling.jit import kernel
from ..core.episodes import Generators, Info, Step
from ..model.slot import Slots
from .scene import Scene
from .slots import OneSlotEpisodes, Played


@kernel
def _to_savings(values: Array, after: Array) -> None:
    """Replace `values` by 10 ln(values / after), which stays finite if either is 0 or infinite."""
    for s in range(values.size):
        old = min(max(values[s], 1e-300), 1e300)
        new = min(max(after[s], 1e-300), 1e300)
        values[s] = 10.0 * (np.log(old) - np.log(new))


class TurnEpisodes(OneSlotEpisodes):
    """An episode is one slot, and a step is the turn of one user.

    Attributes:
        turns: the problem's rules for turns.
        user: the index of the user who decides next.
        decided: the `PartialDecision` of the users before it.
    """

    def __init__(self, turns: Any, rngs: Generators, copies: int, first: Slots | None) -> None:
        self.turns = turns
        self.users = turns.problem.scenario.users
        super().__init__(turns.problem, rngs, copies, first)

    def begin_slot(self) -> None:
        self.user = 0
        self.decided = self.turns.begin(self.state)
        self._dropped = self.stream.dropped_tasks

    def observe(self) -> Array:
        return self.decided.observation.copy()

    def masks(self) -> Array:
        if self.user == self.users:  # no action follows, but learners still ask
            return np.ones((len(self.state.gain), self.turns.layout.outputs), bool)
        return self.turns.action_masks(self.state, self.decided, self.user)

    def _objective(self) -> Array:
        """The objective of the choices so far and of the dropped tasks."""
        return self.problem.with_dropped(self.decided.objective, self.state, self._dropped)

    def step(self, action: Array) -> Step:
        if self.user == self.users:
            raise ResetNeeded("every user has had its turn; call reset() for the next slot")

        decided, dropped = self.decided, self._dropped
        reward = self._objective() if dropped else decided.objective.copy()
        self.turns.choose(self.state, decided, self.user, action)
        self.user += 1
        if self.user < self.users:
            _to_savings(reward, self._objective() if dropped else decided.objective)
            return Step(reward, {})

        # After the last user, the whole slot is scored as in the joint env.
        decision, costs = self.turns.settle(self.state, decided)
        self.played = self.problem.score(self.state, decision, costs, self.stream)
        objective = self.played.info[self.problem.objective.key]
        _to_savings(reward, objective)
        return Step(reward, self.played.info, objective, costs.feasible, terminated=True)

    def sample_info(self) -> Info:
        return {}  # as in every step but the last

    def scene(self, index: int) -> Scene:
        played = self.played
        if 0 < self.user < self.users:  # only a picture needs these costs
            decision, costs = self.turns.settle(self.state, self.decided)
            costs = self._dropped.added_to(costs) if self._dropped else costs
            reward = np.zeros_like(self.decided.objective)
            played = Played(self.state, decision, costs, reward, {}, dropped=self._dropped)
        scene = self._scene(index, played, of_previous_slot=False)
        if self.user < self.users:
            scene.title = f"The turn of user {self.user}, with {self.users - self.user} to go"
        return scene
