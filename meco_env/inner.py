"""All that meco_agents, or a problem of your own, uses beyond the public names.

docs/architecture.md describes it. Unlike the public names, it may change between releases.
"""

from . import _checks as checks
from . import _style as style
from ._checks import Array
from .envs.registry import ENVS, facing, known_id, register, simulator_for
from .envs.simulator import Simulator
from .files.layout import Stated
from .files.slot_file import read_users
from .files.sources import read_text
from .files.traces import Trace, read_trace
from .model.costs import shared_time_costs
from .model.feasibility import forced
from .model.outcome import costs_of
from .problems.common.prices import slot_airtime
from .problems.features import stretch
from .problems.independent import REWARD_OPTIONS, IndependentSlots
from .problems.layout import Feature, Layout, by_name, stated_layout
from .problems.numbers import Numbers, numbers_of
from .problems.problem import Entry, Played, Problem
from .scenarios.feed import Feed
from .scenarios.scenario import PAPER_TASKS, SCENARIO_OPTIONS, Scenario
