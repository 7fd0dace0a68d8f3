"""Playing all agents of a comparison on the same slots, and checking that they did."""

import contextlib
from typing import Any, NamedTuple

from meco_env.inner import JOINT, is_built_in, watching_stale_reads, why_not_repeatable

from ..policies.agent import as_keywords
from ..policies.reference import CLAIRVOYANT
from ..policies.resolver import agent_names
from .batch_runner import NoBound, play_at_random
from .cautions import Cautions
from .contestants import contestants_of
from .differences import as_arguments, scenario_differences
from .loop_runner import LoopRunner
from .players import Prepared, prepare_agent
from .results import Keep, Results, mean_violations
from .trial import Schedule, Trial


class Row(NamedTuple):
    """One agent of a comparison: its results, and the table's further columns for it.

    An agent with several seeds has a row for each, with the same label and that `seed`.
    """

    label: str
    results: Results
    notes: dict[str, Any]
    seed: int | None = None


def _play_each(
    trial: Trial, agents: dict[str, Prepared], keep: Keep | None, cautions: Cautions
) -> dict[str, Results]:
    """Play all agents. If one needs whole episodes, those before it play whole episodes too."""
    lengths = {agent.own_length for agent in agents.values()} - {None}
    schedule = trial.schedule(lengths.pop() if len(lengths) == 1 else None)
    results: dict[str, Results] = {}
    # Only agents in the loop can turn out to need them, so they go first.
    waiting = sorted(agents, key=lambda label: not isinstance(agents[label].runner, LoopRunner))
    stale = set()
    while waiting:
        label = waiting.pop(0)
        with trial.progress.of(f"playing {label}"), watching_stale_reads() as reads:
            played = agents[label].runner.play(schedule, keep)
        if reads:
            stale.add(label)
        if played.schedule != schedule:
            schedule = played.schedule
            waiting = [*results, *waiting]
        results[label] = played
    for label in sorted(stale, key=str):
        cautions.of_stale_reads(label)
    return {label: results[label] for label in agents}


def _check_slots(
    trial: Trial, agents: dict[str, Prepared], results: dict[str, Results], cautions: Cautions
) -> None:
    """Check what each agent played against the comparison's slots."""
    batched = [label for label in agents if not isinstance(agents[label].runner, LoopRunner)]
    if batched:
        expected = results[batched[0]].slot_ids
    else:
        expected = play_at_random(trial, next(iter(results.values())).schedule).slot_ids
    if trial.layers and trial.layers.active:  # the call's env sets the slots, with its wrappers
        wrapped = [
            label
            for label, agent in agents.items()
            if agent.layers and _same_wrappers(agent.layers.active, trial.layers.active)
        ]
        if wrapped:
            cautions.of_repeats(wrapped, results[wrapped[0]].slot_ids, expected)
            expected = results[wrapped[0]].slot_ids
    for label, played in results.items():
        cautions.of_other_slots(label, played, expected)


def _check_model(trial: Trial, agents: dict[str, Prepared], cautions: Cautions) -> None:
    """Check that a user's own code lets the episodes repeat."""
    # A reference agent needs that of a built-in problem too, which may have a user's channel model.
    if is_built_in(type(trial.problem)) and not trial.problem.scoring.agent:
        return
    if cause := why_not_repeatable(trial.simulator_for(JOINT, {}).problem):
        cautions.of_faulty_model(agents, cause)


def _same_wrappers(first: list[Any], second: list[Any]) -> bool:
    return list(map(type, first)) == list(map(type, second))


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
        "options": as_keywords(agent.options),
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
    ready = {label: prepare_agent(run.agent, trial) for label, run in runs.items()}
    cautions = Cautions(trial)
    cautions.before_play(ready)
    _check_model(trial, ready, cautions)
    results = _play_each(trial, ready, keep, cautions)
    _check_slots(trial, ready, results, cautions)
    some_infeasible = not all(each.always_feasible for each in results.values())
    rows = []
    for label, agent in ready.items():
        notes = _notes(trial, agent, results[label])
        if some_infeasible:
            notes |= mean_violations(results[label])
        if "trained_on" in notes and not trial.names_scenario:
            cautions.of_other_scenario(label, notes["trained_on"])
        cautions.of_wrappers(label, agent, results[label])
        cautions.of_ratios(label, results[label])
        if cautions.by_label[label]:
            notes["warning"] = "; ".join(cautions.by_label[label])
        run = runs[label]
        is_reference = agent.shipped and run.agent in (trial.problem.scoring.agent, "optimal")
        played = results[label]._replace(is_reference=is_reference)
        rows.append(Row(run.label, played, notes, run.seed))
    return rows
