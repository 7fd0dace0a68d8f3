"""Agents side by side, on the same slots."""

import os
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from meco_env.inner import Simulator, checks, known_id, simulator_for

from ..base import Agent, as_keywords
from ..factory import PRETRAINED, agent_names, nearest_pretrained, saved_policy
from ..learning.saved import Policy, PolicyAgent
from ..reference import ReferenceAgent, references
from .playing import TEST, Played, Trial
from .statistics import summary

MAX_SLOTS, MAX_SEED = 10_000_000, 2**63 - 1


def make_trial(
    env_id: str, env_kwargs: Mapping[str, Any] | None, slots: int, seed: int, purpose: int = TEST
) -> Trial:
    """The slots of a comparison. The reward plays no part in it, but the bound must be solved."""
    options = dict(env_kwargs or {})
    for name in ("render_mode", "max_episode_steps"):
        options.pop(name, None)
    simulator = simulator_for(env_id, options)
    options |= simulator.problem.scoring
    slots, seed = (
        checks.count("slots", slots, MAX_SLOTS),
        checks.count("seed", seed, MAX_SEED, least=0),
    )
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
    """Something to play, or the Reference of a bound, and the action options for it."""

    def under(options: dict[str, Any]) -> Simulator:
        return simulator_for(trial.env_id, trial.options | options)

    simulator, name = trial.simulator, agent if isinstance(agent, str) else ""
    if reference := references(simulator.problem).get(name):
        if reference.bound:
            checks.import_extra("cvxpy", "clairvoyant")
            return reference, {}
        agent = ReferenceAgent(under(reference.exactly), name)
    elif not hasattr(agent, "predict"):
        if not isinstance(agent, Policy):
            shipped = name == PRETRAINED and name in agent_names(simulator.problem)
            agent = nearest_pretrained(simulator) if shipped else saved_policy(agent, simulator)
        agent = PolicyAgent(under(agent.options), agent)
    options = agent.options if isinstance(agent, Agent) else simulator.problem.action_options
    _check_spaces(agent, under(options))
    return agent, options


def play_all(trial: Trial, agents: Any) -> Iterator[tuple[str, Played, dict[str, Any]]]:
    """Each agent's label, results and options. All are checked before any is played."""
    problem = trial.simulator.problem
    chosen = labelled(agent_names(problem, bounds=False) if agents is None else agents)
    entrants = {label: entrant(agent, trial) for label, agent in chosen.items()}
    for label, (agent, options) in entrants.items():
        playable = hasattr(agent, "predict")
        played = trial.play(agent, options) if playable else trial.foresee(agent.bound)
        notes: dict[str, Any] = {"options": as_keywords(options)}
        if problem.relative_to:
            notes = {"relative_to": problem.relative_to, "playable": playable}
        if not (playable or played.feasible.all()):
            warnings.warn(
                f"the clairvoyant bound's solver failed on {(~played.feasible).sum()} of "
                f"{played.feasible.size} episodes; its row covers only the others",
                stacklevel=3,
            )
        yield label, played, notes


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
    table.attrs["heading"] = trial.heading
    table.attrs["constraints"] = trial.simulator.problem.action_options.get("constraints")
    return table
