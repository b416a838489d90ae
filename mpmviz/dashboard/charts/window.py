"""The range of counts that a heatmap shows. It moves seldom, so that the axes do not jitter."""

import math
from typing import NamedTuple, Self

_NARROWEST = 8


class Window(NamedTuple):
    low: int
    high: int

    @classmethod
    def around(cls, low: int, high: int) -> Self:
        """With room to grow. A cloud that reaches close to zero is shown from zero."""
        span = max(high - low, _NARROWEST) if high > 2 else 2
        return cls(max(low - math.ceil(0.2 * span), 0), high + math.ceil(0.3 * span))

    def following(self, low: int, high: int) -> "Window":
        """This window while the counts `low` to `high` lie inside and fill a fair part of it."""
        fresh = self.around(low, high)
        fits = self.low <= low and high <= self.high
        return self if fits and self.high - self.low < 1.6 * (fresh.high - fresh.low) else fresh

    def growing(self, low: int, high: int) -> "Window":
        """This window, widened if need be."""
        if self.low <= low and high <= self.high:
            return self
        fresh = self.around(min(low, self.low), max(high, self.high))
        return Window(self.low if self.low <= low else fresh.low, self.high if high <= self.high else fresh.high)

    @property
    def edges(self) -> tuple[float, float]:
        return self.low - 0.5, self.high + 0.5
