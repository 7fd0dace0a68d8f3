"""Adapters that play an agent of one form of a problem in another form."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from meco_env.inner import JOINT, TURNS, Array, Simulator, checks, same_scenario, simulator_for

from .agent import Agent


class _JointElsewhere(Agent):
    """Plays an agent of the -v0 joint id in another form, whose observation it cannot read.

    So this agent reads the whole slot from its env, and lets the joint agent decide for all users.

    Args:
        joint: the agent of the joint id.
        simulators: gives the simulators of the other env as they are now.
    """

    def __init__(self, joint: Agent, simulators: Callable[[], list[Any]]) -> None:
        super().__init__(simulators()[0])
        self._joint = joint
        self._simulators = simulators
        self._plans: dict[int, tuple[Any, Array]] = {}  # by simulator: its state, and the plan

    def _joint_action(self, episodes: Any) -> Array:
        """The joint agent's action in the present slots, shaped (slots, users, values)."""
        seen = self._joint.problem.observe_slots(episodes.state)
        return self._joint.predict(seen.reshape(len(seen), -1))[0].reshape(*seen.shape[:2], -1)

    @abstractmethod
    def _next_action(self, index: int, episodes: Any) -> Array:
        """The action for the episodes of the simulator with this index."""

    def _act(self, observations: Array) -> Array:
        simulators = self._simulators()
        present = np.concatenate([simulator.observe() for simulator in simulators])
        if not np.array_equal(present, observations.reshape(len(observations), -1)):
            raise ValueError(
                f"in {simulators[0].id} this agent reads env.unwrapped.slot, so it needs the "
                "present observation of the env that it was made for, unchanged; call make_agent "
                "with that env, and with no wrapper that changes observations, or use "
                f"{self.problem.id}"
            )
        actions = [self._next_action(index, each.episodes) for index, each in enumerate(simulators)]
        return np.concatenate(actions)

    @checks.without_advice()
    def for_env(self, simulator: Simulator) -> Agent:
        joint = simulator_for(*same_scenario(simulator.problem, JOINT, self._joint.options))
        return type(self)(self._joint.for_env(joint), lambda: [simulator])


class JointInTurns(_JointElsewhere):
    """Plans each slot once, and then plays each user's nearest action of the Turns id."""

    def _next_action(self, index: int, episodes: Any) -> Array:
        planned_state, plan = self._plans.get(index, (None, np.empty(0)))
        if planned_state is not episodes.state:
            plan = episodes.turns.nearest(self._joint_action(episodes))
            self._plans[index] = episodes.state, plan
        last_user = plan.shape[1] - 1
        return plan[:, min(episodes.user, last_user)]


class JointInOrder(_JointElsewhere):
    """Plays the same decision in a -v1 id."""

    def _next_action(self, index: int, episodes: Any) -> Array:
        return episodes.form.nearest(self._joint_action(episodes), episodes.order)


class TurnsAsJoint(Agent):
    """Plays an agent of the Turns id in the joint id, by taking all turns of the observed slot."""

    def __init__(self, in_turns: Agent, simulator: Simulator) -> None:
        super().__init__(simulator)
        assert self.problem.turns is not None
        self._agent = in_turns
        self._turns = self.problem.turns(self.problem, in_turns.options)

    def _act(self, observations: Array) -> Array:
        slots = self.problem.read(observations)
        progress = self._turns.begin(slots)
        actions = []
        for user in range(observations.shape[1]):
            action = self._agent.predict(progress.observation.copy())[0]
            self._turns.choose(slots, progress, user, action.astype(float).ravel())
            actions.append(action)
        return np.stack(actions, axis=1)

    @checks.without_advice()
    def for_env(self, simulator: Simulator) -> Agent:
        turns = simulator_for(*same_scenario(simulator.problem, TURNS, self._agent.options))
        return TurnsAsJoint(self._agent.for_env(turns), simulator)
