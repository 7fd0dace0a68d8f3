"""What `render` shows of one slot, as text or as a figure."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._style import with_unit
from ..core.drawing import text_table
from ..core.objective import ENERGY, Objective
from ..model.feasibility import forced
from ..model.slot import unpack
from .drawing import split_panel


class Shown(NamedTuple):
    """One decision to show, made by the agent or by a solver.

    Attributes:
        label: Who made the decision.
        offloaded: The bits that each user offloads, of shape (users,).
        resources: The problem's own description of the radio resources, such as the airtimes.
        value: The value of the objective.
        late: Whether each user misses the deadline, of shape (users,).
        overloaded: Whether the decision exceeds the cloud's capacity or the slot duration.
        objective: What `value` measures.
    """

    label: str
    offloaded: Array
    resources: Any
    value: float
    late: Array
    overloaded: bool = False
    objective: Objective = ENERGY

    @property
    def caption(self) -> str:
        """A summary in one line, such as "agent: 86.2 mJ, 2 late" or "agent: delay 3 s"."""
        unit = self.objective.unit
        amount = with_unit(self.value, unit) if unit else f"{self.value:.4g}"
        if self.objective != ENERGY:
            amount = f"{self.objective.name} {amount}"
        parts = [f"{self.label}: {amount}"]
        if self.late.any():
            parts.append(f"{self.late.sum()} late")
        if self.overloaded:
            parts.append("cloud overloaded")
        return ", ".join(parts)


def in_unit(values: Array, unit: str) -> list[str]:
    """Format each value with its unit and an SI prefix."""
    return [with_unit(value, unit) for value in values.tolist()]


class Scene:
    """The slot that was just played or, after a reset, the slot that is about to be played.

    This class shows how each task is split. A problem subclasses it to show more.

    Args:
        problem: The problem that the env plays.
        state: The batch of slots that is about to be played.
        played: The result of the last step, or None after a reset.
        index: Which episode of the batch to show.

    Attributes:
        system: The `System`.
        objective: The problem's `Objective`.
        slot: The `Slot` to show.
        forced: The forced bits of each user.
        dropped: The bits of each user's task if it was dropped, and otherwise 0.
        title: The first words of the heading.
        decisions: The agent's decision, if it has acted, and then any that a subclass adds.
        order: The users' indices, in the order in which they are shown.
        channel_state: The channel model's state for this episode.
    """

    channel_state: Any = None

    def __init__(self, problem: Any, state: Any, played: Any, index: int) -> None:
        scenario = problem.scenario
        slots = played.slots if played else state
        tasks, gain = slots.tasks[index], slots.gain[index]
        self.system = scenario.system
        self.objective = problem.objective
        self.slot = unpack(tasks, gain, subchannels=scenario.multichannel)
        self.forced = forced(scenario.limits, tasks[None])[0]
        self.dropped = np.zeros(scenario.users)
        self._has_agent = bool(played)
        self.title = "The slot just played" if played else "The slot about to be played"
        self.order = np.arange(scenario.users)
        self.decisions: list[Shown] = []
        if played:
            costs = played.costs
            offloaded, resources = self.parts(*(part[index] for part in played.decision))
            late = costs.late_share[index] > 0
            overloaded = bool(costs.overload[index])
            value = problem.objective_value(played.drawn, costs)[index]
            self.decisions.append(
                Shown("agent", offloaded, resources, value, late, overloaded, self.objective)
            )

    def parts(self, *decision: Array) -> tuple[Array, Any]:
        """Return `offloaded` and `resources` for the arrays of one slot's decision.

        By default, the decision starts with the bits and the airtimes. Bits with no airtime are
        not offloaded.
        """
        bits, airtime = decision[:2]
        return bits * (airtime > 0), airtime

    def add(self, label: str, offloaded: Array, resources: Any, value: float) -> None:
        """Add a solver's decision, in which no user is late."""
        late = np.zeros(offloaded.shape, bool)
        self.decisions.append(
            Shown(label, offloaded, resources, value, late, objective=self.objective)
        )

    def add_dropped(self, bits: Array, with_dropped: Callable[[float], float]) -> None:
        """Show the dropped `bits`, and count them in the solvers' values as in the agent's."""
        self.dropped = bits
        for row in range(int(self._has_agent), len(self.decisions)):
            shown = self.decisions[row]
            self.decisions[row] = shown._replace(value=with_dropped(shown.value))

    def columns(self) -> dict[str, list[str]]:
        """Return the columns of the text table. Each heading maps to one entry per user."""
        bits = self.slot.bits + self.dropped
        columns = {"task": in_unit(bits, "bit"), "forced": in_unit(self.forced, "bit")}
        for shown in self.decisions:
            columns |= self.decision_columns(shown)
        if self.decisions:
            marks = np.where(self.decisions[0].late, "late", "")
            columns[""] = np.where(self.dropped > 0, "dropped", marks).tolist()
        return columns

    def decision_columns(self, shown: Shown) -> dict[str, list[str]]:
        """Return the columns that describe one decision."""
        return {f"{shown.label} sends": in_unit(shown.offloaded, "bit")}

    def lines(self) -> list[str]:
        """Return the lines of the text: a heading, then a table with one row per user."""
        columns = {"user": [str(user) for user in range(len(self.order))]} | self.columns()
        captions = [shown.caption for shown in self.decisions]
        return ["; ".join([self.title, *captions]), *text_table(columns, self.order)]

    def draw(self, figure: Any) -> None:
        """Draw on an empty Matplotlib figure: by default, one panel for each decision."""
        decisions = self.decisions
        if not decisions:
            users = len(self.forced)
            decisions = [Shown("undecided", np.zeros(users), None, np.nan, np.zeros(users, bool))]
        for row, shown in enumerate(decisions, 1):
            axes = figure.add_subplot(len(decisions), 1, row)
            split_panel(axes, self, shown, shown.caption)
