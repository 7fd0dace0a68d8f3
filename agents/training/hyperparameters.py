"""The hyperparameters of `meco train`, with Stable-Baselines3's names where it has them.

A run records all of them, and `--hyper` can set each.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from meco_env.inner import checks

from ..policies.problems import OFF_POLICY
from ..policies.problems.defaults import Tuning

ALGORITHMS = ("ppo", "a2c", *OFF_POLICY, "reinforce")
_MOST_REPLAYED_VALUES = 10**8


def default_hyperparameters(
    tuning: Tuning, algo: Any, policy: Any, sizes: int = 1, observation_size: int = 1
) -> dict[str, Any]:
    """Every hyperparameter of a learner.

    Args:
        tuning: the values that depend on the env.
        algo, policy: as in a run's settings.
        sizes: how many numbers of users share the envs equally.
        observation_size: the number of values in an observation. It limits a replay buffer.
    """
    values: dict[str, Any] = {"learning_rate": tuning.learning_rate, "warm_up": 0.05}
    if policy == "set":
        values["hidden"] = tuning.hidden
    elif algo in OFF_POLICY:
        values["net_arch"] = {"sac": [256, 256], "dqn": [64, 64]}.get(algo, [400, 300])
    else:
        values["net_arch"] = list(tuning.mlp_layers)
    if algo == "reinforce":  # It discounts only on the problems for which a gamma is tuned.
        discount = {"gamma": tuning.gamma} if tuning.gamma else {}
        return values | {"n_envs": tuning.envs, "batch_size": tuning.batch_size} | discount
    # The batch size shrinks with the number of envs, and is whole for multiples of this number.
    group = tuning.envs // math.gcd(tuning.envs, tuning.batch_size)
    envs = sizes * group * max(tuning.envs // sizes // group, 1)
    values |= {"n_envs": envs, "gamma": tuning.gamma}
    if algo in OFF_POLICY:
        return values | _off_policy(algo, observation_size)
    return values | _on_policy(algo, tuning, envs)


def _on_policy(algo: str, tuning: Tuning, envs: int) -> dict[str, Any]:
    common = {
        "gae_lambda": tuning.gae_lambda,
        "ent_coef": tuning.entropy,
        "vf_coef": 0.5,
        "max_grad_norm": 0.5,
        "normalize_advantage": True,
        "log_std_init": tuning.log_std,
    }
    if algo == "a2c":
        return common | {"n_steps": 4, "use_rms_prop": False}
    return common | {
        "n_steps": tuning.rollout_steps,
        "batch_size": tuning.batch_size * envs // tuning.envs,
        "n_epochs": tuning.epochs,
        "clip_range": 0.2,
        "target_kl": None,
    }


def _off_policy(algo: str, observation_size: int) -> dict[str, Any]:
    common = {
        "buffer_size": min(20_000, _MOST_REPLAYED_VALUES // observation_size),
        "learning_starts": 1000,
        "batch_size": 128,
        "tau": 0.005,
        "train_freq": 1,
        "gradient_steps": 1,
    }
    own: dict[str, dict[str, Any]] = {
        "sac": {"ent_coef": "auto_0.01"},
        "ddpg": {"action_noise": 0.2},
        "td3": {
            "action_noise": 0.2,
            "policy_delay": 2,
            "target_policy_noise": 0.2,
            "target_noise_clip": 0.5,
        },
        "dqn": {
            "tau": 1.0,
            "gradient_steps": 2,
            "target_update_interval": 1000,
            "max_grad_norm": 10.0,
            "exploration_fraction": 0.18,
            "exploration_final_eps": 0.1,
        },
    }
    return common | own[algo]


def _within(low: float, high: float, name: str, value: Any) -> float:
    number = checks.as_numbers(name, value)
    if number.ndim or not low <= number <= high:
        raise ValueError(f"{name} must be from {low} to {high}, got {value!r}")
    return float(number)


def _widths(name: str, value: Any) -> list[int]:
    if not isinstance(value, list) or not value:
        raise ValueError(f"{name} must list the widths of the hidden layers, as in [64,64]")
    return [checks.count(f"each width in {name}", width, 10_000) for width in value]


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return value


_positive = partial(checks.amount, positive=True)
_AMOUNTS = ("ent_coef", "vf_coef", "action_noise", "target_policy_noise", "target_noise_clip")
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("learning_rate", "clip_range", "target_kl", "max_grad_norm"), _positive),
    **dict.fromkeys(
        ("gamma", "gae_lambda", "tau", "exploration_final_eps"), partial(_within, 0, 1)
    ),
    **dict.fromkeys(("warm_up", "exploration_fraction"), partial(_within, 1e-9, 1)),
    **dict.fromkeys(_AMOUNTS, checks.amount),
    **dict.fromkeys(("normalize_advantage", "use_rms_prop"), _flag),
    **dict.fromkeys(("n_envs", "hidden"), partial(checks.count, most=10_000)),
    "log_std_init": partial(_within, -10, 2),
    "learning_starts": partial(checks.count, most=10**8, least=0),
    "net_arch": _widths,
}
# The defaults that are no numbers, although other values of these hyperparameters must be.
_SPECIAL = [
    ("ppo", "target_kl", None),
    ("sac", "ent_coef", "auto_0.01"),
]


def checked_hyperparameters(
    given: dict[str, Any], tuning: Tuning, algo: Any, policy: Any
) -> dict[str, Any]:
    """The values in their proper types. Raises ValueError if a name or a value is impossible."""
    names = default_hyperparameters(tuning, algo, policy)
    checked = {}
    for name, value in given.items():
        checks.one_of(f"--hyper for {algo} with the {policy} policy", name, names)
        check = _CHECKS.get(name, partial(checks.count, most=10**8))
        is_special = (algo, name, value) in _SPECIAL
        checked[name] = value if is_special else check(f"--hyper {name}", value)
    return checked
