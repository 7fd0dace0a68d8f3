"""Agents that the user's own code defines: a Stable-Baselines3 `.zip`, or `module:name`."""

import importlib
import json
import sys
import zipfile
from pathlib import Path
from typing import Any

from meco_env.inner import checks

from .wrappers import comes_from

# The module of a saved model's policy class tells its algorithm. PPO and A2C share a module.
_SB3_ALGORITHMS = {"dqn": "DQN", "sac": "SAC", "td3": "TD3"}
_CONTRIB_ALGORITHMS = {
    "recurrent": "RecurrentPPO",
    "maskable": "MaskablePPO",
    "qrdqn": "QRDQN",
    "tqc": "TQC",
}


def _description(path: Path) -> dict[str, Any]:
    """What a `.zip` file says of its model in plain JSON."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        return data | {"policy": str(data["policy_class"]["__module__"])}
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError):
        raise ValueError(f"{path} is damaged, or is no Stable-Baselines3 model") from None


def training_of(path: Path) -> dict[str, Any]:
    """The main settings with which the model in a `.zip` file was trained."""
    data = _description(path)
    names = ("policy", "num_timesteps", "learning_rate", "gamma", "n_steps", "batch_size")
    # A dict stands for a pickled object, such as a schedule.
    return {name: None if isinstance(data.get(name), dict) else data.get(name) for name in names}


def load_model(path: Path, trusted: bool | None) -> Any:
    """The Stable-Baselines3 model in a `.zip` file, if the user has said that it is `trusted`.

    With None the user was not asked. Then only its policy is loaded, if that needs no other code.
    """
    if trusted is None:
        checks.import_extra("stable_baselines3", "train")
        from .safe_zip import load_plain_policy

        return load_plain_policy(path)
    if not trusted:
        raise ValueError(
            f"{path} is a pickle, and loading it runs its code; if you trust it, add --trust-pickle"
        )
    data = _description(path)
    module_parts = data["policy"].split(".")
    library = checks.import_extra("stable_baselines3", "train")
    algorithms, default = _SB3_ALGORITHMS, "PPO" if "clip_range" in data else "A2C"
    if module_parts[0] == "sb3_contrib":
        library = importlib.import_module("sb3_contrib")
        algorithms, default = _CONTRIB_ALGORITHMS, ""
    name = next((algorithms[part] for part in module_parts if part in algorithms), default)
    if not name:
        raise ValueError(
            f"{path} is of an unknown algorithm; load it in a module, and name that as module:name"
        )
    return getattr(library, name).load(path, device="cpu")


def shows_vec_normalize(agent: Any) -> bool:
    """Whether a Stable-Baselines3 model shows that it was trained under `VecNormalize`.

    An on-policy model keeps `_last_original_obs` only then, and stores it in its file. An
    off-policy model always keeps it, so it shows nothing once it has lost its env.
    """
    if not comes_from(agent, "stable_baselines3"):
        return False
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

    if not isinstance(agent, BaseAlgorithm):
        return getattr(agent, "file_shows_vec_normalize", False)  # see `load_plain_policy`
    is_on_policy = isinstance(agent, OnPolicyAlgorithm)
    kept = is_on_policy and agent._last_original_obs is not None
    return kept or agent.get_vec_normalize_env() is not None


def import_agent(text: str) -> Any:
    """The object that "module:name" names. A class is called with no arguments."""
    module_name, name = text.split(":")
    if "" not in sys.path:
        sys.path.append("")  # the current folder, as under python -m
    module = importlib.import_module(module_name)
    if not hasattr(module, name):
        names = [each for each in vars(module) if not each.startswith("_")]
        raise ValueError(f"module {module_name} has no {name!r}; {checks.suggestion(name, names)}")
    agent = getattr(module, name)
    return agent() if isinstance(agent, type) else agent
