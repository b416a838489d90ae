"""What a Python user does by hand: pick a box, build sparse matrices, and call SciPy.

The baseline gets every advantage that such a user could give it: only the states in the box that can be reached,
one matrix for each distinct time factor, and time factors in plain `math`. Building it is never timed.
"""

import itertools
import math
import operator
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, DOP853, RK45
from scipy.sparse.linalg import expm_multiply
from scipy.stats import binom

import mpmviz as mv
from solver_core.events.agenda import Agenda, Period
from solver_core.events.schedule import timetable
from solver_core.formula import Formula, Number, Symbol, evaluate
from solver_core.generator.state_factors import state_factor
from solver_core.kernels.hashing import first_equal
from solver_core.rates.split import rates_in
from solver_core.rows import distinct_rows

INTEGRATORS = {"RK45": RK45, "DOP853": DOP853, "BDF": BDF}
_PLAIN: dict[str, Callable[..., float]] = {
    "add": lambda *terms: sum(terms),
    "mul": lambda *factors: reduce(operator.mul, factors),
    "neg": operator.neg,
    "div": operator.truediv,
    "rem": math.fmod,
    "sin": math.sin,
    "cos": math.cos,
    "exp": math.exp,
    "lt": operator.lt,
    "piecewise": lambda yes, condition, no: yes if condition else no,
}


class Box:
    """The master equation on the reachable states with counts up to `limits`. What leaves the box is lost."""

    def __init__(self, model: mv.Model, limits: dict[str, int], kinks: tuple[float, ...] = ()) -> None:
        self.model, self.kinks = model, kinks
        rates = rates_in(Period(Agenda(model, 0.0), 0.0, model.parameters))
        ceiling = np.array([limits.get(name, 10**9) for name in model.species])
        self.states = frontier = np.array([list(model.species.values())])
        while len(frontier):
            moves = [
                frontier[self._factor(c, frontier) > 0] + w for c, w in zip(rates.channels, rates.changes, strict=True)
            ]
            moved = np.concatenate(moves)
            moved = moved[(moved <= ceiling).all(axis=1)]
            moved = moved[self.find(moved) < 0]
            frontier = distinct_rows(moved)[0]
            self.states = np.concatenate([self.states, frontier])
        self.states = distinct_rows(self.states)[0]
        size = len(self.states)
        self.matrices = [sparse.csr_array((size, size)) for _ in rates.groups]
        for channel, change in zip(rates.channels, rates.changes, strict=True):
            factor, targets = self._factor(channel, self.states), self.find(self.states + change)
            inside = np.flatnonzero((targets >= 0) & (factor > 0))
            inflow = sparse.csr_array((factor[inside], (targets[inside], inside)), shape=(size, size))
            self.matrices[channel.group] = (
                self.matrices[channel.group] + inflow - sparse.diags_array(factor, dtype=float)
            ).tocsr()
        for matrix in self.matrices:
            matrix.eliminate_zeros()
            matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        self.varying = [(_plain(g.factor), m) for g, m in zip(rates.groups[1:], self.matrices[1:], strict=True)]
        self.start = (self.find(np.array([list(model.species.values())]))[0] == np.arange(size)).astype(float)
        self._thinning = {
            name: binom.pmf(np.arange(limits[name] + 1)[:, None], np.arange(limits[name] + 1), _share(model, text))
            for event in model.events
            for name, text in event.set.items()
        }

    def find(self, states: np.ndarray) -> np.ndarray:
        found = first_equal(np.concatenate([self.states, states]))[len(self.states) :]
        return np.where(found < len(self.states), found, -1)

    def slope(self, t: float, p: np.ndarray) -> np.ndarray:
        change = self.matrices[0] @ p
        for factor, matrix in self.varying:
            change += factor(t) * (matrix @ p)
        return change

    def jacobian(self, t: float, _: np.ndarray) -> sparse.csr_array:
        return sum((factor(t) * matrix for factor, matrix in self.varying), self.matrices[0])

    def solve(self, until: float, integrator: str, rtol: float = 0, atol: float = 0) -> np.ndarray:
        """The distribution at `until`. No earlier step is stored."""
        if integrator == "expm_multiply":
            return expm_multiply(self.matrices[0] * until, self.start)
        events = [time for time, _ in timetable(self.model, until)]
        options = {"jac": self.jacobian if self.varying else self.matrices[0]} if integrator == "BDF" else {}
        p = self.start
        for start, end in itertools.pairwise(sorted({0, until, *events, *self.kinks})):
            inset = 1e-12 if self.kinks else 0  # so that a rate that jumps at an end keeps its value from within
            stepper = INTEGRATORS[integrator](
                self.slope, start + inset, p, end - inset, rtol=rtol, atol=atol, **options
            )
            while stepper.status == "running":
                stepper.step()
            p = self._divided(stepper.y) if end in events else stepper.y
        return p

    def distance(self, p: np.ndarray, truth: mv.Snapshot) -> float:
        places = self.find(truth.states)
        difference = p.copy()
        difference[places[places >= 0]] -= truth.probabilities[places >= 0]
        return float(np.abs(difference).sum() + truth.probabilities[places < 0].sum())

    def _factor(self, channel, states: np.ndarray) -> np.ndarray:
        counts = dict(zip(self.model.species, states.T, strict=True))
        return np.broadcast_to(state_factor(channel, counts), len(states))

    def _divided(self, p: np.ndarray) -> np.ndarray:
        grid = p.reshape(self.states.max(axis=0) + 1)
        for axis, name in enumerate(self.model.species):
            grid = np.moveaxis(np.tensordot(self._thinning[name], grid, (1, axis)), 0, axis)
        return grid.ravel()


def _share(model: mv.Model, text: str) -> float:
    return float(evaluate(model.resolve(text, may_draw=True).arguments[1], {}))


def _plain(formula: Formula) -> Callable[[float], float]:
    if isinstance(formula, Number):
        return lambda t: formula.value
    if isinstance(formula, Symbol):
        return lambda t: t
    function, parts = _PLAIN[formula.function], [_plain(argument) for argument in formula.arguments]
    if len(parts) == 1:
        return lambda t: function(parts[0](t))
    if len(parts) == 2:
        first, second = parts
        return lambda t: function(first(t), second(t))
    return lambda t: function(*[part(t) for part in parts])
