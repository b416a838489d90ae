"""The next time at which a condition can change, proved from enclosures and never by sampling.

A *gap* is a function of time that is zero or has a kink wherever the condition can change, such as a − b for a ≥ b.
A stretch is *quiet* if every gap provably keeps one sign on it and has no kink. Between two quiet stretches lies a
*zone*, a few roundings wide, that holds the crossing.
"""

import math
from typing import NamedTuple

import numpy as np

from solver_core.enclosures.interpreter import model_of
from solver_core.enclosures.taylor import EPSILON, FIELDS, HIGH, KINKED, LOW, SCALE, SHAPE
from solver_core.kernels.compiling import allocating, kernel

DEGREE = 4
MOST_PIECES = 20_000  # of one proof; past that, the quiet stretch ends where the proof has got to
WIDEST_ZONE = 1e-5  # of the time, or of 1. Where a curve only touches a threshold, rounding hides about 1e-7
# A zone begins where a gap is this near zero, as a share of the numbers in it. It ends only well clear of that, so that
# rounding cannot make one crossing into several.
ENTERING_NOISE, LEAVING_NOISE = 2 * EPSILON, 32 * EPSILON
_SHORTEST = 1e-100


class Program(NamedTuple):
    """The first formula is the condition, and the others are its gaps."""

    code: np.ndarray
    data: np.ndarray
    spans: np.ndarray


@kernel
def quiet_stretch(program: Program, arguments: np.ndarray, start: float, limit: float) -> tuple[float, float, float]:
    """The value on the first quiet stretch from `start` on, and the two ends of the zone that follows it.

    Both ends are `limit` if it is quiet that far. The value is NaN if no quiet stretch begins near `start`.
    """
    registers = np.empty((len(program.code) + 1, FIELDS))
    first = _past_the_zone(program, arguments, start, LEAVING_NOISE, registers)
    if math.isnan(first):
        return np.nan, limit, limit
    position, width = first, limit - first
    for _ in range(MOST_PIECES):
        reach = min(position + width, limit)
        if position >= limit:
            break
        if _is_quiet(program, arguments, position, reach, ENTERING_NOISE, registers):
            position, width = reach, 2 * width
        elif width > _tick(position):
            width /= 2
        else:
            break
    middle = first + max(position - first, 0.0) / 2
    model = model_of(program, 0, arguments, middle, middle + _tick(middle), DEGREE, registers)
    value = model[LOW] if model[LOW] == model[HIGH] else np.nan
    if position >= limit:
        return value, limit, limit
    past = _past_the_zone(program, arguments, position + _tick(position), ENTERING_NOISE, registers)
    return value, position, (position if math.isnan(past) else past)


@kernel
def is_quiet(program: Program, arguments: np.ndarray, start: float, end: float) -> bool:
    registers = np.empty((len(program.code) + 1, FIELDS))
    is_steady = _is_quiet(program, arguments, start, end, ENTERING_NOISE, registers)
    return is_steady and not _is_rounded_to_zero(program, arguments, start, registers)


@allocating
def _past_the_zone(program: Program, arguments: np.ndarray, start: float, noise: float, registers: np.ndarray) -> float:
    """Where the next quiet stretch begins, or NaN if there is none nearby or the condition is undefined."""
    offset = 0.0
    while offset < WIDEST_ZONE * max(start, 1.0):
        position, end = start + offset, start + offset + _tick(start + offset)
        is_steady = _is_quiet(program, arguments, position, end, noise, registers)
        if is_steady and not _is_rounded_to_zero(program, arguments, position, registers):
            return position
        model = model_of(program, 0, arguments, position, end, DEGREE, registers)
        if math.isnan(model[LOW]) and offset > 64 * _tick(start):
            break
        offset = max(1.5 * offset, _tick(start))
    return np.nan


@allocating
def _is_quiet(
    program: Program, arguments: np.ndarray, start: float, end: float, noise: float, registers: np.ndarray
) -> bool:
    # An enclosure passes over what happens at its very ends, so each reaches a little into its neighbours.
    start, end = start - EPSILON * start, end + EPSILON * end
    for gap in range(1, len(program.spans)):
        model = model_of(program, gap, arguments, start, end, DEGREE, registers)
        low, high, least = model[LOW], model[HIGH], noise * model[SCALE]
        if model[SHAPE] == KINKED or not (low > least or high < -least or low == high):
            return False
    return True


@allocating
def _is_rounded_to_zero(program: Program, arguments: np.ndarray, time: float, registers: np.ndarray) -> bool:
    """Whether a gap stands still near zero only because doubles cannot follow it, and not because it is on a branch."""
    reach = WIDEST_ZONE / 10 * max(time, 1.0)
    for gap in range(1, len(program.spans)):
        here = model_of(program, gap, arguments, time, time + _tick(time), DEGREE, registers)
        if max(abs(here[LOW]), abs(here[HIGH])) <= LEAVING_NOISE * here[SCALE]:
            around = model_of(program, gap, arguments, max(time - reach, 0.0), time + reach, DEGREE, registers)
            if around[SHAPE] != KINKED and around[LOW] < around[HIGH]:
                return True
    return False


@allocating
def _tick(time: float) -> float:
    return max(2 * EPSILON * time, _SHORTEST)
