"""Colours and units, shared by every picture and table."""

import math

# The palette of Okabe and Ito, which stays distinct under the common colour blindnesses.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, BLACK = "#56B4E9", "#CC79A7", "#F0E442", "#000000"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, YELLOW)
_PREFIXES = ("p", "n", "µ", "m", "", "k", "M", "G", "T")


def with_unit(value: float, unit: str) -> str:
    """Three digits and an SI prefix, as in "86.2 mJ"; a dash for NaN."""
    if math.isnan(value):
        return "-"
    value = float(f"{value:.3g}")
    if not 1e-12 <= abs(value) < 1e15:
        return f"{value:.3g} {unit}"
    thousands = math.floor(math.log10(abs(value)) / 3)
    return f"{value / 1000.0**thousands:.3g} {_PREFIXES[thousands + 4]}{unit}"


def as_ratio(value: float) -> str:
    """Four decimals near 1, and fewer as the ratio grows; a dash for NaN."""
    if math.isnan(value):
        return "-"
    return f"{value:.4f}" if value < 10 else f"{value:.1f}" if value < 1e4 else f"{value:.2g}"


def as_percent(share: float) -> str:
    """Rounded down, so that 100.0 % means all."""
    return "-" if math.isnan(share) else f"{math.floor(1000 * share + 1e-9) / 10:.1f} %"
