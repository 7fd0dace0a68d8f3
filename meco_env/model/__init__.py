"""The physics: a system, a slot, an allocation, and what the allocation costs."""

from .allocation import Allocation, OfdmaAllocation
from .feasibility import InfeasibleError
from .outcome import Outcome, evaluate
from .slot import Slot
from .system import System
