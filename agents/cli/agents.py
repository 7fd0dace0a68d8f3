"""The agents that --agents names."""

from pathlib import Path
from typing import Any

from ..evaluation.contestants import labelled
from ..policies.resolver import resolve


def split_label(item: str) -> tuple[str, str]:
    """The label of LABEL=AGENT, or else "", and the agent. Either part may have a "=" itself."""
    splits = [(item[:at].strip(), item[at + 1 :].strip()) for at, c in enumerate(item) if c == "="]
    for label, source in [("", item), *splits]:
        if source and Path(source).exists():
            return label, source
    return splits[-1] if splits else ("", item)


def agents_of(text: str | None, env_id: str, trust_pickle: bool) -> dict[str, Any] | None:
    """The agents in a comma-separated list, resolved. Each is AGENT, or LABEL=AGENT."""
    if text is None:
        return None
    agents = {}
    for typed, item in labelled([item.strip() for item in text.split(",") if item.strip()]).items():
        label, source = split_label(item)
        if label in agents:
            raise ValueError(f"two agents are called {label!r}; give one of them another label")
        agents[label or typed] = resolve(source, env_id, trust_pickle)
    return agents
