"""The inner loop of both methods: v_{k+1} from v_k, in one sweep over the runs.

Every vector has one cell for each state, run after run, with zeros between the runs. A transition maps a run
onto a run, so each way into a run is a *term*: scale × pool[cell + a] × source[cell + b]. Terms are grouped in
*slots*, and a step gives each slot a weight and a source. The source is v_k itself, or a *mix*

    z_k = Σ_m c_m · k(k−1)…(k−m+1)/μ^m · v_{k−m}

through which a time factor with the polynomial Σ c_m σ^m costs no extra sweep.
"""

from typing import NamedTuple

import numpy as np

from solver_core.kernels.compiling import inner, kernel
from solver_core.kernels.lanes import (
    WIDTH,
    absolute,
    first_lanes,
    load,
    minus,
    plus,
    spread,
    store,
    times,
    times_plus,
    total,
    zero_below,
)

# Smaller entries count as underflow and become zero: subnormal numbers are up to 100 times slower.
TINY = 1e-250
UNMIXED = -1


class Stencil(NamedTuple):
    """The terms of one working set."""

    starts: np.ndarray  # the first cell of each run
    lengths: np.ndarray
    blocks: np.ndarray  # the first run of each stretch that fits the fastest cache, and the number of runs
    first_term: np.ndarray  # of each run, and the number of terms
    slots: np.ndarray
    scales: np.ndarray
    rate_offsets: np.ndarray
    source_offsets: np.ndarray
    pool: np.ndarray  # every table of rates
    stay: int  # where the pool holds the factor by which each cell keeps its own value
    cells: int  # the length of one vector


class Recurrence(NamedTuple):
    """What one step makes of the terms."""

    weights: np.ndarray  # by slot
    sources: np.ndarray  # by slot: a mix, or UNMIXED
    mixes: np.ndarray  # by mix: its degree, its first row of `coefficients`, and its row of `labels` or -1
    coefficients: np.ndarray
    labels: np.ndarray  # by cell, the row of `coefficients`, for a time factor that differs between states
    jump_mean: float
    ring: int  # how many v_k are kept; two copies of each mix follow them
    threshold: float  # smaller entries are dropped
    result_weights: np.ndarray  # result += result_weights[k]·v_k
    visit_weights: np.ndarray  # visits += visit_weights[k]·|v_k|


@kernel
def sweep(
    stencil: Stencil,
    recurrence: Recurrence,
    vectors: np.ndarray,
    result: np.ndarray,
    visits: np.ndarray,
    tallies: np.ndarray,
    first: int,
    last: int,
    first_part: int,
    last_part: int,
    computing: bool,
) -> None:
    """Compute v_k for first ≤ k ≤ last, and its mixes. Without `computing`, v_k is given and is only mixed.

    The blocks form two parts, which two threads may take for one k. tallies[part, k] gets ‖v_k‖₁ and the mass
    dropped from v_k. The parts are summed apart in any case, so the result does not depend on the threads.
    """
    blocks, starts, cells, ring = stencil.blocks, stencil.starts, stencil.cells, recurrence.ring
    slot_count, mix_count = len(recurrence.weights), len(recurrence.mixes)
    bases = np.empty(slot_count, np.int64)
    room = 1
    for run in range(len(starts)):
        room = max(room, stencil.first_term[run + 1] - stencil.first_term[run])
    factors, offsets = np.empty(room), np.empty(2 * room, np.int64)
    falling = np.empty(ring)
    for k in range(first, last + 1):
        before, after = (k - 1) % ring * cells, k % ring * cells
        for slot in range(slot_count):
            mix = recurrence.sources[slot]
            bases[slot] = before if mix == UNMIXED else (ring + 2 * mix + (k - 1) % 2) * cells
        falling[0] = 1.0
        for m in range(1, ring):
            falling[m] = falling[m - 1] * max(k - m + 1, 0) / recurrence.jump_mean
        for part in range(first_part, last_part + 1):
            norm = dropped = 0.0
            for block in range(part * (len(blocks) - 1) // 2, (part + 1) * (len(blocks) - 1) // 2):
                first_run, end_run = blocks[block], blocks[block + 1]
                if computing:
                    block_norm, block_dropped = _sweep_runs(
                        stencil, recurrence, vectors, result, visits, first_run, end_run, k, before, after, bases,
                        factors, offsets,
                    )  # fmt: skip
                    norm += block_norm
                    dropped += block_dropped
                end = starts[end_run - 1] + stencil.lengths[end_run - 1]
                for mix in range(mix_count):
                    _mix(recurrence, vectors, cells, mix, k, falling, starts[first_run], end)
            if computing:
                tallies[part, k, 0], tallies[part, k, 1] = norm, dropped


@inner
def _sweep_runs(
    stencil: Stencil,
    recurrence: Recurrence,
    vectors: np.ndarray,
    result: np.ndarray,
    visits: np.ndarray,
    first_run: int,
    end_run: int,
    k: int,
    before: int,
    after: int,
    bases: np.ndarray,
    factors: np.ndarray,
    offsets: np.ndarray,
) -> tuple[float, float]:
    pool, stay = stencil.pool, stencil.stay
    result_weight, visit_weight = recurrence.result_weights[k], recurrence.visit_weights[k]
    threshold = spread(recurrence.threshold)
    norm = dropped = spread(0.0)
    # Unsigned indices spare numba's test for a negative one.
    zero, one = np.uint64(0), np.uint64(1)
    for run in range(np.uint64(first_run), np.uint64(end_run)):
        count = zero
        for term in range(np.uint64(stencil.first_term[run]), np.uint64(stencil.first_term[run + one])):
            slot = stencil.slots[term]
            factors[count] = recurrence.weights[slot] * stencil.scales[term]
            offsets[count + count] = stencil.rate_offsets[term]
            offsets[count + count + one] = bases[slot] + stencil.source_offsets[term]
            count += np.uint64(recurrence.weights[slot] != 0)
        cell, end = stencil.starts[run], stencil.starts[run] + stencil.lengths[run]
        while cell < end:
            value = times(load(pool, stay + cell), load(vectors, before + cell))
            for term in range(zero, count):
                rate = times(spread(factors[term]), load(pool, offsets[term + term] + cell))
                value = times_plus(rate, load(vectors, offsets[term + term + one] + cell), value)
            if end - cell < WIDTH:
                value = first_lanes(value, end - cell)
            kept = zero_below(value, absolute(value), threshold)
            size = absolute(kept)
            dropped = plus(dropped, minus(value, kept))
            norm = plus(norm, size)
            store(vectors, after + cell, kept)
            if visit_weight != 0:
                store(visits, cell, times_plus(spread(visit_weight), size, load(visits, cell)))
            if result_weight != 0:
                store(result, cell, times_plus(spread(result_weight), kept, load(result, cell)))
            cell += WIDTH
    return total(norm), total(dropped)


@inner
def _mix(
    recurrence: Recurrence, vectors: np.ndarray, cells: int, mix: int, k: int, falling: np.ndarray, start: int, end: int
) -> None:
    degree, row, label_row = recurrence.mixes[mix, 0], recurrence.mixes[mix, 1], recurrence.mixes[mix, 2]
    ring, coefficients = recurrence.ring, recurrence.coefficients
    target = (ring + 2 * mix + k % 2) * cells
    if label_row >= 0:
        for cell in range(start, end):
            vectors[target + cell] = 0.0
        for m in range(min(degree, k) + 1):
            source = (k - m) % ring * cells
            for cell in range(start, end):
                weight = coefficients[recurrence.labels[label_row, cell], m] * falling[m]
                vectors[target + cell] += weight * vectors[source + cell]
        return
    # Two earlier vectors at a time: a straight line, the commonest case, then takes a single loop.
    for m in range(0, degree + 1, 2):
        newer, older = (k - m) % ring * cells, (k - m - 1) % ring * cells
        newer_weight = spread(coefficients[row, m] * falling[m])
        older_weight = spread(coefficients[row, m + 1] * falling[m + 1] if m < degree else 0.0)
        for cell in range(start, end, WIDTH):
            value = times(newer_weight, load(vectors, newer + cell))
            value = times_plus(older_weight, load(vectors, older + cell), value)
            store(vectors, target + cell, plus(value, load(vectors, target + cell)) if m else value)
