"""One damped step of Newton's method, to maximise a concave function of positive prices.

The lower bounds for OFDMA and for several cells use it on their dual functions. It is not part of
the paper. In this module, `slope` is the function's gradient, and the rise of a step is the
increase that the gradient predicts: the dot product of `slope` and `step`.
"""

from ..._checks import Array
from ...compiling.jit import formula, kernel


@formula
def damping(price: float, slope: float) -> float:
    """Return a term to add to the curvature, which keeps steps short where the function is flat."""
    return abs(slope) / price


@formula
def shorten_step(prices: Array, slope: Array, step: Array) -> float:
    """Scale `step` down until no price changes by more than a factor of 4, and return its rise."""
    length, rise = 1.0, 0.0
    for i in range(step.size):
        if step[i] != 0.0:
            length = min(length, (3.0 if step[i] > 0.0 else -0.75) * prices[i] / step[i])
    for i in range(step.size):
        step[i] *= length
        rise += slope[i] * step[i]
    return rise


@kernel
def damped_step(prices: Array, slope: Array, curvature: Array, step: Array) -> float:
    """Write a Newton step into `step`, and return its rise.

    Args:
        prices: the present point, shaped (size,). A price of 0 stays 0.
        slope: the gradient at that point, shaped (size,).
        curvature: the lower triangle of minus the Hessian, shaped (size, size). It is overwritten
            with its factorisation.
        step: receives the change of each price, shaped (size,).
    """
    size = prices.size
    # Factorise the matrix as L D Lᵀ, with 1 / D stored on the diagonal, and substitute forwards.
    for i in range(size):
        step[i] = slope[i]
        diagonal = curvature[i, i] + damping(prices[i], slope[i])
        pivot = diagonal
        for j in range(i):
            for m in range(j):
                curvature[i, j] -= curvature[i, m] * curvature[j, m]
        for j in range(i):
            factor = curvature[i, j] * curvature[j, j]
            pivot -= factor * curvature[i, j]
            step[i] -= factor * step[j]
            curvature[i, j] = factor
        moves = prices[i] > 0.0 and diagonal > 1e-300
        curvature[i, i] = 1.0 / max(pivot, 1e-14 * diagonal) if moves else 0.0
    # Substitute backwards.
    for i in range(size - 1, -1, -1):
        step[i] *= curvature[i, i]
        for j in range(i + 1, size):
            step[i] -= curvature[j, i] * step[j]
    return shorten_step(prices, slope, step)
