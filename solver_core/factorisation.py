"""Sparse LU factors that `max_seconds` and Ctrl-C can interrupt."""

import threading
import weakref
from time import perf_counter, process_time

import numpy as np
from scipy.sparse import csc_array, sparray
from scipy.sparse.linalg import SuperLU, splu

from solver_core.time_limit import check_time

MOST_UNWATCHED = 20_000  # entries of a matrix that is factorised on the calling thread
_CHECK_EVERY = 0.05  # seconds


class SparseLU:
    """The factors of a diagonally dominant matrix, which needs no pivoting. `ordering` is SuperLU's `permc_spec`.

    If a pivot cancels to zero, every solution is NaN. Callers measure the residual of a solution before they use it.
    """

    def __init__(self, matrix: sparray, ordering: str = "MMD_AT_PLUS_A") -> None:
        self._job = job = _Job(csc_array(matrix), ordering)
        work = f"Linear algebra on {matrix.shape[0]:,} states"
        check_time(work)
        if matrix.nnz <= MOST_UNWATCHED:
            job.factorise()
        else:
            weakref.finalize(self, job.released.set)
            try:
                threading.Thread(target=job.factorise_and_keep, name="factorisation", daemon=True).start()
                _wait_for(job.done, work)
            except BaseException:
                job.released.set()
                raise
        if job.lacks_memory:
            raise MemoryError

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        check_time(f"Linear algebra on {len(right):,} states")
        if self._job.factors is None:
            return np.full_like(right, np.nan)
        return self._job.factors.solve(right, "T" if transposed else "N")


class _Job:
    """SuperLU cannot be stopped. So a large matrix gets a thread, which finishes alone if the caller stops waiting."""

    def __init__(self, matrix: csc_array, ordering: str) -> None:
        self._matrix, self._ordering = matrix, ordering
        self.factors: SuperLU | None = None
        self.lacks_memory = False
        self.done, self.released = threading.Event(), threading.Event()

    def factorise(self) -> None:
        try:
            self.factors = splu(self._matrix, self._ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except (RuntimeError, MemoryError, SystemError) as error:  # SuperLU reports a lack of memory as any of them
            self.lacks_memory = "singular" not in str(error)
        finally:
            del self._matrix
            self.done.set()

    def factorise_and_keep(self) -> None:
        """SciPy frees the factors' memory only on the thread that made them."""
        self.factorise()
        self.released.wait()
        self.factors = None


def _wait_for(done: threading.Event, work: str) -> None:
    is_done = False
    while not is_done:
        wall, processor = perf_counter(), process_time()
        is_done = done.wait(_CHECK_EVERY)
        check_time(work, min(perf_counter() - wall, process_time() - processor))  # each is at least the thread's time
