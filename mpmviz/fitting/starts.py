"""Searches from several starts, and the distinct maxima that they find."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.stats import qmc

from mpmviz.fitting.search import CONVERGED, maximise
from mpmviz.fitting.surface import Surface
from solver_core import ModelError, SolverError

# Two searches that end this close in log-likelihood, with no larger dip between them, found the same maximum.
_SAME = 5 * CONVERGED


@dataclass
class Maximum:
    surface: Surface  # `surface.best` is the maximum
    predicted_gain: float  # in log-likelihood, from a further Newton step
    log_likelihood: float
    starts: int = 1  # how many led here
    note: str = ""  # on a tighter solve that failed


def maxima_from(first: Surface, starts: int, begin: Callable[[Surface], object]) -> list[Maximum]:
    """The highest first. A search that fails or stalls is left out, unless it got higher than all the others.

    The first search starts where `first` stands, and the others are spread over the bounds, the same way every time.
    `begin` is told of each search.
    """
    ends, errors = [], []
    shares = qmc.LatinHypercube(len(first.free), seed=0).random(starts - 1) if first.free and starts > 1 else []
    for point in [None, *(first.low + share * (first.high - first.low) for share in shares)]:
        try:
            begin(surface := first if point is None else first.through(point))
            predicted_gain = maximise(surface)
            ends.append(Maximum(surface, predicted_gain, surface.at(surface.best).exact().value))
        except (ModelError, SolverError) as error:
            errors.append(error)
        if starts > 1:
            surface.forget()
    if not ends:
        raise errors[0]
    highest, *others = sorted(ends, key=lambda end: -end.surface.best_objective)
    maxima = [highest]
    for end in others:
        if same := next((known for known in maxima if _is_one(known.surface, end.surface)), None):
            same.starts += 1
        elif end.predicted_gain < CONVERGED and end.log_likelihood > -math.inf:
            maxima.append(end)
    return maxima


def _is_one(higher: Surface, lower: Surface) -> bool:
    if higher.best_objective - lower.best_objective > _SAME:
        return False
    try:
        middle = higher.through((higher.best + lower.best) / 2)
        return middle.objective(middle.best) > lower.best_objective - _SAME
    except (ModelError, SolverError):
        return False
