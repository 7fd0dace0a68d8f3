"""Exponentials, logarithms and sums for the inner loops of kernels.

A call to the C library keeps a loop scalar. These are plain arithmetic without branches, so LLVM
vectorises the loop for whatever CPU it finds. They are accurate to 3 units in the last place, over
the whole range of floats. Outside such a loop `math` is faster.
"""

import math

import numpy as np

from ._checks import Array
from ._jit import formula, summing

_REACH = 1400.0  # of two floats together
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a whole number in the last bits
# ln 2 in two parts, of which the first times any exponent is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
EXP_SERIES = np.array([1.0 / math.factorial(n) for n in range(2, 14)])  # (eˣ − 1 − x) / x²
_ATANH_SERIES = np.array([2.0 / n for n in range(3, 27, 2)])
_ROOT_OF_HALF, _ONE, _WHOLE = np.array([0.5**0.5, 1.0, 2.0**52]).view(np.int64).tolist()


@formula
def polynomial(c: Array, x: float) -> float:
    """Of 12 coefficients, by Estrin's scheme, whose products need not wait for each other."""
    square = x * x
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * square
    middle = c[4] + c[5] * x + (c[6] + c[7] * x) * square
    high = c[8] + c[9] * x + (c[10] + c[11] * x) * square
    return low + (middle + high * (square * square)) * (square * square)


@formula
def _parts(value: float) -> tuple[float, float, float]:
    """e^value as (1 + rest) · a · b, with a small rest and two powers of 2."""
    value = -_REACH if value < -_REACH else value
    value = _REACH if value > _REACH else value
    shifted = value * (1.0 / math.log(2.0)) + _ROUNDER
    power = shifted - _ROUNDER
    small = value - power * _LN2_HIGH - power * _LN2_LOW
    series = polynomial(EXP_SERIES, small)
    half = np.float64(0.5 * power + _ROUNDER).view(np.int64)
    first = np.int64((half + 1023) << 52).view(np.float64)
    second = np.int64((np.float64(shifted).view(np.int64) - half + 1023) << 52).view(np.float64)
    return small + small * small * series, float(first), float(second)


@formula
def exp(value: float) -> float:
    rest, first, second = _parts(value)
    return (first + first * rest) * second


@formula
def expm1_factors(value: float) -> tuple[float, float]:
    """Two numbers whose product is e^value − 1, for a caller that scales it back into range."""
    rest, first, second = _parts(value)
    return first - 1.0 / second + first * rest, math.inf if value > _REACH else second


@formula
def log(value: float) -> float:
    """From value = m · 2ⁿ with m near 1, and ln m = 2 atanh((m − 1) / (m + 1))."""
    tiny = value < 1e-300
    bits = np.float64(value * (2.0**100 if tiny else 1.0)).view(np.int64) + (_ONE - _ROOT_OF_HALF)
    near_one = np.int64((bits & (2**52 - 1)) + _ROOT_OF_HALF).view(np.float64)
    power = np.int64((bits >> 52) & 4095 | _WHOLE).view(np.float64)
    power -= 2.0**52 + (1123.0 if tiny else 1023.0)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    series = ratio * ratio * polynomial(_ATANH_SERIES, ratio * ratio)
    result = float(power * _LN2_HIGH + (2.0 * ratio + (ratio * series + power * _LN2_LOW)))
    result = result if value < math.inf else value
    return result if value > 0.0 else -math.inf if value == 0.0 else math.nan


@formula
def log1p(value: float) -> float:
    whole = 1.0 + value
    return log(whole) + ((value - (whole - 1.0)) / whole if value < 1.0 else 0.0)


@summing
def total(values: Array) -> float:
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


@summing
def dot(first: Array, second: Array) -> float:
    result = 0.0
    for i in range(first.size):
        result += first[i] * second[i]
    return result
