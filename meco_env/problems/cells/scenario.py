"""Draws the slots of the cells problem.

Every task must be small enough to compute locally, so every slot has a feasible decision.
"""

from typing import Any

import numpy as np

from ...model import InfeasibleError, Slot, System
from ...model.feasibility import ROUNDING
from ...model.system import constants
from ...scenarios.stations import StationScenario

NO_CLOUD_LIMIT = "each cell's server is assumed to be unlimited"


def require_local(system: System, bits: Any, cycles_per_bit: Any, cpu_speed: Any) -> None:
    """Raise InfeasibleError if a user could not compute its task locally within the slot."""
    needed, available = np.broadcast_arrays(bits * cycles_per_bit, cpu_speed * system.slot_duration)
    too_large = np.atleast_1d(needed > available * ROUNDING)
    if not too_large.any():
        return
    first = too_large.argmax()
    task = "a task"
    if needed.ndim > 0:
        user = np.unravel_index(first, too_large.shape)[-1]
        task = f"the task of user {user}"
    raise InfeasibleError(
        f"with several cells every task must be able to finish locally, but {task} needs "
        f"{needed.flat[first]:.4g} cycles and its processor runs only "
        f"{available.flat[first]:.4g} cycles per slot; raise cpu_speed or slot_duration, or lower "
        "bits or cycles_per_bit"
    )


class CellsScenario(StationScenario):
    """A scenario in which every task can finish locally within the slot."""

    def _extreme(self, name: str, pick: Any) -> Any:
        """Return the worst value that a task field can take. `pick` is `np.max` or `np.min`.

        If all replayed tables have the same length, their rows are always played together. Then the
        whole table is returned, so that the caller checks it row by row.
        """
        field = self.fields[name]
        if field.table is None:
            return pick([field.low, field.high])
        aligned = len({len(table) for table in self.replays.values()}) == 1
        return field.table if aligned else pick(field.table, axis=0)

    def _set_limits(self) -> None:
        self.limits = constants(self.system)
        bits, cycles = (self._extreme(name, np.max) for name in ("bits", "cycles_per_bit"))
        require_local(self.system, bits, cycles, self._extreme("cpu_speed", np.min))

    def require_solvable(self, slot: Slot) -> None:
        require_local(self.system, slot.bits, slot.cycles_per_bit, slot.cpu_speed)
