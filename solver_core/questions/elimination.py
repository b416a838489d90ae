"""Solving for mean times without a subtraction (Grassmann, Taksar and Heyman), so that 1e30 keeps all its digits.

A pivot is never updated. It is the sum of the rates that still leave its state, and those only ever get added to.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from solver_core.kernels.compiling import kernel

_MOST_WORK, _MOST_ENTRIES = 2e10, 6e7


def eliminated(rates: csr_array, leaks: np.ndarray, rights: np.ndarray) -> tuple[np.ndarray, float] | None:
    """x with (leaks + Σ_j rates_ij)·x_i − Σ_j rates_ij·x_j = rights_i, and its relative rounding. None if too large."""
    order = reverse_cuthill_mckee(csr_array(rates + rates.T), symmetric_mode=True)
    entries, size = rates[order][:, order].tocoo(), len(order)
    width = int(np.abs(entries.row - entries.col).max(initial=0))
    if size * width**2 > _MOST_WORK or size * (2 * width + 1) > _MOST_ENTRIES:
        return None
    band, solution = np.zeros((size, 2 * width + 1)), np.empty(rights.shape)
    band[entries.row, width + entries.col - entries.row] = entries.data
    solution[order] = _eliminate(band, leaks[order], np.ascontiguousarray(rights[order]))
    return solution, 8 * size * (width + 1) * float(np.finfo(float).eps)


@kernel
def _eliminate(band: np.ndarray, leaks: np.ndarray, rights: np.ndarray) -> np.ndarray:
    """band[i, width + j − i] is the rate from i to j. All three are overwritten."""
    size, width = len(band), band.shape[1] // 2
    for k in range(size):
        onward, pivot = band[k, width + 1 :], leaks[k]
        for rate in onward:
            pivot += rate
        for j in range(width):
            onward[j] /= pivot
        for column in range(rights.shape[1]):
            rights[k, column] /= pivot
        for i in range(k + 1, min(k + width + 1, size)):
            rate, row = band[i, width + k - i], band[i, width + k - i + 1 :]
            if rate > 0:
                for j in range(width):
                    row[j] += rate * onward[j]
                leaks[i] += rate * (leaks[k] / pivot)
                for column in range(rights.shape[1]):
                    rights[i, column] += rate * rights[k, column]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, min(k + width + 1, size)):
            for column in range(rights.shape[1]):
                rights[k, column] += band[k, width + j - k] * rights[j, column]
    return rights
