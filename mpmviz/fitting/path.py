"""One population through time: each row is weighed by the law that the earlier rows leave.

Write α for the joint probability of the state and of the rows so far. A solve adds its error to that of α, and a row
multiplies α by its likelihood ℓ(x), so it multiplies the error by at most max ℓ. The likelihood of the rows is Σα.
Where a row gives the whole state, the past no longer matters, and a new stretch starts with no error.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mpmviz.fitting.counting import EPSILON, Counting, Law, as_counted, observed_law
from mpmviz.fitting.likelihood import Bounded
from solver_core import Model, Snapshot, Symbol

_UNDERFLOW = 1e-300  # more than all weights that round to 0 can add up to


class Observation(NamedTuple):
    time: float
    countings: Sequence[Counting]
    counts: Sequence[float]
    values: Sequence[tuple[str, float]] = ()  # of the parameters that are set by row


class _Stretch(NamedTuple):
    """The logarithms of the computed Σα and of the bound on ‖α − α̂‖₁, which would underflow themselves."""

    mass: float = 0.0
    error: float = -math.inf
    rounding: float = 0.0  # the most by which either logarithm is off

    def after(self, solve_error: float, chance: float, greatest: float, rounding: float) -> "_Stretch":
        """`rounding` is the relative error of the row's weights, which later solves and rows carry on unchanged."""
        error = float(np.logaddexp(self.error, self.mass + _log(solve_error + _UNDERFLOW))) + _log(greatest)
        mass = self.mass + _log(chance)
        size = max(abs(log) for log in (1.0, mass, error) if log > -math.inf)
        return _Stretch(mass, error, self.rounding + rounding + 4 * EPSILON * size)

    def bounded(self) -> Bounded:
        least, error = self.mass - self.rounding, self.error + self.rounding
        low = least + math.log(-math.expm1(error - least)) if error < least else -math.inf
        return Bounded(self.mass, low, min(float(np.logaddexp(self.mass + self.rounding, error)), 0.0))


def follow(
    rows: Sequence[Observation], start: Snapshot | None, advance: Callable[[Snapshot | None, float], Snapshot]
) -> tuple[list[Law], list[Bounded]]:
    """The law of each row given the earlier ones, and the log-likelihood of each stretch."""
    laws, stretches, stretch = [], [], _Stretch()
    reachable = None if start is None else start.states[0]
    for row in rows:
        before = advance(start, row.time)
        counted = as_counted(before, row.values)
        laws.append(observed_law(counted, row.countings))
        weights, greatest, rounding = before.probabilities, 1.0, (len(before.probabilities) + 4) * EPSILON
        for counting, count in zip(row.countings, row.counts, strict=True):
            columns = counting.columns(counted)
            weights = weights * counting.chances(count, columns)[:, 0]
            greatest *= counting.greatest_chance(count, counted)
            rounding += counting.rounding(count, columns)
        stretch = stretch.after(before.error.total, float(weights.sum()), greatest, rounding)
        if (state := whole_state(before.model, row, reachable)) is not None:
            stretches.append(stretch.bounded())
            start, stretch = Snapshot(before.model, row.time, [state], [1.0]), _Stretch()
        else:
            if not weights.any():  # α̂ is 0 from here on, whatever follows. The row is passed over to guide the search
                weights = before.probabilities
            kept = weights > 0
            start = Snapshot(before.model, row.time, before.full_states[kept], weights[kept] / weights.sum())
        start = start.with_time(0) if before.awaits_events else start
    return laws, [*stretches, stretch.bounded()]


def whole_state(model: Model, row: Observation, reachable: np.ndarray | None = None) -> np.ndarray | None:
    """The state, if the species that the row counts exactly and the model's conserved totals leave only one.

    The totals are those of the state `reachable`, or else of the initial counts.
    """
    if model.random_parameters:
        return None
    species, seen = list(model.species), {}
    for counting, count in zip(row.countings, row.counts, strict=True):
        if counting.law == "exact" and isinstance(formula := model.resolve(counting.text), Symbol):
            seen[species.index(formula.name)] = count
    initial = np.array(list(model.species.values())) if reachable is None else reachable
    moves, places = _moves(model), list(seen)
    if not seen or np.linalg.matrix_rank(moves[places]) < np.linalg.matrix_rank(moves):
        return None
    counts = np.array(list(seen.values()))
    state = np.rint(initial + moves @ np.linalg.lstsq(moves[places], counts - initial[places], rcond=None)[0])
    return state if (state >= 0).all() and (state[places] == counts).all() else None


def _moves(model: Model) -> np.ndarray:
    """Columns that span every change of the state. A count that is set, or that jumps by a formula, may go anywhere."""
    sizes = [[transition.change.get(name, 0) for name in model.species] for transition in model.transitions]
    fixed = [[0 if isinstance(size, str) else size for size in jump] for jump in sizes]
    loose = {name for t in model.transitions for name, size in t.change.items() if isinstance(size, str)}
    loose |= {name for event in model.events for name in event.set}
    return np.vstack([*fixed, np.diag([float(name in loose) for name in model.species])]).T


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf
