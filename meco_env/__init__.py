"""Gymnasium environments for mobile-edge computation offloading. Importing registers them."""

from . import solvers
from .envs.registry import register as _register
from .model import Allocation, InfeasibleError, OfdmaAllocation, Outcome, Slot, System, evaluate
from .scenarios.channels import CellChannel, RayleighChannel, ReplayChannel, RicianChannel
from .scenarios.distributions import Choice

__all__ = [
    "Allocation",
    "CellChannel",
    "Choice",
    "InfeasibleError",
    "OfdmaAllocation",
    "Outcome",
    "RayleighChannel",
    "ReplayChannel",
    "RicianChannel",
    "Slot",
    "System",
    "evaluate",
    "solvers",
]

_register()
