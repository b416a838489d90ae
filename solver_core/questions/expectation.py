"""Means and quantiles of a formula, as intervals. docs/bounds.md derives them."""

from typing import NamedTuple

import numpy as np

from solver_core.model.formula import Formula
from solver_core.questions.envelope import LEVELS, Envelope
from solver_core.questions.interval import ROUNDING, Interval
from solver_core.questions.ranges import Range, range_of


class Doubt(NamedTuple):
    """p is p̂ with at most `surplus` taken from kept states, and at most `missing` put anywhere."""

    surplus: float
    missing: float

    @classmethod
    def of(cls, probabilities: np.ndarray, error: float) -> "Doubt":
        """The two add up to the error bound, and differ by what p̂ lacks of 1."""
        lack = min(max(1 - float(probabilities.sum()), -error), error)
        return cls((error - lack) / 2, (error + lack) / 2)


class Extent(NamedTuple):
    """What the model alone says of a formula: by level, it is in [lows, highs] but for a probability of `tails`."""

    lows: np.ndarray
    highs: np.ndarray
    tails: np.ndarray

    @classmethod
    def of(cls, formula: Formula, envelope: Envelope, **fixed: float) -> "Extent":
        box = envelope.box | {name: Range(value, value) for name, value in fixed.items()}
        lows, highs = (np.broadcast_to(end, LEVELS.shape) for end in range_of(formula, box))
        return cls(np.minimum.accumulate(lows), np.maximum.accumulate(highs), envelope.tails)

    def __neg__(self) -> "Extent":
        return Extent(-self.highs, -self.lows, self.tails)

    @property
    def overshoots(self) -> np.ndarray:
        """By level: a bound on the mean of what the value exceeds `highs` by."""
        if self.highs[-1] == np.inf:
            return np.full(len(LEVELS), np.inf)
        rungs = np.diff(self.highs) * self.tails[:-1]
        return np.append(np.cumsum(rungs[::-1])[::-1], 0.0)


def mean_interval(values: np.ndarray, probabilities: np.ndarray, error: float, extent: Extent) -> Interval:
    doubt, mass = Doubt.of(probabilities, error), probabilities.sum()
    low = -_highest_mean(-values, probabilities, doubt, -extent)
    high = _highest_mean(values, probabilities, doubt, extent)
    return Interval(low, high, values @ probabilities / mass if mass > 0 else np.nan)


def quantile_interval(
    values: np.ndarray, probabilities: np.ndarray, error: float, extent: Extent, share: float
) -> Interval:
    """The quantile is the least v with P(value ≤ v) ≥ share."""
    doubt, order = Doubt.of(probabilities, error), np.argsort(values)
    below = np.cumsum(probabilities[order])

    def first_to_reach(level: float) -> float:
        return np.append(values[order], np.inf)[np.searchsorted(below, level)]

    lowest = extent.lows[extent.tails < share].max(initial=-np.inf)
    highest = extent.highs[extent.tails <= 1 - share].min(initial=np.inf)
    needed = share * (1 - ROUNDING) - doubt.missing
    low = max(first_to_reach(needed), lowest) if needed > 0 else lowest
    high = min(first_to_reach(share * (1 + ROUNDING) + doubt.surplus), highest)
    return Interval(min(low, high), high, first_to_reach(share * below[-1]) if len(below) else np.nan)


def _highest_mean(values: np.ndarray, probabilities: np.ndarray, doubt: Doubt, extent: Extent) -> float:
    """The surplus is taken from the lowest kept value, and what is missing goes to the highest possible one."""
    computed = values @ probabilities + ROUNDING * (np.abs(values) @ probabilities)
    if doubt.missing == 0:
        return computed - doubt.surplus * values.min(initial=0.0)
    if extent.highs[-1] == np.inf:
        return np.inf
    lowest = np.minimum(values.min(initial=np.inf), extent.highs)
    added = doubt.missing * extent.highs - doubt.surplus * lowest
    ends = computed + added + ROUNDING * np.abs(added)
    return float((np.minimum(ends, extent.highs) + extent.overshoots).min())
