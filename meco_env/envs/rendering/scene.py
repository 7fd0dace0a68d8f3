"""What there is to show of one episode."""

from dataclasses import dataclass, field

import numpy as np

from ... import solvers
from ..._checks import Array
from ..._style import with_unit
from ...model import Slot, System
from ...model.allocation import by_user
from ...model.feasibility import forced
from ...model.outcome import LATE_SHARE, OVERLOAD, TOTAL_ENERGY
from ...model.slot import unpack
from ...solvers import Solution
from ..deferred import DeferredTasks
from ..simulator import Simulator


@dataclass
class Decision:
    """`bits` is (users) with `resources` the airtime, or (users, subchannels) with the owners."""

    label: str
    bits: Array
    resources: Array
    energy: float
    late: Array
    overloaded: bool = False

    @property
    def offloaded(self) -> Array:
        return self.bits.reshape(len(self.bits), -1).sum(axis=1)

    @property
    def caption(self) -> str:
        parts = [f"{self.label}: {with_unit(self.energy, 'J')}"]
        parts += [f"{self.late.sum()} late"] * bool(self.late.any())
        return ", ".join(parts + ["cloud overloaded"] * self.overloaded)


@dataclass
class Scene:
    """The slot just played, or after a reset the one about to be.

    Attributes:
        decisions: the agent's, once it has acted; then the best known, except when deferred.
        backlog, next_gain: what a deferred env's agent sees next.
    """

    kind: str
    system: System
    slot: Slot
    forced: Array
    decisions: list[Decision] = field(default_factory=list)
    best: Solution | None = None
    title: str = ""
    backlog: Array = field(default_factory=lambda: np.empty(0))
    next_gain: Array = field(default_factory=lambda: np.empty(0))

    def by_priority(self) -> Array:
        """A TDMA slot's users, highest priority first."""
        assert self.best is not None
        return np.argsort(-self.best.priority, kind="stable")


def scene_of(simulator: Simulator, index: int) -> Scene:
    """The scene of episode `index`."""
    simulator.require_reset()
    scenario, played = simulator.scenario, simulator.played
    tasks, gain = (part[index] for part in (played or (simulator.tasks, simulator.gain))[:2])
    slot = unpack(tasks, gain, ofdma=scenario.ofdma)
    scene = Scene(simulator.kind, scenario.system, slot, forced(scenario.limits, tasks[None])[0])
    if played:
        bits, resources, totals, each = played[2][index], played[3][index], *played[4:]
        bits = (
            by_user(bits, resources, scenario.users) if scenario.ofdma else bits * (resources > 0)
        )
        energy, late = totals[TOTAL_ENERGY, index], each[LATE_SHARE, index] > 0
        overloaded = bool(totals[OVERLOAD, index])
        scene.decisions.append(Decision("agent", bits, resources, energy, late, overloaded))
    if isinstance(simulator, DeferredTasks):
        scene.backlog, scene.next_gain = simulator.backlog[index], simulator.gain[index, :, 0]
        scene.title = f"After {simulator.time} of {simulator.length} slots"
        return scene
    solve = solvers.ofdma_refined if scenario.ofdma else solvers.tdma_optimal
    scene.best = best = solve(scenario.system, slot)
    bits, resources = vars(best.allocation).values()
    label, nobody = "refined" if scenario.ofdma else "optimum", np.zeros(scenario.users, bool)
    scene.decisions.append(Decision(label, bits, resources, best.energy, nobody))
    scene.title = "The slot just played" if played else "The slot about to be played"
    return scene
