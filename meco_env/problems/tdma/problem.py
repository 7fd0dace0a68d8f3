"""The problem, its ids and its reference policies."""

from dataclasses import asdict
from functools import partial
from typing import Any

from ..._checks import Array
from ...model.costs import Costs, shared_time_costs
from ...model.slot import Slots
from ...scenarios.scenario import SCENARIO_OPTIONS, Scenario
from ..common.airtime import best_airtime, optimal
from ..independent import REWARD_OPTIONS, IndependentSlots, solving
from ..offloading import fixed_offload, offloaded_bits
from ..problem import Entry
from .baselines import equal, suboptimal
from .controls import Controls, Shares
from .picture import TdmaScene
from .solvers import tdma_optimal

_CONTROLS = tuple(asdict(Controls()))


def _fixed(problem: "Tdma", blocks: Array, everything: bool) -> Array:
    """All bits or the forced ones, with the best airtime for them."""
    limits, (tasks, gain) = problem.scenario.limits, problem.read(blocks)
    enforce = problem.controls.constraints == "enforce"
    action = fixed_offload(limits, tasks, everything, enforce)[..., None]
    bits = offloaded_bits(limits, tasks, action, gain[..., 0], enforce)
    airtime = best_airtime(limits, tasks, gain, bits)
    return problem.controls.express(limits, tasks, gain, bits, airtime)


class Tdma(IndependentSlots):
    name = "TDMA"
    ids = {
        "MECO-TDMA-v0": Entry("TDMA, unlimited cloud (P2)", {}),
        "MECO-TDMA-Capped-v0": Entry("TDMA, capped cloud (P1)", {"cloud_cycles": 8e9}),
        "MECO-TDMA-Timed-v0": Entry("TDMA, cloud takes time (P3)", {"cloud_speed": 5e11}),
    }
    options = (*SCENARIO_OPTIONS, *_CONTROLS, *REWARD_OPTIONS)
    policies = {
        "optimal": solving(optimal),
        "suboptimal": solving(suboptimal),
        "equal": solving(equal),
        "offload_all": partial(_fixed, everything=True),
        "offload_min": partial(_fixed, everything=False),
    }
    scene_class = TdmaScene
    threshold_solver = staticmethod(tdma_optimal)

    def __init__(self, options: dict[str, Any]) -> None:
        self.controls = Controls(**{name: options[name] for name in _CONTROLS if name in options})
        super().__init__(options, Scenario(options, self.name), self.controls.actions)
        self.action_options = asdict(self.controls)
        if self.controls.airtime != "power":
            del self.action_options["power_range_db"]

    def decide(self, slots: Slots, action: Array) -> tuple[Shares, Costs]:
        shares = self.controls.decide(self.scenario.limits, *slots, action)
        return shares, shared_time_costs(self.scenario.limits, *slots, *shares)

    def bound(self, slots: Slots) -> Array:
        return optimal(self.scenario.limits, *slots).lower_bound
