"""One step of the series on a fixed working set, and the three parts of its error.

With σ = s/Δ, A(s) = Λ·I + Q(s) = Σ_m A_m σ^m and μ = ΛΔ,

    p̃(s) = Σ_{k ≤ K} Poisson(k; Λs)·v_k,     v_{k+1} = Σ_m k(k−1)…(k−m+1)/μ^m · v_{k−m} A_m/Λ.

docs/mathematics.md derives the bound. The time that p̃ spends in each state is at most
visits = Σ_k P(N > k)/Λ · |v_k|, and both `bounding` and the flow out of the set are rates times `visits`.
"""

from typing import NamedTuple

import numpy as np

from solver_core.generator.stencil import TINY, UNMIXED, Matrices, Schedule
from solver_core.generator.threads import run_sweeps
from solver_core.generator.vectors import prune
from solver_core.kernels.compiling import kernel
from solver_core.kernels.poisson import poisson_weights
from solver_core.methods.series.piece import Piece
from solver_core.stepping.cloud import Cloud

# Σ Poisson(k)·‖v_k‖₁ is 1 without cancellation, and rounding errors grow with it.
MOST_CANCELLATION = 4.0
# Early terms with less weight are left out of the result and charged to `poisson`, which spares a sweep one vector.
_NEGLIGIBLE = 1e-9


class Sum(NamedTuple):
    vector: np.ndarray
    visits: np.ndarray
    flows: np.ndarray  # by edge
    poisson: float
    bounding: float
    pruned: float
    terms: int


def sum_series(cloud: Cloud, piece: Piece, poisson_budget: float, threads: int) -> Sum | None:
    """The step's result, or None if the terms cancel or do not fall off, as they will in a shorter step."""
    working, rate = cloud.working, piece.uniformization_rate
    jump_mean = rate * piece.length
    weights, tails = poisson_weights(jump_mean, 200)
    counted = np.maximum.accumulate(weights >= _NEGLIGIBLE * poisson_budget)
    matrices, sizes = _matrices(cloud, piece), _matrix_norms(cloud, piece)
    ring = max(len(sizes), 2)  # as many v_k as the mixes need
    writes = np.arange(-1, len(weights)) % ring
    schedule = Schedule(np.zeros(len(weights), np.int64), writes[:-1], writes[1:], weights * counted, tails / rate)
    vectors = working.vectors(cloud.vector, matrices, schedule)
    result, visits, norms = vectors.result, vectors.visits, np.ones(len(weights))
    done = -1
    while True:
        # Later terms are taken to be as large as the last one, and the cut is then checked against the true norms.
        terms, residual = _cut(norms, sizes, tails, jump_mean, max(done, 1), 0.99 * poisson_budget)
        if terms == done or terms < 0:
            break
        run_sweeps(working.stencil, matrices, schedule, vectors, done + 1, terms, threads)
        norms[: terms + 1] = vectors.norms[: terms + 1]
        norms[terms:], done = norms[terms], terms
    weighted = (weights * norms)[: done + 1]
    left_out = float(weighted[~counted[: done + 1]].sum())
    if terms < 0 or not (weighted.sum() <= MOST_CANCELLATION * norms[0] and left_out <= 0.01 * poisson_budget):
        working.release()
        return None
    # Negative entries go for free, since the truth is not negative. So little else goes that no flow could need it.
    pruned = prune(result, poisson_budget / (10 * working.size * (1 + jump_mean)))
    flows = np.zeros(len(working.edges.cells))
    working.add_outflow(flows, piece.highs, visits)
    # A rate that is off by ρ misplaces at most ρ of flow twice: where it leaves and where it arrives.
    bounding = 2 * working.weigh(piece.remainders, against=visits) if piece.remainders.any() else 0.0
    return Sum(result, visits, flows, residual + left_out, bounding, pruned, terms)


def _matrices(cloud: Cloud, piece: Piece) -> Matrices:
    """Groups that are constant in this step leave through `stay`. The others, and any with labels, get a mix."""
    working, rate = cloud.working, piece.uniformization_rate
    firsts, label_rows = working.groups.T
    mixed = (piece.degrees > 0) | (label_rows >= 0)
    steady = np.zeros(len(piece.highs))
    steady[firsts[~mixed]] = piece.powers[firsts[~mixed], 0] / rate
    working.weigh(steady, level=1.0, out=working.stay)
    weights = np.concatenate([steady[firsts] + mixed / rate, mixed / -rate])
    sources = np.where(mixed, np.cumsum(mixed) - 1, UNMIXED)
    mixes = np.column_stack([piece.degrees, np.where(label_rows < 0, firsts, 0), label_rows])[mixed]
    return Matrices(
        weights[None], np.zeros(1), np.ones(1), np.array([working.stay_at]), np.array([TINY]), piece.powers[None],
        np.concatenate([sources, sources]), mixes, working.labels, rate * piece.length,
    )  # fmt: skip


def _matrix_norms(cloud: Cloud, piece: Piece) -> np.ndarray:
    """Bounds on ‖A_m‖₁/Λ. A row of A_0 sums to Λ at most, and has negative entries only if a polynomial starts so."""
    working = cloud.working
    signed = piece.powers[:, : piece.degrees.max() + 1].copy()
    signed[:, 0] = np.minimum(signed[:, 0], 0.0)
    norms = 2 * working.by_group(np.abs(signed) * working.instances.loads[:, None]).sum(axis=0)
    norms /= piece.uniformization_rate
    norms[0] += 1
    return norms


@kernel
def _cut(
    norms: np.ndarray, sizes: np.ndarray, tails: np.ndarray, jump_mean: float, least: int, budget: float
) -> tuple[int, float]:
    """The first K ≥ least whose residual ∫‖r‖₁ is within the budget, and that residual. K is -1 if there is none."""
    for last in range(max(least, int(jump_mean)), len(tails) - len(sizes)):
        residual = 0.0
        for n in range(max(last - len(sizes) + 1, 0), last + 1):
            rising = 1.0
            for m in range(len(sizes)):
                if n + m >= last:
                    residual += norms[n] * sizes[m] * rising * tails[n + m]
                rising *= (n + m + 1) / jump_mean
        if residual <= budget:
            return last, residual
    return -1, np.inf
