"""The polynomials that stand for the rates in a step, and how far they reach."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver_core.generator.generator import Generator
from solver_core.rates.taylor import MAX_DEGREE
from solver_core.rates.timeline import Window, enclosures, open_window, to_powers

# These only steer how a piece that is too long is shortened.
SAFETY = 0.9
LEAST_SHRINK, BLIND_SHRINK, MOST_SHRINK = 0.7, 0.25, 1e-6
SMOOTH_EXCESS = 1e8  # past this, a remainder says nothing about how it falls with the length


class Piece(NamedTuple):
    """By instance: |λ(start + σ·length) − Σ powers[m]·σ^m| ≤ remainders, and λ ≤ highs."""

    end: float
    length: float
    window: Window
    powers: np.ndarray
    remainders: np.ndarray
    highs: np.ndarray
    degrees: np.ndarray  # by group
    uniformization_rate: float  # Λ

    @property
    def jump_mean(self) -> float:
        return self.uniformization_rate * self.length


class Capacity(NamedTuple):
    """The most that a scheme can take in one step."""

    jumps: float  # μ
    variation: float  # (change of the exit rate)·Δ


def fit_piece(
    generator: Generator, start: float, end: float, budget: Callable[[float], float], capacity: Capacity
) -> Piece:
    """The longest piece up to `end` whose remainders fit `budget(length)`. It may be as short as doubles allow."""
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
        excess = errors[:, -1].max() / allowed
        if not excess <= 1 and end > shortest:
            shrink = SAFETY * excess ** (-1 / (MAX_DEGREE + 2)) if excess < SMOOTH_EXCESS else BLIND_SHRINK
            end = max(start + length * min(shrink, LEAST_SHRINK), shortest)
            continue
        degrees = (errors <= np.maximum(allowed, errors[:, -1:])).argmax(axis=1)
        own = factors.by_instance(degrees)
        powers = (enclosed.chebyshev * (np.arange(MAX_DEGREE + 1) <= own[:, None])) @ to_powers()
        fastest = float(generator.exit_rates(np.maximum(enclosed.highs, np.abs(powers[:, 0]))).max())
        variation = length * factors.by_group(loads[:, 0] * np.abs(powers[:, 1:]).sum(axis=1)).sum()
        excess = max(np.sqrt(variation / capacity.variation), fastest * length / capacity.jumps)
        if excess > 1 and end > shortest:
            end = max(start + length * max(SAFETY / excess, MOST_SHRINK), shortest)
            continue
        rate = max(fastest, 1 / length)  # a larger Λ is always allowed, and μ ≥ 1 keeps the powers of 1/μ tame
        powers = powers[:, : degrees.max() + 1].copy()
        return Piece(end, length, window, powers, remainders[np.arange(len(own)), own], enclosed.highs, degrees, rate)
