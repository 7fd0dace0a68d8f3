"""How an OFDMA slot is rendered: the agent's assignment beside that of `ofdma_refined`.

The figure marks each sub-channel's owner on a map of the gains.
"""

from typing import Any

import numpy as np

from ..._checks import Array
from ..._style import BLUE
from ...core.drawing import legend
from ...offloading.drawing import split
from ...offloading.scene import Scene
from .controls import Assignment
from .solvers import ofdma_refined


class OfdmaScene(Scene):
    """One OFDMA slot as text or as a figure, with the owner of each sub-channel."""

    def __init__(self, problem: Any, state: Any, played: Any, index: int) -> None:
        super().__init__(problem, state, played, index)
        best = ofdma_refined(self.system, self.slot)
        carried = best.allocation.offloaded_bits.sum(axis=0)
        self.add("refined", *self.parts(carried, best.allocation.owner), best.energy)

    def parts(self, *decision: Array) -> tuple[Array, Assignment]:
        """Return each user's offloaded bits, and the decision as an `Assignment`."""
        assignment = Assignment(*decision)
        # Idle sub-channels have the owner -1, so they are counted in bin 0, which is left out.
        bins = np.bincount(assignment.owner + 1, assignment.carried, len(self.order) + 1)
        return bins[1:], assignment

    def lines(self) -> list[str]:
        lines = super().lines()
        for shown in self.decisions:
            owners = " ".join("." if k < 0 else str(k) for k in shown.resources.owner.tolist())
            lines.append(f"sub-channels, {shown.label}: {owners}")
        return lines

    def draw(self, figure: Any) -> None:
        gain, rows = self.slot.gain, len(self.decisions)
        figure.subplots_adjust(left=0.07, right=0.84, top=0.91, bottom=0.08, hspace=0.3, wspace=0.1)
        panels = figure.subplots(rows, 2, squeeze=False, sharey=True, width_ratios=[3, 1])
        relative_gain = gain / (gain.mean(axis=1, keepdims=True) + 1e-300)
        level = 10 * np.log10(np.maximum(relative_gain, 0.02))
        users, subchannels = gain.shape
        size = float(np.clip(min(330 / subchannels, 160 / users), 2.5, 9))  # markers, in points
        for (plan, side), shown in zip(panels, self.decisions, strict=True):
            image = plan.imshow(level, "Greys_r", aspect="auto", interpolation="none", alpha=0.55)
            owner, busy = shown.resources.owner, shown.resources.carried > 0
            for on, fill, label in ((busy, BLUE, "carries bits"), (~busy, "w", "owned, unused")):
                owned = np.flatnonzero(on & (owner >= 0))
                plan.plot(owned, owner[owned], "s", ms=size, mec=BLUE, mfc=fill)
                # This draws nothing, and only adds an entry to the legend.
                side.plot([], [], "s", ms=8, mec=BLUE, mfc=fill, label=label)
            plan.set(ylabel="user", xlabel="sub-channel", ylim=(len(gain) - 0.5, -0.5))
            plan.locator_params(integer=True, min_n_ticks=1)
            plan.set_title(shown.caption, loc="left")
            split(side, self, shown, upright=False)
            side.locator_params("x", nbins=2)
        legend(panels[0, 1])
        figure.colorbar(
            image, figure.add_axes((0.87, 0.08, 0.02, 0.35)), label="gain / the user's mean [dB]"
        )
