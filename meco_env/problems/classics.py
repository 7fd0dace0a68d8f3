"""The classic models. They are written on `meco_env.extend`, as a user's own model is."""

from .battery.model import Battery
from .buffers.model import Buffers
from .wireless_power.model import WirelessPower

CLASSICS: tuple[type, ...] = (Buffers, Battery, WirelessPower)
