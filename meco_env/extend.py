"""The stable API for adding a problem of your own.

Subclass `SlottedProblem` and pass the class to `register`. The problem then has a Gymnasium env, a
vector env and a PettingZoo env, and `meco_agents.compare` can score agents on it. To use this
package's own tasks and channels in independent slots, subclass `IndependentSlots` instead.
To change a classic model, subclass it from `meco_env.models`. docs/extending.md is a tutorial.

Attributes:
    SCENARIO_OPTIONS: the names of the env arguments that `Scenario` reads, such as "num_users".
    REWARD_OPTIONS: the names of the env arguments that `IndependentSlots` reads, which are
        "reward" and "penalty".
"""

from .core.layout import Feature
from .core.objective import Objective
from .core.problem import Entry
from .core.registry import register
from .core.slotted.model import SlottedProblem
from .model.checked import forced, shared_time_costs
from .model.costs import Costs
from .model.slot import Slots
from .offloading.independent import REWARD_OPTIONS, IndependentSlots
from .scenarios.scenario import SCENARIO_OPTIONS, Scenario

__all__ = [
    "REWARD_OPTIONS",
    "SCENARIO_OPTIONS",
    "Costs",
    "Entry",
    "Feature",
    "IndependentSlots",
    "Objective",
    "Scenario",
    "Slots",
    "SlottedProblem",
    "forced",
    "register",
    "shared_time_costs",
]
