"""What all users share: the slot, the uplink and the cloud."""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

from .._checks import Advice, amount

NO_POWER_LIMIT = "it would couple a user's sub-channels, which the solvers and the bound leave out"


@dataclass(frozen=True)
class System:
    """The uplink and the edge cloud, in SI units.

    Attributes:
        slot_duration: T [s], also every task's deadline.
        bandwidth: B [Hz] of the channel (TDMA) or of one sub-channel (OFDMA).
        noise_power: N0 [W] in that bandwidth.
        cloud_cycles: F [cycles/slot], a cap on the offloaded work (problem P1).
        cloud_speed: F' [cycles/s]; the cloud's computing time counts against the slot (problem
            P3). TDMA only, and not together with `cloud_cycles`.
        max_power: P_max [W], a limit on each user's transmit power. The paper has none.
    """

    slot_duration: float = 0.1
    bandwidth: float = 10e6
    noise_power: float = 1e-9
    cloud_cycles: float | None = None
    cloud_speed: float | None = None
    max_power: float | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None or getattr(System, name) is not None:
                object.__setattr__(self, name, amount(name, value, positive=True))
        if self.max_power is not None and 10 <= self.max_power <= 60:
            warnings.warn(
                f"max_power is in watts, and {self.max_power:g} W is far above any phone's; for "
                f"{self.max_power:g} dBm give {10 ** (self.max_power / 10 - 3):.3g}",
                Advice,
                stacklevel=3,
            )
        if self.cloud_cycles is not None and self.cloud_speed is not None:
            raise ValueError(
                f"give one cloud limit, not both: cloud_cycles={self.cloud_cycles:g} and "
                f"cloud_speed={self.cloud_speed:g}"
            )


class Constants(NamedTuple):
    """A System as kernels take it. A limit that is absent is infinite."""

    slot_duration: float
    bandwidth: float
    noise_power: float
    cloud_cycles: float
    cloud_speed: float
    max_power: float


def constants(system: System, *, subchannels: bool = False) -> Constants:
    """The system as kernels take it, for slots with or without `subchannels`."""
    if not isinstance(system, System):
        raise TypeError(f"system must be a System, got {type(system).__name__}")
    if subchannels and system.cloud_speed is not None:
        raise ValueError(
            f"cloud_speed={system.cloud_speed:g} applies to TDMA only; "
            "limit an OFDMA cloud with cloud_cycles"
        )
    if subchannels and system.max_power is not None:
        raise ValueError(f"max_power does not apply to OFDMA: {NO_POWER_LIMIT}")
    return Constants(*(getattr(system, name) or math.inf for name in Constants._fields))
