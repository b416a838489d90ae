"""How close the sweep comes to what this machine's memory and arithmetic allow."""

from unittest import mock

import numpy as np
from numba import njit

import mpmviz as mv
from benchmarks.measuring import measure
from benchmarks.scaling import three_queues
from solver_core.kernels.lanes import WIDTH, load, spread, store, times_plus, total
from solver_core.kernels.sweep import sweep
from solver_core.series import summation


@njit
def _stream(source, target, repeats):
    for _ in range(repeats):
        for cell in range(0, len(source), WIDTH):
            store(target, cell, times_plus(spread(0.5), load(source, cell), load(target, cell)))


@njit
def _multiply_add(x, repeats):
    a, b, c, d, e, factor = spread(x), spread(2 * x), spread(3 * x), spread(4 * x), spread(5 * x), spread(0.5)
    for _ in range(repeats):
        a, b, c = times_plus(a, factor, factor), times_plus(b, factor, factor), times_plus(c, factor, factor)
        d, e = times_plus(d, factor, factor), times_plus(e, factor, factor)
    return total(a) + total(b) + total(c) + total(d) + total(e)


def main() -> None:
    operation = measure(lambda: _multiply_add(1.0, 10**7)).seconds / (10**7 * 5 * WIDTH)
    for label, model, until in (
        ("gene expression", mv.example("gene_expression"), 3600),
        ("three queues", three_queues(80), 2),
    ):
        with mock.patch.object(summation, "run_sweeps", wraps=summation.run_sweeps) as spy:
            spy.side_effect = lambda *_, spy=spy: spy.call_args_list.clear() or spy.mock_calls.clear() or mock.DEFAULT
            mv.solve(model, until, threads=1)
        _compare(label, *spy.call_args.args[:3], operation)


def _compare(label, stencil, recurrence, arrays, operation: float) -> None:
    first, states, mixes = int(recurrence.jump_mean), stencil.lengths.sum(), len(recurrence.mixes)
    seconds = measure(lambda: sweep(stencil, recurrence, *arrays, first, first + 9, 0, 1, True), 30).seconds / 10
    terms = (np.diff(stencil.first_term) * stencil.lengths).sum() / states
    # For each state: two operations a term, and eight for `stay`, the threshold, the norms and the two sums.
    arithmetic = states * (2 * terms + 8 + 2 * mixes) * operation
    # Vectors read or written: v_k, v_(k+1), stay, result and visits, and the two copies of each mix.
    half = stencil.cells * (5 + 2 * mixes) // 2 // WIDTH * WIDTH
    source, target = np.zeros(half) + 1, np.zeros(half) + 1
    traffic = measure(lambda: _stream(source, target, 10), 30).seconds / 10
    print(
        f"        Sweep on {label}, {states:,} states: {1e9 * seconds / states:.2f} ns a state. Streaming as many "
        f"bytes takes {traffic / seconds:.0%} of that, and its arithmetic at the peak rate {arithmetic / seconds:.0%}"
    )
