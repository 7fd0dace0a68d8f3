"""The model in which whole tasks cost energy and delay, and each cell has a server.

A task of R bits, with C cycles per bit, is computed locally or is sent at full power p to a cell::

    local:   energy R C P      time R C / F
    upload:  energy p R / r    time R / r,  where r = B log₂(1 + p h² / N0)
    server:  no energy         time R C / S

With a cloud, the cell may pass the task on, and then its backhaul takes the place of its server::

    backhaul:  time R / H
    cloud:     time d + R C / Fc,  and a price for each cycle

These are the times with a whole band, server or backhaul. A problem says how tasks share them.
With M cells, choice 0 is local, choice m is cell m's server, and M + m is the cloud through cell m.
In the formulas, `task` is one element of an array of dtype `TASK`, and `cell` counts from 0.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, amount, amounts
from ..compiling.jit import formula
from .physics import full_power_rate
from .units import naming_unit, warn_of_unit

PER_CELL = ("bandwidth", "noise_power", "server_speed", "backhaul_rate")
# What the cloud's other arguments are, if there is a cloud and they are None.
CLOUD_DEFAULTS = {"backhaul_delay": 0.1, "remote_speed": 2e10, "remote_price": 0.0}
_MAY_BE_ZERO = ("energy_weight", "delay_weight", "backhaul_delay", "remote_price")
# Where a task ran. An idle user's task and a dropped task run nowhere.
NOWHERE, PHONE, EDGE, CLOUD = range(4)


@dataclass(frozen=True)
class DelaySystem:
    """Each cell's uplink and server, and the weights of energy and delay, in SI units.

    This is `env.unwrapped.system` where the objective includes delay. `dataclasses.replace` gives a
    changed copy. A field with one value for each cell is stored as a tuple.

    Attributes:
        slot_duration: The time [s] from one slot to the next. It is not a deadline.
        bandwidth: B [Hz], one value or one for each cell.
        noise_power: N0 [W] in that bandwidth, one value or one for each cell.
        max_power: p [W], the power with which every user transmits.
        server_speed: S [cycles/s], one value or one for each cell.
        energy_weight: The cost of one joule.
        delay_weight: The cost of one second.
        backhaul_rate: H [bit/s], one value or one for each cell. None means that there is no cloud,
            and then the next three fields are None too.
        backhaul_delay: d [s], the round trip to the cloud.
        remote_speed: Fc [cycles/s], the speed of the processor that each task gets in the cloud.
        remote_price: What a cycle in the cloud adds to the objective, before the user's weight.
    """

    slot_duration: float
    bandwidth: float | tuple[float, ...]
    noise_power: float | tuple[float, ...]
    max_power: float
    server_speed: float | tuple[float, ...]
    energy_weight: float
    delay_weight: float
    backhaul_rate: float | tuple[float, ...] | None = None
    backhaul_delay: float | None = None
    remote_speed: float | None = None
    remote_price: float | None = None

    def __post_init__(self) -> None:
        if self.max_power is None:
            raise ValueError(
                "max_power cannot be None here, because every user transmits at that power; "
                "give it in watts, such as 0.2"
            )
        for name, default in CLOUD_DEFAULTS.items():
            if self.backhaul_rate is None and getattr(self, name) is not None:
                raise ValueError(
                    f"{name} describes the cloud, but backhaul_rate is None, so there is no cloud; "
                    f"give backhaul_rate in bit/s, such as 2e7, or set {name} to None"
                )
            if self.backhaul_rate is not None and getattr(self, name) is None:
                object.__setattr__(self, name, default)
        for name, value in list(vars(self).items()):
            if self.backhaul_rate is None and name in ("backhaul_rate", *CLOUD_DEFAULTS):
                continue
            with naming_unit(name, value):
                if name in PER_CELL:
                    checked = _one_or_several(name, value)
                else:
                    checked = amount(name, value, positive=name not in _MAY_BE_ZERO)
            object.__setattr__(self, name, checked)
            warn_of_unit(name, checked)
        if self.energy_weight == 0 and self.delay_weight == 0:
            raise ValueError(
                "energy_weight and delay_weight are both 0, so every decision would cost nothing; "
                "make at least one of them positive"
            )


def _one_or_several(name: str, value: Any) -> float | tuple[float, ...]:
    """Return a positive number as a float, and a list of them as a tuple."""
    array = amounts(name, value, positive=True)
    if array.ndim == 0:
        return float(array)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(f"{name} must be one value or one for each cell, got shape {array.shape}")
    return tuple(array.tolist())


class DelayConstants(NamedTuple):
    """A `DelaySystem` in the form that kernels take. The arrays have shape (cells,).

    Without a cloud, `backhaul_rate` is empty, and the cloud's other values are not used.

    The first field must be a number, or `threaded` would divide the arrays among its threads.
    """

    max_power: float
    energy_weight: float
    delay_weight: float
    bandwidth: Array
    noise_power: Array
    server_speed: Array
    backhaul_rate: Array
    backhaul_delay: float
    remote_speed: float
    remote_price: float


def delay_constants(system: DelaySystem, cells: int) -> DelayConstants:
    """Convert a `DelaySystem` for kernels, and check that its lists have `cells` values."""
    values: dict[str, Any] = {name: getattr(system, name) or 0.0 for name in CLOUD_DEFAULTS}
    for name in PER_CELL:
        value = getattr(system, name)
        if isinstance(value, tuple) and len(value) != cells:
            raise ValueError(
                f"{name} must be one value or one for each of {cells} cells, got {len(value)} "
                "values; change the list or num_cells"
            )
        values[name] = np.empty(0) if value is None else np.full(cells, value)
    return DelayConstants(system.max_power, system.energy_weight, system.delay_weight, **values)


def require_processors(cpu_speed: Any) -> None:
    """Raise ValueError unless every processor speed is positive."""
    if np.size(cpu_speed) and np.min(cpu_speed) <= 0:
        raise ValueError(
            "cpu_speed must be positive here, because a task that is computed locally would never "
            f"finish; its smallest value is {np.min(cpu_speed):g}"
        )


@formula
def local_time(task: Any) -> float:
    """Return R C / F: the time [s] to compute a task on the user's own processor."""
    return task["bits"] * task["cycles_per_bit"] / task["cpu_speed"]


@formula
def upload_time(system: DelayConstants, task: Any, gain: float, cell: int) -> float:
    """Return R / r: the time [s] to send a task with the cell's whole band, or inf at zero gain."""
    if gain == 0.0:
        return math.inf
    nats_per_hertz = full_power_rate(system.max_power, gain, system.noise_power[cell])
    return task["bits"] * math.log(2.0) / (system.bandwidth[cell] * nats_per_hertz)


@formula
def upload_energy(system: DelayConstants, seconds: float) -> float:
    """Return p R / r: the energy [J] of an upload whose `upload_time` is `seconds`."""
    return system.max_power * seconds


@formula
def server_time(system: DelayConstants, task: Any, cell: int) -> float:
    """Return R C / S: the time [s] to compute a task with the cell's whole server."""
    return task["bits"] * task["cycles_per_bit"] / system.server_speed[cell]


@formula
def choice_count(system: DelayConstants) -> int:
    """Return the number of a task's choices: its phone, each server, and each backhaul."""
    return 1 + system.server_speed.size + system.backhaul_rate.size


@formula
def cell_of(choice: int, cells: int) -> int:
    """Return the cell, from 0, whose band a choice uses. It is −1 for computing locally."""
    return choice - 1 - cells if choice > cells else choice - 1


@formula
def tier_of(choice: int, cells: int) -> int:
    """Return where a choice runs the task: `PHONE`, `EDGE` or `CLOUD`."""
    return PHONE if choice == 0 else EDGE if choice <= cells else CLOUD


@formula
def backhaul_time(system: DelayConstants, task: Any, cell: Any) -> Any:
    """Return R / H: the time [s] to pass a task on with the cell's whole backhaul."""
    return task["bits"] / system.backhaul_rate[cell]


@formula
def onward_time(system: DelayConstants, task: Any, choice: int) -> float:
    """Return the time [s] after the upload, with the choice's whole server or whole backhaul."""
    cells = system.server_speed.size
    if choice > cells:
        return backhaul_time(system, task, cell_of(choice, cells))
    return server_time(system, task, cell_of(choice, cells))


@formula
def remote_time(system: DelayConstants, task: Any) -> Any:
    """Return d + R C / Fc: the time [s] after the backhaul, which no other task affects."""
    return system.backhaul_delay + task["bits"] * task["cycles_per_bit"] / system.remote_speed


@formula
def remote_payment(system: DelayConstants, task: Any) -> Any:
    """Return β · remote_price · R C: what the cloud's cycles add to the objective."""
    return task["weight"] * system.remote_price * task["bits"] * task["cycles_per_bit"]


@formula
def weighted_cost(system: DelayConstants, task: Any, energy: Any, delay: Any) -> Any:
    """Return β (energy_weight · E + delay_weight · D). Python code may also pass arrays."""
    return task["weight"] * (system.energy_weight * energy + system.delay_weight * delay)
