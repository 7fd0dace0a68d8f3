"""Ranges of scenarios to train on: reading them, drawing from them, and checking against them."""

import contextlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from meco_env import InfeasibleError, inner
from meco_env.inner import Problem, Simulator, checks

from ..settings import read_toml
from .quantities import QUANTITIES, Draft

Ranges = dict[str, list[float]]  # [low, high], by the name of a quantity
LIMITS = [name for name, quantity in QUANTITIES.items() if quantity.chance is not None]

_KEEP_CHANCE = 0.15  # the probability that a draw keeps the given scenario, apart from its limits
_ATTEMPTS = 101
# Quantities are measured on samples, so a scenario may lie this far outside a range.
_TOLERANCE_DB = 1.5
_TOLERANCE_FACTOR = 1.1
_TOLERANCE_SHARE = 0.02  # in addition, below the range of a limit


def _in_decibels(name: str) -> bool:
    return name.endswith("_db")


def _names_for(problem: Problem | type[Problem]) -> list[str]:
    """The names of the quantities that apply to a problem."""
    options = problem.standard_options()
    names = [name for name, each in QUANTITIES.items() if each.option in options]
    if "delay_weight" in options:  # delay has a cost, and the slot is no deadline
        return [name for name in names if not QUANTITIES[name].needs_deadline]
    return names


def quantities(problem: Any) -> dict[str, float]:
    """The quantities of a scenario. That of a limit is included only if the limit is set."""
    found = {}
    for name in _names_for(problem):
        value = QUANTITIES[name].measure(problem)
        if value is not None:
            found[name] = float(value)
    return found


def _is_within(name: str, value: float, low: float, high: float) -> bool:
    if _in_decibels(name):
        return low - _TOLERANCE_DB <= value <= high + _TOLERANCE_DB
    low /= _TOLERANCE_FACTOR
    if name in LIMITS:
        low -= _TOLERANCE_SHARE
    return low <= value <= high * _TOLERANCE_FACTOR


def outside(problem: Problem, ranges: Ranges) -> list[str]:
    """A phrase for each quantity of the scenario that lies outside `ranges`."""
    found = []
    for name, value in quantities(problem).items():
        if name not in ranges:
            option = QUANTITIES[name].option if name in LIMITS else name
            found.append(f"{option} is set, which it never was in training")
        elif not _is_within(name, value, *ranges[name]):
            low, high = (f"{end:.3g}" for end in ranges[name])
            trained = low if low == high else f"{low} to {high}"
            found.append(f"{name} is {value:.3g}, not {trained}")
    return found


def covered(problems: list[Problem], ranges: Ranges) -> Ranges:
    """`ranges`, widened so that they include these scenarios."""
    widened = dict(ranges)
    for problem in problems:
        for name, value in quantities(problem).items():
            low, high = widened.get(name, [value, value])
            widened[name] = [min(value, low), max(value, high)]
    return widened


def read_ranges(path: Path, problem: type[Problem]) -> Ranges:
    """The ranges in a TOML file. Raises ValueError if one is not valid for the problem."""
    given, known = read_toml(path), _names_for(problem)
    if not given:
        raise ValueError(f"{path} gives no range; {checks.suggestion('', known)}")
    for name, ends in given.items():
        if name not in known:
            raise ValueError(f"{path}: {name!r} cannot vary here; {checks.suggestion(name, known)}")
        values = checks.as_numbers(f"{path}: {name}", ends)
        least = QUANTITIES[name].least
        if values.shape != (2,) or not least <= values[0] <= values[1] < 1e6:
            raise ValueError(
                f"{path}: {name} must be [low, high] with {least:g} <= low <= high, got {ends}"
            )
    return {name: [float(end) for end in ends] for name, ends in given.items()}


def _draw_values(ranges: Ranges, rng: np.random.Generator) -> dict[str, float]:
    """Values for the quantities that vary in this draw, uniform on a logarithmic scale."""
    keep_given = rng.random() < _KEEP_CHANCE
    values = {}
    for name, (low, high) in ranges.items():
        chance = QUANTITIES[name].chance
        varies = not keep_given if chance is None else rng.random() < chance
        if not varies:
            continue
        if _in_decibels(name):
            values[name] = rng.uniform(low, high)
        else:
            values[name] = math.exp(rng.uniform(*np.log([low, high])))
    return values


def _draw_problem(given: Problem, ranges: Ranges, rng: np.random.Generator) -> Problem:
    """The `given` problem in a scenario from `ranges`, which may be infeasible."""
    problem_class: Any = type(given)
    options, wanted = dict(given.given), _draw_values(ranges, rng)
    steps = []
    for name, quantity in QUANTITIES.items():
        if name not in wanted:
            continue
        if quantity.apply is None:
            options[quantity.option] = round(wanted[name])
        elif quantity.apply not in steps:
            steps.append(quantity.apply)
    no_cloud_limit = {name: None for name in ("cloud_cycles", "cloud_speed") if options.get(name)}
    draft = Draft(options, wanted, problem_class(options | no_cloud_limit), no_cloud_limit, rng)
    for apply in steps:
        apply(draft)
    return problem_class(draft.options)


@checks.without_advice()
def draw_scenario(
    base: Simulator, ranges: Ranges, rng: np.random.Generator
) -> tuple[str, dict[str, Any]]:
    """The id and the arguments of an env like `base`, in a scenario from `ranges`.

    Raises:
        InfeasibleError: if the problem refuses many draws in a row, as Cells does if a task
            cannot finish locally.
    """
    for _ in range(_ATTEMPTS - 1):
        with contextlib.suppress(InfeasibleError):
            problem = _draw_problem(base.problem, ranges, rng)
            break
    else:
        problem = _draw_problem(base.problem, ranges, rng)
    return inner.same_scenario(problem, base.form.kind, base.action_options)
