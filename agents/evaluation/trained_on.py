"""The column `trained_on` for models whose own env does not show what they were trained on."""

import os
import re
from pathlib import Path
from typing import Any

from meco_env.inner import ENVS

from ..policies.ranges import outside
from ..policies.resolver import resolve
from ..policies.saved import Policy
from ..policies.saved_agent import PolicyAgent
from ..policies.wrappers import comes_from
from ..settings import env_kwargs, file_option_of, file_options, input_files
from .contestants import contestants_of, resolved
from .differences import as_arguments, scenario_differences
from .play import Row, play_all
from .players import Player
from .trial import Trial


def _of_policy(policy: Policy, trial: Trial) -> str:
    """How the run of `meco train` differs from the trial. Its files are named, and are not read."""
    if policy.training.get("randomize"):
        return ", ".join(
            f"{name} from {low:.3g} to {high:.3g}"
            for name, (low, high) in policy.ranges.items()
            if outside(trial.problem, {name: [low, high]})
        )
    settings = policy.training.get("settings") or {}
    from_files = file_options(settings)
    plain = {key: value for key, value in settings.items() if file_option_of(key) not in from_files}
    arguments = ENVS[policy.env].defaults | env_kwargs(plain)
    if sizes := policy.training.get("sizes"):
        users = trial.problem.layout.users
        arguments["num_users"] = users if users in sizes else sizes[0]
    differences = scenario_differences(trial, arguments)
    if sizes and "num_users" in differences:
        differences["num_users"] = list(sizes)
    for option in from_files:
        differences.pop("channel" if option == "trace" else option, None)
    files = dict.fromkeys(Path(file).name for file in input_files(settings))
    return ", ".join(filter(None, [as_arguments(differences), *files]))


def _trained_on(agent: Any, row: Row, trial: Trial, unknown: str) -> str:
    inner = agent.agent if isinstance(agent, Player) else agent
    if isinstance(inner, str | os.PathLike):
        inner = resolve(inner, trial.env_id)
    if isinstance(inner, PolicyAgent) and inner.made_as is None:
        inner = inner._policy
    if isinstance(inner, Policy):
        return _of_policy(inner, trial)
    is_network = comes_from(inner, "stable_baselines3") or comes_from(inner, "torch")
    if is_network and not (hasattr(inner, "get_env") and inner.get_env() is not None):
        if isinstance(agent, Player) and agent.env is None:
            return unknown
        if not isinstance(agent, Player) and trial.layers:  # the call gave the model's env
            return as_arguments(scenario_differences(trial, trial.layers.arguments))
    text = row.notes.get("trained_on", "")
    if trial.always_whole and trial.problem.stationary:  # a `Task` cuts such episodes short
        return re.sub(r"(, )?max_episode_steps=\d+$", "", text)
    return text


def played_rows(trial: Trial, agents: Any, unknown: str = "") -> list[Row]:
    """The rows of `play_all` for a table, with `trained_on` wherever that is known to differ.

    A network that comes without any env gets the text `unknown`.
    """
    if agents is None:
        return play_all(trial, None)
    agents = resolved(agents, trial.env_id)
    rows = play_all(trial, agents)
    for row, run in zip(rows, contestants_of(agents, trial.env_id).values(), strict=True):
        row.notes["trained_on"] = _trained_on(run.agent, row, trial, unknown)
        if not row.notes["trained_on"]:
            del row.notes["trained_on"]
    return rows
