"""Approximate solutions of M·x = b, where M is a positive diagonal less a matrix of rates.

No bound rests on them: callers measure the residual. A solution may be NaN.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import bicgstab

from solver_core.factorisation import SparseLU
from solver_core.time_limit import check_time

Solver = Callable[..., np.ndarray]  # of b, which may have several columns, and of whether to transpose M

_SMALL_CLASS = 50  # if states lead back to each other only in such small groups, their own order makes no fill
_ITERATIONS, _ITERATIVE_GAIN = 2000, 1e-4


def factorised(matrix: csr_array) -> Solver:
    _, classes = connected_components(matrix, connection="strong")
    is_nearly_triangular = np.bincount(classes).max() <= _SMALL_CLASS
    order = np.argsort(classes, kind="stable")
    factors = SparseLU(matrix[order][:, order], "NATURAL" if is_nearly_triangular else "MMD_AT_PLUS_A")

    def solve(right: np.ndarray, transposed: bool = False) -> np.ndarray:
        solution = np.empty(right.shape)
        solution[order] = factors.solve(right[order].astype(float), transposed)
        return solution

    return solve


def iterative(matrix: csr_array) -> Solver:
    """For a matrix whose factors would be too large. Each call gains a few digits."""
    scaling, work = diags_array(1 / matrix.diagonal()), f"Linear algebra on {matrix.shape[0]:,} states"

    def solve(right: np.ndarray, transposed: bool = False) -> np.ndarray:
        if right.ndim > 1:
            return np.column_stack([solve(column, transposed) for column in right.T])
        size = float(np.abs(right).max()) or 1.0  # the solver takes very small numbers for a breakdown
        if not np.isfinite(size):
            return np.full(len(right), np.nan)
        solution, _ = bicgstab(
            matrix.T if transposed else matrix,
            (right / size).astype(float),
            rtol=_ITERATIVE_GAIN,
            maxiter=_ITERATIONS,
            M=scaling,
            callback=lambda _: check_time(work),
        )
        return size * solution

    return solve
