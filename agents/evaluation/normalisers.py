"""Refusing an agent that would play without the statistics that it was trained with."""

from collections.abc import Mapping
from typing import Any

from ..policies.loading import shows_vec_normalize
from ..policies.wrappers import Layers, comes_from

_LOAD_STATISTICS = "wrap=lambda env: VecNormalize.load(path, DummyVecEnv([lambda: env]))"


def refuse_lost_vec_normalize(agent: Any, layers: Layers) -> None:
    """Raise ValueError if a model was trained under `VecNormalize`, and this env has none."""
    has_one = any(
        comes_from(layer, "stable_baselines3") and hasattr(layer, "normalize_obs")
        for layer in layers.active
    )
    if shows_vec_normalize(agent) and not has_one:
        raise ValueError(
            f"the {type(agent).__name__} was trained under VecNormalize, but the env that it would "
            f"play in has none; give Player(model, {_LOAD_STATISTICS}) with the statistics that "
            "you saved. If it had norm_obs=False, give Player(model, wrap=lambda env: env)"
        )


def _has_running_statistics(part: Any) -> bool:
    return comes_from(part, "gymnasium") or comes_from(part, "stable_baselines3")


def _is_new(statistics: Any, rows: int) -> bool:
    """Whether a `RunningMeanStd` is as it was made, or has seen only one reset of `rows` envs."""
    if statistics.count < 1:  # Its mean and variance may have been copied in.
        return bool((statistics.mean == 0).all() and (statistics.var == 1).all())
    return statistics.count < rows + 1


def refuse_new_statistics(layers: Layers) -> None:
    """Raise ValueError if a normaliser of observations has not been trained."""
    for layer in layers.active:
        found = vars(layer).get("obs_rms") if vars(layer).get("norm_obs", True) else None
        parts = found.values() if isinstance(found, Mapping) else [found]
        known = [part for part in parts if _has_running_statistics(part)]
        rows = layer.num_envs if any(layer is each for each in layers.vec_wrappers) else 1
        if any(_is_new(part, rows) for part in known):
            raise ValueError(
                f"the running statistics of the {type(layer).__name__} are new, so the agent would "
                "not see what it saw in training; give Player(agent, env) the env that it was "
                "trained on, or load the trained obs_rms into the wrapper that wrap= makes"
            )
