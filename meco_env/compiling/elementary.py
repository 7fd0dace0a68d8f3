"""Exponentials, logarithms and sums for the inner loops of kernels.

The compiler (LLVM) cannot vectorise a loop that calls the C library, as `math.exp` does. These
functions use only arithmetic without branches, so a loop that calls them is vectorised on any
CPU. The exponentials and logarithms are accurate to 3 units in the last place over the whole range
of floats. Outside a vectorised loop, the `math` module is faster.

Some functions work on the bits of a float64. Its lowest 52 bits are the mantissa, and the next 11
are the exponent plus 1023.
"""

import math

import numpy as np

from .._checks import Array
from .jit import formula, summing

_REACH = 1400.0  # e to this power still fits in a product of two floats
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, stored in the lowest bits
# ln 2 as a sum of two parts. The product of the first and any exponent has no rounding error.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
EXP_SERIES = np.array([1.0 / math.factorial(n) for n in range(2, 14)])  # (eˣ − 1 − x) / x²
_ATANH_SERIES = np.array([2.0 / n for n in range(3, 27, 2)])
# The bit patterns of √½, 1 and 2⁵², as integers.
_ROOT_OF_HALF, _ONE, _WHOLE = np.array([0.5**0.5, 1.0, 2.0**52]).view(np.int64).tolist()


@formula
def polynomial(c: Array, x: float) -> float:
    """Return c[0] + c[1] x + ... + c[11] x¹¹.

    It uses Estrin's scheme, in which the CPU can compute several products at the same time.
    """
    square = x * x
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * square
    middle = c[4] + c[5] * x + (c[6] + c[7] * x) * square
    high = c[8] + c[9] * x + (c[10] + c[11] * x) * square
    return low + (middle + high * (square * square)) * (square * square)


@formula
def _parts(value: float) -> tuple[float, float, float]:
    """Return (rest, first, second) such that e^value = (1 + rest) · first · second.

    `rest` is small, and the other two are powers of 2. Using two of them doubles the range.
    """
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
    """Return e^value."""
    rest, first, second = _parts(value)
    return (first + first * rest) * second


@formula
def expm1_factors(value: float) -> tuple[float, float]:
    """Return two numbers whose product is e^value − 1.

    The product may be too large for a float. A caller can avoid the overflow by multiplying the
    first number by something small before it multiplies by the second.
    """
    rest, first, second = _parts(value)
    return first - 1.0 / second + first * rest, math.inf if value > _REACH else second


@formula
def log(value: float) -> float:
    """Return the natural logarithm of `value`.

    It writes value = m · 2ⁿ with m near 1, and expands ln m = 2 atanh((m − 1) / (m + 1)).
    A tiny value is first multiplied by 2¹⁰⁰, so that subnormal floats work too.
    """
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
    """Return ln(1 + value). The second term corrects the rounding error of 1 + value."""
    whole = 1.0 + value
    return log(whole) + ((value - (whole - 1.0)) / whole if value < 1.0 else 0.0)


@summing
def total(values: Array) -> float:
    """Return the sum of a one-dimensional array."""
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


@summing
def dot(first: Array, second: Array) -> float:
    """Return the dot product of two one-dimensional arrays."""
    result = 0.0
    for i in range(first.size):
        result += first[i] * second[i]
    return result
