"""The OFDMA problem as the envs use it: its ids, its options and its reference policies.

The ids pose the paper's P4, without and with a cap on the cloud. Each step is one slot. The optimum
is not known in general, so the agent's energy is compared with a lower bound.
"""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ..._checks import MAX_SUBCHANNELS, Array
from ...core.problem import Entry
from ...model.costs import Costs, subchannel_costs
from ...model.slot import Slots
from ...model.system import NO_POWER_LIMIT, Band
from ...offloading.independent import REWARD_DEFAULTS, REWARD_OPTIONS, IndependentSlots, solving
from ...offloading.numerics.waterfill import water_fill
from ...offloading.ordered import Ordered
from ...scenarios.scenario import SCENARIO_DEFAULTS, Axis, Scenario, without
from . import phases
from .controls import Assignment, Controls
from .help import DESCRIPTIONS, JOINT_HELP, V1_HELP
from .outputs import OfdmaOutputs
from .picture import OfdmaScene
from .relaxation import lower_bound
from .solvers import MAX_USERS, refined, relax_round

_ACTION_OPTIONS = tuple(asdict(Controls()))
_SUBCHANNEL = Band(bandwidth=1e6, noise_power=1e-9)
_AXES = Axis("num_users", 8, MAX_USERS), Axis("num_subchannels", 64, MAX_SUBCHANNELS)


def _fixed_policy(problem: "Ofdma", observations: Array, everything: bool) -> Array:
    """Return the action that offloads all bits that fit, or only the forced ones.

    All scores or bids are equal, so the highest gain wins each sub-channel.
    """
    action = np.zeros((*observations.shape[:2], problem.layout.action_size))
    action[..., 0] = 1.0 if everything else -1.0
    return problem.as_enforced(observations, action)


class OfdmaV1(Ordered):
    """The -v1 ids, in the order of their -v0 ids."""

    ids = {
        "MECO-OFDMA-v1": Entry("OFDMA with an unlimited cloud (P4), easy to learn", {}),
        "MECO-OFDMA-Capped-v1": Entry("the same with a capped cloud", {"cloud_cycles": 2.2e9}),
    }
    default_options = {"constraints": "enforce", "assignment": "bids"}
    env_help = V1_HELP


class Ofdma(IndependentSlots):
    """Each sub-channel goes to one user, and the agent decides for all users in each step."""

    name = "OFDMA"
    ids = {
        "MECO-OFDMA-v0": Entry("OFDMA with an unlimited cloud (P4)", {}),
        "MECO-OFDMA-Capped-v0": Entry("OFDMA with a capped cloud", {"cloud_cycles": 2.2e9}),
    }
    defaults = {
        "num_users": None,
        "num_subchannels": None,
        **without(SCENARIO_DEFAULTS, "max_power"),
        "bandwidth": _SUBCHANNEL.bandwidth,
        **asdict(Controls()),
        **REWARD_DEFAULTS,
    }
    refusals = {"max_power": NO_POWER_LIMIT}
    options = (*_ACTION_OPTIONS, *REWARD_OPTIONS)
    descriptions = DESCRIPTIONS
    env_help = JOINT_HELP
    policies = {
        "refined": solving(refined),
        "relax_round": solving(relax_round),
        "best_channel": solving(phases.best_channel),
        "suboptimal": solving(phases.suboptimal),
        "greedy": solving(phases.greedy),
        "offload_all": partial(_fixed_policy, everything=True),
        "offload_min": partial(_fixed_policy, everything=False),
    }
    reference_name = "the lower bound"
    ordered = OfdmaV1
    scene_class = OfdmaScene
    outputs = OfdmaOutputs()
    tight = False

    def __init__(self, options: dict[str, Any]) -> None:
        self.controls = Controls(
            **{name: options[name] for name in _ACTION_OPTIONS if name in options}
        )
        scenario = Scenario(self.defaults | options, self.name, _AXES, _SUBCHANNEL)
        super().__init__(options, scenario, self.controls.actions(scenario.subchannels))
        self.action_options = asdict(self.controls)

    def decide(self, slots: Slots, action: Array) -> tuple[Assignment, Costs]:
        """Return the assignment that `action` stands for, and its costs."""
        assignment = self.controls.decide(self.scenario.limits, *slots, action)
        return assignment, subchannel_costs(self.scenario.limits, *slots, *assignment)

    def as_enforced(self, seen: Array, action: Array) -> Array:
        if self.controls.constraints == "enforce":
            return action
        return self.controls.as_enforced(self.scenario.limits, *self.read(seen), action)

    def bound(self, slots: Slots) -> Array:
        """Return the relaxation's lower bound on the weighted energy [J] of each slot."""
        return lower_bound(self.scenario.limits, *slots)

    def attainable(self, slots: Slots) -> Array:
        """Return the weighted energy [J] of `best_channel`, a feasible policy that is quick."""
        problem = self.scenario.limits, *slots
        owner, bits = phases.best_channel(*problem)
        return subchannel_costs(*problem, water_fill(*problem, owner, bits), owner).energy
