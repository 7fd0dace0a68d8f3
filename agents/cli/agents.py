"""The agents that --agents names, and the learners that --learners names."""

import re
from pathlib import Path
from typing import Any

from ..evaluation.contestants import labelled
from ..evaluation.players import InPlainEnv
from ..policies.loading import import_agent
from ..policies.resolver import resolve
from ..policies.seeds import Seeds
from ..policies.wrappers import comes_from

IMPORTED = re.compile(r"\w[\w.]*:\w+")


def items_of(text: str) -> list[str]:
    """The items of a comma-separated list."""
    return [item.strip() for item in text.split(",") if item.strip()]


def learners_of(text: str) -> dict[str, Any]:
    """The learners in a comma-separated list, by their labels or else their names."""
    learners = {}
    for item in items_of(text):
        label, _, source = item.rpartition("=")
        if not IMPORTED.fullmatch(source):
            raise ValueError(
                f"--learners takes package.module:name or label=package.module:name, got {item!r}; "
                "for the function train in the file mine.py, write mine:train"
            )
        label = label or source.partition(":")[2]
        if label in learners:
            raise ValueError(f"two learners are called {label!r}; write another_label={source}")
        learners[label] = import_agent(source)
    return learners


def split_label(item: str) -> tuple[str, str]:
    """The label of LABEL=AGENT, or else "", and the agent. Either part may have a "=" itself."""
    splits = [(item[:at].strip(), item[at + 1 :].strip()) for at, c in enumerate(item) if c == "="]
    for label, source in [("", item), *splits]:
        if source and Path(source).exists():
            return label, source
    return splits[-1] if splits else ("", item)


def _with_env(agent: Any) -> Any:
    """A `.zip` file holds no env, so its model plays in the one that --env and --set describe."""
    if isinstance(agent, Seeds):
        policies = {seed: _with_env(each) for seed, each in agent.policies.items()}
        return Seeds(policies, agent.paths)
    return InPlainEnv(agent) if comes_from(agent, "stable_baselines3") else agent


def agents_of(text: str | None, env_id: str, trust_pickle: bool) -> dict[str, Any] | None:
    """The agents in a comma-separated list, resolved. Each is AGENT, or LABEL=AGENT."""
    if text is None:
        return None
    agents = {}
    for typed, item in labelled(items_of(text)).items():
        label, source = split_label(item)
        if label in agents:
            raise ValueError(f"two agents are called {label!r}; give one of them another label")
        agent = resolve(source, env_id, trust_pickle)
        agents[label or typed] = _with_env(agent) if Path(source).exists() else agent
    return agents
