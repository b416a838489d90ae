"""One population through time: the likelihood of each row in each state, for the core's filter."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import solver_core as core
from mpmviz.fitting.counting import EPSILON, Counting, Law, as_counted, observed_law
from mpmviz.fitting.likelihood import Bounded
from solver_core import Distribution, Model, Symbol


class Observation(NamedTuple):
    time: float
    countings: Sequence[Counting]
    counts: Sequence[float]
    values: Sequence[tuple[str, float]] = ()  # of the parameters that are set by row


def follow(
    rows: Sequence[Observation],
    path: "core.PathFilter",
    predict: Callable[[float], Distribution],
    start: Distribution | None,
) -> tuple[list[Law], list[Bounded]]:
    """The law of each row given the earlier ones, and the log-likelihood of each segment of the path."""
    laws, reachable = [], None if start is None else start.states[0]
    for row in rows:
        before = predict(row.time)
        counted = as_counted(before, row.values)
        laws.append(observed_law(counted, row.countings))
        weights, greatest, rounding = before.probabilities, 1.0, (len(before.probabilities) + 4) * EPSILON
        for counting, count in zip(row.countings, row.counts, strict=True):
            columns = counting.columns(counted)
            weights = weights * counting.chances(count, columns)[:, 0]
            greatest *= counting.greatest_chance(count, counted)
            rounding += counting.rounding(count, columns)
        path.update(before, weights, greatest, rounding, whole_state(before.model, row, reachable))
    return laws, [Bounded(*segment.log_likelihood()) for segment in path.segments]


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
