"""Text that figures and printed tables share. This module does not import Matplotlib."""

import math
from collections.abc import Mapping

from meco_env.inner import SHARED_DESCRIPTIONS, style

LEGEND_WIDTH = 48  # the characters in one line of a legend


def format_quantity(value: float, unit: str) -> str:
    """Return three digits of `value` with its unit, as in "86.2 mJ", or a dash for NaN.

    Without a unit there is no SI prefix either, because "86.2 m" would read as metres.
    """
    if unit or math.isnan(value):
        return style.with_unit(value, unit)
    return f"{value:.3g}"


# The words and the unit of the settings that a problem does not describe itself.
OPTIONS = {
    **{name: (each.words, each.unit) for name, each in SHARED_DESCRIPTIONS.items()},
    "channel.correlation": ("Fading correlation between slots", ""),
    "channel.exponent": ("Path loss exponent", ""),
    "channel.k_factor": ("Rician K-factor", ""),
    "channel.loss_at_1m_db": ("Path loss at 1 m", "dB"),
    "channel.min_distance": ("Least distance to the base station", "m"),
    "channel.model": ("Channel model", ""),
    "channel.radius": ("Cell radius", "m"),
    "channel.shadowing_db": ("Standard deviation of shadowing", "dB"),
    "horizon": ("Episode length", "steps"),
    "max_episode_steps": ("Episode length", "steps"),
    "trace": ("Channel trace", ""),
}
_UNITS_WITH_PREFIXES = ("s", "m", "Hz", "W", "W/Hz", "J", "bit")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def capitalised(words: str) -> str:
    """Return `words` with a capital first letter, and the rest unchanged."""
    return words[:1].upper() + words[1:]


def option_words(key: str, own: Mapping[str, tuple[str, str]]) -> tuple[str, str]:
    """Return the words and the unit of an env option. A problem's `own` labels come first.

    An unknown option is named by its key.
    """
    words, unit = {**OPTIONS, **own}.get(key, (key.replace("_", " ").replace(".", " "), ""))
    return capitalised(words), unit


def scaled_unit(largest: float, unit: str) -> tuple[float, str]:
    """Return a factor that gives short numbers up to `largest`, and the unit times that factor.

    For example, 2e7 Hz gives (1e6, "MHz"), and 6e9 cycles/s gives (1e9, "10⁹ cycles/s").
    """
    if 0.1 <= largest < 1000 or not 0 < largest < math.inf:
        return 1.0, unit
    thousands = math.floor(math.log10(largest) / 3)
    if unit in _UNITS_WITH_PREFIXES and abs(thousands) <= 4:
        return 1000.0**thousands, style.si_prefix(thousands) + unit
    if 0.001 <= largest < 1:
        return 1.0, unit
    power = "10" + str(3 * thousands).translate(_SUPERSCRIPTS)
    return 1000.0**thousands, f"{power} {unit}" if unit else f"× {power}"


def axis_label(words: str, unit: str = "", scale: str = "", separator: str = " ") -> str:
    """Return a label such as "Bandwidth [MHz] (log scale)". `separator` precedes the scale."""
    label = f"{words} [{unit}]" if unit else words
    return f"{label}{separator}({scale})" if scale else label


def dropped_note(share: float) -> str:
    """Return a note on the share of tasks that all agents drop alike, or "" if it is 0."""
    return f"{100 * share:.3g} % of tasks are dropped, for every agent" if share > 0 else ""
