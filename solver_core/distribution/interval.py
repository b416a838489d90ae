"""The form of every answer: two ends that hold the truth, and an estimate between them."""

import math
from typing import Any, Self

# The ends of an interval move outward by this share of the size of their terms. That pays for the rounding of the sums
# that give the ends, of the formula's values, and of the error bound's own arithmetic.
ROUNDING = 1e-12


class Interval(tuple[float, float]):
    """(low, high), which hold the true value. An end is infinite where none can be proved.

    `estimate` is what the computed distribution gives. It has no guarantee beyond lying between the ends.
    """

    estimate: float

    def __new__(cls, low: float, high: float, estimate: float) -> Self:
        interval = super().__new__(cls, (float(low) + 0.0, float(high) + 0.0))
        interval.estimate = float(min(max(estimate, low), high))
        return interval

    def __getnewargs__(self) -> tuple[Any, ...]:
        return *self, self.estimate

    def __repr__(self) -> str:
        return f"Interval(low={self.low!r}, high={self.high!r}, estimate={self.estimate!r})"

    @property
    def low(self) -> float:
        """The true value is at least this."""
        return self[0]

    @property
    def high(self) -> float:
        """The true value is at most this."""
        return self[1]


class Total(Interval):
    """The interval of a total, which also knows what was added up."""

    formula: str

    @classmethod
    def of(cls, formula: str, interval: Interval) -> Self:
        total = cls(*interval, interval.estimate)
        total.formula = formula
        return total

    def after(self, earlier: Interval) -> Self:
        """The total over both spans, where this one starts at the end of `earlier`."""
        low, high = (
            math.nextafter(one + other, outward) if one and other else one + other
            for one, other, outward in zip(earlier, self, (-math.inf, math.inf), strict=True)
        )
        return self.of(self.formula, Interval(low, high, earlier.estimate + self.estimate))
