"""Playing all agents of a comparison on the same slots."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from meco_env.inner import CLAIRVOYANT, JOINT, is_built_in, watching_stale_reads, why_not_repeatable

from ..generators import seeded
from ..policies.agent import as_keywords
from ..policies.resolver import agent_names
from .batch_runner import NoBound
from .cautions import (
    warn_if_no_finite_ratio,
    warn_if_untrained,
    warn_of_other_scenario,
    warn_of_rewards,
)
from .contestants import contestants_of
from .differences import as_arguments, scenario_differences
from .players import Prepared, prepare_agent
from .results import Keep, Results, mean_violations
from .trial import Schedule, Trial

# A feasible action may pass a limit by 1e-6, and so its objective may be a little below the bound.
_LEAST_RATIO = 1 - 1e-4


class Row(NamedTuple):
    """One agent of a comparison: its results, and the table's further columns for it.

    An agent with several seeds has a row for each, with the same label and that `seed`.
    """

    label: str
    results: Results
    notes: dict[str, Any]
    seed: int | None = None


@contextlib.contextmanager
def _naming(label: str) -> Iterator[None]:
    """Begin the message of a refusal with the agent that it is about."""
    try:
        yield
    except ValueError as error:
        if type(error) is ValueError:
            error.args = (f"agent {label!r}: {error}",)
        raise


def _check_model(trial: Trial) -> None:
    """Raise ValueError if a user's own code keeps the episodes from repeating."""
    # A reference agent needs that of a built-in problem too, which may have a user's channel model.
    if is_built_in(type(trial.problem)) and not trial.problem.scoring.agent:
        return
    if cause := why_not_repeatable(trial.simulator_for(JOINT, {}).problem):
        raise ValueError(f"the results on {trial.env_id} would be wrong, because {cause}")


def _check_ratios(label: str, results: Results, trial: Trial) -> None:
    scoring, ratios = trial.problem.scoring, results.ratio[results.feasible]
    if beaten := np.count_nonzero(ratios < _LEAST_RATIO * scoring.least_ratio):
        raise ValueError(
            f"{label!r} has a ratio below 1 in {beaten:,} of {ratios.size:,} {scoring.period}s, "
            f"down to {np.nanmin(ratios):.4g}, so {scoring.agent or scoring.name} is not a true "
            "bound; check the problem's bound or optimum against what a step computes"
        )


def _play(label: str, agent: Prepared, schedule: Schedule, keep: Keep | None) -> Results:
    """Play one agent. Raises ValueError if its results are known to be wrong."""
    trial = agent.trial
    with (
        _naming(label),
        trial.progress.of(f"playing {label}"),
        seeded(trial.seed),
        watching_stale_reads() as stale_reads,
    ):
        results = agent.runner.play(schedule, keep)
    if stale_reads:
        raise ValueError(
            f"{label!r} read an env that was not being played, so it decided on the wrong slot; "
            "give Player(agent, env) the very env object that the agent reads. It must be a single "
            "env, and not a vector env or a function that makes one"
        )
    _check_ratios(label, results, trial)
    return results


def _trained_on(trial: Trial, agent: Prepared, schedule: Schedule) -> str:
    """The arguments in which the scenario of the agent's own env differs from the trial's."""
    if agent.own_arguments is None:
        return ""
    differences = scenario_differences(trial, agent.own_arguments)
    length = agent.own_length
    if length and trial.problem.length:
        length = min(length, trial.problem.length)
    if schedule.whole and length not in (None, schedule.length):
        differences["max_episode_steps"] = length
    return as_arguments(differences)


def _why_no_ratio(agent: Prepared) -> str:
    """The note for an agent with an infeasible slot, which says how to get a ratio."""
    if not agent.playable:
        return "no ratio, because the bound's solver failed in some episodes"
    fix = "it must meet every limit in every slot"
    if agent.simulator.action_options.get("constraints") == "penalize":
        fix = 'train and play it in an env with constraints="enforce"'
    return f"no ratio, because it has infeasible slots; to score it, {fix}"


def _notes(trial: Trial, agent: Prepared, results: Results) -> dict[str, Any]:
    scoring = trial.problem.scoring
    stated = {
        "options": as_keywords(agent.simulator.action_options) if agent.playable else "",
        "relative_to": scoring.agent,
        "playable": agent.playable,
    }
    notes: dict[str, Any] = {column: stated[column] for column in scoring.columns}
    notes |= results.means
    if trained_on := _trained_on(trial, agent, results.schedule):
        notes["trained_on"] = trained_on
    if not results.always_feasible:
        notes["note"] = _why_no_ratio(agent)
    return notes


def _play_named_agents(trial: Trial) -> list[Row]:
    """Play the problem's own agents, and its `clairvoyant` if that has a bound here."""
    names = agent_names(trial.problem, bounds=False)
    if trial.problem.clairvoyant:
        with contextlib.suppress(NoBound):
            return play_all(trial, [CLAIRVOYANT, *names])
    return play_all(trial, names)


def play_all(trial: Trial, agents: Any, keep: Keep | None = None) -> list[Row]:
    """Play agents on a trial's slots. All are checked before any is played.

    Args:
        trial: the slots.
        agents: as `compare` takes them. None stands for the problem's named agents.
        keep: gives further values to keep of each slot.
    """
    if agents is None:
        return _play_named_agents(trial)
    runs = contestants_of(agents, trial.env_id)
    ready = {}
    for label, run in runs.items():
        with _naming(label):
            ready[label] = prepare_agent(run.agent, trial)
    _check_model(trial)
    warn_of_rewards(trial, ready)
    lengths = {agent.own_length for agent in ready.values()} - {None}
    schedule = trial.schedule(
        all(agent.allows_short for agent in ready.values()),
        lengths.pop() if len(lengths) == 1 else None,
    )
    results = {label: _play(label, agent, schedule, keep) for label, agent in ready.items()}
    some_infeasible = not all(each.always_feasible for each in results.values())
    rows = []
    for label, agent in ready.items():
        notes = _notes(trial, agent, results[label])
        if some_infeasible:
            notes |= mean_violations(results[label])
        if "trained_on" in notes and not trial.names_scenario:
            warn_of_other_scenario(label, notes["trained_on"])
        run = runs[label]
        no_ratio = warn_if_no_finite_ratio(trial, label, results[label])
        if words := "; ".join(filter(None, [warn_if_untrained(label, run), no_ratio])):
            notes["warning"] = words
        is_reference = agent.named and run.agent in (trial.problem.scoring.agent, "optimal")
        played = results[label]._replace(is_reference=is_reference)
        rows.append(Row(run.label, played, notes, run.seed))
    return rows
