"""The polynomials that stand for the rates in a step, and how far they reach."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver_core.enclosures.taylor import MAX_DEGREE
from solver_core.enclosures.timeline import Enclosures, Instances, Window, enclosures, open_window, to_powers
from solver_core.error_bound import UNIT_ROUNDOFF
from solver_core.generator.generator import Generator

SLIVER_ULPS = 256  # the rounding of a formula may move the time of its jump by this many doubles
LEVEL = 1e-6  # a rate is level where it changes by no more than this share of its size
# These only steer the work: which slivers are charged all the same, and how a step that is too long is shortened.
CHEAP = 0.1
SAFETY = 0.9
LEAST_SHRINK, BLIND_SHRINK, MOST_SHRINK = 0.7, 0.25, 1e-6
SMOOTH_EXCESS = 1e8  # past this, a remainder says nothing about how it falls with the length


class StepRates(NamedTuple):
    """By instance: |λ(start + σ·length) − Σ powers[m]·σ^m| ≤ remainders + roundings, and lows ≤ λ ≤ highs."""

    end: float
    length: float
    window: Window
    powers: np.ndarray
    remainders: np.ndarray
    roundings: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    degrees: np.ndarray  # by group
    uniformization_rate: float  # Λ
    variation: float  # (change of the exit rate)·Δ

    @property
    def jump_mean(self) -> float:
        return self.uniformization_rate * self.length


class Capacity(NamedTuple):
    """The most that a scheme can take in one step."""

    jumps: float  # μ
    variation: float


def fit_step_rates(
    generator: Generator,
    start: float,
    end: float,
    budget: Callable[[float], float],
    capacity: Capacity,
    tolerance: float = 0.0,
) -> StepRates:
    """The longest step up to `end` whose remainders fit `budget(length)`. It may be as short as doubles allow.

    Where rounding alone leaves the time of a jump in doubt, and less than `tolerance` hangs on it, that is rounding.
    """
    factors = generator.time_factors
    instances, loads = factors.instances, factors.instances.loads[:, None]
    window = open_window(instances, start, end)
    end, shortest = window.end, float(np.nextafter(start, np.inf))
    while True:
        length = end - start
        enclosed = enclosures(instances, window, start, end, MAX_DEGREE)
        # Column n: the remainder if the polynomial is cut at degree n.
        cut = np.cumsum(np.abs(enclosed.chebyshev[:, :0:-1]), axis=1)[:, ::-1]
        remainders = np.column_stack([cut, np.zeros(len(cut))]) + enclosed.remainders[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            errors = 2 * length * factors.by_group(loads * remainders)
        allowed = budget(length) / max(len(errors) - 1, 1)
        roundings = enclosed.roundings
        if CHEAP * allowed < errors[:, -1].max() <= tolerance and _is_rounded_jump(instances, window, start, enclosed):
            roundings = roundings + remainders[:, -1]
            remainders[:, -1] = errors[:, -1] = 0.0
        excess = errors[:, -1].max() / allowed
        if not excess <= 1 and end > shortest:
            shrink = SAFETY * excess ** (-1 / (MAX_DEGREE + 2)) if excess < SMOOTH_EXCESS else BLIND_SHRINK
            end = max(start + length * min(shrink, LEAST_SHRINK), shortest)
            continue
        degrees = (errors <= np.maximum(allowed, errors[:, -1:])).argmax(axis=1)
        own = factors.by_instance(degrees)
        chebyshev = enclosed.chebyshev * (np.arange(MAX_DEGREE + 1) <= own[:, None])
        powers = chebyshev @ to_powers()
        fastest = float(generator.exit_rates(np.maximum(enclosed.highs, np.abs(powers[:, 0]))).max())
        variation = length * factors.by_group(loads[:, 0] * np.abs(powers[:, 1:]).sum(axis=1)).sum()
        excess = max(np.sqrt(variation / capacity.variation), fastest * length / capacity.jumps)
        if excess > 1 and end > shortest:
            end = max(start + length * max(SAFETY / excess, MOST_SHRINK), shortest)
            continue
        rate = max(fastest, 1 / length)  # a larger Λ is always allowed, and μ ≥ 1 keeps the powers of 1/μ tame
        powers = powers[:, : degrees.max() + 1].copy()
        if degrees.any():  # of the change to powers of σ, and of an implicit step's change back
            roundings = roundings + 4 * UNIT_ROUNDOFF * (own > 0) * (np.abs(chebyshev) @ np.abs(to_powers())).sum(
                axis=1
            )
        return StepRates(
            end, length, window, powers, remainders[np.arange(len(own)), own], roundings, enclosed.lows, enclosed.highs,
            degrees, rate, variation,
        )  # fmt: skip


def _is_rounded_jump(instances: Instances, window: Window, start: float, enclosed: Enclosures) -> bool:
    """Whether the window is a sliver in which each rate stays between its level values on either side."""
    width = SLIVER_ULPS * math.ulp(start)
    if window.end > start + width:
        return False
    before, after = (enclosures(instances, window, start + k * width, start + (k + 1) * width, 0) for k in (-2, 2))
    low, high = np.minimum(before.lows, after.lows), np.maximum(before.highs, after.highs)
    slack = LEVEL * high
    level = np.maximum(before.highs - before.lows, after.highs - after.lows) <= slack
    return bool((level & (enclosed.lows >= low - slack) & (enclosed.highs <= high + slack) & (high < np.inf)).all())
