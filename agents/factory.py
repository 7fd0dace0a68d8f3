"""Agents by name or by path."""

import os
from pathlib import Path
from typing import Any

from meco_env._checks import suggestion
from meco_env.envs.registry import problem_id
from meco_env.envs.simulator import Simulator

from .base import Agent, action_options, as_keywords
from .learning.saved import Policy, PolicyAgent, check_problem, load_policy, pretrained_for
from .reference import REFERENCES

CLAIRVOYANT, PRETRAINED = "clairvoyant", "pretrained"
Name = str | os.PathLike[str]


def agent_names(kind: str) -> list[str]:
    """The names that `compare` takes for a kind of env."""
    return [PRETRAINED, *REFERENCES[kind], *[CLAIRVOYANT] * (kind == "Deferred")]


def _simulator_of(env: Any) -> Simulator:
    simulator = getattr(getattr(env, "unwrapped", None), "simulator", None)
    if simulator is None and hasattr(env, "get_attr"):  # someone else's vector env
        try:
            simulator = env.get_attr("simulator")[0]
        except AttributeError:
            simulator = None
    if not isinstance(simulator, Simulator):
        raise ValueError(f"env must be a MECO env, as gym.make returns it, got {env!r}")
    return simulator


def saved_policy(name: Name, simulator: Simulator) -> Policy:
    """The policy at a path, or an error that fits a misspelt name too."""
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"an agent must be a name, a path or have predict(), got {name!r}")
    if not (name and Path(name).exists()):
        hint = suggestion(str(name), agent_names(simulator.kind))
        raise ValueError(
            f"{problem_id(simulator)} has no agent {str(name)!r}, nor is that a file; {hint}"
        )
    policy = load_policy(Path(name))
    check_problem(policy, simulator)
    return policy


def nearest_pretrained(simulator: Simulator) -> Policy:
    """The shipped policy that shares the most options with a simulator."""
    options = action_options(simulator).items()
    return max(pretrained_for(simulator), key=lambda policy: len(policy.options.items() & options))


def agent_for(name: Name, simulator: Simulator) -> Agent:
    """`make_agent`, given the env's simulator."""
    options, references = action_options(simulator), REFERENCES[simulator.kind]
    if isinstance(name, str) and name in references:
        if not references[name].needs.items() <= options.items():
            raise ValueError(
                f"{name!r} cannot be expressed with {as_keywords(options)}; make the env with "
                f"{as_keywords(references[name].needs)}"
            )
        return references[name].build(simulator)
    if name == CLAIRVOYANT and simulator.kind == "Deferred":
        raise ValueError("'clairvoyant' is a bound, not a playable policy; compare() reports it")
    if name != PRETRAINED:
        return PolicyAgent(simulator, saved_policy(name, simulator))
    policy = nearest_pretrained(simulator)
    if policy.options != options:
        exist = " or ".join(as_keywords(other.options) for other in pretrained_for(simulator))
        raise ValueError(
            f"no pretrained policy fits {as_keywords(options)}; {policy.env} has one for {exist}"
        )
    return PolicyAgent(simulator, policy)


def make_agent(name: Name, env: Any) -> Agent:
    """An agent for `env`, which may be a single or a vector env.

    Args:
        name: a reference agent, "pretrained", or the path of a saved policy or of its run folder.

    Raises:
        ValueError: if the env's action options cannot express the agent; it names some that can.
    """
    return agent_for(name, _simulator_of(env))
