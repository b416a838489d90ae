"""Running the sweeps of a step: in slices, so that Ctrl-C is heard, and on two threads where that pays."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from solver_core.kernels.sweep import Recurrence, Stencil, sweep

SLICE = 50_000_000  # cells times sweeps in one call: a twentieth of a second
SHARED_FROM = 150_000  # cells; below this, waking a thread costs more than it saves

_large_runs = 0
_counting = threading.Lock()


def run_sweeps(
    stencil: Stencil, recurrence: Recurrence, arrays: tuple[np.ndarray, ...], first: int, last: int, threads: int
) -> None:
    """`sweep` for first ≤ k ≤ last. `arrays` are its vectors, result, visits and tallies."""
    if len(recurrence.mixes):
        sweep(stencil, recurrence, *arrays, first - 1, first - 1, 0, 1, False)
    if stencil.cells >= SHARED_FROM and len(stencil.blocks) > 2 and threads > 1:
        _run_shared(stencil, recurrence, arrays, first, last)
        return
    stride = max(1, SLICE // stencil.cells)
    for k in range(first, last + 1, stride):
        sweep(stencil, recurrence, *arrays, k, min(k + stride - 1, last), 0, 1, True)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_shared(
    stencil: Stencil, recurrence: Recurrence, arrays: tuple[np.ndarray, ...], first: int, last: int
) -> None:
    global _large_runs
    with _counting:
        _large_runs += 1
    try:
        cores = usable_cores()
        with ThreadPoolExecutor(1, "mpmviz-sweep") as second:
            for k in range(first, last + 1):
                if 2 * _large_runs > cores:  # other runs in this process need the cores more
                    sweep(stencil, recurrence, *arrays, k, k, 0, 1, True)
                    continue
                other_half = second.submit(sweep, stencil, recurrence, *arrays, k, k, 1, 1, True)
                sweep(stencil, recurrence, *arrays, k, k, 0, 0, True)
                other_half.result()
    finally:
        with _counting:
            _large_runs -= 1
