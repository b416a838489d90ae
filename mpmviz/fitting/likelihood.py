"""The likelihood of the table under one set of parameters, and how far the solver's error can move it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpmviz.fitting.cells import Cells, Sample
from mpmviz.fitting.counting import EPSILON, Law
from solver_core import Distribution

START_HINT = "At time 0 the model has its initial counts and no others. Set those, or start from the settled law."
_STRICT = 1e-6  # the strict tail's peak, as a share of the tolerance


class Bounded(NamedTuple):
    """A computed log-likelihood, and bounds on the true one. Nothing is floored."""

    value: float
    low: float
    high: float

    def widened(self, terms: int) -> "Bounded":
        """With room for the rounding of a sum of so many logarithms, none of which is positive."""
        share = (terms + 8) * EPSILON
        return Bounded(self.value, self.low * (1 + share), min(self.high * (1 - share), 0.0))


@dataclass(frozen=True)
class Likelihood:
    cells: Cells
    laws: list[Law]  # one for each sample. On a path it is the law of that row, given the earlier ones
    tolerance: float
    stretches: tuple[Bounded, ...] = ()  # the log-likelihood of each segment of a path between fully known states
    settled: tuple[Distribution | None, ...] = ()  # the law that each experiment starts from, if it has settled
    is_estimate: bool = False  # if so, `settled` was only estimated, and the errors of `laws` are not bounds

    def exact(self) -> Bounded:
        parts = self.stretches or [
            _bounded(law.at(s.values), s.repeats, law.error, law.rounding) for s, law in self.pairs()
        ]
        total = Bounded(*np.sum(parts, axis=0).tolist()).widened(len(parts))
        return total._replace(low=-np.inf, high=0.0) if self.is_estimate else total

    def unexplained(self) -> list[np.ndarray]:
        """For each sample, which rows have a probability that the solve cannot tell from 0."""
        return [law.at(sample.values) <= law.error for sample, law in self.pairs()]

    def hint(self) -> str:
        """The usual reason for unexplained rows, if it applies."""
        rows = zip(self.cells.samples, self.unexplained(), strict=True)
        if any(self.settled) or not any(sample.model_time == 0 and lost.any() for sample, lost in rows):
            return ""
        return START_HINT

    def smoothed_terms(self, is_strict: bool = False) -> np.ndarray:
        """log p̂ of each distinct row, made finite for the search alone. No reported figure uses it.

        Far from the optimum, cells lie outside the computed support, where log p̂ is −∞ and has no gradient. So p̂ gets
        a tail below the solver's tolerance, which falls with the distance from the model's mean. It falls so slowly
        that the search may give up on a far cell. If `is_strict`, the tail is Gaussian and far lower, so that no cell
        can be given up, and no probability that the solve can tell from 0 is changed.
        """
        terms = []
        for sample, law in self.pairs():
            mean = np.average(law.values, axis=0, weights=law.probabilities)
            variance = np.average((law.values - mean) ** 2, axis=0, weights=law.probabilities)
            distance = ((sample.values - mean) ** 2 / (1 + variance)).sum(axis=1)
            tail = np.log(self.tolerance) + (np.log(_STRICT) - distance / 2 if is_strict else -np.log1p(distance))
            with np.errstate(divide="ignore"):
                terms.append(np.logaddexp(np.log(law.at(sample.values)), tail))
        return np.concatenate(terms)

    def pairs(self) -> list[tuple[Sample, Law]]:
        return list(zip(self.cells.samples, self.laws, strict=True))


def _bounded(probabilities: np.ndarray, repeats: np.ndarray, error: float, rounding: float = 0.0) -> Bounded:
    """Σ n log p̂, and bounds on Σ n log p over all p with ‖p − p̂‖₁ ≤ error, where p̂ is known to a share `rounding`.

    The sum is concave in p. So it is least where one row bears the whole error, and it lies below its tangent.
    """
    least, most = (probabilities * (1 + sign * (rounding + 4 * EPSILON)) for sign in (-1, 1))
    with np.errstate(divide="ignore"):
        value, low = float(repeats @ np.log(probabilities)), -np.inf
        high = repeats @ np.log(np.minimum(most + error, 1))
    if least.min() > error:
        low = repeats @ np.log(least) + np.min(repeats * np.log((least - error) / least))
        tangent = repeats @ np.log(most) * (1 - (len(most) + 8) * EPSILON) + error * np.max(repeats / probabilities)
        high = min(high, tangent)
    return Bounded(min(value, 0.0), low, max(value, high)).widened(len(repeats))
