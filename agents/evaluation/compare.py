"""`compare`: a table of agents that played the same slots."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_env.inner import ENVS, Problem, checks

from ..policies.reference import HINDSIGHT
from .columns import columns_by_agent
from .mean_columns import violation_columns
from .play import Row
from .results import describe_lengths, episode_word
from .statistics import summary
from .trained_on import played_rows
from .trial import Trial, make_trial

# These come after all other columns, in this order. Only the means of violations follow them.
_LAST_COLUMNS = ("mean_reward", "trained_on", "seeds", "note", "warning")
_ROWS_ARE_EPISODES = "Each row is a whole episode, because an action affects later steps"


def heading(trial: Trial, rows: list[Row]) -> str:
    """What the ratio means, and which episodes were played."""
    lengths = [describe_lengths(row.results.lengths, trial) for row in rows]
    text = f"{trial.ratio_meaning}, {' or '.join(dict.fromkeys(lengths))}"
    if trial.problem.wording.note:
        text += f". {trial.problem.wording.note}"
    for row in rows:
        if not row.notes.get("playable", True):
            text += f". {row.label} {HINDSIGHT}"
    if trial.reward_function:
        what = trial.problem.objective.name
        text += f". The ratio and the reference agents are about {what}, not about the reward"
    return text


def _slot_rows(row: Row, trial: Trial, note: str) -> Any:
    """A row for each period. `note` is the agent's, if any of its seeds has an infeasible slot."""
    import pandas as pd

    results, problem, objective = row.results, trial.problem, trial.problem.objective
    columns = {episode_word(trial): np.indices(results.counted.shape)[0]}
    if problem.scoring.whole_episodes:
        columns[f"{problem.wording.step}s_in_episode"] = results.lengths[:, None]
    columns |= {objective.key: results.objective, "ratio": results.ratio}
    columns["feasible"] = results.feasible
    # The ratio in a step's `info` is the same number under another name.
    columns |= {
        key: values
        for key, values in results.kept.items()
        if key not in ("reward", objective.ratio_key)
    }
    if "reward" in results.kept:
        columns["reward"] = results.kept["reward"]
    table = pd.DataFrame({name: values[results.counted] for name, values in columns.items()})
    if row.seed is not None:
        table["training_seed"] = row.seed
    if note:
        scores = {"objective", objective.key, "ratio"} & set(table)
        table = table.assign(**dict.fromkeys(scores, np.nan), note=note)
    if "warning" in row.notes:
        table["warning"] = row.notes["warning"]
    if problem.scoring.period not in table:  # number the rows, if they are not the episodes
        table.insert(0, problem.scoring.period, np.arange(len(table)))
    table.insert(0, "agent", [row.label] * len(table))
    return table


def _agent_rows(rows: list[Row], problem: Problem) -> Any:
    import pandas as pd

    by_label = columns_by_agent(rows, summary, problem.objective)
    table = pd.DataFrame.from_dict(by_label, orient="index").rename_axis("agent")
    for name in [*_LAST_COLUMNS, *violation_columns(table)]:
        if name in table:
            table[name] = table.pop(name)
    return table.fillna({"trained_on": "", "note": "", "warning": ""})


def tables(trial: Trial, agents: Any, per_slot: bool) -> tuple[Any, Any]:
    """The table with a row per agent, and the one that `compare` returns for this `per_slot`."""
    import pandas as pd

    rows = played_rows(trial, agents)
    table = chosen = _agent_rows(rows, trial.problem)
    if per_slot:
        notes = {row.label: row.notes["note"] for row in rows if "note" in row.notes}
        parts = [_slot_rows(row, trial, notes.get(row.label, "")) for row in rows]
        chosen = pd.concat(parts, ignore_index=True).fillna({"note": "", "warning": ""})
    lengths = rows[0].results.lengths
    for each in (table, chosen):
        each.attrs["heading"] = heading(trial, rows)
        each.attrs["env"] = trial.env_id
        each.attrs["episodes"] = len(lengths)
        each.attrs["episode_length"] = int(lengths.max())
        each.attrs["objective"] = trial.problem.objective._asdict()
        each.attrs["constraints"] = trial.simulator.action_options.get("constraints")
    if per_slot and trial.problem.scoring.whole_episodes:
        chosen.attrs["heading"] += f". {_ROWS_ARE_EPISODES}"
    return table, chosen


def refuse_unknown(function: str, unknown: dict[str, Any]) -> None:
    """Refuse a keyword that `compare` or `explain` does not take, and say where it belongs."""
    if not unknown:
        return
    name, value = next(iter(unknown.items()))
    env_arguments = {option for each in ENVS.values() for option in each.options}
    if name in env_arguments | {"max_episode_steps"}:
        shown = repr(value) if isinstance(value, int | float | str) else "..."
        hint = f"it is an argument of the env, so give env_kwargs={{{name!r}: {shown}}}"
    elif name == "env":
        hint = "give the env as the first argument, in place of the id"
    else:
        hint = checks.suggestion(name, ("env_id", "slots", "seed", "env_kwargs"))
    raise TypeError(f"{function}() got an unexpected keyword argument {name!r}; {hint}")


def compare(
    env_id: Any,
    agents: Any = None,
    slots: int = 1000,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    per_slot: bool = False,
    **unknown: Any,
) -> Any:
    """Play agents on the same slots, and return a table with a row for each.

    `env_id` and `env_kwargs` set the scenario. An agent that brings its own env plays with that
    env's id, action options and wrappers. Your envs and models are left as they were.

    The slots come from 100 short episodes if nothing in the scenario depends on time, and each
    agent is one of ours, a non-recurrent Stable-Baselines3 model with at most `VecNormalize`, or in
    a plain Turns or -v1 env. Otherwise all agents play at least 20 whole episodes. The global
    generators of Python, NumPy and torch are seeded while an agent plays, and restored afterwards.

    On a Turns or -v1 id, the env's episode is one slot. There, read "episode" as a sequence of
    slots that starts from a seed of its own. The heading and `per_slot` call it a `sequence`.

    Args:
        env_id: an env id, or an env from `gym.make`, with or without wrappers. A function, a torch
            module or a loaded model plays through that env. With an id, it needs a `Player`. Named
            agents play without wrappers, unless they are in a `Player`.
        agents: one agent, a list, or a dict from labels to agents. An agent is a name such as
            "optimal", the path of a saved policy or of a run folder, a Stable-Baselines3 model, a
            `Player`, or a function from an observation to an action. The default is the id's
            pretrained and reference agents. Inside a dict, a list is one agent with several
            training seeds. So is a folder from `meco train --seeds`, or one of `.zip` files.
        slots: how many slots each agent plays. It is rounded up if whole episodes are played.
            If a step is one arriving task, it counts tasks.
        seed: chooses the slots. Training with the same seed sees other slots.
        env_kwargs: arguments for the env, as for `gym.make`, `max_episode_steps` included.
        per_slot: give a row for each agent and `slot` instead, with the numbers of its `info`.
            Where an action affects later steps, only a whole episode has a ratio. A row is then an
            `episode`: it has no column `slot`, but `slots_in_episode` or `tasks_in_episode`.
        **unknown: only there to explain a misplaced argument in the error.

    Returns:
        A pandas DataFrame, indexed by agent. Its `attrs["heading"]` says what the ratio is
        divided by, and how many episodes of what length were played. The main columns are:

        - `ratio`: the objective divided by its reference, as a geometric mean over all slots. The
          reference is the optimum, a lower bound or a baseline agent. Where the objective is
          maximised, the ratio is the reference divided by it. So a lower ratio is always better.
        - `ratio_low`, `ratio_high`: its 95 % interval. They are NaN if there is only one episode,
          or if all episodes gave the same value.
        - `feasible`: the share of slots in which all constraints were met. If it is below 1, the
          agent has no ratio and no objective: they are NaN, also with `per_slot=True`.
        - `median_energy` [J], or `median_objective`: over all slots.
        - `decision_time` [s]: the agent's time per slot.
        - `dropped`: the share of the tasks that were dropped. It is present if any were, and
          always where the agent's decisions can drop them.
        - `mean_latency` [s], `mean_energy` [J]: in Queues and Servers, the means over the tasks.
          A dropped task counts at its deadline in the latency, and not in the energy.
        - `mean_phone_share`, `mean_edge_share`, `mean_cloud_share`: with `backhaul_rate`, the share
          of the tasks that ran in each place.
        - `mean_KEY`: for each result of a `SlottedProblem`, its mean over the users and slots. The
          name is `mean_KEY_result` if the env has an argument `mean_KEY`.
        - `mean_reward`: the mean per slot of `reward=`, if that is a function.
        - `trained_on`: the arguments in which an agent's own env, or a saved policy's training,
          differs, if any do.
        - `seeds`: the number of an agent's training seeds. Its ratio is the geometric mean over
          them, and its interval covers both the seeds and the episodes.
        - `note`: for an agent with an infeasible slot, how to get a ratio.
        - `warning`: why this row's ratio is 0 or not finite, or that its saved policy is untrained.
        - `mean_late_users`, `mean_cost`: the means over all slots of `info["late_users"]` and
          `info["cost"]`. They are present if any agent has an infeasible slot.

    Raises:
        ValueError: if an agent is unknown or cannot be played as it was trained, or if its row
            would be wrong, as when its wrappers change the slots. The message names the fix.
        TypeError: if an argument is unknown.

    Example:
        >>> from meco_agents import compare
        >>> table = compare("MECO-TDMA-v0", ["optimal", "offload_all"], slots=100)
        >>> table.ratio.round(1).tolist()
        [1.0, 1.3]
        >>> table.attrs["heading"]
        'MECO-TDMA-v0: energy divided by the optimum, 100 independent slots'
    """
    refuse_unknown("compare", unknown)
    return tables(make_trial(env_id, env_kwargs, slots, seed), agents, per_slot)[1]
