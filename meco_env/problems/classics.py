"""The classic models. Each is a `SlottedProblem`, as a user's own model is."""

from .battery.problem import Battery
from .buffers.problem import Buffers
from .wireless_power.problem import WirelessPower

CLASSICS: tuple[type, ...] = (Buffers, Battery, WirelessPower)
