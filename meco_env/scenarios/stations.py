"""The defaults of the problems with several base stations, and the scenario with delay."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array, without_advice
from .._writable import writable
from ..model import Slot
from ..model.delay import (
    CLOUD_DEFAULTS,
    PER_CELL,
    DelaySystem,
    choice_count,
    delay_constants,
    require_processors,
)
from ..model.system import Constants
from .geometry import CELLS, GEOMETRY_DEFAULTS, USERS, with_geometry
from .scenario import SCENARIO_DEFAULTS, Scenario, without

STATION_DEFAULTS: dict[str, Any] = {
    "num_users": None,
    "num_cells": None,
    **GEOMETRY_DEFAULTS,
    **without(SCENARIO_DEFAULTS, "cloud_cycles", "cloud_speed"),
    "slot_duration": 1.0,
    "bandwidth": 5e6,
    "max_power": 0.2,
    "bits": (8e5, 4e6),
    "cycles_per_bit": (100.0, 500.0),
    "cpu_speed": 2e9,
}
DELAY_DEFAULTS = STATION_DEFAULTS | {
    "bandwidth": 1e7,
    "cycles_per_bit": (100.0, 1500.0),
    "cpu_speed": (1e9, 3e9),
    "server_speed": 2e10,
    "energy_weight": 1.0,
    "delay_weight": 1.0,
    "backhaul_rate": None,
    **dict.fromkeys(CLOUD_DEFAULTS),
}
_NOISE_POWER = 1.6e-13  # [W], in a problem's default bandwidth


class StationScenario(Scenario):
    """A scenario with a gain for each user and cell, in which no drawn slot is infeasible.

    Args:
        options: The env's keyword arguments.
        name: The name of the problem, for error messages.
        defaults: The values of the options that are not given.
    """

    def __init__(self, options: dict[str, Any], name: str, defaults: dict[str, Any]) -> None:
        # A geometry that is given cannot go with a channel, so `with_geometry` adds its defaults.
        options = without(defaults, *GEOMETRY_DEFAULTS) | options
        band = defaults["bandwidth"], _NOISE_POWER
        super().__init__(with_geometry(options), name, (USERS, CELLS), band)

    def may_drop(self, gain: Array) -> bool:
        return False

    def _check_slot(self, slot: Slot) -> None:
        self.require_solvable(slot)

    def solvable(self, tasks: Array, gain: Array | None = None) -> Array:
        return np.ones(len(tasks), bool)


class DelayScenario(StationScenario):
    """A scenario whose system is a `DelaySystem`.

    Attributes:
        constants: The system as the formulas in `model.delay` take it.
        has_cloud: Whether the cells can pass tasks on to a cloud.
        choices: The number of a task's choices, including its phone.
        limits: For the code that all problems share. It has the mean cell's uplink and an endless
            slot, so that no bits are forced.
    """

    _system_class = DelaySystem

    def _set_limits(self) -> None:
        require_processors(self.fields["cpu_speed"].low)
        self.constants = delay_constants(self.system, self.subchannels)
        self.has_cloud = self.system.backhaul_rate is not None
        self.choices = choice_count(self.constants)
        # A list of equal values is the same scenario as that value alone.
        per_cell = {name: getattr(self.constants, name) for name in PER_CELL}
        equal = {name: values[0] for name, values in per_cell.items() if len(set(values)) == 1}
        with without_advice():
            self.system = replace(self.system, **equal)
        self.limits = Constants(
            slot_duration=math.inf,
            bandwidth=float(self.constants.bandwidth.mean()),
            noise_power=float(self.constants.noise_power.mean()),
            cloud_cycles=math.inf,
            cloud_speed=math.inf,
            max_power=self.constants.max_power,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.constants = writable(self.constants)  # Numba compiles again for read-only arrays

    def require_solvable(self, slot: Slot) -> None:
        require_processors(slot.cpu_speed)
