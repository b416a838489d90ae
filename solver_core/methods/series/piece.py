"""Choosing how far a step of the series goes, and the polynomials that stand for the rates on it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver_core.rates.taylor import MAX_DEGREE
from solver_core.rates.timeline import Window, enclosures, open_window, to_powers
from solver_core.space.working_set import WorkingSet

# The limit on (change of the exit rate)·Δ. Past a few units the terms grow and cancel.
MOST_VARIATION = 6.0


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


def fit_piece(
    working: WorkingSet, start: float, end: float, budget: Callable[[float], float], most_jumps: float
) -> Piece:
    """The longest piece up to `end` whose remainders fit `budget(length)`. It may be as short as doubles allow."""
    instances, loads = working.instances, working.instances.loads[:, None]
    window = open_window(instances, start, end)
    end, shortest = window.end, float(np.nextafter(start, np.inf))
    while True:
        length = end - start
        enclosed = enclosures(instances, window, start, end, MAX_DEGREE)
        # Column n: the remainder if the polynomial is cut at degree n.
        cut = np.cumsum(np.abs(enclosed.chebyshev[:, :0:-1]), axis=1)[:, ::-1]
        remainders = np.column_stack([cut, np.zeros(len(cut))]) + enclosed.remainders[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            errors = 2 * length * working.by_group(loads * remainders)
        allowed = budget(length) / max(len(errors) - 1, 1)
        excess = errors[:, -1].max() / allowed
        if not excess <= 1 and end > shortest:
            shrink = 0.9 * excess ** (-1 / (MAX_DEGREE + 2)) if excess < 1e8 else 0.25
            end = max(start + length * min(shrink, 0.7), shortest)
            continue
        degrees = (errors <= np.maximum(allowed, errors[:, -1:])).argmax(axis=1)
        own = np.repeat(degrees, np.diff(working.groups[:, 0], append=len(loads))) if len(working.labels) else degrees
        powers = (enclosed.chebyshev * (np.arange(MAX_DEGREE + 1) <= own[:, None])) @ to_powers()
        working.weigh(np.maximum(enclosed.highs, np.abs(powers[:, 0])), out=working.stay)
        fastest = -float(working.stay.min())
        variation = length * working.by_group(loads[:, 0] * np.abs(powers[:, 1:]).sum(axis=1)).sum()
        excess = max(np.sqrt(variation / MOST_VARIATION), fastest * length / most_jumps)
        if excess > 1 and end > shortest:
            end = max(start + length * max(0.9 / excess, 1e-6), shortest)
            continue
        rate = max(fastest, 1 / length)  # a larger Λ is always allowed, and μ ≥ 1 keeps the powers of 1/μ tame
        return Piece(end, length, window, powers, remainders[np.arange(len(own)), own], enclosed.highs, degrees, rate)
