"""One step of the paper's method on a fixed working set, with each loss measured where it arises.

With A(s) = Λ(s)·I + Q(s), the first terms of the sum over jumps are integrated,

    e^(−μ) · (p  +  p ∫A  +  p ∬_{s₁<s₂} A(s₁) A(s₂)),

and the later ones are Poisson(i; μ)·p Uⁱ, with U the matrix of lower bounds u_j. That chain starts from p: the
jump times given N = 2 are not the first two jump times given N = 5, so it cannot go on from an exact term.
Throughout, flow into a state uses the lower polynomial L of its time factor, and flow out the upper one.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from solver_core.kernels.poisson import poisson_weights
from solver_core.kernels.sweep import TINY, UNMIXED, Recurrence
from solver_core.kernels.threads import run_sweeps
from solver_core.kernels.vectors import prune, seed
from solver_core.space.cloud import Cloud
from solver_core.space.working_set import WorkingSet
from solver_core.uniformization.plan import Plan, bernstein_basis
from solver_core.uniformization.settings import Uniformization

_NO_WEIGHTS = np.zeros(3)


class Sum(NamedTuple):
    vector: np.ndarray
    visits: np.ndarray  # positive wherever the chain kept a state and went on from it
    flows: np.ndarray  # by edge
    bounding: float
    poisson: float
    pruned: float  # entries below δ
    jumps: int  # R


class Summation:
    """The sweeps on one working set."""

    def __init__(self, working: WorkingSet, settings: Uniformization, threads: int) -> None:
        self._working, self._settings, self._threads = working, settings, threads
        self._firsts, label_rows = working.groups.T.copy()
        self._labelled = label_rows >= 0
        sources = np.where(self._labelled, np.cumsum(self._labelled) - 1, UNMIXED)
        self._sources = np.concatenate([sources, sources])
        self._mixes = np.column_stack([np.zeros_like(sources), self._firsts, label_rows])[self._labelled]
        self._tallies = np.zeros((2, max(settings.r_star, 2) + 1, 2))

    def sum(self, cloud: Cloud, plan: Plan, length: float, delta: float) -> Sum:
        working, settings, (least, upper) = self._working, self._settings, (plan.ratios[0], plan.ratios[1:])
        weights, tails = poisson_weights(plan.jump_mean, settings.r_star)
        jumps = min(int((tails <= settings.epsilon).argmax()) or 1, settings.r_star)
        # With constant rates the chain is exact already.
        exact = 1 if len(plan.controls) == 1 else min(settings.exact_terms, jumps + 1)
        result_weights = weights[: jumps + 1].copy()
        result_weights[1:exact] = 0.0
        # What is lost on the way from v_i to v_(i+1) is missing from all later terms of the chain.
        visit_weights = np.zeros(jumps + 1)
        visit_weights[:-1] = result_weights[:0:-1].cumsum()[::-1]
        vectors = working.scratch(2 + 2 * len(self._mixes))
        (result, visits), flows = working.sums(), np.zeros(len(working.edges.cells))
        arrays = vectors, result, visits, self._tallies

        mass = seed(cloud.vector, vectors, result, weights[0], visits, visit_weights[0])
        working.weigh(upper, level=1.0, out=working.stay)  # u_0
        self._sweep(arrays, least, max(delta, TINY), result_weights, visit_weights, 1, jumps)
        pruned = float(self._tallies[:, 1 : jumps + 1, 1].sum(axis=0) @ visit_weights[:-1])
        working.add_outflow(flows, least, visits)
        slack = upper - least
        bounding = working.weigh(slack, against=visits) if slack.any() else 0.0
        if exact > 1:
            bounding += self._add_exact_terms(cloud.vector, arrays, flows, plan, length, weights[0], exact)
        pruned += prune(result, max(delta, TINY))
        return Sum(result, visits, flows, bounding, mass * float(tails[jumps]), pruned, jumps)

    def _add_exact_terms(
        self,
        start: np.ndarray,
        arrays: tuple[np.ndarray, ...],
        flows: np.ndarray,
        plan: Plan,
        length: float,
        weight: float,
        exact: int,
    ) -> float:
        """Add term 1, or terms 1 and 2. Return what the gap between L and U loses."""
        vectors, cells = arrays[0], len(start)
        if exact == 2:
            vectors[:cells] = start
            integral = plan.controls.sum(axis=0) * (length / len(plan.controls))
            return self._apply(arrays, flows, integral, 1, worth=weight, kept=weight)
        # Terms 1 and 2 are ∫ y(s) A(s) ds with y(s) = p + p∫₀ˢA. That is a polynomial, so Gauss's rule is exact.
        node_weights, to_values, to_integrals = _quadrature(len(plan.controls) - 1)
        integrals = length * to_integrals @ plan.controls
        integrals[:, 0] += 1
        bounding = 0.0
        for share, value, integral in zip(
            weight * length * node_weights, to_values @ plan.controls, integrals, strict=True
        ):
            vectors[:cells] = start
            bounding += self._apply(arrays, flows, integral, 1, worth=share * value[0], kept=0.0)
            bounding += self._apply(arrays, flows, value, 2, worth=share, kept=share)
        return bounding

    def _apply(
        self, arrays: tuple[np.ndarray, ...], flows: np.ndarray, matrix: np.ndarray, k: int, worth: float, kept: float
    ) -> float:
        """v_k = v_(k−1)·A, for an A given like a row of `controls`, and add `kept` times it to the result.

        A unit of mass in v_k is `worth` this much in the result. Return the loss to the gap between L and U.
        """
        working, count = self._working, len(matrix) // 2
        lower, upper = matrix[1 : 1 + count], matrix[1 + count :]
        source = arrays[0][(k - 1) * working.layout.cells : k * working.layout.cells]
        working.add_outflow(flows, worth * lower, source)
        gap = upper - lower
        loss = worth * working.weigh(gap, against=source) if gap.any() else 0.0
        working.weigh(upper, level=matrix[0], out=working.stay)
        self._sweep(arrays, lower, TINY, _NO_WEIGHTS + kept, _NO_WEIGHTS, k, k)
        return loss

    def _sweep(
        self,
        arrays: tuple[np.ndarray, ...],
        inflow: np.ndarray,
        threshold: float,
        result_weights: np.ndarray,
        visit_weights: np.ndarray,
        first: int,
        last: int,
    ) -> None:
        working = self._working
        weights = np.zeros(len(self._sources))
        weights[: len(self._firsts)] = (
            np.where(self._labelled, 1.0, inflow[self._firsts]) if len(self._mixes) else inflow
        )
        recurrence = Recurrence(
            weights, self._sources, self._mixes, inflow.reshape(-1, 1), working.labels, 1.0, 2, threshold,
            result_weights, visit_weights,
        )  # fmt: skip
        run_sweeps(working.stencil, recurrence, arrays, first, last, self._threads)


@cache
def _quadrature(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss's weights on [0, 1], and matrices from control points to the values and the integrals at its nodes."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    nodes = (nodes + 1) / 2
    higher = bernstein_basis(degree + 1, nodes)
    integrals = np.cumsum(higher[:, :0:-1], axis=1)[:, ::-1] / (degree + 1)
    return weights / 2, bernstein_basis(degree, nodes), integrals
