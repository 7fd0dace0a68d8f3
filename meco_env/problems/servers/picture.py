"""Draws a slot of the servers problem: a map, and the shares of each cell's resources."""

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._style import BLACK, with_unit
from ...offloading.scene import Shown, in_unit
from ...offloading.station_scene import StationScene
from .solvers import servers_refined

_SPACING = 1.1  # from the start of one resource's bars to that of the next; each has the width 1


class Resources(NamedTuple):
    """One slot's decision, as it is shown.

    Attributes:
        cell: The cell whose band each user takes, or 0, shape (users,).
        in_cloud: Whether that cell passes the task on, shape (users,).
        shares: Each user's share of its cell's resources, by their names.
        delay, refused: As in `Sharing`.
    """

    cell: Array
    in_cloud: Array
    shares: dict[str, Array]
    delay: float
    refused: int


class ServersScene(StationScene):
    """Shows the agent's decision beside that of the `refined` solver."""

    def __init__(self, problem: Any, state: Any, played: Any, index: int) -> None:
        super().__init__(problem, state, played, index)
        self._energy: dict[str, float] = {}  # Σ β E of each decision, by its label
        if played:
            self._energy["agent"] = played.costs.energy[index]
        best = servers_refined(self.system, self.slot)
        self._energy["refined"] = best.energy
        chosen = best.allocation
        parts = self.parts(chosen.cell, chosen.band_share, chosen.server_share, best.delay, 0)
        self.add("refined", *parts, best.objective)

    def parts(self, *decision: Any) -> tuple[Array, Resources]:
        choice, band_share, onward_share, delay, refused = decision[:5]
        cells = self.slot.gain.shape[1]
        in_cloud = choice > cells
        shares = {"band": band_share, "server": onward_share * ~in_cloud}
        if self.system.backhaul_rate is not None:
            shares["backhaul"] = onward_share * in_cloud
        resources = Resources(choice - cells * in_cloud, in_cloud, shares, delay, refused)
        return np.where(choice > 0, self.slot.bits, 0.0), resources

    def columns(self) -> dict[str, list[str]]:
        columns = {"task": in_unit(self.slot.bits, "bit")}
        for shown in self.decisions:
            columns |= self.decision_columns(shown)
        return columns

    def decision_columns(self, shown: Shown) -> dict[str, list[str]]:
        columns = super().decision_columns(shown)
        for name, shares in shown.resources.shares.items():
            columns[f"{shown.label} {name}"] = [f"{100 * share:.1f} %" for share in shares]
        return columns

    def _map(self, axes: Any, shown: Shown) -> None:
        super()._map(axes, shown)
        if "backhaul" in shown.resources.shares:
            users = self._places()[1][shown.resources.in_cloud]
            axes.plot(*users.T, "s", mec=BLACK, mfc="none", ms=10, label="goes on to the cloud")

    def map_title(self, shown: Shown) -> str:
        energy = with_unit(self._energy[shown.label], "J")
        return f"{shown.caption} ({energy}, {with_unit(shown.resources.delay, 's')})"

    def draw_resources(self, axes: Any, resources: Resources) -> None:
        starts = _SPACING * np.arange(len(resources.shares))
        for start, shares in zip(starts, resources.shares.values(), strict=True):
            self.cell_bars(axes, resources.cell, shares, start)
        axes.set(xlim=(0, starts[-1] + 1), xlabel="shares, one bar per user")
        axes.set_xticks(starts + 0.5, list(resources.shares))
        axes.tick_params("x", length=0)
