"""What meco_agents uses from meco_env beyond the public names.

These names may change between releases. To add a problem of your own, use `meco_env.extend`,
which is stable.
"""

from . import _checks as checks
from . import _style as style
from ._checks import Array
from .compiling.cache import KERNELS
from .compiling.cache_folders import folders as cache_folders
from .envs.credit import (
    MARGINAL,
    OWN,
    TEAM,
    has_independent_slots,
    refuse_unused_reward,
    user_names,
)
from .envs.repeatability import why_not_repeatable
from .envs.simulator import Record, Simulator, simulator_for
from .envs.stale_reads import watching_stale_reads
from .files.places import has_degrees
from .files.slot_file import read_users
from .files.sources import read_text
from .files.trace_tables import Stated
from .files.traces import Trace, read_trace
from .files.track_rows import TrackFormat
from .model.costs import shared_time_costs
from .model.feasibility import forced
from .model.outcome import costs_of
from .problems.base.descriptions import SHARED as SHARED_DESCRIPTIONS
from .problems.base.dimensionless import Numbers, numbers_of
from .problems.base.episodes import Step
from .problems.base.independent import REWARD_OPTIONS, IndependentSlots
from .problems.base.layout import Feature, Layout, by_name, stated_layout
from .problems.base.objective import ENERGY, Objective
from .problems.base.observations import stretch
from .problems.base.problem import JOINT, ORDERED, TURNS, Entry, Problem
from .problems.base.registry import ENVS, is_built_in, known_id, register, same_scenario
from .problems.base.rewards import custom_rewards
from .problems.base.scenario_problem import ScenarioProblem
from .problems.base.slots import Played, StreamedSlots
from .problems.base.wording import Wording
from .problems.numerics.prices import slot_airtime
from .scenarios.scenario import PAPER_TASKS, SCENARIO_OPTIONS, Scenario, system_of
from .scenarios.slot_stream import SlotStream
