"""One step of the paper's method on a fixed working set, with each loss measured where it arises.

With A(s) = Λ(s)·I + Q(s), the first terms of the sum over jumps are integrated,

    e^(−μ) · (p  +  p ∫A  +  p ∬_{s₁<s₂} A(s₁) A(s₂)),

and the later ones are Poisson(i; μ)·p Uⁱ, with U the matrix of lower bounds u_j. That chain starts from p: the
jump times given N = 2 are not the first two jump times given N = 5, so it cannot go on from an exact term.
Throughout, flow into a state uses the lower polynomial L of its time factor, and flow out the upper one.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solver_core.distribution.losses import Losses, LossMap, by_source
from solver_core.enclosures.rounding import RATE_ROUNDING
from solver_core.error_bound import SUM_ROUNDING, UNIT_ROUNDOFF
from solver_core.generator.generator import Generator
from solver_core.generator.stencil import TINY
from solver_core.generator.vectors import prune
from solver_core.kernels.poisson import poisson_weights
from solver_core.methods.uniformization.plan import StepPlan
from solver_core.methods.uniformization.sweeps import Sweeps, fill, sweeps_for

if TYPE_CHECKING:
    from solver_core.methods.uniformization.settings import Uniformization


class UniformizedSum(NamedTuple):
    vector: np.ndarray
    visits: np.ndarray  # positive wherever the chain kept a state and went on from it
    flows: np.ndarray  # by edge
    bounding: float
    poisson: float
    rounding: float  # each entry of `vector` may lack this share of itself
    pruned: float  # entries below δ
    jumps: int  # R
    losses: Losses | None


class Summation:
    """The steps on one working set."""

    def __init__(self, generator: Generator, settings: "Uniformization", threads: int) -> None:
        self._generator, self._settings, self._threads = generator, settings, threads
        self._sweeps: dict[tuple[int, int], Sweeps] = {}

    def sum(self, start: np.ndarray, plan: StepPlan, length: float, delta: float, locates: bool) -> UniformizedSum:
        generator, settings, least, upper = self._generator, self._settings, plan.ratios[0], plan.ratios[1:]
        weights, tails = poisson_weights(plan.jump_mean, settings.r_star)
        jumps = min(int((tails <= settings.epsilon).argmax()) or 1, settings.r_star)
        shape = jumps, len(plan.controls) - 1
        if shape not in self._sweeps:
            self._sweeps[shape] = sweeps_for(generator, *shape, settings.exact_terms)
        sweeps = self._sweeps[shape]
        matrices, schedule = sweeps.matrices, sweeps.schedule
        matrices.thresholds[0] = threshold = max(delta, TINY)
        # Scaling down by the most that rounding can add keeps the result a lower bound.
        rounding = self._rounding(jumps, plan.jump_mean)
        weights *= 1 - rounding
        inflows, gaps = fill(sweeps, generator.time_factors.firsts, plan.controls, least, weights, length)
        generator.exit_rates(upper, out=matrices.exits[: len(start)])  # 1 − u_0
        vectors = generator.vectors(start, matrices, schedule)
        generator.sweep(matrices, schedule, vectors, range(len(schedule.reads)), self._threads)

        pruned = float(vectors.dropped[1 : jumps + 1] @ schedule.visit_weights[:jumps])
        unpruned = vectors.result.copy() if locates else vectors.result
        pruned += prune(vectors.result, threshold)
        flows = generator.outflow(least, vectors.visits)
        slack = upper - least
        bounding = generator.total_flow(slack, vectors.visits) if slack.any() else 0.0
        numbered, has_gaps = vectors.scratch.reshape(-1, len(start))[2 * len(matrices.mixes) :], gaps.any()
        sources = schedule.reads[jumps + 1 :].tolist()
        for later, source in enumerate(sources):
            flows += generator.outflow(inflows[later], numbered[source])
            bounding += generator.total_flow(gaps[later], numbered[source]) if has_gaps else 0.0
        losses = None
        if locates:
            held_back = generator.exit_rates(slack) * vectors.visits
            for later, source in enumerate(sources):
                held_back += generator.exit_rates(gaps[later]) * numbered[source]
            dropped = by_source(generator, flows) + np.maximum(unpruned - vectors.result, 0.0)
            dropped += self._pruned_in_chain(start, sweeps)
            cut = start * (tails[jumps] + 2 * rounding / vectors.norms[0])
            losses = Losses(*(LossMap.of(generator, part) for part in (held_back, cut, dropped)))
        poisson = float(vectors.norms[0] * tails[jumps])
        return UniformizedSum(
            vectors.result, vectors.visits, flows, bounding, poisson, 2 * rounding, pruned, jumps, losses
        )

    def _rounding(self, jumps: int, jump_mean: float) -> float:
        """The share of itself by which rounding may move an entry. No term is negative, so the shares only add up."""
        generator, of_rates = self._generator, 2 * RATE_ROUNDING
        irregular = generator.irregular.most_roundings if generator.irregular else 0.0
        in_sweep = UNIT_ROUNDOFF * (generator.most_terms + irregular + 6) + of_rates
        in_exits = UNIT_ROUNDOFF * (generator.exit_roundings + 2) + of_rates
        return jumps * in_sweep + jump_mean * in_exits + SUM_ROUNDING

    def _pruned_in_chain(self, start: np.ndarray, sweeps: Sweeps) -> np.ndarray:
        """By cell, what δ took from the chain. The kernel only sums that, so each sweep runs without δ and with it."""
        generator, matrices, schedule = self._generator, sweeps.matrices, sweeps.schedule
        keeping = matrices._replace(thresholds=np.zeros_like(matrices.thresholds))
        vectors, pruned = generator.vectors(start, matrices, schedule), np.zeros(len(start))
        numbered = vectors.scratch.reshape(-1, len(start))[2 * len(matrices.mixes) :]
        generator.sweep(matrices, schedule, vectors, range(1), 1)
        for k in range(1, sweeps.jumps + 1):
            generator.sweep(keeping, schedule, vectors, range(k, k + 1), 1)
            whole = numbered[schedule.writes[k]].copy()
            generator.sweep(matrices, schedule, vectors, range(k, k + 1), 1)
            pruned += schedule.visit_weights[k - 1] * (whole - numbered[schedule.writes[k]])
        return pruned
