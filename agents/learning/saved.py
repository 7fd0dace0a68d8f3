"""Saved policies: arrays and JSON, played with NumPy alone."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from meco_env.inner import ENVS, Array, Simulator

from ..base import Agent, as_keywords
from ..files import read_archive, write_archive
from .inputs import input_size, user_inputs
from .network import as_action, mlp_forward, set_forward, set_shapes

POLICY_FILE, POLICY_FORMAT = "policy.npz", 1
PRETRAINED = Path(__file__).parent.parent / "pretrained"
_NETWORKS = ("set", "mlp-tanh", "mlp-relu")


@dataclass(frozen=True, eq=False)
class Policy:
    """A trained network, with what is needed to play it.

    Attributes:
        env: the id of the problem that it was trained on.
        options: the env options that give its actions their meaning.
        network: "set", "mlp-tanh" or "mlp-relu".
        squash: whether its outputs pass through tanh; otherwise they are clipped, or where
            actions are whole numbers, the greatest is chosen.
        training: the run's settings, the scenario among them, for the record.
    """

    env: str
    options: dict[str, Any]
    network: str
    squash: bool
    training: dict[str, Any]
    weights: dict[str, Array]

    def save(self, path: Path) -> None:
        about = {name: value for name, value in vars(self).items() if name != "weights"}
        header = {"format": "meco-policy", "format_version": POLICY_FORMAT}
        write_archive(path, header | about, self.weights)


def load_policy(path: Path) -> Policy:
    """The policy in a file, or in a run folder."""
    if path.is_dir():
        if not (path / POLICY_FILE).exists():
            inner = sorted(map(str, path.glob(f"*/{POLICY_FILE}")))
            raise ValueError(f"{path} holds no {POLICY_FILE}" + f"; try {inner[:1]}" * bool(inner))
        path = path / POLICY_FILE
    if path.suffix == ".zip":
        raise ValueError(
            f"{path} is not a meco policy file; load a Stable-Baselines3 model yourself, and pass "
            "the object to compare"
        )
    about, weights = read_archive(path, "policy", POLICY_FORMAT)
    kinds = {"env": str, "options": dict, "network": str, "squash": bool, "training": dict}
    wrong = [name for name, kind in kinds.items() if not isinstance(about.get(name), kind)]
    if not wrong:
        wrong += ["network"] * (about["network"] not in _NETWORKS)
        known = {name for listed in ENVS.values() for name in listed.options}
        wrong += [name for name in about["options"] if name not in known]
    for name, array in weights.items():
        wrong += [name] * (
            getattr(array, "dtype", None) != np.float32 or not np.isfinite(array).all()
        )
    if wrong or not weights:
        raise ValueError(f"{path} is damaged: {(*wrong, 'weights')[0]!r} is missing or not valid")
    return Policy(**{name: about[name] for name in kinds}, weights=weights)


@functools.cache
def pretrained_for(env_id: str) -> list[Policy]:
    """The shipped policies for the problem of an id."""
    policies = map(load_policy, sorted(PRETRAINED.glob("*.npz")))
    return [policy for policy in policies if policy.env == env_id]


def check_problem(policy: Policy, simulator: Simulator) -> None:
    """Refuse a policy that was trained on another problem."""
    if policy.env != simulator.id:
        raise ValueError(f"the policy is for {policy.env}, not for {simulator.id}")


def _relu(values: Array) -> Array:
    return np.maximum(values, 0)


class PolicyAgent(Agent):
    """Plays a policy without noise."""

    def __init__(self, simulator: Simulator, policy: Policy) -> None:
        super().__init__(simulator)
        if policy.options != self.options:
            raise ValueError(
                f"the policy was trained with {as_keywords(policy.options)}, but the env has "
                f"{as_keywords(self.options)}"
            )
        self._policy = policy
        shapes = {name: array.shape for name, array in policy.weights.items()}
        if shapes != self._shapes():
            raise ValueError(
                "the policy's weights do not fit this env: it is damaged, or was trained at "
                "another size. A set policy runs at any size, except between 1 sub-channel and "
                "more; an mlp policy only at its own"
            )

    def for_env(self, simulator: Simulator) -> Agent:
        return PolicyAgent(simulator, self._policy)

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        """The shapes that the weights need, given the widths of their hidden layers."""
        weights, layout = self._policy.weights, self._layout
        if self._policy.network == "set":
            hidden = np.size(weights.get("first_bias", ()))
            return set_shapes(input_size(layout), hidden, min(layout.width, 2))
        names = [f"layer{layer}" for layer in range(max(len(weights) // 2, 1))]
        sizes = [np.size(weights.get(f"{name}_bias", ())) for name in names[:-1]]
        sizes = [layout.users * layout.depth, *sizes, layout.users * layout.outputs]
        shapes: dict[str, tuple[int, ...]] = {}
        for name, before, after in zip(names, sizes, sizes[1:], strict=False):
            shapes |= {name: (before, after), f"{name}_bias": (after,)}
        return shapes

    def _act(self, blocks: Array) -> Array:
        policy = self._policy
        if policy.network == "set":
            outputs = set_forward(policy.weights, *user_inputs(blocks, self._layout), _relu)
            action = as_action(outputs, blocks, self._layout, np.concatenate, policy.squash)
        else:
            activation = np.tanh if policy.network == "mlp-tanh" else _relu
            action = mlp_forward(policy.weights, blocks.reshape(len(blocks), -1), activation)
        if self._layout.actions[0].whole:
            return action.reshape(*blocks.shape[:2], -1).argmax(axis=2)
        return np.tanh(action) if policy.squash else action
