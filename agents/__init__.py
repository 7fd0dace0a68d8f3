"""Reference and learned agents for meco-env, and their comparison."""

from typing import TYPE_CHECKING, Any

from meco_env.inner import checks as _checks

from .comparison.entrants import Player
from .comparison.explaining import explain
from .comparison.table import compare
from .factory import make_agent

if TYPE_CHECKING:
    from .learning.policies import SetPolicy as SetPolicy
    from .learning.vec_env import make_sb3_vec_env as make_sb3_vec_env

# These are public too. They need the "train" extra, so they are imported when first used.
_NEED_TORCH = {"SetPolicy": "policies", "make_sb3_vec_env": "vec_env"}

__all__ = ["Player", "compare", "explain", "make_agent"]


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_checks.import_extra(f"{__name__}.learning.{_NEED_TORCH[name]}", "train"), name)
