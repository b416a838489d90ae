"""The likelihood of the cells under one solve, and how far the solver's error can move it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpmviz.fitting.cells import Cells, Sample
from mpmviz.running.solving import solve
from solver_core import Model, Series, distinct_rows


class Law(NamedTuple):
    """The computed joint law of the observed quantities at one time."""

    values: np.ndarray  # (n, k)
    probabilities: np.ndarray
    error: float  # bounds the 1-norm of this marginal's error too

    def at(self, rows: np.ndarray) -> np.ndarray:
        """The probability of each row: 0 outside the computed support."""
        distinct, labels = distinct_rows(np.concatenate([self.values, rows]))
        known = len(self.values)
        return np.bincount(labels[:known], self.probabilities, len(distinct))[labels[known:]].astype(float)


@dataclass(frozen=True)
class Likelihood:
    cells: Cells
    laws: list[Law]  # one for each sample
    tolerance: float

    def exact(self) -> tuple[float, float, float]:
        """Σ log p̂ over the cells, then a lower and an upper bound on the true Σ log p. Nothing is floored."""
        parts = [_bounded(law.at(s.values), s.repeats, law.error) for s, law in self._pairs()]
        value, low, high = np.sum(parts, axis=0).tolist()
        return value, low, high

    def unexplained(self) -> list[np.ndarray]:
        """For each sample, which rows have a probability that the solve cannot tell from 0."""
        return [law.at(sample.values) <= law.error for sample, law in self._pairs()]

    def guiding_terms(self) -> np.ndarray:
        """log p̂ of each distinct row, made finite for the search alone. No reported figure uses it.

        Far from the optimum, cells lie outside the computed support, where log p̂ is −∞ and shows no way back. A tail
        below the solver's tolerance, falling with the distance from the model's mean, does.
        """
        terms = []
        for sample, law in self._pairs():
            mean = np.average(law.values, axis=0, weights=law.probabilities)
            variance = np.average((law.values - mean) ** 2, axis=0, weights=law.probabilities)
            distance = ((sample.values - mean) ** 2 / (1 + variance)).sum(axis=1)
            terms.append(np.log(law.at(sample.values) + self.tolerance / (1 + distance)))
        return np.concatenate(terms)

    def _pairs(self) -> list[tuple[Sample, Law]]:
        return list(zip(self.cells.samples, self.laws, strict=True))


def likelihood(model: Model, cells: Cells, tolerance: float, max_states: int, max_seconds: float | None) -> Likelihood:
    times = [sample.model_time for sample in cells.samples]
    result = solve(model, times, Series(tolerance), max_states=max_states, max_seconds=max_seconds)
    by_time, laws = dict(zip(result.times, result, strict=True)), []
    for time in times:
        values, probabilities = by_time[time].marginal(*cells.observed)
        laws.append(Law(values.reshape(len(probabilities), -1), probabilities, by_time[time].error.total))
    return Likelihood(cells, laws, tolerance)


def _bounded(probabilities: np.ndarray, repeats: np.ndarray, error: float) -> tuple[float, float, float]:
    """Σ n log p̂, and bounds on Σ n log p over all p with ‖p − p̂‖₁ ≤ error.

    The sum is concave in p. So it is least where one row bears the whole error, and it lies below its tangent.
    """
    with np.errstate(divide="ignore"):
        value = repeats @ np.log(probabilities)
        high = repeats @ np.log(np.minimum(probabilities + error, 1))
    if probabilities.min() <= error:
        return value, -np.inf, max(value, high)
    low = value + np.min(repeats * np.log1p(-error / probabilities))
    return value, low, max(value, min(high, value + error * np.max(repeats / probabilities)))
