"""A proven upper bound on one time factor, on a stretch short enough that thinning against it wastes little."""

import math

import numpy as np

from solver_core.enclosures.interpreter import model_of
from solver_core.enclosures.taylor import HIGH, LOW, MAX_DEGREE, MIDDLE, NOISE, SCALE
from solver_core.events.crossings import Program
from solver_core.kernels.compiling import allocating

SHORTEST = 1e-100
# These only steer the work.
DEGREE = 2
MOST_WASTE = 6.0  # rejected jumps to expect on a stretch: about the cost of enclosing a shorter one
TIGHT = 0.75  # no stretch is shortened on which at least this share is accepted
SHRINK = 0.25


@allocating
def ceiling(
    factors: Program, group: int, arguments: np.ndarray, load: float, start: float, end: float, registers: np.ndarray
) -> tuple[float, float]:
    """A bound on the factor from `start` on, and how far towards `end` it holds. `load` is what multiplies it.

    The bound is NaN if the factor is negative, infinite or undefined from `start` on.
    """
    shortest = max(np.nextafter(start, np.inf), SHORTEST)
    while True:
        end = max(end, shortest)
        model = model_of(factors, group, arguments, start, end, DEGREE, registers)
        if model[LOW] < -NOISE * model[SCALE]:  # terms that cancel would otherwise need very short stretches
            model = model_of(factors, group, arguments, start, end, MAX_DEGREE, registers)
        low, high, noise = model[LOW], model[HIGH], NOISE * model[SCALE]
        if math.isfinite(low) and math.isfinite(high):
            if high < -noise:
                return np.nan, end
            is_tight = low >= TIGHT * high or high <= 0 or load * (high - low) * (end - start) <= MOST_WASTE
            if end == shortest or (low >= -noise and is_tight):
                return max(high, 0.0), end
        elif end == shortest:
            # No time lies between these two doubles. So the switch of a guard may leave just the enclosure undefined.
            first = model_of(factors, group, arguments, start, start, DEGREE, registers)[MIDDLE]
            last = model_of(factors, group, arguments, end, end, DEGREE, registers)[HIGH]
            return (max(first, last) if math.isnan(low) and 0 <= last < np.inf and first < np.inf else np.nan), end
        end = min(start + SHRINK * (end - start), np.nextafter(end, 0.0))
