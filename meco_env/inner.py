"""What meco_agents uses from meco_env beyond the public names.

These names may change between releases. To add a problem of your own, use `meco_env.extend`,
which is stable.
"""

from . import _checks as checks
from . import _style as style
from ._checks import Array
from .compiling.cache import KERNELS
from .compiling.cache_folders import folders as cache_folders
from .core.episodes import Step, stacked
from .core.layout import Feature, Layout, by_name, stated_layout
from .core.objective import ENERGY, Objective
from .core.problem import JOINT, ORDERED, TURNS, Entry, Problem
from .core.registry import ENVS, is_built_in, known_id, register, same_scenario
from .core.rewards import custom_rewards
from .core.scoring import CLAIRVOYANT
from .core.wording import Wording
from .envs.credit import (
    MARGINAL,
    OWN,
    SYSTEM,
    TEAM,
    agent_spaces,
    has_independent_slots,
    listed,
    refuse_unused_reward,
    user_names,
    user_spaces,
    users_arrays,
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
from .offloading.descriptions import SHARED as SHARED_DESCRIPTIONS
from .offloading.dimensionless import Numbers, numbers_of
from .offloading.independent import REWARD_OPTIONS, IndependentSlots
from .offloading.numerics.prices import slot_airtime
from .offloading.observations import stretch
from .offloading.scenario_problem import ScenarioProblem
from .offloading.slots import Played, StreamedSlots
from .scenarios.scenario import PAPER_TASKS, SCENARIO_OPTIONS, Scenario, system_of
from .scenarios.slot_stream import SlotStream
