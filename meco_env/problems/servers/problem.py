"""The servers problem, with its env ids and its reference policies."""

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
from ...model.delay import (
    NOWHERE,
    backhaul_time,
    local_time,
    remote_payment,
    remote_time,
    weighted_cost,
)
from ...model.physics import local_energy
from ...model.slot import Slots
from ...offloading.independent import REWARD_DEFAULTS, REWARD_OPTIONS, IndependentSlots
from ...offloading.observations import LIMIT, squeeze_all, stretch
from ...offloading.slots import Played
from ...offloading.stations import strongest
from ...offloading.tiers import (
    CLOUD_ID_DEFAULTS,
    CLOUD_REFUSALS,
    NOT_WITH_A_CLOUD,
    TIER_LABELS,
    TIERS,
    sample_cloud_info,
)
from ...scenarios.stations import DELAY_DEFAULTS, DelayScenario
from . import search
from .costs import Sharing, accepted_choices, share, user_costs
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

    With `backhaul_rate`, a cell can also pass it on to a cloud. The objective is a weighted sum of
    energy and delay. Its reference is a lower bound, which is the optimum in small slots.
    """

    name = "servers"
    ids = {
        "MECO-Servers-v0": Entry("energy and delay on shared servers", {}),
        "MECO-Servers-Cloud-v0": Entry(
            "shared servers with a cloud behind them", CLOUD_ID_DEFAULTS
        ),
    }
    refusals = CLOUD_REFUSALS
    defaults = DELAY_DEFAULTS | REWARD_DEFAULTS
    options = REWARD_OPTIONS
    descriptions = DESCRIPTIONS
    env_help = JOINT_HELP
    objective = WEIGHTED_COST
    wording = Wording(labels={"latency": ("Latency", "s"), "energy": ("Energy", "J")} | TIER_LABELS)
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
        choice = Feature("cell", 0, scenario.choices - 1, whole=True)
        more = [Feature("cpu_speed", -LIMIT, LIMIT)]
        if scenario.has_cloud:
            self.refused_policies = NOT_WITH_A_CLOUD
            more.append(Feature("cloud_cost", -LIMIT, LIMIT, scenario.shape[1]))
        super().__init__(options, scenario, (choice,), tuple(more))
        self._log_speed = math.log(scenario.fields["cpu_speed"].mean)

    def observe_slots(self, slots: Slots) -> Array:
        """Add ½ ln(F / mean F) and the cloud's costs to each user's features."""
        observations = super().observe_slots(slots)
        cpu_speed = 0.5 * (np.log(slots.tasks["cpu_speed"]) - self._log_speed)
        seen = by_name(self.layout.features, observations)
        seen["cpu_speed"][..., 0] = squeeze_all(cpu_speed)
        if self.scenario.has_cloud:
            seen["cloud_cost"][:] = squeeze_all(self._cloud_costs(slots.tasks[..., None]))
        return observations

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _cloud_costs(self, tasks: Array) -> Array:
        """Return ½ ln(the cost from each cell on, with its whole backhaul / the local cost)."""
        system = self.scenario.constants
        seconds = backhaul_time(system, tasks, slice(None)) + remote_time(system, tasks)
        remote = weighted_cost(system, tasks, 0.0, seconds) + remote_payment(system, tasks)
        local = weighted_cost(system, tasks, local_energy(tasks, tasks["bits"]), local_time(tasks))
        return np.where(remote == local, 0.0, 0.5 * np.log(remote / local))

    def read(self, observations: Array) -> Slots:
        """Recover the slots, with the processors' speeds, to about 7 digits."""
        slots = super().read(observations)
        feature = by_name(self.layout.features, observations)["cpu_speed"][..., 0]
        slots.tasks["cpu_speed"] = np.exp(2.0 * stretch(feature) + self._log_speed)
        return slots

    def decide(self, slots: Slots, action: Array) -> tuple[Sharing, Costs]:
        return share(self.scenario.constants, *slots, action[..., 0])

    def user_objectives(self, slots: Slots, costs: Costs) -> Array:
        return user_costs(self.scenario.constants, slots.tasks, costs)

    def action_masks(self, state: Slots) -> Array:
        """Rule out the cells in which a user's gain is 0."""
        return accepted_choices(self.scenario.constants, *state)

    def bound(self, slots: Slots) -> Array:
        """Return each slot's optimum if the exact search finishes, and otherwise a dual value."""
        return search.refined(self.scenario.constants, *slots)[1]

    def averaged(self, played: Played) -> dict[str, Array]:
        """Give each task's delay [s] and energy [J], without weights. An idle user has no task."""
        has_task = played.drawn.tasks["bits"] > 0
        results = {"latency": played.costs.latency, "energy": played.costs.user_energy}
        if self.scenario.has_cloud:
            results |= {key: played.decision.tier == tier for key, tier in TIERS.items()}
        return {f"mean_{key}": np.where(has_task, each, np.nan) for key, each in results.items()}

    def decision_info(self, decision: Sharing) -> Info:
        info = {"delay": decision.delay, "refused_users": decision.refused}
        if self.scenario.has_cloud:
            tasks = np.maximum((decision.tier != NOWHERE).sum(axis=1), 1)
            for key, tier in TIERS.items():
                info[key] = (decision.tier == tier).sum(axis=1) / tasks
            info["payment"] = decision.payment.sum(axis=1)
        return info

    def sample_info(self) -> Info:
        own = {"delay": np.empty(1), "refused_users": np.empty(1, np.int64)}
        return (
            super().sample_info() | own | (sample_cloud_info() if self.scenario.has_cloud else {})
        )
