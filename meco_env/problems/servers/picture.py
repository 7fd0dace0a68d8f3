"""Draws a slot of the servers problem: a map, and the shares of each cell's band and server."""

from typing import Any

import numpy as np

from ..._checks import Array
from ..._style import with_unit
from ...offloading.scene import Shown, in_unit
from ...offloading.station_scene import StationScene
from .costs import Sharing
from .solvers import servers_refined

_SERVER_START = 1.1  # where the server's bars start on the x axis; the band's end at 1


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

    def parts(self, *decision: Any) -> tuple[Array, Sharing]:
        sharing = Sharing(*decision)
        return np.where(sharing.cell > 0, self.slot.bits, 0.0), sharing

    def columns(self) -> dict[str, list[str]]:
        columns = {"task": in_unit(self.slot.bits, "bit")}
        for shown in self.decisions:
            columns |= self.decision_columns(shown)
        return columns

    def decision_columns(self, shown: Shown) -> dict[str, list[str]]:
        columns = super().decision_columns(shown)
        sharing = shown.resources
        for name, shares in (("band", sharing.band_share), ("server", sharing.server_share)):
            columns[f"{shown.label} {name}"] = [f"{100 * share:.1f} %" for share in shares]
        return columns

    def map_title(self, shown: Shown) -> str:
        energy = with_unit(self._energy[shown.label], "J")
        return f"{shown.caption} ({energy}, {with_unit(shown.resources.delay, 's')})"

    def draw_resources(self, axes: Any, resources: Sharing) -> None:
        self.cell_bars(axes, resources.cell, resources.band_share)
        self.cell_bars(axes, resources.cell, resources.server_share, _SERVER_START)
        axes.set(xlim=(0, _SERVER_START + 1), xlabel="shares, one bar per user")
        axes.set_xticks([0.5, _SERVER_START + 0.5], ["band", "server"])
        axes.tick_params("x", length=0)
