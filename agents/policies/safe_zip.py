"""Loading the policy in a Stable-Baselines3 `.zip` file, if it is made of library classes alone.

Such a file holds pickles, and an ordinary load runs whatever they name. Here only the four values
that describe the policy are unpickled, and they may name only spaces, networks and arrays.
"""

import base64
import io
import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch

_LIBRARIES = (
    "gymnasium.spaces.",
    "torch.nn.modules.",
    "torch.optim.",
    "stable_baselines3.",
    "sb3_contrib.",
    "meco_agents.policies.set_policy",
    "meco_agents.learning.policies",
)
_CLASSES = (gym.Space, torch.nn.Module, torch.optim.Optimizer)
# With these, NumPy restores the bounds of a space and its random generator.
_OF_NUMPY = {
    *("dtype", "ndarray", "scalar", "_frombuffer", "_reconstruct"),
    *("PCG64", "SeedSequence", "__pyx_unpickle_SeedSequence"),
    *("__bit_generator_ctor", "__generator_ctor"),
}
_NEEDED = ("policy_class", "observation_space", "action_space", "policy_kwargs")


class _LibraryUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy" and name in _OF_NUMPY:
            return super().find_class(module, name)
        if module.startswith(_LIBRARIES) and name.isidentifier():
            found = super().find_class(module, name)
            if isinstance(found, type) and issubclass(found, _CLASSES):
                return found
        raise pickle.UnpicklingError(f"{module}.{name}")


def _value(stored: Any) -> Any:
    if isinstance(stored, dict) and ":serialized:" in stored:
        return _LibraryUnpickler(io.BytesIO(base64.b64decode(stored[":serialized:"]))).load()
    return stored


def load_plain_policy(path: Path) -> Any:
    """The model's policy, which has `predict`. Raises ValueError if that needs other code."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
            policy_class, *spaces, arguments = (_value(data[name]) for name in _NEEDED)
            weights = torch.load(io.BytesIO(archive.read("policy.pth")), "cpu", weights_only=True)
        if data.get("use_sde"):
            arguments["use_sde"] = True
        with torch.random.fork_rng(devices=[]):  # New weights are drawn, and then replaced.
            policy = policy_class(*spaces, lambda progress: 0.0, **arguments)
        policy.load_state_dict(weights)
    except pickle.UnpicklingError as error:
        raise ValueError(
            f"{path} needs code from outside the libraries ({error}), and loading it would run "
            "that; if you trust it, load it yourself, as with PPO.load(path, env)"
        ) from None
    except (zipfile.BadZipFile, EOFError, KeyError, ValueError, TypeError, RuntimeError):
        raise ValueError(f"{path} is damaged, or is no Stable-Baselines3 model") from None
    # Only an on-policy model has a gae_lambda. `shows_vec_normalize` explains the other name.
    is_on_policy = "gae_lambda" in data
    policy.file_shows_vec_normalize = is_on_policy and data.get("_last_original_obs") is not None
    return policy
