"""One step of the Poisson or the walk series on a fixed working set, and its residual.

With σ = s/Δ, A(s) = Λ·I + Q(s) = Σ_m A_m σ^m, and w_k the law of a count that steps down with probability b = 1 − a,

    p̃(s) = Σ_{k ≤ K} w_k(s)·v_k,     a·v_{k+1} = Σ_m (Dᵐv)_k A_m/Λ − b_k·v_{k−1},

where D stands for multiplication by σ. b = 0 is the Poisson series. docs/schemes.md derives the bound.
"""

from typing import NamedTuple

import numpy as np

from solver_core.generator.generator import Generator
from solver_core.generator.stencil import TINY, UNMIXED, Matrices, Schedule, mixes_of
from solver_core.kernels.compiling import allocating, kernel
from solver_core.kernels.poisson import walk_weights
from solver_core.methods.series.path import Path, Task
from solver_core.methods.series.rounding import sweep_rounding, weight_rounding
from solver_core.methods.series.step_rates import StepRates

# Σ w_k·‖v_k‖₁ is 1 without cancellation, and rounding errors grow with it.
MOST_CANCELLATION = 4.0
_RATIO_STEPS = 2.0**40  # b/a is a multiple of one over this
# These only steer the work. Terms with less weight are left out of the result and charged, which spares a sweep
# one vector.
_NEGLIGIBLE, _LEFT_OUT_SHARE = 1e-9, 0.01
_LEAST_WEIGHTS = 200
_LOOKS, _LEAST_STRIDE, _HOPELESS_GROWTH = 6, 100, 1e7  # a walk is watched on its way, to give it up early


class SeriesSum(NamedTuple):
    path: Path | None  # None if the terms cancel or do not fall off, as they will in a shorter step
    growth: float  # of the last term's norm
    sweeps: int


def sum_series(task: Task, drift: float, threads: int) -> SeriesSum:
    """Sum until the residual is within the task's aim. `drift` is a − b."""
    cloud, step_rates, budget, _, shares, moments, locates = task
    generator, rate = cloud.generator, step_rates.uniformization_rate
    # Round to few digits, so that 1/a = 1 + b/a holds exactly. Otherwise every sweep would bias the total mass.
    ratio = round((1 - drift) / (1 + drift) * _RATIO_STEPS) / _RATIO_STEPS
    fall = ratio / (1 + ratio)
    weights, integrals = walk_weights(step_rates.jump_mean, fall, _LEAST_WEIGHTS)
    matrices, sizes = _matrices(generator, step_rates, ratio), _matrix_norms(generator, step_rates)
    rises = matrices.rises
    outputs = np.zeros((1 + len(shares) + moments, len(weights)))
    outputs[0] = weights
    for row, share in zip(outputs[1:], shares, strict=False):
        row[:] = walk_weights(share * step_rates.jump_mean, fall, len(weights))[0][: len(weights)]
    sums = outputs[: 1 + len(shares)]
    sums[sums < _NEGLIGIBLE * budget] = 0.0
    for m, row in enumerate(outputs[len(sums) :], len(sums)):
        row[:] = _times_share(outputs[m - 1], rises, ratio) if m > len(sums) else integrals / rate
    ring = 2 if fall else max(len(sizes), 2)  # as many v_k as the mixes need
    writes = np.arange(-1, len(weights)) % ring
    order = np.zeros(len(weights), np.int64)
    schedule = Schedule(order, writes[:-1], writes[1:], outputs[0], integrals / rate, outputs[1:].T.copy(), True)
    vectors, norms = generator.vectors(cloud.vector, matrices, schedule), np.full(len(weights), 1 + (fall > 0.0), float)
    done, least = -1, max(int((1 - 2 * fall) * step_rates.jump_mean), 1)
    while True:
        # Later terms are taken to be as large as the last one, and the cut is then checked against the true norms.
        terms, residual = _cut(norms, sizes, integrals, rises, fall, max(done, least), (1 - _LEFT_OUT_SHARE) * budget)
        if terms == done or terms < 0:
            break
        if fall and not norms[-1] < _HOPELESS_GROWTH:
            terms = -1
            break
        terms = min(terms, (done + max(terms // _LOOKS, _LEAST_STRIDE)) // 2 * 2) if fall else terms
        generator.sweep(matrices, schedule, vectors, range(done + 1, terms + 1), threads)
        norms[: terms + 1] = vectors.norms[: terms + 1]
        norms[terms:], done = norms[terms], terms
    used, growth = slice(done + 1), norms[-1] / norms[0]
    with np.errstate(all="ignore"):
        left_out, cancellation = float(_NEGLIGIBLE * budget * norms[used].sum()), weights[used] @ norms[used]
    if terms < 0 or not (cancellation <= MOST_CANCELLATION * norms[0] and left_out <= _LEFT_OUT_SHARE * budget):
        generator.release()
        return SeriesSum(None, growth, done)
    extras = vectors.extras.reshape(-1, len(cloud.vector))
    rounding = sweep_rounding(generator, step_rates, vectors.visits) + weight_rounding(step_rates.jump_mean) * float(
        cancellation
    )
    path = Path(vectors.result, vectors.visits, residual + left_out, rounding, terms, *np.split(extras, [len(shares)]))
    if locates:  # the residual is what the last terms would have passed on
        numbered = vectors.scratch.reshape(-1, len(cloud.vector))[2 * len(matrices.mixes) :]
        path = path._replace(residual_shape=np.abs(numbered[schedule.writes[terms - 1 : terms + 1]]).sum(axis=0))
    return SeriesSum(path, growth, done)


def _matrices(generator: Generator, step_rates: StepRates, ratio: float) -> Matrices:
    """A/(aΛ). Groups that are constant in this step leave through the table of exits. Any other gets a mix."""
    (_, firsts, label_rows, labels), rise = generator.time_factors, 1 / (1 + ratio)
    scale = 1 / (rise * step_rates.uniformization_rate)
    mixed = (step_rates.degrees > 0) | (label_rows >= 0)
    steady = np.zeros(len(step_rates.highs))
    steady[firsts[~mixed]] = step_rates.powers[firsts[~mixed], 0] * scale
    sources = np.where(mixed, np.cumsum(mixed) - 1, UNMIXED)
    return Matrices(
        weights=np.concatenate([steady[firsts] + mixed * scale, mixed * -scale])[None],
        levels=np.array([1 + ratio]),
        table_weights=np.ones(1),
        tables=np.zeros(1, np.int64),
        exits=generator.exit_rates(steady),
        thresholds=np.array([TINY]),
        coefficients=step_rates.powers[None],
        sources=np.concatenate([sources, sources]),
        mixes=mixes_of(step_rates.degrees, np.where(label_rows < 0, firsts, 0), label_rows)[mixed],
        labels=labels,
        rises=rise * step_rates.jump_mean,
        fall_ratio=ratio,
    )


def _matrix_norms(generator: Generator, step_rates: StepRates) -> np.ndarray:
    """Bounds on ‖A_m‖₁/Λ. A row of A_0 sums to Λ at most, and has negative entries only if a polynomial starts so."""
    factors, signed = generator.time_factors, step_rates.powers.copy()
    signed[:, 0] = np.minimum(signed[:, 0], 0.0)
    norms = 2 * factors.by_group(np.abs(signed) * factors.instances.loads[:, None]).sum(axis=0)
    norms /= step_rates.uniformization_rate
    norms[0] += 1
    return norms


def _times_share(weights: np.ndarray, rises: float, ratio: float) -> np.ndarray:
    """From ∫f·w_k to ∫σf·w_k, by σ·w_k = (k + 1)/(aμ)·w_(k+1) + (b/a)·σ·w_(k+2)."""
    shifted = np.append(weights[1:] * np.arange(1, len(weights)) / rises, 0.0)
    if not ratio:
        return shifted
    from scipy.signal import lfilter

    return lfilter([1.0], [1.0, 0.0, -ratio], shifted[::-1])[::-1]


@kernel
def _cut(
    norms: np.ndarray, sizes: np.ndarray, integrals: np.ndarray, rises: float, fall: float, least: int, budget: float
) -> tuple[int, float]:
    """A small even K ≥ least whose residual is within the budget, and that residual. K is -1 if there is none."""
    pairs, end = (least + 1) // 2, len(integrals) // 2 - len(sizes)
    low, high, found = pairs - 1, end, np.inf
    while high - low > 1:
        residual = _residual(norms, sizes, integrals, rises, fall, 2 * pairs)
        if residual <= budget:
            high, found = pairs, residual
        else:
            low = pairs
        pairs = (low + high) // 2
    return (2 * high if high < end else -1), found


@allocating
def _residual(
    norms: np.ndarray, sizes: np.ndarray, integrals: np.ndarray, rises: float, fall: float, last: int
) -> float:
    """∫‖r‖₁ if the series ends with term `last`. The running sums that give Dᵐv bound it when taken on norms."""
    residual = fall * (integrals[last] * norms[last - 1] + integrals[last + 1] * norms[last])
    sums, ratio = np.zeros((len(sizes), 2)), fall / (1 - fall)
    remembers = fall > 0 and len(sizes) > 1
    for k in range(0 if remembers else max(last - len(sizes), 0), len(integrals) if remembers else last + len(sizes)):
        norm = norms[k] if k <= last else 0.0
        for m in range(len(sizes)):
            if k >= last:
                residual += integrals[k] * sizes[m] * norm
            sums[m, 1 - k % 2] = norm + ratio * sums[m, 1 - k % 2]
            norm = k / rises * sums[m, k % 2]
    return residual
