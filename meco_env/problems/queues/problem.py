"""The queues problem, with its env ids and its reference policies."""

from typing import Any

import numpy as np

from ..._checks import Array
from ...core.episodes import Generators
from ...core.layout import Feature, Layout, by_name
from ...core.objective import Objective
from ...core.problem import Entry
from ...core.scoring import EpisodeScoring
from ...offloading.scenario_problem import ScenarioProblem
from ...offloading.stations import strongest
from ...offloading.tiers import CLOUD_ID_DEFAULTS, CLOUD_REFUSALS, NOT_WITH_A_CLOUD
from ...scenarios.scenario import without
from ...scenarios.stations import DELAY_DEFAULTS
from . import observations
from .clairvoyant import least_cost
from .episodes import QueueEpisodes
from .help import DESCRIPTIONS, JOINT_HELP, TASK_HELP, WORDING
from .priced import priced
from .scenario import QueueScenario
from .tasks import Task


def _greedy(problem: "Queues", seen: Array) -> Array:
    return by_name(problem.layout.features, seen)["excess"].argmin(axis=2)


def _strongest(problem: "Queues", seen: Array) -> Array:
    return strongest(by_name(problem.layout.features, seen)["gain"])


class Queues(ScenarioProblem):
    """Tasks arrive over time, and wait for a phone, or for a cell's uplink and then its server.

    An observation and an action have one part, for the task to decide. The objective is the sum
    of the tasks' costs, and its reference is the objective of `greedy` in the same episode.
    """

    name = "queues"
    ids = {
        "MECO-Queues-v0": Entry("tasks that arrive over time and wait in queues", {}),
        # With the faster servers of the first id, hardly any task would go to the cloud.
        "MECO-Queues-Cloud-v0": Entry(
            "queues, with slower servers and a cloud", CLOUD_ID_DEFAULTS | {"server_speed": 5e9}
        ),
    }
    refusals = CLOUD_REFUSALS | {
        "slot_duration": "it has no slots; give arrival_rate and deadline instead",
        "deadline_slots": "it has no slots; give deadline in seconds instead",
        "fixed_devices": "each phone's energy_per_cycle and cpu_speed always last for an episode",
        "penalty": "give drop_cost instead",
        "reward": (
            "its reward always follows the task's cost; change energy_weight, delay_weight or "
            "drop_cost, or compute your own reward from info in a gymnasium.Wrapper"
        ),
    }
    defaults = {
        "num_users": None,
        "num_cells": None,
        "arrival_rate": 3.0,
        "deadline": 1.0,
        "drop_cost": None,
        "horizon": 500,
        **without(DELAY_DEFAULTS, "slot_duration", "fixed_devices"),
        "cycles_per_bit": (100.0, 500.0),
    }
    descriptions = DESCRIPTIONS
    env_help = JOINT_HELP
    objective = Objective("cost", "")
    policies = {
        "greedy": _greedy,
        "priced": lambda problem, seen: priced(problem.scenario, problem.seen(seen)),
        "strongest": _strongest,
        "local": lambda problem, seen: np.zeros(seen.shape[:2]),
    }
    scoring = EpisodeScoring("greedy")
    wording = WORDING
    all_at_once = False
    env_attributes = ("task",)
    attribute_help = {"task": TASK_HELP}
    scenario: QueueScenario

    def __init__(self, options: dict[str, Any]) -> None:
        scenario = QueueScenario(options, self.name, DELAY_DEFAULTS | self.defaults)
        features = observations.features(scenario)
        actions = (Feature("cell", 0, scenario.choices - 1, whole=True),)
        super().__init__(options, scenario, Layout(1, features, actions, encoder="arrivals"))
        self.horizon = self.length = scenario.horizon
        if scenario.has_cloud:
            self.refused_policies = NOT_WITH_A_CLOUD

    def start(self, rngs: Generators, copies: int = 1, first: Any = None) -> QueueEpisodes:
        return QueueEpisodes(self.scenario, self.layout, rngs, copies)

    def check_try_actions(self) -> None:
        raise ValueError(
            f"try_actions scores one slot, but in {self.id} an action also affects later tasks; "
            "the observation has each choice's own cost, or step a copy.deepcopy of this env"
        )

    def seen(self, seen: Array) -> observations.Seen:
        """Return observations (..., features) in SI units, for a reference policy."""
        return observations.read(self.scenario, seen)

    def least_costs(self, drawn: dict[str, Array]) -> Array:
        """Return each episode's lower bound with hindsight, from all its tasks."""
        episodes = zip(*(drawn[field] for field in Task._fields), strict=True)
        return np.array([least_cost(self.scenario, Task(*fields)) for fields in episodes])
