"""The cells problem, with its env id and its reference policies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Array
from ...core.episodes import Info
from ...core.layout import Feature
from ...core.problem import Entry
from ...model.costs import Costs
from ...model.slot import Slots
from ...model.system import Constants
from ...offloading.independent import REWARD_DEFAULTS, REWARD_OPTIONS, IndependentSlots
from ...offloading.stations import strongest
from ...scenarios.stations import STATION_DEFAULTS
from . import search
from .controls import Assignment, accepted_choices, assign, cell_costs
from .help import DESCRIPTIONS, JOINT_HELP
from .picture import CellsScene
from .scenario import NO_CLOUD_LIMIT, CellsScenario
from .turns import CellsTurns


def _as_policy(solver: Callable[..., Array]) -> Callable[["Cells", Array], Array]:
    """Make a policy from a function that maps (system, tasks, gain) to the users' choices."""

    def policy(problem: "Cells", observations: Array) -> Array:
        tasks, gain = problem.read(observations)
        return solver(problem.planning_limits, tasks, gain)

    return policy


def _refined_choices(system: Constants, tasks: Array, gain: Array) -> Array:
    choices, _ = search.refined(system, tasks, gain)
    return choices


class Cells(IndependentSlots):
    """Each user computes its whole task locally, or sends it to one of several cells.

    The objective is the weighted energy. Its reference is a lower bound, not the optimum.
    """

    name = "cells"
    ids = {"MECO-Cells-v0": Entry("several cells, tasks cannot be split", {})}
    refusals = dict.fromkeys(("cloud_cycles", "cloud_speed"), NO_CLOUD_LIMIT)
    defaults = STATION_DEFAULTS | REWARD_DEFAULTS
    options = REWARD_OPTIONS
    descriptions = DESCRIPTIONS
    env_help = JOINT_HELP
    policies = {
        "refined": _as_policy(_refined_choices),
        "greedy": _as_policy(search.greedy),
        "strongest": lambda problem, observations: strongest(problem.read(observations).gain),
        "local": lambda problem, observations: np.zeros(observations.shape[:2]),
    }
    reference_name = "the lower bound"
    scene_class = CellsScene
    turns = CellsTurns

    def __init__(self, options: dict[str, Any]) -> None:
        scenario = CellsScenario(options, self.name, self.defaults)
        choice = Feature("cell", 0, scenario.shape[1], whole=True)
        super().__init__(options, scenario, (choice,))

    def decide(self, slots: Slots, action: Array) -> tuple[Assignment, Costs]:
        assignment = assign(self.scenario.limits, *slots, action[..., 0])
        return assignment, cell_costs(self.scenario.limits, *slots, *assignment)

    def action_masks(self, state: Slots) -> Array:
        """Rule out the cells in which a user's task does not fit even if it is alone."""
        nobody = np.zeros(state.tasks.shape, np.int64)
        return accepted_choices(self.scenario.limits, *state, nobody)

    def bound(self, slots: Slots) -> Array:
        """Return a lower bound [J] on the energy of each slot.

        This is the dual value. With one cell, branch and bound is fast enough to give the optimum
        instead, unless it reaches its work limit.
        """
        if self.scenario.shape[1] == 1:
            return search.refined(self.scenario.limits, *slots)[1]
        return search.dual_bound(self.scenario.limits, *slots)

    def decision_info(self, decision: Assignment) -> Info:
        return {"refused_users": decision.refused}

    def sample_info(self) -> Info:
        return super().sample_info() | {"refused_users": np.empty(1, np.int64)}
