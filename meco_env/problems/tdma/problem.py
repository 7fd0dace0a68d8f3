"""The TDMA problem as the envs use it: its ids, its options and its reference policies.

The three ids pose the paper's P2, P1 and P3. Each step is one slot, and the agent's energy is
compared with the optimum of that slot.
"""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Array
from ...compiling.jit import kernel
from ...core.layout import Feature
from ...core.problem import Entry
from ...model.costs import Costs, shared_time_costs
from ...model.feasibility import forced
from ...model.physics import least_airtime
from ...model.slot import Slots
from ...model.system import Constants
from ...offloading.actions import offload_values, offloaded_bits
from ...offloading.independent import REWARD_DEFAULTS, REWARD_OPTIONS, IndependentSlots, solving
from ...offloading.numerics.airtime import best_airtime, optimal
from ...offloading.numerics.prices import priorities
from ...offloading.observations import LIMIT, squeeze
from ...offloading.ordered import Ordered
from ...offloading.slots import Played
from ...scenarios.scenario import SCENARIO_DEFAULTS, Scenario
from .baselines import equal, suboptimal
from .controls import Controls, Shares
from .help import DESCRIPTIONS, JOINT_HELP, V1_HELP
from .outputs import TdmaOutputs
from .picture import TdmaScene
from .solvers import tdma_optimal
from .turns import TdmaTurns

_ACTION_OPTIONS = tuple(asdict(Controls()))


@kernel
def _observe_limit(system: Constants, tasks: Array, gain: Array, observations: Array) -> None:
    """Write the feature `full_power_airtime` into the last column of `observations`.

    It is ½ ln(a / b), limited by `squeeze`. Here a is the airtime of the user's whole task at full
    power, and b is the slot's duration divided by the number of users.
    """
    slots, users = tasks.shape
    for s in range(slots):
        for k in range(users):
            airtime = tasks[s, k]["bits"] * least_airtime(system, gain[s, k, 0])
            observations[s, k, -1] = squeeze(0.5 * np.log(airtime * users / system.slot_duration))


def _fixed_policy(problem: "Tdma", observations: Array, everything: bool) -> Array:
    """Return the action that offloads all bits that fit, or only the forced ones.

    The bits get the best airtime.
    """
    limits = problem.planning_limits
    tasks, gain = problem.read(observations)
    action = np.full((*tasks.shape, 1), 1.0 if everything else -1.0)
    bits = offloaded_bits(limits, tasks, gain, action, gain[..., 0], True)
    airtime = best_airtime(limits, tasks, gain, bits)
    expressed = problem.controls.express(limits, tasks, gain, bits, airtime)
    if problem.controls.constraints == "enforce":  # the env itself reduces the bits to fit
        expressed[..., :1] = action
    return expressed


class TdmaV1(Ordered):
    """The -v1 ids, in the order of their -v0 ids."""

    ids = {
        "MECO-TDMA-v1": Entry("TDMA with an unlimited cloud (P2), easy to learn", {}),
        "MECO-TDMA-Capped-v1": Entry("the same with a capped cloud (P1)", {"cloud_cycles": 8e9}),
        "MECO-TDMA-Timed-v1": Entry("the same with cloud time (P3)", {"cloud_speed": 5e11}),
    }
    default_options = {"constraints": "enforce", "airtime": "optimal"}
    env_help = V1_HELP


class Tdma(IndependentSlots):
    """Users share one channel in time, and the agent decides for all of them in each step."""

    name = "TDMA"
    ids = {
        "MECO-TDMA-v0": Entry("TDMA with an unlimited cloud (P2)", {}),
        "MECO-TDMA-Capped-v0": Entry("TDMA with a capped cloud (P1)", {"cloud_cycles": 8e9}),
        "MECO-TDMA-Timed-v0": Entry("TDMA with cloud computing time (P3)", {"cloud_speed": 5e11}),
    }
    defaults = SCENARIO_DEFAULTS | asdict(Controls()) | REWARD_DEFAULTS
    options = (*_ACTION_OPTIONS, *REWARD_OPTIONS)
    descriptions = DESCRIPTIONS
    env_help = JOINT_HELP
    policies = {
        "optimal": solving(optimal),
        "suboptimal": solving(suboptimal),
        "equal": solving(equal),
        "offload_all": partial(_fixed_policy, everything=True),
        "offload_min": partial(_fixed_policy, everything=False),
    }
    outputs = TdmaOutputs()
    turns = TdmaTurns
    ordered = TdmaV1
    scene_class = TdmaScene
    threshold_solver = staticmethod(tdma_optimal)

    def __init__(self, options: dict[str, Any]) -> None:
        self.controls = Controls(
            **{name: options[name] for name in _ACTION_OPTIONS if name in options}
        )
        scenario = Scenario(self.defaults | options, self.name)
        extra_features: tuple[Feature, ...] = ()
        if scenario.system.max_power:
            extra_features = (Feature("full_power_airtime", -LIMIT, LIMIT),)
        super().__init__(options, scenario, self.controls.actions, extra_features)
        self.action_options = asdict(self.controls)
        if self.controls.airtime != "power":
            del self.action_options["power_range_db"]

    def observe_slots(self, slots: Slots) -> Array:
        """Return the slots' usual features, and `full_power_airtime` if power has a limit."""
        observations = super().observe_slots(slots)
        if self.scenario.system.max_power:
            _observe_limit(self.scenario.limits, *slots, observations)
        return observations

    def decide(self, slots: Slots, action: Array) -> tuple[Shares, Costs]:
        """Return the bits and the airtime that `action` stands for, and their costs."""
        return self.controls.decide(self.scenario.limits, *slots, action)

    def as_enforced(self, seen: Array, action: Array) -> Array:
        if self.controls.constraints == "enforce":
            return action
        limits, (tasks, gain) = self.planning_limits, self.read(seen)
        shares, _ = replace(self.controls, constraints="enforce").decide(
            limits, tasks, gain, action
        )
        if self.controls.airtime == "share":
            return self.controls.express(limits, tasks, gain, *shares)
        offload = offload_values(limits, tasks, shares.bits, enforce=False)
        return np.concatenate([offload[..., None], action[..., 1:]], axis=2)

    def bound(self, slots: Slots) -> Array:
        """Return the least weighted energy [J] of each slot."""
        return optimal(self.scenario.limits, *slots).lower_bound

    def explain_step(self, played: Played) -> dict[str, Array]:
        """Return the agent's decision beside the optimal one, with the priorities and threshold."""
        limits, shares = self.scenario.limits, played.decision
        tasks, gain = played.slots
        best = optimal(limits, tasks, gain)
        bits = np.where(shares.airtime > 0, shares.bits, 0.0)
        # What the agent's own bits would cost if they had the best airtime.
        retimed = best_airtime(limits, tasks, gain, bits)
        energy = shared_time_costs(limits, tasks, gain, bits, retimed).energy
        return {
            "retimed_energy": self.with_dropped(energy, played.slots, played.dropped),
            "priority": priorities(limits, tasks, gain, best.cloud_price)[..., 0],
            "threshold": best.threshold,
            "bits": tasks["bits"],
            "forced_bits": forced(limits, tasks),
            "offloaded_bits": bits,
            "optimal_bits": best.bits,
            "airtime": shares.airtime,
            "optimal_airtime": best.airtime,
        }
