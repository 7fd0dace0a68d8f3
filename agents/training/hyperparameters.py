"""The hyperparameters that `meco train --hyper` can set, with Stable-Baselines3's names."""

from collections.abc import Callable
from functools import partial
from typing import Any

from meco_env.inner import checks

_ON_POLICY = ("gamma", "n_steps", "gae_lambda", "ent_coef", "vf_coef", "max_grad_norm")
_REPLAY = ("batch_size", "buffer_size", "learning_starts")
_OFF_POLICY = ("gamma", *_REPLAY, "tau", "train_freq", "gradient_steps")
_NAMES = {
    "ppo": (*_ON_POLICY, "batch_size", "n_epochs", "clip_range", "target_kl"),
    "a2c": _ON_POLICY,
    "sac": (*_OFF_POLICY, "ent_coef"),
    "td3": (*_OFF_POLICY, "action_noise", "policy_delay"),
    "ddpg": (*_OFF_POLICY, "action_noise"),
    "dqn": (*_OFF_POLICY, "target_update_interval"),
    "reinforce": (),
}
ALGORITHMS = tuple(_NAMES)


def _share(name: str, value: Any) -> float:
    if checks.amount(name, value) > 1:
        raise ValueError(f"{name} must be from 0 to 1, got {value!r}")
    return float(value)


def _widths(name: str, value: Any) -> list[int]:
    if not isinstance(value, list) or not value:
        raise ValueError(f"{name} must list the widths of the hidden layers, as in [64,64]")
    return [checks.count(f"each width in {name}", width, 10_000) for width in value]


_positive = partial(checks.amount, positive=True)
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("learning_rate", "clip_range", "target_kl", "max_grad_norm"), _positive),
    **dict.fromkeys(("gamma", "gae_lambda", "tau"), _share),
    **dict.fromkeys(("ent_coef", "vf_coef", "action_noise"), checks.amount),
    "learning_starts": partial(checks.count, most=10**8, least=0),
    "net_arch": _widths,
}


def checked_hyperparameters(given: dict[str, Any], algo: Any, policy: Any) -> dict[str, Any]:
    """The values in their proper types. Raises ValueError if a name or a value is impossible."""
    names = ("learning_rate", *_NAMES[algo], *(["net_arch"] if policy == "mlp" else []))
    checked = {}
    for name, value in given.items():
        checks.one_of(f"--hyper for {algo} with the {policy} policy", name, names)
        check = _CHECKS.get(name, partial(checks.count, most=10**8))
        checked[name] = check(f"--hyper {name}", value)
    return checked
