"""The warning for a sweep over an argument that an agent's observation does not show.

The agent's env is played for a few slots at each value, with the same seeds and random actions.
The argument is hidden if the results differ between two values, but the observations do not.
"""

import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np

from meco_env.inner import Array, Record, Simulator

from ..evaluation.differences import scenario_differences
from ..evaluation.players import Player, Prepared
from ..policies.agent import Agent
from ..policies.saved import Policy

_EPISODES = 8
_SLOTS = 6
# Observations are float32. Results must differ by much more, so that a tiny change is no evidence.
_OBSERVATION_TOLERANCE = 1e-5
_RESULT_TOLERANCE = 1e-3


class _Probe(NamedTuple):
    """What a few slots showed, and how they turned out. Each has a row for each episode."""

    observations: Array
    results: Array


def reads_scenario(agent: Any) -> bool:
    """Whether a resolved agent is given the scenario, and so need not find it in observations."""
    if isinstance(agent, Player):
        agent = agent.agent
    if isinstance(agent, Agent | Policy):
        return agent.reads_scenario
    return isinstance(agent, str)


def _probe(like: Simulator) -> _Probe:
    simulator = Simulator(like.form)
    records: list[Record] = []
    simulator.scored, simulator.record = True, records
    simulator.action_space.seed(0)
    rngs = [np.random.default_rng(seed) for seed in range(_EPISODES)]
    observations = [simulator.reset(rngs).copy()]
    while len(records) < _SLOTS:
        actions = [simulator.action_space.sample() for _ in rngs]
        step = simulator.step(simulator.checked(actions, (_EPISODES,)))
        observations.append(simulator.observe().copy())
        if step.terminated or step.truncated:
            observations.append(simulator.reset(rngs).copy())
    results = [
        np.broadcast_to(np.asarray(values, float), _EPISODES)
        for record in records
        for values in (record.step.objective, record.step.feasible, record.reference)
    ]
    return _Probe(np.stack(observations, axis=1), np.column_stack(results))


def _is_hidden(first: _Probe, second: _Probe) -> bool:
    if first.observations.shape != second.observations.shape:
        return False
    tolerance = _OBSERVATION_TOLERANCE
    close = np.isclose(first.observations, second.observations, rtol=tolerance, atol=tolerance)
    same_steps = np.all(close, axis=2)
    same_episodes = np.all(same_steps, axis=1)
    same_results = np.isclose(first.results, second.results, _RESULT_TOLERANCE, 0, equal_nan=True)
    # Some steps may differ, because under a tighter limit some tasks are dropped.
    return bool(same_steps.mean() >= 0.5 and not same_results[same_episodes].all())


def _advice(simulator: Simulator) -> str:
    ordered = simulator.problem.ordered
    if ordered is None or simulator.id in ordered.ids:
        return "Train an agent for each value, or add the value to the observation"
    namesake = simulator.id.replace("-v0", "-v1")
    env_id = namesake if namesake in ordered.ids else next(iter(ordered.ids))
    return f"Train on {env_id}, whose observation shows more of the scenario"


def _hiding_pair(values: list[str], points: list[Prepared]) -> str:
    """Two neighbouring values that the agent's env does not tell apart, in words, or ""."""
    probes = (_probe(point.simulator) for point in points)
    for first, second in itertools.pairwise(zip(values, points, probes, strict=True)):
        (value, point, probe), (next_value, next_point, next_probe) = first, second
        other_scenario = scenario_differences(point.trial, next_point.trial.problem.given)
        if other_scenario and _is_hidden(probe, next_probe):
            return f"{value} and {next_value}"
    return ""


def warn_if_hidden(key: str, values: list[str], agents: dict[str, list[Prepared]]) -> list[str]:
    """Warn of the agents whose observations do not show the swept `key`, and list them.

    Args:
        key, values: the argument, and the text of each of its values.
        agents: by label, each agent that has only its observations, prepared at each value.
    """
    if len(values) < 2:
        return []
    hidden_from = []
    by_form: dict[tuple[str, str], list[str]] = {}
    for label, points in agents.items():
        simulator = points[0].simulator
        by_form.setdefault((simulator.id, repr(simulator.action_options)), []).append(label)
    for (env_id, _), labels in by_form.items():
        points = agents[labels[0]]
        if pair := _hiding_pair(values, points):
            hidden_from += labels
            warnings.warn(
                f"the observation of {env_id} does not show {key}: it is the same at {pair}. "
                f"So {', '.join(map(repr, labels))} cannot adapt to {key} from the observation, "
                "and a worse ratio does not mean poor generalisation. "
                f"{_advice(points[0].simulator)}",
                stacklevel=2,
            )
    return hidden_from
