"""What a sweep reads: the terms of a working set, and the matrices and the schedule of a step.

Every vector has one cell for each state, run after run, with zeros between the runs. A transition maps a run
onto a run, so each way into a run is a *term*: scale × pool[cell + a] × source[cell + b]. Terms are grouped in
*slots*, and a step gives each slot a weight and a source. The source of sweep k + 1 is a vector v_k, or a *mix*

    z_k = Σ_m c_m · k(k−1)…(k−m+1)/μ^m · v_{k−m}

through which a time factor with the polynomial Σ c_m σ^m costs no extra sweep.
"""

from typing import NamedTuple

import numpy as np

# Smaller entries count as underflow and become zero: subnormal numbers are up to 100 times slower.
TINY = 1e-250
UNMIXED = -1
NO_ROW = -(2**31)  # in place of a, for a term whose rate is the same all along its run
TERM = np.dtype([("slot", "u8"), ("scale", "f8"), ("a", "i8"), ("b", "i8")], align=True)


class Stencil(NamedTuple):
    starts: np.ndarray  # the first cell of each run
    lengths: np.ndarray
    blocks: np.ndarray  # the first run of each stretch that a sweep takes at a time, and the number of runs
    reach: int  # no term reads a block further away than this
    first_term: np.ndarray  # of each run, and the number of terms
    terms: np.ndarray  # of TERM
    pool: np.ndarray  # every table of rates
    cells: int  # the length of one vector


class Matrices(NamedTuple):
    """What a step makes of the terms. Each cell also keeps level + table_weight × pool[table + cell] of its value."""

    weights: np.ndarray  # by matrix and slot
    levels: np.ndarray
    table_weights: np.ndarray
    tables: np.ndarray
    thresholds: np.ndarray  # smaller entries of a product are dropped
    coefficients: np.ndarray  # by matrix, row and m
    sources: np.ndarray  # by slot: a mix, or UNMIXED
    mixes: np.ndarray  # by mix: its degree, its row of `coefficients`, and its row of `labels` or -1
    labels: np.ndarray  # by cell, what to add to that row, for a time factor that differs between states
    jump_mean: float  # μ


class Schedule(NamedTuple):
    """By sweep: vector `writes` = vector `reads` × matrix. Sweep 0 copies the start to vector 0 instead."""

    matrices: np.ndarray
    reads: np.ndarray
    writes: np.ndarray  # never the vector that the same sweep reads
    result_weights: np.ndarray  # result += weight × what is written
    visit_weights: np.ndarray  # visits += weight × |what is written|


class Vectors(NamedTuple):
    start: np.ndarray
    scratch: np.ndarray  # two copies of each mix, and then the numbered vectors
    result: np.ndarray
    visits: np.ndarray
    norms: np.ndarray  # by sweep: the 1-norm of what it wrote
    dropped: np.ndarray  # by sweep: the mass below the threshold
