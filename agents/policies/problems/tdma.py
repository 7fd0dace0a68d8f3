"""The reference agents and the training defaults for TDMA."""

from typing import Any

from meco_env.inner import ENVS

from .defaults import Defaults, Reference, Tuning, solver

_SHARE = {"airtime": "share"}


def _tuning(env_id: str, settings: dict[str, Any]) -> Tuning:
    if ENVS[env_id].turns:
        return Tuning(steps=600_000, epochs=2, learning_rate=2e-3, gamma=0.97, entropy=0.003)
    if env_id != "MECO-TDMA-v0":  # with a cloud limit
        return Tuning(steps=800_000)
    if settings.get("constraints") == "enforce":
        # Noise cannot break a limit here, so it costs little and keeps the policy exploring.
        return Tuning(entropy=0.01)
    return Tuning()


DEFAULTS = Defaults(
    references={
        "optimal": solver(_SHARE, needed=False),
        "suboptimal": solver(_SHARE, needed=False),
        "equal": solver(_SHARE),
        "offload_all": Reference(exactly=_SHARE),
        "offload_min": Reference(exactly=_SHARE),
    },
    tuning=_tuning,
)
