"""The env ids, and the simulator behind each."""

from typing import Any, NamedTuple

import gymnasium as gym

from .._checks import suggestion
from .deferred import DeferredTasks
from .independent import IndependentSlots
from .simulator import Simulator


class Entry(NamedTuple):
    kind: str
    defaults: dict[str, Any]
    about: str


ENVS = {
    "MECO-TDMA-v0": Entry("Tdma", {}, "TDMA, unlimited cloud (P2)"),
    "MECO-TDMA-Capped-v0": Entry("Tdma", {"cloud_cycles": 8e9}, "TDMA, capped cloud (P1)"),
    "MECO-TDMA-Timed-v0": Entry("Tdma", {"cloud_speed": 5e11}, "TDMA, cloud takes time (P3)"),
    "MECO-OFDMA-v0": Entry("Ofdma", {}, "OFDMA, unlimited cloud (P4)"),
    "MECO-OFDMA-Capped-v0": Entry("Ofdma", {"cloud_cycles": 2.2e9}, "OFDMA, capped cloud"),
    "MECO-Deferred-v0": Entry("Deferred", {}, "TDMA, tasks may wait"),
}
EPISODE_SLOTS = 100


def known_id(env_id: str) -> str:
    """`env_id` without its optional "meco_env:" prefix, if it is one of ours."""
    name = str(env_id).removeprefix("meco_env:")
    if name not in ENVS:
        raise ValueError(f"unknown env {env_id!r}; {suggestion(name, ENVS)}")
    return name


def build(kind: str, options: dict[str, Any]) -> Simulator:
    """The simulator of a kind of env."""
    if kind == "Deferred":
        return DeferredTasks(options)
    return IndependentSlots(options, ofdma=kind == "Ofdma")


def simulator_for(env_id: str, options: dict[str, Any]) -> Simulator:
    """The simulator that `gym.make(env_id, **options)` would wrap."""
    entry = ENVS[known_id(env_id)]
    return build(entry.kind, entry.defaults | options)


def problem_id(simulator: Simulator) -> str:
    """The id whose problem a simulator poses. A cloud limit given as an option counts."""
    if simulator.kind == "Deferred":
        return "MECO-Deferred-v0"
    system = simulator.scenario.system
    cloud = "-Capped" if system.cloud_cycles else "-Timed" if system.cloud_speed else ""
    return f"MECO-{simulator.kind.upper()}{cloud}-v0"


def register() -> None:
    """Make the ids known to Gymnasium."""
    for env_id, (kind, defaults, _) in ENVS.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point=f"meco_env.envs.single:{kind}Env",
                vector_entry_point=f"meco_env.envs.vector:{kind}VectorEnv",
                max_episode_steps=None if kind == "Deferred" else EPISODE_SLOTS,
                kwargs=defaults,
            )
