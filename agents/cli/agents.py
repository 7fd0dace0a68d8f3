"""The agents that --agents names."""

from pathlib import Path
from typing import Any

from ..evaluation.contestants import labelled
from ..evaluation.players import InPlainEnv
from ..policies.resolver import resolve
from ..policies.seeds import Seeds
from ..policies.wrappers import comes_from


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
    for typed, item in labelled([item.strip() for item in text.split(",") if item.strip()]).items():
        label, source = split_label(item)
        if label in agents:
            raise ValueError(f"two agents are called {label!r}; give one of them another label")
        agent = resolve(source, env_id, trust_pickle)
        agents[label or typed] = _with_env(agent) if Path(source).exists() else agent
    return agents
