"""Agents side by side, on the same slots."""

import os
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from meco_env._checks import count, import_extra
from meco_env.envs.registry import known_id, simulator_for
from meco_env.envs.simulator import Simulator

from .base import Agent, action_options, as_keywords
from .factory import CLAIRVOYANT, PRETRAINED, agent_names, nearest_pretrained, saved_policy
from .learning.saved import Policy, PolicyAgent
from .playing import TEST, Played, Trial
from .reference import REFERENCES
from .statistics import summary

MAX_SLOTS, MAX_SEED = 10_000_000, 2**63 - 1


def default_agents(kind: str) -> list[str]:
    """All that need no extra."""
    return [name for name in agent_names(kind) if name != CLAIRVOYANT]


def make_trial(
    env_id: str, env_kwargs: Mapping[str, Any] | None, slots: int, seed: int, purpose: int = TEST
) -> Trial:
    """The slots of a comparison. The reward plays no part in it, but the bound must be solved."""
    options = dict(env_kwargs or {})
    for name in ("render_mode", "max_episode_steps"):
        options.pop(name, None)
    simulator = simulator_for(env_id, options)
    if simulator.kind != "Deferred":
        options |= {"reward": "log_ratio", "penalty": 0.0}
    slots, seed = count("slots", slots, MAX_SLOTS), count("seed", seed, MAX_SEED, least=0)
    return Trial(known_id(env_id), options, simulator, slots, seed, purpose)


def labelled(agents: Any) -> dict[str, Any]:
    """`agents` by label. A repeated label gets a number."""
    if isinstance(agents, Mapping):
        labels = dict(agents)
    else:
        labels, one = {}, isinstance(agents, str | os.PathLike) or hasattr(agents, "predict")
        for agent in [agents] if one else agents:
            name = (
                os.fspath(agent) if isinstance(agent, str | os.PathLike) else type(agent).__name__
            )
            names = (name, *(f"{name} ({number})" for number in range(2, len(labels) + 2)))
            labels[next(label for label in names if label not in labels)] = agent
    if not labels:
        raise ValueError("agents is empty; give at least one")
    return labels


def _check_spaces(agent: Any, simulator: Simulator) -> None:
    for name in ("observation_space", "action_space"):
        own, needed = getattr(getattr(agent, name, None), "shape", None), getattr(simulator, name)
        if own not in (None, needed.shape):
            raise ValueError(
                f"the {type(agent).__name__} has an {name} of shape {own}, but the env's is "
                f"{needed.shape}; give env_kwargs the options that it was made for"
            )


def entrant(agent: Any, trial: Trial) -> tuple[Any, dict[str, Any]]:
    """Something to play, or None for the clairvoyant bound, and the action options for it."""

    def under(options: dict[str, Any]) -> Simulator:
        return simulator_for(trial.env_id, trial.options | options)

    simulator, name = trial.simulator, agent if isinstance(agent, str) else None
    if name in REFERENCES[simulator.kind]:
        reference = REFERENCES[simulator.kind][name]
        agent = reference.build(under(reference.exactly))
    elif name == CLAIRVOYANT and simulator.kind == "Deferred":
        import_extra("cvxpy", "clairvoyant")
        return None, {}
    elif not hasattr(agent, "predict"):
        if not isinstance(agent, Policy):
            shipped = name == PRETRAINED
            agent = nearest_pretrained(simulator) if shipped else saved_policy(agent, simulator)
        agent = PolicyAgent(under(agent.options), agent)
    options = agent.options if isinstance(agent, Agent) else action_options(simulator)
    _check_spaces(agent, under(options))
    return agent, options


def play_all(trial: Trial, agents: Any) -> Iterator[tuple[str, Played, dict[str, Any]]]:
    """Each agent's label, results and options. All are checked before any is played."""
    chosen = labelled(default_agents(trial.simulator.kind) if agents is None else agents)
    entrants = {label: entrant(agent, trial) for label, agent in chosen.items()}
    for label, (agent, options) in entrants.items():
        played = trial.clairvoyant() if agent is None else trial.play(agent, options)
        notes: dict[str, Any] = {"options": as_keywords(options)}
        if trial.simulator.kind == "Deferred":
            notes = {"relative_to": "myopic", "playable": agent is not None}
        if agent is None and not played.feasible.all():
            warnings.warn(
                f"the clairvoyant bound's solver failed on {(~played.feasible).sum()} of "
                f"{played.feasible.size} episodes; its row covers only the others",
                stacklevel=3,
            )
        yield label, played, notes


def heading(trial: Trial) -> str:
    """What `energy_ratio` means in this trial."""
    if trial.simulator.kind == "Deferred":
        return f"{trial.env_id}: episode energy over myopic's, {trial.shape[0]:,} episodes"
    bound = "the lower bound" if trial.simulator.kind == "Ofdma" else "the optimum"
    return f"{trial.env_id}: energy over {bound}, {trial.slots:,} slots"


def compare(
    env_id: str,
    agents: Any = None,
    slots: int = 1000,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
) -> Any:
    """Play agents on the same slots, and return a DataFrame with a row for each.

    Reference agents play under action options that express them exactly, a saved policy under
    those it was trained with, and other objects under `env_kwargs`.

    Args:
        agents: names, paths, objects with `predict`, or a dict of labels to those. The default is
            the env's pretrained and reference agents.
        slots: how many to play. The deferred env plays `slots / horizon` episodes, rounded up.

    Returns:
        `energy_ratio` (the geometric mean over feasible slots of energy over the bound; in the
        deferred env, of an episode's energy over `myopic`'s), its 95 % interval `ratio_low` to
        `ratio_high`, the `feasible` share, `median_energy` [J] and `decision_time` [s].
    """
    import pandas as pd

    trial = make_trial(env_id, env_kwargs, slots, seed)
    rows = {label: summary(played) | notes for label, played, notes in play_all(trial, agents)}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("agent")
    table.attrs["heading"] = heading(trial)
    table.attrs["constraints"] = action_options(trial.simulator).get("constraints")
    return table
