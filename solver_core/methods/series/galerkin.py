"""One implicit step on a fixed working set, and its residual. docs/schemes.md derives the bound.

p̃ = Σ_j c_j·P_j(σ) may jump by J = p̃(0) − p̂ at the start. The coefficients are to make

    defect = Δ·p̃Q − p̃′ − J·impulse

vanish up to their degree (discontinuous Galerkin). Whatever they are, the step errs by at most
(1 + ∫|impulse|)·‖J‖₁ + ∫‖defect‖₁, so the linear solves only propose and the defect is measured afresh.
Arrays have a row for each state and a column for each coefficient.
"""

from typing import NamedTuple

import numpy as np

from solver_core.error_bound import UNIT_ROUNDOFF
from solver_core.generator.generator import OUTSIDE, Generator, Jumps
from solver_core.kernels.compiling import inner, kernel
from solver_core.methods.series import legendre
from solver_core.methods.series.legendre import TERMS

# These only steer the work.
MOST_CORRECTIONS = 20
SOLVED_SHARE = 0.05  # of the aim, or of what the jump costs anyway
LEAST_PROGRESS = 0.7
_SPLITTER = 2.0**27 + 1


class Factorisation:
    """The equations for constant rates, as one complex system for each mode in time."""

    def __init__(self, generator: Generator, factors: np.ndarray, length: float) -> None:
        from scipy.sparse import eye_array  # SciPy's linear algebra is slow to load, and most runs need none

        from solver_core.factorisation import SparseLU

        self.factors, self.length = factors, length
        flows = length * generator.matrix(np.maximum(factors, 0.0)).T
        identity = eye_array(generator.working.size, format="csc")
        self._solvers = [SparseLU(root * identity - flows) for root in legendre.basis().roots]

    def correction(self, defect: np.ndarray) -> np.ndarray:
        basis = legendre.basis()
        modes = [solver.solve(defect @ column) for solver, column in zip(self._solvers, basis.to_modes.T, strict=True)]
        return 2 * (np.column_stack(modes) @ basis.from_modes).real


class Solution(NamedTuple):
    coefficients: np.ndarray
    residual: float  # the bound
    rounding: float  # how far rounding may have moved it, and the path's values
    unsolved: float  # the part of it that a better solve would remove
    terms: np.ndarray  # by coefficient: the 1-norms of J and of the defect, for teaching
    corrections: int
    by_state: np.ndarray | None  # the bound, if it is to be located


def solve_step(
    jumps: Jumps,
    polynomials: np.ndarray,
    length: float,
    start: np.ndarray,
    solver: Factorisation,
    aim: float,
    locates: bool = False,
) -> Solution:
    """`polynomials` holds the coefficients of each instance's time factor, and `start` is p̂ by state."""
    basis, parts = legendre.basis(), _parts(jumps, polynomials)
    sizes = legendre.sizes(legendre.DEGREE + polynomials.shape[1])
    # The coefficients are high + low. In one double, their rounding times the number of jumps would be a defect.
    high, low, before = np.zeros((len(start), TERMS)), np.zeros((len(start), TERMS)), np.inf
    high[:, 0] = start
    for corrections in range(MOST_CORRECTIONS + 1):
        jump = (high[:, 0] - start) + high[:, 1:] @ basis.at_start[1:] + low @ basis.at_start
        defect, flow_sizes = np.zeros((len(start), len(sizes))), np.zeros(len(sizes))
        for *flows, in_time in parts:
            net = length * _times_generator(*flows, high, low)
            defect += net @ in_time
            flow_sizes += np.abs(net).sum(axis=0) @ np.abs(in_time)
        defect[:, :TERMS] -= high @ basis.slopes + np.outer(jump, basis.impulse)
        jump_size, costs = np.abs(jump).sum(), np.abs(defect).sum(axis=0) * sizes
        residual, unsolved = basis.jump_cost * jump_size + costs.sum(), costs[:TERMS].sum()
        solved = unsolved <= SOLVED_SHARE * max(aim, residual) and corrections > 0
        if solved or not unsolved < LEAST_PROGRESS * before or corrections == MOST_CORRECTIONS:
            break
        low += solver.correction(defect[:, :TERMS])
        high, low = _two_sum(high, low)
        before = unsolved if corrections else np.inf
    by_state = basis.jump_cost * np.abs(jump) + np.abs(defect) @ sizes if locates else None
    # Only c₀ is large, and it enters the defect through p̃Q alone, which is right to a rounding of its own size.
    norms = np.abs(high).sum(axis=0)
    in_defect = flow_sizes @ sizes + norms @ np.abs(basis.slopes) @ sizes[:TERMS]
    in_jump = 2 * basis.jump_cost * norms[1:].sum()
    rounding = UNIT_ROUNDOFF * ((TERMS + len(parts) + 4) * (in_defect + in_jump) + (TERMS + 2) * norms.sum())
    terms = np.r_[jump_size, costs / sizes]
    return Solution(high, float(residual), float(rounding), float(unsolved), terms, corrections, by_state)


def _parts(jumps: Jumps, polynomials: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """Q(σ) as a sum of constant matrices, each with the table that multiplies coefficients by its polynomial."""
    count, varying = polynomials.shape[1], polynomials.copy()
    varying[:, 0] = 0.0
    instances = np.flatnonzero(varying.any(axis=1))
    pairs = list(zip(polynomials.T, np.eye(count), strict=True))
    if len(instances) < count - 1:
        pairs[1:] = [(np.arange(len(varying)) == instance, varying[instance]) for instance in instances]
    parts: list[tuple[np.ndarray, ...]] = []
    for factors, polynomial in pairs:
        rates = jumps.rates * factors[jumps.instances]
        used, table = rates != 0, np.tensordot(polynomial, legendre.products(count), 1)
        parts.append((jumps.sources[used], jumps.targets[used], rates[used], table))
    return parts


@kernel
def _times_generator(
    sources: np.ndarray, targets: np.ndarray, rates: np.ndarray, high: np.ndarray, low: np.ndarray
) -> np.ndarray:
    """(high + low)·Q, as if computed in twice the precision. Near balance, flows in and out cancel in most digits."""
    sums, errors = np.zeros(high.shape), np.zeros(high.shape)
    for jump in range(len(rates)):
        source, target, rate = sources[jump], targets[jump], rates[jump]
        rate_head, rate_tail = _halves(rate)
        for j in range(TERMS):
            flow, (head, tail) = rate * high[source, j], _halves(high[source, j])
            rest = ((rate_head * head - flow) + rate_head * tail + rate_tail * head) + rate_tail * tail  # Dekker (1971)
            rest += rate * low[source, j]
            sums[source, j], error = _two_sum(sums[source, j], -flow)
            errors[source, j] += error - rest
            if target != OUTSIDE:
                sums[target, j], error = _two_sum(sums[target, j], flow)
                errors[target, j] += error + rest
    for state in range(len(sums)):
        for j in range(TERMS):
            sums[state, j] += errors[state, j]
    return sums


@inner
def _halves(value: float) -> tuple[float, float]:
    """Two numbers of 26 bits that sum to `value`, so that their products are exact."""
    scaled = _SPLITTER * value
    head = scaled - (scaled - value)
    return head, value - head


@inner
def _two_sum(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rounded sum, and exactly what rounding took from it."""
    total = one + other
    part = total - one
    return total, (one - (total - part)) + (other - part)
