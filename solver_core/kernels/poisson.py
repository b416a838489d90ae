"""Poisson weights and tails with a small relative error, however small they are."""

import math

import numpy as np

from solver_core.kernels.compiling import kernel


@kernel
def poisson_weights(mean: float, at_least: int) -> tuple[np.ndarray, np.ndarray]:
    """P(N = k) and P(N > k), for k up to `at_least` and far enough that the rest is below 1e-40.

    As Fox and Glynn (1988) do, recur outward from the mode and divide by the sum. Tails are summed from the far
    end, since 1 − Σ has no digits left below 1e-16.
    """
    size = max(int(mean + 14 * math.sqrt(mean)), at_least) + 64
    weights, tails = np.empty(size), np.empty(size)
    mode = int(mean)
    weights[mode] = 1.0
    for k in range(mode, 0, -1):
        weights[k - 1] = weights[k] * k / mean
    for k in range(mode + 1, size):
        weights[k] = weights[k - 1] * mean / k
    running = weights[size - 1] * mean / (size - mean)  # a geometric series bounds all that lies beyond
    for k in range(size - 1, -1, -1):
        tails[k] = running
        running += weights[k]
    for k in range(size):
        weights[k] /= running
        tails[k] /= running
    return weights, tails
