"""The law of the count that weighs the terms of a series, with a small relative error however small a weight is."""

import math

import numpy as np

from solver_core.kernels.compiling import kernel

_DEVIATIONS, _SPARE = 14, 64  # past these, less than 1e-40 is left


def poisson_weights(mean: float, at_least: int) -> tuple[np.ndarray, np.ndarray]:
    """P(N = k) and P(N > k), for k up to `at_least` and far enough that the rest is negligible."""
    return walk_weights(mean, 0.0, at_least)


@kernel
def walk_weights(mean: float, fall: float, at_least: int) -> tuple[np.ndarray, np.ndarray]:
    """For a count that takes μ = `mean` steps, each down with probability b = `fall`: w_k, and I_k = Λ∫w_k, for k ≥ 0.

    Both obey recurrences of positive terms that are stable from the far end, where 1 − Σ would have no digits left:
    k·w_k = μ(a·w_(k−1) − b·w_(k+1)), and Σ_(j>k) w_j = a·I_k − b·I_(k+1). As Fox and Glynn (1988) do, go outward from
    the mode and divide by the sum. With b = 0 the law is Poisson's.
    """
    rise, mode = 1 - fall, int((1 - 2 * fall) * mean)
    size = max(int(mode + _DEVIATIONS * math.sqrt(mean)), at_least) + _SPARE
    weights, integrals = np.empty(size), np.empty(size)
    ratio = 0.0
    for k in range(size - 1, 0, -1):  # w_k/w_(k−1), until the integrals need the room
        ratio = integrals[k] = rise * mean / (k + fall * mean * ratio)
    weights[mode] = 1.0
    for k in range(mode, 0, -1):
        weights[k - 1] = weights[k] / integrals[k]
    for k in range(mode + 1, size):
        weights[k] = weights[k - 1] * integrals[k]
    last = integrals[size - 1]
    tail, integral = weights[size - 1] * last / (1 - last), 0.0  # a geometric series bounds all that lies beyond
    below_zero = 0.0
    for k in range(size - 1, -1, -1):
        integral = integrals[k] = (tail + fall * integral) / rise
        tail += weights[k]
        below_zero = (below_zero + weights[k]) * fall / rise if k else below_zero  # w_(−k) = (b/a)ᵏ·w_k
    for k in range(size):
        weights[k] /= tail + below_zero
        integrals[k] /= tail + below_zero
    return weights, integrals
