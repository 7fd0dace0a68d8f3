"""Draws a slot of the cells problem: a map of base stations and users, and each cell's airtime."""

from typing import Any

import numpy as np

from ..._checks import Array
from ...core.drawing import in_units
from ...offloading.scene import Shown, in_unit
from ...offloading.station_scene import StationScene
from .controls import Assignment
from .solvers import cells_refined


class CellsScene(StationScene):
    """Shows the agent's decision beside that of the `refined` solver."""

    def __init__(self, problem: Any, state: Any, played: Any, index: int) -> None:
        super().__init__(problem, state, played, index)
        best = cells_refined(self.system, self.slot)
        allocation, refused = best.allocation, np.array(0)
        parts = self.parts(allocation.offloaded_bits, allocation.airtime, allocation.cell, refused)
        self.add("refined", *parts, best.energy)

    def parts(self, *decision: Array) -> tuple[Array, Assignment]:
        return decision[0], Assignment(*decision)

    def decision_columns(self, shown: Shown) -> dict[str, list[str]]:
        airtime = in_unit(shown.resources.airtime, "s")
        return super().decision_columns(shown) | {f"{shown.label} airtime": airtime}

    def draw_resources(self, axes: Any, resources: Assignment) -> None:
        self.cell_bars(axes, resources.cell, resources.airtime)
        axes.set(xlim=(0, self.system.slot_duration), xlabel="airtime, one bar per user")
        axes.xaxis.set_major_formatter(in_units("s"))
