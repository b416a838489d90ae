"""The error parts over time, in the one form that tables and pictures take them."""

from collections.abc import Sequence

import numpy as np

from solver_core import ErrorBound, ModelError

Times = Sequence[float] | np.ndarray
Errors = Sequence[ErrorBound] | np.ndarray  # or one row of (bounding, poisson, dropped) for each time


def history_arrays(times: Times, errors: Errors) -> tuple[np.ndarray, np.ndarray]:
    """The times as (n,) and the parts as (n, 3)."""
    rows = [list(error.parts.values()) if isinstance(error, ErrorBound) else error for error in errors]
    parts = np.array(rows, dtype=float) if rows else np.empty((0, 3))
    if parts.shape != (len(times), 3):
        raise ModelError(
            f"There are {len(times)} times and errors of shape {parts.shape}. Give the three parts for each time."
        )
    return np.array(times, dtype=float), parts
