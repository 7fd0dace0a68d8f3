"""The picture of the problems with several base stations: a map, and bars for each cell."""

from typing import Any

import numpy as np

from .._checks import Array
from .._style import BLACK, PALETTE
from ..scenarios.geometry import Geometry, grid
from .scene import Scene, Shown

_COLOURS = np.array(PALETTE[:6])


class StationScene(Scene):
    """Draws a column for each decision, with a map and, below it, the cells' resources.

    The `resources` of each decision must have each user's `cell`, and the number `refused`. A
    subclass implements `draw_resources`.
    """

    def __init__(self, problem: Any, state: Any, played: Any, index: int) -> None:
        super().__init__(problem, state, played, index)
        self._channel = problem.scenario.channel

    def decision_columns(self, shown: Shown) -> dict[str, list[str]]:
        cells = [str(cell or "local") for cell in shown.resources.cell.tolist()]
        return {f"{shown.label} cell": cells}

    def _places(self) -> tuple[Array, Array, str]:
        """Return the positions of the base stations and of the users, and their unit.

        A channel that is not a `Geometry` has no positions. Then the base stations are drawn on a
        grid, each user is drawn near those where its gain is high, and the unit is "".
        """
        if isinstance(self._channel, Geometry):
            return self._channel.sites, self.channel_state.positions, "m"
        sites = grid(self.slot.gain.shape[1], 1.0)
        weights = self.slot.gain**0.5 + 1e-150
        centres = weights @ sites / weights.sum(axis=1, keepdims=True)
        # Users with the same gains would hide each other, so each is moved in its own direction.
        angles = 2.4 * self.order
        offsets = 0.2 * np.column_stack([np.cos(angles), np.sin(angles)])
        return sites, centres + offsets, ""

    def _map(self, axes: Any, shown: Shown) -> None:
        """Draw the map, with a line from each user who offloads to its base station."""
        sites, users, unit = self._places()
        cell = shown.resources.cell
        for m, site in enumerate(sites):
            colour, members = _COLOURS[m % len(_COLOURS)], users[cell == m + 1]
            # A row of NaN after each link breaks the line, so one call draws all the links.
            links = np.stack(
                [members, np.broadcast_to(site, members.shape), members * np.nan], axis=1
            )
            axes.plot(*links.reshape(-1, 2).T, "-", color=colour, lw=1)
            axes.plot(*members.T, "o", color=colour, ms=5)
            if len(sites) <= 25:
                axes.annotate(m + 1, site, (7, 5), textcoords="offset points", weight="bold")
        axes.plot(*users[cell == 0].T, "o", mec="grey", mfc="none", ms=6, label="computes locally")
        axes.plot(*sites.T, "^", color=BLACK, ms=9, label="base station")
        axes.set_aspect("equal", "datalim")
        axes.set_xlabel(unit or "positions unknown: users are placed by their gains")
        axes.tick_params(labelbottom=bool(unit), labelleft=bool(unit))
        title = self.map_title(shown)
        if shown.resources.refused:
            title += f", {shown.resources.refused} refused"
        axes.set_title(title, loc="left")

    def map_title(self, shown: Shown) -> str:
        """Return the text above a decision's map."""
        return shown.caption

    def cell_bars(self, axes: Any, cell: Array, widths: Array, start: float = 0.0) -> None:
        """Draw a row for each cell, with a bar for each of its users, from x = `start`."""
        cells = self.slot.gain.shape[1]
        for m in range(cells):
            own, colour = widths[cell == m + 1], _COLOURS[m % len(_COLOURS)]
            bars = np.column_stack([start + own.cumsum() - own, own])  # start and width
            axes.broken_barh(bars, (m + 0.6, 0.8), facecolors=colour, edgecolors="white", lw=0.7)
        axes.set(ylim=(cells + 0.5, 0.5), ylabel="cell")
        axes.locator_params("y", integer=True, min_n_ticks=1)

    def draw_resources(self, axes: Any, resources: Any) -> None:
        """Draw how the users of each cell share its resources."""
        raise NotImplementedError

    def draw(self, figure: Any) -> None:
        figure.subplots_adjust(left=0.07, right=0.97, top=0.87, bottom=0.08, hspace=0.25)
        maps, bars = figure.subplots(2, len(self.decisions), squeeze=False, height_ratios=[3, 1])
        for above, below, shown in zip(maps, bars, self.decisions, strict=True):
            self._map(above, shown)
            self.draw_resources(below, shown.resources)
        handles = maps[0].get_legend_handles_labels()
        figure.legend(
            *handles, loc="upper center", bbox_to_anchor=(0.5, 0.955), ncols=3, frameon=False
        )
