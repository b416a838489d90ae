"""Solving for mean times without a subtraction (Grassmann, Taksar and Heyman), so that 1e30 keeps all its digits.

A pivot is never updated. It is the sum of the rates that still leave its state, and those only ever get added to.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from solver_core.kernels.compiling import kernel
from solver_core.time_limit import check_time

_MOST_WORK, _MOST_BYTES = 2e10, 4.8e8
_SLICE_WORK = 5e7  # between two checks of the time


def eliminated(
    rates: csr_array, leaks: np.ndarray, rights: np.ndarray, most_bytes: float
) -> tuple[np.ndarray, float] | None:
    """x with (leaks + Σ_j rates_ij)·x_i − Σ_j rates_ij·x_j = rights_i, and its relative rounding. None if too large."""
    order = reverse_cuthill_mckee(csr_array(rates + rates.T), symmetric_mode=True)
    entries, size = rates[order][:, order].tocoo(), len(order)
    width = int(np.abs(entries.row - entries.col).max(initial=0))
    if size * width**2 > _MOST_WORK or 8 * size * (2 * width + 1) > min(most_bytes, _MOST_BYTES):
        return None
    band, solution = np.zeros((size, 2 * width + 1)), np.empty(rights.shape)
    band[entries.row, width + entries.col - entries.row] = entries.data
    leaks, rights = leaks[order], np.ascontiguousarray(rights[order])
    rows = max(int(_SLICE_WORK / (1 + width) ** 2), 1)
    for first in range(0, size, rows):
        check_time(f"Linear algebra on {size:,} states")
        _eliminate(band, leaks, rights, first, min(first + rows, size))
    _substitute(band, rights)
    solution[order] = rights
    return solution, 8 * size * (width + 1) * float(np.finfo(float).eps)


@kernel
def _eliminate(band: np.ndarray, leaks: np.ndarray, rights: np.ndarray, first: int, end: int) -> None:
    """Eliminate these states. band[i, width + j − i] is the rate from i to j. All three arrays are overwritten."""
    size, width = len(band), band.shape[1] // 2
    for k in range(first, end):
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


@kernel
def _substitute(band: np.ndarray, rights: np.ndarray) -> None:
    size, width = len(band), band.shape[1] // 2
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, min(k + width + 1, size)):
            for column in range(rights.shape[1]):
                rights[k, column] += band[k, width + j - k] * rights[j, column]
