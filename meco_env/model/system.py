"""What all users share: the slot, the uplink and the cloud."""

import math
from dataclasses import dataclass

from .._checks import amount

# System's fields in order, as kernels take them. A cloud limit that is absent is infinite.
Constants = tuple[float, float, float, float, float]
DURATION, BANDWIDTH, NOISE, CLOUD_CYCLES, CLOUD_SPEED = range(5)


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
    """

    slot_duration: float = 0.1
    bandwidth: float = 10e6
    noise_power: float = 1e-9
    cloud_cycles: float | None = None
    cloud_speed: float | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None or not name.startswith("cloud"):
                object.__setattr__(self, name, amount(name, value, positive=True))
        if self.cloud_cycles is not None and self.cloud_speed is not None:
            raise ValueError(
                f"give one cloud limit, not both: cloud_cycles={self.cloud_cycles:g} and "
                f"cloud_speed={self.cloud_speed:g}"
            )


def constants(system: System, *, ofdma: bool = False) -> Constants:
    """The system as kernels take it."""
    if not isinstance(system, System):
        raise TypeError(f"system must be a System, got {type(system).__name__}")
    if ofdma and system.cloud_speed is not None:
        raise ValueError(
            f"cloud_speed={system.cloud_speed:g} applies to TDMA only; "
            "limit an OFDMA cloud with cloud_cycles"
        )
    return (
        system.slot_duration,
        system.bandwidth,
        system.noise_power,
        system.cloud_cycles or math.inf,
        system.cloud_speed or math.inf,
    )
