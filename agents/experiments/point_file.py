"""The files in which a sweep stores its finished points."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from meco_env.inner import ENVS, Objective

from ..evaluation.players import Player
from ..evaluation.trial import id_of
from ..files import check_format, free_name, numbered_files, with_ratio_renamed, write_json
from ..policies.saved import Policy
from ..policies.seeds import Seeds
from ..policies.wrappers import comes_from, layers_of
from .calls import Call
from .digest import about_env, digest
from .point import Point, Rows, statistic_columns

POINT_FORMAT = 2


def _env_as_data(env: Any) -> Any:
    """An id, or an env's id, its arguments and the names of its wrappers."""
    if isinstance(env, str):
        return about_env(env)
    layers = layers_of(env)
    wrappers = [type(wrapper) for wrapper in layers.active]
    return [about_env(layers.env_id), layers.arguments, layers.episode_length, wrappers]


def _agent_as_data(agent: Any) -> Any:
    """An agent's name or its weights. Any other agent counts by its class alone."""
    if isinstance(agent, str | Policy):
        return agent
    if isinstance(agent, Seeds):
        return _agent_as_data(agent.policies)
    if isinstance(agent, Mapping):
        return {name: _agent_as_data(each) for name, each in agent.items()}
    if isinstance(agent, Player):
        is_made = agent.env is not None and not callable(agent.env)
        return [_agent_as_data(agent.agent), _env_as_data(agent.env) if is_made else None]
    if comes_from(agent, "stable_baselines3"):
        agent = getattr(agent, "policy", agent)
    if comes_from(agent, "torch"):
        return dict(agent.state_dict())
    return type(agent)


def point_files(folder: Path, call: Call, points: list[Point]) -> list[Path]:
    """The file of each point of a sweep, named by its call and by all data that decide its rows."""
    digests = [
        digest(
            point._replace(env_id=_env_as_data(point.env_id), agents=_agent_as_data(point.agents))
        )
        for point in points
    ]
    # Two values that differ only in their code, as lambdas do, are told apart by their positions.
    counts = Counter(digests)
    names = [
        digest([call, each, position if counts[each] > 1 else None])
        for position, each in enumerate(digests)
    ]
    return [folder / "points" / f"{name}.json" for name in names]


def _is_possible(row: dict[str, Any], objective: Objective) -> bool:
    """Whether a sweep can have given this row."""
    columns = statistic_columns(objective)
    if any(type(row.get(name)) not in (int, float) or row[name] < 0 for name in columns):
        return False
    if not all(isinstance(value, str | int | float) for value in row.values()):
        return False
    if row.get("status") == "infeasible":
        return "reason" in row and math.isnan(row["ratio"])
    if row.get("status") != "ok" or not row["feasible"] <= 1:
        return False
    key, ratio = objective.key, row["ratio"]
    if row["feasible"] < 1:
        return math.isnan(ratio) or "feasible_draws" in row  # only released rows have that
    # With one episode there is no interval, and then both of its ends are NaN.
    ends = [(row[f"{name}_low"], row[f"{name}_high"]) for name in ("ratio", key)]
    return (
        ratio > 0
        and all(row[name] >= 0 for name in (key, f"median_{key}", f"mean_{key}"))
        and all(low <= high or (math.isnan(low) and math.isnan(high)) for low, high in ends)
    )


def _rows_in(path: Path, point: Point) -> Rows | None:
    try:
        stored = json.loads(path.read_bytes())
        by_agent = {row["agent"]: row for row in stored["rows"]}
        rows = [by_agent[label] for label in point.agents]
    except (ValueError, KeyError, TypeError):
        return None
    check_format(path, stored, "sweep-point", POINT_FORMAT)
    objective = ENVS[id_of(point.env_id)].problem.objective
    if stored["format_version"] < 2:
        rows = with_ratio_renamed(rows, objective)
    return rows if all(_is_possible(row, objective) for row in rows) else None


def read_rows(path: Path, point: Point) -> Rows | None:
    """A stored point's rows in its agents' order, or None if it is absent or damaged."""
    return next(filter(None, (_rows_in(each, point) for each in numbered_files(path))), None)


def write_rows(path: Path, rows: Rows) -> None:
    """Store a point's rows. If a damaged file has their place, they go beside it."""
    content = {"format": "meco-sweep-point", "format_version": POINT_FORMAT, "rows": rows}
    write_json(free_name(path), content)
