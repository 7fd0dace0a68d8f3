"""Transmission rates as functions of the price of airtime, or of the SNR.

Rates x are in nat/s/Hz. A user who pays λ per second of airtime sends most cheaply at the rate that
solves::

    q(x) = (x − 1) eˣ + 1 = λ h² / (β N0).

In this module, `log_price` is the logarithm of the right side. The paper writes x with Lambert's W
function. That form loses all digits as the right side goes to 0, and overflows as it grows, so q is
inverted directly here.

The searches need the time per bit, 1 / x, many times per slot. They read it from a table of
polynomials that is accurate to 1e-13. Its `neg_slope` is minus its derivative with respect to
`log_price`, or to ln SNR.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._checks import Array
from ...compiling.elementary import EXP_SERIES, polynomial
from ...compiling.jit import formula

# The tables cover logarithms from _LOW to _HIGH, with a polynomial of this degree for each cell.
_LOW, _HIGH, _CELLS_PER_UNIT, _DEGREE = -24.0, 40.0, 4, 7


@formula
def small_q(rate: float) -> float:
    """Return q(x) e⁻ˣ by its power series, which is accurate for a small rate x."""
    return rate * rate * polynomial(EXP_SERIES, -rate)


@formula
def scaled_q(rate: float) -> float:
    """Return q(x) e⁻ˣ = x − 1 + e⁻ˣ. For a small x the terms cancel, so a series is used."""
    return rate - 1.0 + math.exp(-rate) if rate > 0.25 else small_q(rate)


@formula
def log_q(rate: float) -> float:
    """Return ln q(x) for a rate x > 0."""
    if rate < 1e-100:
        return 2.0 * math.log(rate) - math.log(2.0)
    return rate + math.log(scaled_q(rate))


@formula
def rate_at_price(log_price: float) -> float:
    """Return the rate x that solves ln q(x) = `log_price`, by Newton's method."""
    if log_price > 1.0:
        rate = log_price - math.log(log_price) + 1.0
    else:
        root = math.sqrt(2.0) * math.exp(0.5 * max(log_price, -600.0))
        rate = root / (1.0 + root / 3.0)
        if log_price < -40.0:
            return rate
    for _ in range(20):
        step = (log_price - log_q(rate)) * scaled_q(rate) / rate
        rate += step
        if abs(step) < 1e-9 * rate:
            break
    return rate


@formula
def rate_at_snr(log_snr: float) -> float:
    """Return Shannon's rate ln(1 + SNR) from ln SNR, without overflow."""
    return max(log_snr, 0.0) + math.log1p(math.exp(-min(abs(log_snr), 300.0)))


def _tabulate(rate: Callable[[float], float]) -> Array:
    """Fit a polynomial to 1 / `rate` on each short interval from `_LOW` to `_HIGH`.

    Each polynomial interpolates at Chebyshev points. The result has a row of coefficients for each
    interval, with the highest power first.
    """
    nodes = 0.5 * np.cos(np.linspace(0.0, np.pi, _DEGREE + 1))
    centres = np.arange((_HIGH - _LOW) * _CELLS_PER_UNIT + 1) + 0.5
    points = _LOW + (centres[:, None] + nodes) / _CELLS_PER_UNIT
    times_per_bit = np.empty(points.shape)
    for cell, row in enumerate(points.tolist()):
        times_per_bit[cell] = [1.0 / rate(point) for point in row]
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes), times_per_bit.T).T)


BY_PRICE, BY_SNR = _tabulate(rate_at_price), _tabulate(rate_at_snr)


@formula
def in_table(point: float) -> bool:
    """Return whether the tables cover `point`."""
    return (point > _LOW) & (point < _HIGH)


@formula
def look_up(table: Array, point: float) -> tuple[float, float]:
    """Return the time per bit and its `neg_slope` at `point`, from `BY_PRICE` or `BY_SNR`.

    The results are right only if `in_table(point)`. The caller checks that, so that this function
    has no branch and loops that call it can use vector instructions.
    """
    point = point if point > _LOW else _LOW
    point = point if point < _HIGH else _HIGH
    position = (point - _LOW) * _CELLS_PER_UNIT
    cell = np.int32(position)
    offset, row = position - cell - 0.5, np.uint32(cell)
    value, slope = table[row, 0], 0.0
    for power in range(1, _DEGREE + 1):
        slope = slope * offset + value
        value = value * offset + table[row, power]
    return value, -slope * _CELLS_PER_UNIT


@formula
def time_per_bit_at_price(log_price: float) -> tuple[float, float]:
    """Return the time per bit 1 / x and its `neg_slope`, at any `log_price` = ln(λ h² / (β N0))."""
    if in_table(log_price):
        return look_up(BY_PRICE, log_price)
    rate = rate_at_price(log_price)
    return 1.0 / rate, scaled_q(rate) / rate / rate / rate


@formula
def time_per_bit_at_snr(log_snr: float) -> tuple[float, float]:
    """Return the time per bit 1 / x and its `neg_slope`, at any ln SNR."""
    if in_table(log_snr):
        return look_up(BY_SNR, log_snr)
    rate = rate_at_snr(log_snr)
    return 1.0 / rate, -math.expm1(-rate) / rate / rate


@formula
def step_to_fill(used: float, neg_slope: float, time_budget: float, low_rate_slope: float) -> float:
    """Estimate the change of ln price, or ln power, that makes the airtime `used` fill the budget.

    `neg_slope` is minus the derivative of the airtime. At low rates, ln(airtime) is linear in that
    logarithm, with the slope −`low_rate_slope`. At high rates, 1 / airtime is linear in it. This
    function takes Newton's step on the airtime raised to an exponent between those two cases, which
    is nearly linear. The step is infinite if `time_budget` or `used` is not positive.
    """
    if time_budget <= 0.0:
        return math.inf
    if used <= 0.0:
        return -math.inf
    slope = neg_slope / used
    power = max(1.0 - slope / low_rate_slope, 1e-3)
    return math.expm1(power * math.log(used / time_budget)) / (power * slope)
