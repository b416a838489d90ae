"""The likelihood of observations along one path, with a bound: each is weighed by the law that the earlier ones leave.

Write α for the joint probability of the state and of the observations so far. A leg of the run adds its error to that
of α. An observation multiplies α by its likelihood ℓ(x), so it multiplies the error by at most max ℓ. The likelihood of
them all is Σα. Where an observation gives the whole state, the past no longer matters, and a new segment starts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver_core.analyses.observers import Progress
from solver_core.distribution.record import Distribution
from solver_core.error_bound import UNIT_ROUNDOFF
from solver_core.stepping.run import Run

_UNDERFLOW = 1e-300  # more than all weights that round to 0 can add up to


class Segment(NamedTuple):
    """The logarithms of the computed Σα and of the bound on ‖α − α̂‖₁, which would underflow themselves."""

    mass: float = 0.0
    error: float = -math.inf
    rounding: float = 0.0  # the most by which either logarithm is off

    def after(self, solve_error: float, chance: float, greatest: float, rounding: float) -> "Segment":
        """`rounding` is the relative error of the weights, which later legs and observations carry on unchanged."""
        error = float(np.logaddexp(self.error, self.mass + _log(solve_error + _UNDERFLOW))) + _log(greatest)
        mass = self.mass + _log(chance)
        size = max(abs(log) for log in (1.0, mass, error) if log > -math.inf)
        return Segment(mass, error, self.rounding + rounding + 8 * UNIT_ROUNDOFF * size)

    def log_likelihood(self) -> tuple[float, float, float]:
        """The estimate, and the two ends that hold the truth."""
        least, error = self.mass - self.rounding, self.error + self.rounding
        low = least + math.log(-math.expm1(error - least)) if error < least else -math.inf
        return self.mass, low, min(float(np.logaddexp(self.mass + self.rounding, error)), 0.0)


class PathFilter:
    """One run, conditioned on each observation in turn. `run_from` makes it from its start, when it is first needed."""

    def __init__(self, start: Distribution | None, run_from: Callable[[Distribution | None], Run]) -> None:
        self.start, self._run_from = start, run_from
        self._run: Run | None = None
        self.segments = [Segment()]

    def predict(self, time: float, watch: Callable[[], object]) -> Distribution:
        """The law at `time`, given the observations so far. `watch` is called at each step, and may raise."""
        if self._run is None:
            self._run = self._run_from(self.start)
            self._progress = Progress(self._run)
        for _ in self._run.steps([time], [self._progress]):
            watch()
        return self._run.last

    def update(
        self, law: Distribution, weights: np.ndarray, greatest: float, rounding: float, state: np.ndarray | None
    ) -> None:
        """Condition the predicted `law` on an observation. Before the run has begun, `law` may be its start.

        `weights` is p̂·ℓ by state, and right to the share `rounding`. `greatest` bounds ℓ in all states. `state` is the
        only one that the observation allows, if there is such a one.
        """
        self.segments[-1] = self.segments[-1].after(law.error.total, float(weights.sum()), greatest, rounding)
        if state is not None:
            self.segments.append(Segment())
            given = Distribution.of(law.model, law.time, [state], [1.0])
        else:
            if not weights.any():  # α̂ is 0 from here on. The observation is passed over, to guide a search
                weights = law.probabilities
            kept = weights > 0
            given = Distribution.of(law.model, law.time, law.full_states[kept], weights[kept] / weights.sum())
        if self._run is None:
            self.start = given.with_time(law.time) if law.awaits_events else given
        else:
            self._run.condition(given)


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf
