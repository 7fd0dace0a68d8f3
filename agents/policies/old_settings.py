"""The migration of a run's settings from before `settings.json` 5 and `policy.npz` 3."""

from typing import Any

from meco_env.inner import ENVS, is_built_in

# The defaults that were constants in such a file, by the problem's name. Each is an argument, its
# constant value, and the arguments that its default follows today.
_Constant = tuple[str, float, tuple[str, ...]]
_PAPER_NOISE = ("noise_power", 1e-9, ("bandwidth",))
_CELL_NOISE = ("noise_power", 1.6e-13, ("bandwidth",))
_TASK_COSTS = ("delay_weight", "energy_weight", "max_power", "energy_per_cycle", "cpu_speed")
_CONSTANT_DEFAULTS: dict[str, list[_Constant]] = {
    "cells": [_CELL_NOISE],
    "servers": [_CELL_NOISE],
    "queues": [_CELL_NOISE, ("drop_cost", 2.0, ("deadline", *_TASK_COSTS))],
    "buffers": [_PAPER_NOISE],
    "battery": [("noise_power", 1e-13, ("bandwidth",)), ("drop_cost", 2e-3, ("slot_duration",))],
    "wireless power": [("noise_power", 1e-10, ("bandwidth",))],
}
_COLUMN_LISTS = ("trace_column", ".column", "tracks_time_column")


def _constant_defaults(env_id: Any) -> list[_Constant]:
    if env_id not in ENVS:
        return []
    problem = ENVS[env_id].problem
    if is_built_in(problem) and problem.name in _CONSTANT_DEFAULTS:
        return _CONSTANT_DEFAULTS[problem.name]
    return [_PAPER_NOISE] if "noise_power" in problem.standard_options() else []


def _with_reader_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings without a file's `layout`, and with a list in place of the columns "A,B"."""
    result = {}
    for key, value in settings.items():
        if key.endswith(_COLUMN_LISTS) and isinstance(value, str) and "," in value:
            result[key] = [name.strip() for name in value.split(",")]
        elif not key.endswith(("trace_layout", ".layout")):
            result[key] = value
    return result


def upgraded(run: dict[str, Any]) -> dict[str, Any]:
    """Return an old file's run settings, with the values that keep its scenario the same."""
    settings = _with_reader_settings(run.get("settings") or {})
    changed = {*settings, *(run.get("randomize") or ())}
    has_density = settings.get("noise_density") is not None
    for name, value, causes in _constant_defaults(run.get("env")):
        is_stated = settings.get(name) is not None or (name == "noise_power" and has_density)
        if changed.intersection(causes) and not is_stated:
            settings[name] = value
    return run | {"settings": settings, "split_by_time": False}
