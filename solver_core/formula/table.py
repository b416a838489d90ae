"""A parameter's values over time, row by row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from solver_core.checks import finite
from solver_core.errors import ModelError


@dataclass(frozen=True)
class Table:
    """Values at increasing times, held until the next row (`between="step"`) or joined by lines (`"linear"`).

    With a `period` the rows repeat in both directions, and the last row leads back to the first.
    """

    times: Sequence[float]
    values: Sequence[float]
    between: str = "step"
    period: float | None = None

    def __post_init__(self) -> None:
        times = tuple(finite(t, f"The time in row {i} of the table", "table") for i, t in enumerate(self.times, 1))
        values = tuple(finite(v, f"The value in row {i} of the table", "table") for i, v in enumerate(self.values, 1))
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "values", values)
        if self.between not in ("step", "linear"):
            raise ModelError(f"between is {self.between!r}. Use 'step' or 'linear'.", "between")
        if len(times) != len(values) or len(times) < 2:
            raise ModelError(
                f"The table has {len(times)} times and {len(values)} values. Give two or more rows with one of each.",
                "table",
            )
        for earlier, later in pairwise(times):
            if later <= earlier:
                raise ModelError(
                    f"Time {later:g} follows time {earlier:g} in the table. Sort the rows and give each time once.",
                    "table",
                )
        if self.period is not None:
            object.__setattr__(self, "period", finite(self.period, "period", "period"))
            if self.period < times[-1] - times[0]:
                raise ModelError(
                    f"period is {self.period:g}, but the table's rows span {times[-1] - times[0]:g}. "
                    "Give a period at least that long.",
                    "period",
                )

    @property
    def span(self) -> tuple[float, float]:
        """The times that the table covers. The last row of a step table lasts as long as the row before it."""
        if self.period is not None:
            return -math.inf, math.inf
        last = self.times[-1] if self.between == "linear" else 2 * self.times[-1] - self.times[-2]
        return self.times[0], last

    def segments(self) -> tuple[list[float], list[float], list[float]]:
        """The start, first value and slope of each straight piece, over one period if there is one."""
        times, values = list(self.times), list(self.values)
        if self.period is not None and times[0] + self.period > times[-1]:
            times.append(times[0] + self.period)
            values.append(values[0])
        if self.between == "step":
            return times, values, [0.0] * len(times)
        slopes = [(v1 - v0) / (t1 - t0) for (t0, v0), (t1, v1) in pairwise(zip(times, values, strict=True))]
        return times, values, [*slopes, 0.0]
