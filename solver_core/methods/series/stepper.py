"""One step of Series: try it, measure the three parts of its error, and repeat it if they pass the budget."""

import math
from functools import partial

import numpy as np

from solver_core.generator.faults import check_reached, has_faults
from solver_core.generator.generator import Generator
from solver_core.generator.vectors import prune
from solver_core.methods.series.length import StepLength
from solver_core.methods.series.path import Path
from solver_core.methods.series.piece import Piece, fit_piece
from solver_core.methods.series.sweeping import PoissonScheme, setup_work
from solver_core.rates.split import Rates
from solver_core.snapshot import ErrorBound, Step
from solver_core.space.working_set import WorkingSet
from solver_core.stepping.budget import Budget
from solver_core.stepping.cloud import Cloud
from solver_core.stepping.limits import StepTooShort
from solver_core.stepping.method import Explanation, Limits, Outcome, Wanted
from solver_core.stepping.region import Region, Stretch

# The promise that a run keeps its tolerance rests on these shares of a step's allowance, which sum to 1.
POISSON_SHARE, BOUNDING_SHARE, OUTFLOW_SHARE = 0.1, 0.3, 0.6
# These only steer the work.
BOUNDING_AIM = BOUNDING_SHARE / 3  # since it is only measured after the sum
PRUNING_SHARE = 0.1  # of the Poisson share: so little that no flow could need it
FIRST_JUMPS = 10.0
HALVING_FROM = 60  # a step of more jumps is also halved when its set proves too small


class SeriesStepper:
    is_lower_bound = False
    cloud: Cloud

    def __init__(self, tolerance: float, limits: Limits, region: Region) -> None:
        self._limits, self._region = limits, region
        self._budget, self._length = Budget(tolerance, limits), StepLength()
        self._scheme = PoissonScheme(limits.threads)
        self._last_piece: Piece | None = None

    def restart(self, rates: Rates, states: np.ndarray, probabilities: np.ndarray) -> None:
        self.cloud = Cloud.of(rates, states, probabilities, self._limits.max_states)
        self._region.restart()
        self._last_piece = None

    def advance(self, time: float, stop: float, wanted: Wanted) -> Outcome:
        budget, region, scheme, is_first = self._budget, self._region, self._scheme, self._last_piece is None
        piece = self._fit(time, self._length.end(time, stop), FIRST_JUMPS if is_first else math.inf)
        moved, left_behind = region.follow(self.cloud, self._stretch(time, piece), budget.savings(time))
        budget.spend(left_behind)
        if moved is not self.cloud:
            self.cloud = moved
            piece = self._fit(time, piece.end)
        del moved  # so that a repeat on another set frees this one
        repeats = widenings = largest = 0
        work = 0.0
        while True:
            generator, allowance = self.cloud.generator, budget.allowance(time, piece.length)
            largest = max(largest, generator.working.size)
            if not piece.jump_mean <= 2 * scheme.capacity(generator).jumps:
                raise StepTooShort
            frames = wanted.frames_in(time, piece.end, generator.working.cells)
            shares = (frames - time) / piece.length
            path = scheme.attempt(self.cloud, piece, POISSON_SHARE * allowance, shares, wanted.moments)
            work += setup_work(generator) + (0 if path is None else path.work)
            shortest, reserve = piece.end <= math.nextafter(time, math.inf), budget.reserve(time)
            end, bounding = time + piece.length / 2, math.inf
            if path is not None:
                if has_faults(generator, piece.window):
                    check_reached(generator, piece.window, piece.highs, path.visits, time)
                bounding = bounding_error(generator, piece, path)
            if path is not None and bounding <= BOUNDING_SHARE * allowance + shortest * reserve:
                flows = generator.outflow(piece.highs, path.visits)
                avoidable = flows * region.avoidable(generator, generator.edges)
                if avoidable.sum() <= OUTFLOW_SHARE * allowance + reserve:
                    break
                self.cloud = region.widen(self.cloud, self._stretch(time, piece), path.visits, avoidable, repeats)
                widenings += 1
                if piece.jump_mean <= HALVING_FROM or not (repeats or is_first):
                    end = piece.end
            elif shortest:
                raise StepTooShort
            repeats += 1
            piece = self._fit(time, max(end, math.nextafter(time, math.inf)))
        # Negative entries go for free, since the truth is not negative.
        least = PRUNING_SHARE * POISSON_SHARE * allowance / (generator.working.size * (1 + piece.jump_mean))
        pruned, escaped = prune(path.end, least), float(avoidable.sum())
        budget.spend(bounding + path.residual + escaped + pruned)
        self._length.learn(piece, scheme.stretch(generator, piece, path, region.margin_waste), repeats > 0)
        region.learn(path.visits, piece.length, widenings, (escaped + 2 * left_behind) / allowance)
        self.cloud, self._last_piece = Cloud(generator, path.end), piece
        error = ErrorBound(bounding, path.residual, float(flows.sum()) + pruned + left_behind)
        step = Step(
            piece.length,
            piece.uniformization_rate,
            piece.jump_mean,
            path.terms,
            None,
            largest,
            repeats,
            scheme=scheme.name,
        )
        within = tuple(zip(frames.tolist(), path.within, strict=True))
        return Outcome(piece.end, error, step, work, within, path.moments)

    def explain(self) -> Explanation:
        piece = self._last_piece
        assert piece is not None
        reached = partial(_all_states, self.cloud.generator.working)
        return Explanation(reached, partial(_lower_factors, piece), self._scheme.weights(piece))

    def _stretch(self, time: float, piece: Piece) -> Stretch:
        return Stretch(piece.length, piece.highs, self._budget.allowance(time, piece.length))

    def _fit(self, time: float, end: float, most_jumps: float = math.inf) -> Piece:
        generator = self.cloud.generator
        capacity = self._scheme.capacity(generator)
        capacity = capacity._replace(jumps=min(capacity.jumps, most_jumps))
        return fit_piece(
            generator, time, end, lambda length: BOUNDING_AIM * self._budget.allowance(time, length), capacity
        )


def bounding_error(generator: Generator, piece: Piece, path: Path) -> float:
    """A rate that is off by ρ misplaces at most ρ of flow twice: where it leaves and where it arrives."""
    return 2 * generator.total_flow(piece.remainders, path.visits) if piece.remainders.any() else 0.0


def _all_states(working: WorkingSet, before: np.ndarray) -> np.ndarray:
    return working.states()


def _lower_factors(piece: Piece, shares: np.ndarray) -> np.ndarray:
    return np.polynomial.polynomial.polyval(shares, piece.powers.T) - piece.remainders[:, None]
