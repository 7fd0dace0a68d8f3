"""A Newton step for a concave function of positive prices."""

from ..._checks import Array
from ..._jit import kernel


@kernel
def damped_step(prices: Array, slope: Array, bend: Array, step: Array) -> float:
    """Fill in a `step` uphill, and return the rise that the `slope` promises for it.

    `bend` is the lower triangle of minus the Hessian, and is overwritten. Adding |slope| / price to
    its diagonal keeps steps short where the function is flat, and vanishes at the optimum. No price
    changes by more than a factor of 4, and a price of 0 stays 0.
    """
    size = prices.size
    for i in range(size):  # factorise as L D Lᵀ, keeping 1 / D on the diagonal, and substitute
        step[i] = slope[i]
        diagonal = bend[i, i] + abs(slope[i]) / prices[i]
        pivot = diagonal
        for j in range(i):
            for m in range(j):
                bend[i, j] -= bend[i, m] * bend[j, m]
        for j in range(i):
            factor = bend[i, j] * bend[j, j]
            pivot -= factor * bend[i, j]
            step[i] -= factor * step[j]
            bend[i, j] = factor
        moves = prices[i] > 0.0 and diagonal > 1e-300
        bend[i, i] = 1.0 / max(pivot, 1e-14 * diagonal) if moves else 0.0
    length = 1.0
    for i in range(size - 1, -1, -1):
        step[i] *= bend[i, i]
        for j in range(i + 1, size):
            step[i] -= bend[j, i] * step[j]
        if step[i] != 0.0:
            length = min(length, (3.0 if step[i] > 0.0 else -0.75) * prices[i] / step[i])
    rise = 0.0
    for i in range(size):
        step[i] *= length
        rise += slope[i] * step[i]
    return rise
