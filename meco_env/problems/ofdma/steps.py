"""Newton's step on the smoothed dual function of `dual`.

For few users, the Hessian is built as a dense matrix and factorised. For many users, the step is
found by conjugate gradients, with the diagonal as preconditioner. One iteration then takes time in
proportion to the number of shared pairs, while factorising grows with the cube of the number of
users.
"""

import numpy as np

from ..._checks import Array
from ...compiling.elementary import dot
from ...compiling.jit import allocating, formula, kernel
from ...offloading.numerics.newton import damped_step, damping, shorten_step
from .dual import Curvature

_MAX_DENSE_SIZE = 24  # with up to this many prices, the Hessian is factorised
_ACCURACY = 0.02  # conjugate gradients stop at this fraction of the first residual


@allocating
def _as_matrix(curvature: Curvature, num_shared: int, subchannels: int) -> Array:
    """Return the lower triangle of `curvature` as a matrix, shaped (users + 1, users + 1).

    This relies on the shared pairs being in the order of their users.
    """
    cloud = curvature.cloud.size
    matrix = np.zeros((cloud + 1, cloud + 1))
    for k in range(cloud):
        matrix[k, k], matrix[cloud, k] = curvature.diagonal[k], curvature.cloud[k]
    matrix[cloud, cloud] = curvature.diagonal[cloud]
    last, before = np.empty(subchannels, np.int64), np.empty(num_shared, np.int64)
    for n in range(subchannels):
        last[n] = -1
    for i in range(num_shared):
        before[i] = rival = last[curvature.subchannel[i]]
        last[curvature.subchannel[i]] = i
        while rival >= 0:
            matrix[curvature.user[i], curvature.user[rival]] -= (
                curvature.coupling[i] * curvature.coupling[rival]
            )
            rival = before[rival]
    return matrix


@formula
def _multiply(
    curvature: Curvature, num_shared: int, vector: Array, sums: Array, product: Array
) -> None:
    """Write `curvature` times `vector` into `product`. `sums` (subchannels,) is scratch space."""
    cloud = curvature.cloud.size
    for k in range(cloud):
        product[k] = curvature.diagonal[k] * vector[k] + curvature.cloud[k] * vector[cloud]
    product[cloud] = curvature.diagonal[cloud] * vector[cloud] + dot(curvature.cloud, vector)
    for n in range(sums.size):
        sums[n] = 0.0
    for i in range(num_shared):
        sums[curvature.subchannel[i]] += curvature.coupling[i] * vector[curvature.user[i]]
    for i in range(num_shared):
        rivals = sums[curvature.subchannel[i]] - curvature.coupling[i] * vector[curvature.user[i]]
        product[curvature.user[i]] -= curvature.coupling[i] * rivals


@kernel
def newton_step(
    prices: Array,
    slope: Array,
    curvature: Curvature,
    num_shared: int,
    subchannels: int,
    step: Array,
) -> float:
    """Write a damped Newton step into `step`, and return the increase that `slope` predicts.

    This is `numerics.newton.damped_step` for a sparse `curvature` with `num_shared` shared pairs.
    `prices` serves only to limit the size of the step. `curvature.diagonal` may be overwritten.
    """
    size = prices.size
    if size <= _MAX_DENSE_SIZE:
        return damped_step(prices, slope, _as_matrix(curvature, num_shared, subchannels), step)
    rows, sums = np.zeros((5, size)), np.empty(subchannels)
    scale, residual, scaled, direction, product = rows[0], rows[1], rows[2], rows[3], rows[4]
    for i in range(size):
        damped = curvature.diagonal[i] + damping(prices[i], slope[i])
        moves = prices[i] > 0.0 and 1e-300 < damped < np.inf
        curvature.diagonal[i], scale[i] = (damped, 1.0 / damped) if moves else (0.0, 0.0)
        step[i], residual[i] = 0.0, slope[i]
        direction[i] = scale[i] * slope[i]
    first = error = dot(residual, direction)
    for _ in range(4 * size):
        _multiply(curvature, num_shared, direction, sums, product)
        along = dot(direction, product)
        if not (along > 0.0 and error > _ACCURACY**2 * first):
            break
        for i in range(size):
            step[i] += error / along * direction[i]
            residual[i] -= error / along * product[i]
            scaled[i] = scale[i] * residual[i]
        error, before = dot(residual, scaled), error
        for i in range(size):
            direction[i] = scaled[i] + error / before * direction[i]
    return shorten_step(prices, slope, step)
