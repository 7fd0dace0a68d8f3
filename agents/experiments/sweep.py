"""A sweep: comparisons of agents at each value of one option, and the table that joins them."""

import contextlib
import json
import re
from collections.abc import Callable, Sized
from dataclasses import dataclass, field
from typing import Any

from meco_env import InfeasibleError
from meco_env.inner import ENVS, Objective

from ..evaluation.contestants import contestants_of, resolved
from ..evaluation.differences import brief
from ..evaluation.mean_columns import violation_columns
from ..evaluation.players import prepare_agent
from ..evaluation.quantities import was_played
from ..evaluation.trial import make_trial
from ..policies.resolver import agent_names
from ..settings import Settings, env_kwargs, overridden
from .hidden_options import reads_scenario, warn_if_hidden
from .point import Point, Rows
from .sweep_learners import PlannedRuns, Training


def _value_labels(values: list[Any]) -> list[str]:
    """Return a text for each value. Values that look the same get their position as a number."""
    texts = [json.dumps(value, default=brief).replace('"', "") for value in values]
    texts = [re.sub(r" at 0x\w+", "", text) for text in texts]  # it differs between processes
    return [
        f"{text} ({position})" if texts.count(text) > 1 else text
        for position, text in enumerate(texts, start=1)
    ]


@dataclass(frozen=True)
class Sweep:
    """A comparison of `agents` on `env_id` at each of the `values` of the option `key`.

    `settings` holds the env's other options. `slots` and `seed` are those of `compare`.
    If `agents` is None, they are the problem's own that can play at every value.
    The command line gives settings and values as plain data. From Python they are arguments of
    `gym.make`, and `env` is what the call gave: an id, or an env.
    `paper_figure` is the number of the paper's figure that it reproduces, if any.
    With `training`, its learners are trained at each value, and `agents` may be empty.
    """

    env_id: str
    key: str
    values: list[Any]
    agents: Any
    settings: Settings
    slots: int
    seed: int
    env: Any = None
    paper_figure: str | None = None
    training: Training | None = None
    _hidden_from: list[str] = field(default_factory=list)  # `points` finds these agents

    @property
    def objective(self) -> Objective:
        """What the env's problem minimises."""
        return ENVS[self.env_id].problem.objective

    def _resolved_agents(self) -> dict[str, Any]:
        given = self.agents
        if given is None:
            given = agent_names(ENVS[self.env_id].problem, bounds=False)
        if self.training is None:
            return resolved(given, self.env_id)
        is_empty = isinstance(given, Sized) and len(given) == 0
        agents = {} if is_empty else resolved(given, self.env_id)
        for label in agents.keys() & self.training.learners.keys():
            raise ValueError(f"{label!r} is both an agent and a learner; give one another label")
        return agents

    def runs(self, points: list[Point]) -> PlannedRuns | None:
        """Return the learners' runs at these `points`, if there are learners."""
        if self.training is None:
            return None
        names = [f"{self.key}={text}" for text in _value_labels(self.values)]
        return PlannedRuns.at(dict(zip(names, points, strict=True)), self.training, self.objective)

    def points(self, report_trace: Callable[[str], None]) -> list[Point]:
        """Return a point for each value, after checking its options and agents.

        All files are read here, so a worker that runs a point does not need this machine's disk.
        `report_trace` is called with a line that says how a trace was read.
        """
        agents = self._resolved_agents()
        points = []
        for value in self.values:
            if self.env is None:
                env: Any = self.env_id
                options = env_kwargs(overridden(self.settings, self.key, value), report_trace)
            else:
                env, options = self.env, self.settings | {self.key: value}
            points.append(Point(env, options, agents, self.slots, self.seed, bool(self.training)))
        if not agents:
            return points
        trials = {}
        for text, point in zip(_value_labels(self.values), points, strict=True):
            with contextlib.suppress(InfeasibleError):  # `measure` reports this in the table.
                trials[text] = make_trial(point.env_id, point.options, self.slots, self.seed)
        if self.agents is None:
            refused = {name for each in trials.values() for name in each.problem.refused_policies}
            agents = {name: agent for name, agent in agents.items() if name not in refused}
            points = [point._replace(agents=agents) for point in points]
        observing = {}
        for run in contestants_of(agents, self.env_id).values():
            prepared = [prepare_agent(run.agent, trial) for trial in trials.values()]
            if not reads_scenario(run.agent):
                observing[run.label] = prepared
        self._hidden_from[:] = warn_if_hidden(self.key, list(trials), observing)
        return points

    def table(self, results: list[Rows]) -> Any:
        """Join the rows of all points into a DataFrame, with a row for each value and agent."""
        import pandas as pd

        if all(isinstance(value, int | float) for value in self.values):
            labels = self.values
        else:
            labels = _value_labels(self.values)
        table = pd.DataFrame(
            {"env": self.env_id, self.key: label, **row, "slots": self.slots, "seed": self.seed}
            for label, rows in zip(labels, results, strict=True)
            for row in rows
        )
        if self.paper_figure:
            table["paper_figure"] = self.paper_figure
        if "episodes" in table:
            table["episodes"] = table.pop("episodes")
        if "dropped" in table:  # A point has that column only if it dropped a task.
            played = was_played(table) & table.get("playable", True)
            table["dropped"] = table.dropped.mask(table.dropped.isna() & played, 0.0)
        table = table.fillna({"note": "", "trained_on": ""})
        if "relative_to" in table and table.relative_to.nunique() > 1:
            divisors = table[self.key].astype(str) + ", its ratio is to " + table.relative_to
            earlier = table["warning"].fillna("") if "warning" in table else ""
            table["warning"] = (earlier + ("; at " + divisors).fillna("")).str.removeprefix("; ")
        if self._hidden_from or "warning" in table:
            earlier = table.pop("warning").fillna("") if "warning" in table else [""] * len(table)
            hidden = f"its observation does not show {self.key}"
            table["warning"] = [
                "; ".join(filter(None, [words, hidden if label in self._hidden_from else ""]))
                for label, words in zip(table.agent, earlier, strict=True)
            ]
        for name in violation_columns(table):
            table[name] = table.pop(name)
        return table
