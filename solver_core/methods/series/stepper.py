"""Control of the series method: the budget, the length and the working set of each step."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.generator.faults import check_reached, has_faults
from solver_core.methods.series.piece import Piece, fit_piece
from solver_core.methods.series.settings import Series
from solver_core.methods.series.summation import Sum, sum_series
from solver_core.rates.split import Rates
from solver_core.snapshot import ErrorBound, Step
from solver_core.space.runs import Runs
from solver_core.stepping.cloud import Cloud
from solver_core.stepping.growth import Forecast, widened
from solver_core.stepping.limits import StepTooShort
from solver_core.stepping.method import Limits, Outcome

# Shares of a step's budget. Bounding aims at a third of its limit, since it is only measured after the sum.
POISSON_SHARE, BOUNDING_SHARE, OUTFLOW_SHARE = 0.1, 0.3, 0.6
HEAD_START = 0.1  # the share of the tolerance that is saved from the outset, for steps too short to have earned any
MOST_WORK = 3e8  # cells times sweeps in a step, so that snapshots keep coming
MOST_JUMPS = 20_000
# These only steer the work. They were tuned on the bundled examples, where it is flat around them.
FIRST_JUMPS = 10.0
SETUP_WORK = 2e6  # the fixed cost of a step, in cells times sweeps
BALANCE = 0.3  # between the waste in margins and the waste in sweeps
INSIDE = 300  # slopes are read this far above the floor, where the absorbing edge does not bend them


class _Last(NamedTuple):
    piece: Piece
    visits: np.ndarray


class SeriesStepper:
    is_lower_bound = False
    cloud: Cloud

    def __init__(self, settings: Series, limits: Limits) -> None:
        self._limits = limits
        self._tolerance = settings.tolerance * (1 - 1e-9)  # room for the rounding of the sum of the parts
        self._spent = 0.0
        self._length = math.inf
        self._caution = 1.0  # raised when too much flows out: lowers the floor to which the tails are followed
        self._last: _Last | None = None
        self._margin_waste = 0.0  # the share of the working set that is there because the cloud moves in a step

    def restart(self, rates: Rates, states: np.ndarray, probabilities: np.ndarray) -> None:
        self.cloud = Cloud.of(rates, states, probabilities, self._limits.max_states)
        self._last = None

    def advance(self, time: float, stop: float) -> Outcome:
        parts = max(1, math.ceil((stop - time) / (1.2 * self._length)))
        end = stop if parts == 1 else max(time + (stop - time) / parts, math.nextafter(time, math.inf))
        piece = self._fit(time, end, FIRST_JUMPS if self._last is None else math.inf)
        before = self.cloud.working
        pruned = self._follow_the_cloud(time, piece)
        self._spent += pruned
        if self.cloud.working is not before:
            piece = self._fit(time, piece.end)
        del before  # so that its memory is free for the sweeps
        repeats = largest = 0
        while True:
            working, budget = self.cloud.working, self._budget(time, piece.length)
            largest = max(largest, working.size)
            if not piece.uniformization_rate * piece.length <= 2 * MOST_JUMPS:
                raise StepTooShort
            found = sum_series(self.cloud, piece, POISSON_SHARE * budget, self._limits.threads)
            shortest = piece.end <= math.nextafter(time, math.inf)
            if found is not None and has_faults(working, piece.window):
                check_reached(working, piece.window, piece.highs, found.visits, time)
            # Rather than be repeated, or where it cannot be shorter, a step may dig deeper into the savings.
            reserve = 0.4 * self._savings(time)
            if found is None or not found.bounding <= BOUNDING_SHARE * budget + shortest * reserve:
                if shortest:
                    raise StepTooShort
                end = time + piece.length / 2
            elif found.flows.sum() > OUTFLOW_SHARE * budget + reserve:
                end = self._widen(time, piece, found, budget, repeats)
            else:
                break
            repeats += 1
            piece = self._fit(time, max(end, math.nextafter(time, math.inf)))
        flow = float(found.flows.sum())
        error = ErrorBound(found.bounding, found.poisson, flow + found.pruned + pruned)
        self._spent += error.total - pruned
        self._adapt(piece, found, repeats, (flow + 2 * pruned) / budget)
        self.cloud, self._last = Cloud(working, found.vector), _Last(piece, found.visits)
        rate = piece.uniformization_rate
        return Outcome(
            piece.end, error, Step(piece.length, rate, rate * piece.length, found.terms, None, largest, repeats)
        )

    def reached(self, before: np.ndarray) -> np.ndarray:
        return self.cloud.working.states()

    def lower_factors(self, shares: np.ndarray) -> np.ndarray:
        assert self._last is not None
        piece = self._last.piece
        return np.polynomial.polynomial.polyval(shares, piece.powers.T) - piece.remainders[:, None]

    def _savings(self, time: float) -> float:
        passed = (time - self._limits.start) / (self._limits.until - self._limits.start)
        return self._tolerance * (HEAD_START + (1 - HEAD_START) * passed) - self._spent

    def _budget(self, time: float, length: float) -> float:
        """The step's own share of the tolerance, and part of what earlier steps saved."""
        share = self._tolerance * (1 - HEAD_START) * length / (self._limits.until - self._limits.start)
        return share + 0.1 * self._savings(time)

    def _fit(self, time: float, end: float, most_jumps: float = math.inf) -> Piece:
        working = self.cloud.working
        most_jumps = min(most_jumps, MOST_JUMPS, max(MOST_WORK / working.layout.cells, 100))
        return fit_piece(working, time, end, lambda length: BOUNDING_SHARE / 3 * self._budget(time, length), most_jumps)

    def _follow_the_cloud(self, time: float, piece: Piece) -> float:
        """Move to a working set that fits the coming step. Return the mass left behind."""
        cloud, last, budget = self.cloud, self._last, self._budget(time, piece.length)
        working, vector = cloud
        # Leaving a state out costs what it holds and what would pass through it.
        working.weigh(piece.highs * -piece.length, level=1.0, out=working.stay)
        worth = vector * working.stay
        floor = budget / (3 * self._caution * (len(working.edges.cells) + 10))
        while True:
            core = working.layout.trimmed(worth, min(INSIDE * floor, 1e-3 * worth.max()))
            edges = working.edges_of(core)
            jumps = edges.factors * (piece.highs * piece.length)[working.instances_of(edges)]
            levels = vector[edges.cells]
            with np.errstate(all="ignore"):
                at_rest = depths = np.log(levels * jumps / floor)
                if last is not None:
                    # p over its mean in the last step tells how fast log p is rising there.
                    rise = levels * last.piece.length / last.visits[edges.cells] - 1
                    depths = at_rest + 1.3 * np.clip(rise, 0, 500) * (piece.length / last.piece.length)
            runs = widened(working, core, edges, vector, Forecast(depths, jumps), 16 if last is None else 1, bend=0.2)
            moving = 1 - (1 + np.fmax(at_rest, 0).sum()) / (1 + np.fmax(depths, 0).sum())
            self._margin_waste = moving * (runs.size - core.size) / (runs.size + 500)
            if self._still_fits(runs):
                return 0.0
            moved, pruned = cloud.on(runs, self._limits.max_states)
            if pruned <= min(0.3 * budget, 0.5 * self._savings(time)):
                self.cloud = moved
                return pruned
            floor /= 10

    def _still_fits(self, runs: Runs) -> bool:
        """Whether the working set holds `runs` and little else: few states, and none so fast that it sets Λ."""
        working = self.cloud.working
        return (
            working.size < 1.15 * runs.size + 50
            and working.holds(runs)
            and working.stay.max() < 1.5 * working.layout.largest(working.stay, runs)
        )

    def _widen(self, time: float, piece: Piece, found: Sum, budget: float, repeats: int) -> float:
        """Widen the working set where too much flowed out. Return where the repeated step should end."""
        working = self.cloud.working
        # The flows sum to over half the budget, so at least one is above this floor and the set does grow.
        floor = budget / (10 * max(self._caution, 1.0) * len(found.flows))
        jumps = working.edges.factors * (piece.highs * piece.length)[working.edge_instances]
        with np.errstate(divide="ignore"):
            depths = np.log(found.flows / floor) * (1.5 + repeats)
        blind = 16 if self._last is None else min(2 << repeats, 16)
        runs = widened(working, working.runs, working.edges, found.visits, Forecast(depths, jumps), blind)
        self.cloud, _ = self.cloud.on(runs, self._limits.max_states)
        jump_mean = piece.uniformization_rate * piece.length
        return time + piece.length / 2 if jump_mean > 60 and (repeats > 0 or self._last is None) else piece.end

    def _adapt(self, piece: Piece, found: Sum, repeats: int, outflow_share: float) -> None:
        """Long steps waste fewer sweeps on the Poisson tail and on set-up, short ones need less margin."""
        if (repeats or outflow_share > 1) and self._last is not None:
            self._caution = min(self._caution * 2, 1e4)
        elif outflow_share < 0.2:
            self._caution = max(self._caution / 1.5, 0.03)
        working, jump_mean = self.cloud.working, piece.uniformization_rate * piece.length
        setup = SETUP_WORK + 40 * working.size + 200 * working.links.targets.size
        tail_waste = 1 - jump_mean / (found.terms + setup / working.size)
        balance = math.sqrt(BALANCE * tail_waste / max(self._margin_waste, 1e-3))
        factor = min(max(balance, 0.6), 1.0 if repeats else 2.0)
        if repeats or self._length == math.inf:
            self._length = piece.length * factor
        elif piece.length > 1e3 * math.ulp(piece.end):  # a sliver around a jump says nothing about the next step
            # Nor does a step cut short by a kink or an output time. After one cut short by its rates, recover quickly.
            most = 4 * piece.length if piece.end < piece.window.end else max(self._length, 2 * piece.length)
            self._length = min(self._length * factor, most)
