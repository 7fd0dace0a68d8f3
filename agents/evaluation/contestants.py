"""From the agents of a call, with their labels and their seeds, to what is played."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..policies.resolver import resolve
from ..policies.saved import Policy
from ..policies.seeds import Seeds
from ..policies.wrappers import comes_from
from .players import Player


def _name_of(agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return os.fspath(agent)
    if isinstance(agent, Player):
        agent = agent.agent
    return getattr(agent, "__name__", type(agent).__name__)


def labelled(agents: Any, argument: str = "agents") -> dict[str, Any]:
    """One agent, a list or a dict, as a dict by label. A repeated label gets a number."""
    if isinstance(agents, Mapping):
        by_label = dict(agents)
    else:
        is_one = isinstance(agents, str) or callable(agents) or not isinstance(agents, Iterable)
        by_label = {}
        for agent in [agents] if is_one else agents:
            label, number = _name_of(agent), 1
            while label in by_label:
                number += 1
                label = f"{_name_of(agent)} ({number})"
            by_label[label] = agent
    if not by_label:
        raise ValueError(f"{argument} is empty; give at least one")
    return by_label


class Contestant(NamedTuple):
    """What is played for one `Row`: an agent, or one of an agent's seeds."""

    label: str
    agent: Any
    seed: int | None = None


def _digest(arrays: Iterable[Any]) -> bytes:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()


def _identity(agent: Any) -> Any:
    """A value that is equal for two agents if they are one object, or have the same weights."""
    if isinstance(agent, Player):
        agent = agent.agent
    if isinstance(agent, Mapping):  # with an agent for each user
        return frozenset((name, _identity(each)) for name, each in agent.items())
    if isinstance(agent, Policy):  # it records the seed of its run
        return agent.training.get("seed"), _digest(agent.weights.values())
    network = getattr(agent, "policy", agent)
    if comes_from(network, "torch") and (weights := list(network.parameters())):
        return _digest(each.detach().cpu().double().numpy() for each in weights)
    return agent if isinstance(agent, str) else id(agent)


def _seeds_in(label: str, listed: Iterable[Any], env_id: str) -> Seeds:
    """A list of agents as one agent. Their positions stand for their seeds."""
    agents = [resolve(each, env_id) for each in listed]
    if not agents:
        raise ValueError(f"the list of {label!r} is empty; give one trained agent for each seed")
    if any(isinstance(agent, str | Seeds | list | tuple) for agent in agents):
        raise ValueError(
            f"the list of {label!r} is one agent with several seeds, so it takes trained agents; "
            "give each named agent and each folder of seeds a label of its own"
        )
    return Seeds(dict(enumerate(agents)))


def _refuse_copies(label: str, seeds: Seeds) -> None:
    first_with: dict[Any, int] = {}
    for seed, agent in seeds.policies.items():
        if (first := first_with.setdefault(_identity(agent), seed)) != seed:
            raise ValueError(
                f"{label!r} has the same model twice, as {seeds.name_of(first)} and "
                f"{seeds.name_of(seed)}, so its interval would be too narrow; train each model "
                "with another seed"
            )


def resolved(agents: Any, env_id: str) -> dict[str, Any]:
    """Each agent by its label, with all files read. Inside a dict, a list becomes `Seeds`."""
    by_label = {}
    for label, given in labelled(agents).items():
        if not isinstance(given, list | tuple):
            by_label[label] = resolve(given, env_id)
        elif isinstance(agents, Mapping):
            by_label[label] = _seeds_in(label, given, env_id)
        else:
            raise ValueError("a list of seeds needs a label, as in {'PPO': [model_0, model_1]}")
    return by_label


def contestants_of(agents: Any, env_id: str) -> dict[str, Contestant]:
    """What is played for these agents, by the name that it has in messages."""
    by_label = resolved(agents, env_id)
    runs = {}
    for label, agent in by_label.items():
        if not isinstance(agent, Seeds):
            runs[label] = Contestant(label, agent)
            continue
        _refuse_copies(label, agent)
        for seed, policy in agent.policies.items():
            name = f"{label} ({agent.name_of(seed)})"
            if name in by_label:
                raise ValueError(f"{name!r} is also the name of a run of {label!r}; relabel it")
            runs[name] = Contestant(label, policy, seed)
    return runs
