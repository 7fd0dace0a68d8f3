"""Reference and learned agents for meco-env, and their comparison."""

from typing import TYPE_CHECKING, Any

from meco_env import __version__ as __version__
from meco_env.inner import checks as _checks

from .evaluation.compare import compare
from .evaluation.explain import explain
from .evaluation.players import Player
from .experiments.benchmark import benchmark
from .experiments.latex import to_latex
from .experiments.own_suite import Task
from .experiments.stored_runs import load_benchmark
from .experiments.sweep_result import sweep
from .policies.resolver import make_agent

if TYPE_CHECKING:
    from .policies.set_policy import SetPolicy as SetPolicy
    from .training.vec_env import make_sb3_vec_env as make_sb3_vec_env

# These are public too. They need the "train" extra, so they are imported when first used.
_NEED_TORCH = {"SetPolicy": "policies.set_policy", "make_sb3_vec_env": "training.vec_env"}

__all__ = [
    "Player",
    "Task",
    "benchmark",
    "compare",
    "explain",
    "load_benchmark",
    "make_agent",
    "sweep",
    "to_latex",
]


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_checks.import_extra(f"{__name__}.{_NEED_TORCH[name]}", "train"), name)
