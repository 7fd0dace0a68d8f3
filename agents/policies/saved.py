"""Policy files. They hold arrays and JSON, so loading one runs no code."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from meco_env.inner import ENVS, Array

from ..files import read_archive, write_archive
from .old_settings import upgraded
from .ranges import Ranges

POLICY_FILE = "policy.npz"
POLICY_FORMAT = 3
PRETRAINED = Path(__file__).parent.parent / "pretrained"

_NETWORKS = ("set", "mlp-tanh", "mlp-relu")
_FIELDS_1 = {"env": str, "options": dict, "network": str, "squash": bool, "training": dict}
_FIELDS_2 = _FIELDS_1 | {"inputs": int, "ranges": dict}
_FLAGS = ("untrained", "masked")  # False in a file that lacks them


@dataclass(frozen=True, eq=False)
class Policy:
    """A trained network, with all that is needed to play it.

    Attributes:
        env: the id of the env that it was trained on.
        options: the env options that give its actions their meaning.
        network: "set", "mlp-tanh" or "mlp-relu".
        squash: whether its outputs pass through tanh. Otherwise they are clipped, or, if actions
            are discrete, the choice with the largest output is taken.
        training: the settings of the run that trained it, including the scenario.
        weights: the network's arrays, by name.
        inputs: the version of a set network's inputs. Version 2 plays under any action options.
        ranges: the ranges of the scenarios that it was trained on. A file of format 1 has none.
        untrained: whether it is its run's first policy, because no later one did better.
        masked: whether it leaves out the choices that the env's masks forbid.
    """

    env: str
    options: dict[str, Any]
    network: str
    squash: bool
    training: dict[str, Any]
    weights: dict[str, Array]
    inputs: int = 1
    ranges: Ranges = field(default_factory=dict)
    untrained: bool = False
    masked: bool = False

    @property
    def reads_scenario(self) -> bool:
        """Whether its inputs are computed from the scenario too, and not only from observations."""
        return self.inputs == 2

    def save(self, path: Path) -> None:
        """Write the policy to a .npz file."""
        about = {name: value for name, value in vars(self).items() if name != "weights"}
        header = {"format": "meco-policy", "format_version": POLICY_FORMAT}
        write_archive(path, header | about, self.weights)


def _policy_file(path: Path) -> Path:
    """`path` itself, or the policy file in it if it is a run folder."""
    if not path.is_dir():
        return path
    if (path / POLICY_FILE).exists():
        return path / POLICY_FILE
    nested = sorted(path.glob(f"*/{POLICY_FILE}"))
    hint = f"; try {nested[0]}" if nested else ""
    raise ValueError(f"{path} holds no {POLICY_FILE}{hint}")


def _invalid_parts(
    about: dict[str, Any], fields: dict[str, Any], weights: dict[str, Array]
) -> Iterator[str]:
    """The names of the parts of a policy file that are missing or not valid."""
    for name, kind in fields.items():
        if not isinstance(about.get(name), kind):
            yield name
            return  # the checks below rely on these types
    if about["network"] not in _NETWORKS:
        yield "network"
    if about.get("inputs", 1) not in (1, 2):
        yield "inputs"
    for name, ends in about.get("ranges", {}).items():
        if np.shape(ends) != (2,) or np.asarray(ends).dtype.kind not in "if":
            yield name
    known_options = {name for registration in ENVS.values() for name in registration.options}
    for name in about["options"]:
        if name not in known_options:
            yield name
    for name, array in weights.items():
        if getattr(array, "dtype", None) != np.float32 or not np.isfinite(array).all():
            yield name
    if not weights:
        yield "weights"


def load_policy(path: Path) -> Policy:
    """The policy in a file or in a run folder. Raises ValueError if there is no valid one."""
    path = _policy_file(path)
    if path.suffix == ".zip":
        raise ValueError(
            f"{path} is not a meco policy file; load a Stable-Baselines3 model yourself, and pass "
            "the object to compare"
        )
    about, weights = read_archive(path, "policy", POLICY_FORMAT)
    fields = _FIELDS_2 if about["format_version"] > 1 else _FIELDS_1
    invalid = list(_invalid_parts(about, fields, weights))
    if invalid:
        raise ValueError(f"{path} is damaged: {invalid[0]!r} is missing or not valid")
    if about["format_version"] < 3:
        about["training"] = upgraded(about["training"])
    flags: dict[str, Any] = {name: about.get(name) is True for name in _FLAGS}
    return Policy(**{name: about[name] for name in fields} | flags, weights=weights)


@functools.cache
def shipped() -> list[Policy]:
    """The pretrained policies that come with the package."""
    return [load_policy(path) for path in sorted(PRETRAINED.glob("*.npz"))]
