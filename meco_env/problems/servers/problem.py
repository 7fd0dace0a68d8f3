"""The servers problem, with its env id and its reference policies."""

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ...core.episodes import Info
from ...core.layout import Feature, by_name
from ...core.objective import WEIGHTED_COST
from ...core.problem import Entry
from ...core.wording import Wording
from ...model.costs import Costs
from ...model.delay import weighted_cost
from ...model.slot import Slots
from ...offloading.independent import REWARD_DEFAULTS, REWARD_OPTIONS, IndependentSlots
from ...offloading.observations import LIMIT, squeeze_all, stretch
from ...offloading.slots import Played
from ...offloading.stations import strongest
from ...scenarios.stations import DELAY_DEFAULTS, DelayScenario
from . import search
from .costs import Sharing, accepted_choices, share
from .help import DESCRIPTIONS, JOINT_HELP
from .picture import ServersScene
from .turns import ServersTurns


def _refined(problem: "Servers", observations: Array) -> Array:
    choices, _ = search.refined(problem.scenario.constants, *problem.read(observations))
    return choices


def _greedy(problem: "Servers", observations: Array) -> Array:
    return search.greedy(problem.scenario.constants, *problem.read(observations))


class Servers(IndependentSlots):
    """Each user computes its whole task locally, or sends it to one of several shared servers.

    The objective is a weighted sum of energy and delay. Its reference is a lower bound, which is
    the optimum in small slots.
    """

    name = "servers"
    ids = {"MECO-Servers-v0": Entry("energy and delay on shared servers", {})}
    refusals = dict.fromkeys(("cloud_cycles", "cloud_speed"), "give server_speed instead")
    defaults = DELAY_DEFAULTS | REWARD_DEFAULTS
    options = REWARD_OPTIONS
    descriptions = DESCRIPTIONS
    env_help = JOINT_HELP
    objective = WEIGHTED_COST
    wording = Wording(labels={"latency": ("Latency", "s"), "energy": ("Energy", "J")})
    policies = {
        "refined": _refined,
        "greedy": _greedy,
        "strongest": lambda problem, observations: strongest(problem.read(observations).gain),
        "local": lambda problem, observations: np.zeros(observations.shape[:2]),
    }
    scene_class = ServersScene
    reference_name = "the lower bound"
    turns = ServersTurns
    scenario: DelayScenario

    def __init__(self, options: dict[str, Any]) -> None:
        scenario = DelayScenario(options, self.name, self.defaults)
        choice = Feature("cell", 0, scenario.shape[1], whole=True)
        super().__init__(options, scenario, (choice,), (Feature("cpu_speed", -LIMIT, LIMIT),))
        self._log_speed = math.log(scenario.fields["cpu_speed"].mean)

    def observe_slots(self, slots: Slots) -> Array:
        """Add ½ ln(F / mean F) as each user's last feature."""
        observations = super().observe_slots(slots)
        observations[..., -1] = squeeze_all(
            0.5 * (np.log(slots.tasks["cpu_speed"]) - self._log_speed)
        )
        return observations

    def read(self, observations: Array) -> Slots:
        """Recover the slots, with the processors' speeds, to about 7 digits."""
        slots = super().read(observations)
        feature = by_name(self.layout.features, observations)["cpu_speed"][..., 0]
        slots.tasks["cpu_speed"] = np.exp(2.0 * stretch(feature) + self._log_speed)
        return slots

    def decide(self, slots: Slots, action: Array) -> tuple[Sharing, Costs]:
        return share(self.scenario.constants, *slots, action[..., 0])

    def user_objectives(self, slots: Slots, costs: Costs) -> Array:
        return weighted_cost(self.scenario.constants, slots.tasks, costs.user_energy, costs.latency)

    def action_masks(self, state: Slots) -> Array:
        """Rule out the cells in which a user's gain is 0."""
        return accepted_choices(*state)

    def bound(self, slots: Slots) -> Array:
        """Return each slot's optimum if the exact search finishes, and otherwise a dual value."""
        return search.refined(self.scenario.constants, *slots)[1]

    def averaged(self, played: Played) -> dict[str, Array]:
        """Give each task's delay [s] and energy [J], without weights. An idle user has no task."""
        has_task = played.drawn.tasks["bits"] > 0
        return {
            "mean_latency": np.where(has_task, played.costs.latency, np.nan),
            "mean_energy": np.where(has_task, played.costs.user_energy, np.nan),
        }

    def decision_info(self, decision: Sharing) -> Info:
        return {"delay": decision.delay, "refused_users": decision.refused}

    def sample_info(self) -> Info:
        own = {"delay": np.empty(1), "refused_users": np.empty(1, np.int64)}
        return super().sample_info() | own
