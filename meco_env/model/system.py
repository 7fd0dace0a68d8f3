"""The parameters that all users share: the slot duration, the uplink and the cloud."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from .._checks import amount
from .units import naming_unit, warn_of_unit

# Why OFDMA refuses `max_power`. Error messages end with this text.
NO_POWER_LIMIT = (
    "it would couple a user's sub-channels, and the solvers and the lower bound do not model that"
)


class Band(NamedTuple):
    """A bandwidth [Hz] and its noise power [W]. Together they give a noise density."""

    bandwidth: float
    noise_power: float

    def noise_in(self, bandwidth: Any) -> Any:
        """Return the noise power [W] at the same density, in one bandwidth or in an array."""
        return self.noise_power * (bandwidth / self.bandwidth)


PAPER_BAND = Band(10e6, 1e-9)


@dataclass(frozen=True)
class System:
    """The uplink and the edge cloud that all users share, in SI units.

    A user with power gain h² that transmits at power p sends B log₂(1 + p h² / N0) bits per second.
    The two cloud limits restrict the offloaded bits ℓ and the airtimes t as follows, where C is a
    task's cycles per bit and the sums are over users::

        cloud_cycles:  Σ C ℓ ≤ F
        cloud_speed:   Σ t + Σ C ℓ / F' ≤ T

    Each argument is one positive number, and becomes a read-only attribute of the same name.

    Args:
        slot_duration: T [s], which is also the deadline of every task. Default: 0.1.
        bandwidth: B [Hz] of the whole channel (TDMA), of one sub-channel (OFDMA) or of one cell.
            Default: 1e7.
        noise_power: N0 [W], the noise power in that bandwidth. Default: None, for 1e-16 W/Hz times
            the bandwidth, which is 1e-9 W in 10 MHz. The attribute holds the power.
        cloud_cycles: F [cycles per slot], the most work that the cloud accepts. It applies to TDMA
            (problem P1) and OFDMA. Default: None, for no limit.
        cloud_speed: F' [cycles/s]. The cloud's computing time then uses up part of the slot
            (problem P3). It applies to TDMA only. Default: None, for a cloud that takes no time.
        max_power: P_max [W], the largest transmit power of each user. It applies to TDMA and to
            several cells; OFDMA and the Deferred env refuse it. Default: None, for no limit.

    Raises:
        ValueError: If a value is not one finite positive number, or if both `cloud_cycles` and
            `cloud_speed` are given.

    Warns:
        UserWarning: If a value seems to be in another unit, such as `max_power=23` (dBm) or
            `bandwidth=10` (MHz). The warning gives the value to write.

    Example:
        >>> from meco_env import System
        >>> system = System(bandwidth=5e6, max_power=0.2)
        >>> system.slot_duration, system.max_power, system.cloud_cycles
        (0.1, 0.2, None)
        >>> system.noise_power
        5e-10
    """

    slot_duration: float = 0.1
    bandwidth: float = PAPER_BAND.bandwidth
    noise_power: float = cast(float, None)  # `__post_init__` fills it in
    cloud_cycles: float | None = None
    cloud_speed: float | None = None
    max_power: float | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            optional = getattr(System, name) is None  # the class attribute holds the default
            if value is not None or not optional:
                with naming_unit(name, value):
                    object.__setattr__(self, name, amount(name, value, positive=True))
                warn_of_unit(name, getattr(self, name))
        if self.noise_power is None:
            object.__setattr__(self, "noise_power", PAPER_BAND.noise_in(self.bandwidth))
        if self.cloud_cycles is not None and self.cloud_speed is not None:
            raise ValueError(
                f"give one cloud limit, not both: cloud_cycles={self.cloud_cycles:g} and "
                f"cloud_speed={self.cloud_speed:g}"
            )


class Constants(NamedTuple):
    """The fields of a `System` in the form that kernels take. An absent limit is `inf`."""

    slot_duration: float
    bandwidth: float
    noise_power: float
    cloud_cycles: float
    cloud_speed: float
    max_power: float


def require_system(system: object) -> None:
    """Raise TypeError unless `system` is a `System`."""
    if isinstance(system, System):
        return
    message = f"system must be a System, got {type(system).__name__}"
    if hasattr(system, "delay_weight"):
        raise TypeError(
            f"{message}. This function knows only energy under a deadline. For energy and delay, "
            "score actions with env.unwrapped.try_actions, or use a solver such as servers_refined"
        )
    raise TypeError(message)


def constants(system: System, *, subchannels: bool = False) -> Constants:
    """Convert a `System` for kernels.

    Pass `subchannels=True` for OFDMA slots. Limits that OFDMA does not support then raise
    ValueError.
    """
    require_system(system)
    if subchannels and system.cloud_speed is not None:
        raise ValueError(
            f"cloud_speed={system.cloud_speed:g} applies to TDMA only; "
            "limit an OFDMA cloud with cloud_cycles"
        )
    if subchannels and system.max_power is not None:
        raise ValueError(f"max_power does not apply to OFDMA: {NO_POWER_LIMIT}")
    values = [getattr(system, name) for name in Constants._fields]
    return Constants._make(math.inf if value is None else value for value in values)
