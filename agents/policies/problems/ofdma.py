"""The reference agents and the training defaults for OFDMA."""

from typing import Any

from .defaults import REINFORCE, Defaults, Tuning, solver

_SOLVERS = ("refined", "relax_round", "best_channel", "suboptimal", "greedy")


def _tuning(env_id: str, settings: dict[str, Any]) -> Tuning:
    tuning = Tuning(
        steps=150_000,
        envs=64,
        batch_size=128,
        epochs=2,
        learning_rate=5e-3,
        validation_slots=500,
        checkpoint_steps=25_000,
    )
    if env_id == "MECO-OFDMA-v0":
        return tuning
    return tuning._replace(steps=300_000, learning_rate=3e-3, hidden=64)  # with a cloud limit


DEFAULTS = Defaults(
    references=dict.fromkeys(_SOLVERS, solver({"assignment": "scores"})),
    tuning=_tuning,
    reinforce=REINFORCE._replace(steps=1_000_000, batch_size=1200, validation_slots=500),
)
