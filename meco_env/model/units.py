"""Recognises values that were probably given in the wrong unit, such as GHz in place of Hz.

To cover a new argument, add it to `UNITS`. Then pass its value to `warn_of_unit`, and validate it
inside `naming_unit` if a negative value has a likely meaning.
"""

import contextlib
import inspect
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks import Advice, as_numbers


class Mistake(NamedTuple):
    """A range of values that suggests another unit.

    Attributes:
        low: The smallest value in the range.
        high: The end of the range, which is not part of it.
        advice: What to write instead. "{given}" and "{converted}" stand for the value before and
            after `convert`.
        convert: Converts a value from the suspected unit.
        fits_sensors: Whether such values are normal for low-power devices. They are then reported
            only if no other argument of the scenario points to such devices.
    """

    low: float
    high: float
    advice: str
    convert: Callable[[float], float] = float
    fits_sensors: bool = False


class Unit(NamedTuple):
    """The unit of an argument, as it follows "is" in a message, and the usual mistakes.

    If the ranges of several mistakes hold a value, the message offers all of them.
    """

    name: str
    mistakes: list[Mistake]


def _scaled(low: float, high: float, unit: str, factor: float, sensors: bool = False) -> Mistake:
    """The mistake of giving a value in a unit that is `factor` times the right one."""
    advice = f"for {{given}} {unit} give {{converted}}"
    return Mistake(low, high, advice, lambda value: value * factor, sensors)


def _from_dbm(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)


_DBM = "for {given} dBm give {converted}"
_DBM_PER_HZ = "for {given} dBm/Hz give noise_density={converted}"
_SPEED = Unit("in cycles per second", [_scaled(0, 1e3, "GHz", 1e9), _scaled(1e3, 1e5, "MHz", 1e6)])
_GAIN = Unit(
    "a power ratio",
    [
        Mistake(-300, -10, "for {given} dB give {converted}", lambda db: 10 ** (db / 10)),
        Mistake(20, 200, "for a loss of {given} dB give {converted}", lambda db: 10 ** (-db / 10)),
    ],
)

UNITS = {
    "slot_duration": Unit("in seconds", [_scaled(10, 1e4, "ms", 1e-3, sensors=True)]),
    "bandwidth": Unit(
        "in hertz",
        [
            _scaled(0, 100, "MHz", 1e6),
            _scaled(100, 2001, "MHz", 1e6, sensors=True),
            _scaled(100, 2001, "kHz", 1e3, sensors=True),
        ],
    ),
    "noise_power": Unit(
        "in watts",
        [
            Mistake(-250, -150, _DBM_PER_HZ, _from_dbm),
            Mistake(-150, -10, _DBM, _from_dbm),
            Mistake(0, 1e-20, "for {given} W/Hz give noise_density={given} in its place"),
            Mistake(30, 150, "for -{given} dBm give {converted}", lambda dbm: _from_dbm(-dbm)),
        ],
    ),
    "noise_density": Unit(
        "in watts per hertz",
        [
            Mistake(-250, -10, _DBM_PER_HZ, _from_dbm),
            Mistake(1e-13, 30, "for {given} W in the whole band give noise_power={given} instead"),
            Mistake(30, 250, "for -{given} dBm/Hz give {converted}", lambda dbm: _from_dbm(-dbm)),
        ],
    ),
    "max_power": Unit(
        "in watts",
        [
            Mistake(-60, 0, _DBM, _from_dbm),
            Mistake(10, 61, _DBM, _from_dbm),
            _scaled(10, 2001, "mW", 1e-3),
        ],
    ),
    "cloud_cycles": Unit("in cycles per slot", [_scaled(0, 1e3, "gigacycles", 1e9)]),
    "cloud_speed": _SPEED,
    "server_speed": _SPEED,
    "remote_speed": _SPEED,
    "backhaul_rate": Unit(
        "in bits per second",
        [
            _scaled(0, 100, "Mbit/s", 1e6),
            _scaled(0, 100, "Gbit/s", 1e9),
            _scaled(100, 10_001, "Mbit/s", 1e6, sensors=True),
        ],
    ),
    "backhaul_delay": Unit("in seconds", [_scaled(5, 1e4, "ms", 1e-3)]),
    "remote_price": Unit("the cost of one cycle", [_scaled(1e-4, math.inf, "per gigacycle", 1e-9)]),
    "cpu_speed": Unit(
        "in cycles per second", [_scaled(0, 20, "GHz", 1e9), _scaled(20, 1e4, "MHz", 1e6)]
    ),
    "bits": Unit(
        "in bits",
        [
            _scaled(0, 8, "Mbit", 1e6),
            _scaled(0, 8, "MB", 8e6),
            _scaled(8, 50, "Mbit", 1e6, sensors=True),
            _scaled(8, 1025, "kbit", 1e3, sensors=True),
            _scaled(8, 1025, "kB", 8e3, sensors=True),
        ],
    ),
    "cycles_per_bit": Unit(
        "in cycles per bit",
        [Mistake(1e7, math.inf, "for {given} cycles per task, divide by the task's bits")],
    ),
    "energy_per_cycle": Unit(
        "in joules per cycle",
        [
            Mistake(
                0,
                1e-20,
                "for a capacitance coefficient kappa of {given} give kappa * cpu_speed**2, which "
                "is {converted} at 1 GHz",
                lambda kappa: kappa * 1e18,
            ),
            _scaled(1e-3, 1e3, "nJ", 1e-9),
            _scaled(1, 1e4, "pJ", 1e-12),
        ],
    ),
    "mean_gain": _GAIN,
    "gain": _GAIN,
    "cell_spacing": Unit("in metres", [_scaled(0, 5, "km", 1e3)]),
}

# If the largest value of one of these arguments is in its range, the devices may be sensors.
_SENSOR_RANGES = {
    "cpu_speed": (1e4, 3e8),
    "bandwidth": (100, 1e6),
    "bits": (8, 1e4),
    "slot_duration": (0, 0.01),
}


def as_typed(value: float, digits: int = 3) -> str:
    """Return a number as a user would type it, such as 0.2, 500 or 2e9."""
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -3 <= int(exponent) <= 3:
        return f"{float(f'{mantissa}e{exponent}'):g}"
    return f"{float(mantissa):g}e{int(exponent)}"


def _mistakes(name: str, value: float) -> list[Mistake]:
    """Return the mistakes whose range holds `value`. A value of 0 suggests no unit."""
    if value == 0 or name not in UNITS:
        return []
    return [mistake for mistake in UNITS[name].mistakes if mistake.low <= value < mistake.high]


def _advice(mistakes: list[Mistake], value: float) -> str:
    """Return what to write in place of `value`, for each of the mistakes."""
    return ", or ".join(
        mistake.advice.format(given=as_typed(value, 6), converted=as_typed(mistake.convert(value)))
        for mistake in mistakes
    )


def advise(message: str) -> None:
    """Warn about a scenario, at the line of the user's code that made it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("meco_env.", "gymnasium.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, Advice, stacklevel=level)


def _warn(name: str, values: Any, mistakes: list[Mistake]) -> None:
    """Warn about the largest of `values`."""
    largest = float(np.max(values))
    shown, others = as_typed(largest, 6), ""
    if np.min(values) < largest:
        shown, others = f"its largest value, {shown},", "; convert its other values in the same way"
    advise(
        f"{name} is {UNITS[name].name}, and {shown} is far from any usual value; "
        f"{_advice(mistakes, largest)}{others}"
    )


def warn_of_unit(name: str, values: Any) -> None:
    """Warn if an argument's value is absurd for every kind of device.

    `values` is a valid number, or several. Only the largest is judged, because idle users and deep
    fades make small values normal.
    """
    mistakes = [each for each in _mistakes(name, float(np.max(values))) if not each.fits_sensors]
    if mistakes:
        _warn(name, values, mistakes)


def warn_unless_sensors(arguments: Mapping[str, Any]) -> None:
    """Warn of values that suit only low-power devices, if no other argument points to such devices.

    For example, 500 bits is a normal task for a sensor. Beside a phone's processor and a bandwidth
    of 10 MHz, it probably means 500 kB. `arguments` holds a whole scenario's values by name.
    """
    signs = {
        name
        for name, (low, high) in _SENSOR_RANGES.items()
        if low <= np.max(arguments[name]) < high
    }
    for name, values in arguments.items():
        mistakes = [each for each in _mistakes(name, float(np.max(values))) if each.fits_sensors]
        if mistakes and not signs - {name}:
            _warn(name, values, mistakes)


@contextlib.contextmanager
def naming_unit(name: str, values: Any) -> Iterator[None]:
    """Add the conversion from decibels to an error that refuses negative `values` of `name`."""
    try:
        yield
    except ValueError as error:
        if not str(error).startswith(f"{name} must be finite"):
            raise
        smallest = float(as_numbers(name, values).min())
        mistakes = _mistakes(name, smallest)
        if not (smallest < 0 and mistakes):
            raise
        advice = _advice(mistakes, smallest)
        raise ValueError(f"{error}; it is {UNITS[name].name}, so {advice}") from None
