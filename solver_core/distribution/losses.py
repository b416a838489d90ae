"""Where the error of a step arose. Each map sums to what the step added to its part, and is found only on request."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solver_core.rows import sum_duplicates

if TYPE_CHECKING:
    from solver_core.generator.generator import Generator


class LossMap(NamedTuple):
    """`amounts` are positive, and `states` are distinct rows like a snapshot's `full_states`."""

    states: np.ndarray
    amounts: np.ndarray

    @classmethod
    def of(cls, generator: "Generator", by_cell: np.ndarray) -> "LossMap":
        coded, amounts = generator.working.listing(by_cell)
        return cls(generator.rates.period.regimes.whole(coded), amounts)

    @property
    def total(self) -> float:
        return float(self.amounts.sum())

    def scaled_to(self, total: float) -> "LossMap":
        """For a loss that is charged as one number, and only shared out in proportion to this map."""
        amounts = self.amounts / (self.total or 1.0) * total
        return LossMap(self.states[amounts > 0], amounts[amounts > 0])

    def joined(self, other: "LossMap") -> "LossMap":
        if not (len(self.amounts) and len(other.amounts)):
            return self if len(self.amounts) else other
        return LossMap(*sum_duplicates(*map(np.concatenate, zip(self, other, strict=True))))


class Losses(NamedTuple):
    """One map for each field of `ErrorBound`. Flow is charged to the state that it leaves."""

    bounding: LossMap
    poisson: LossMap
    dropped: LossMap

    def with_dropped(self, more: LossMap) -> "Losses":
        return self._replace(dropped=self.dropped.joined(more))


def by_source(generator: "Generator", flows: np.ndarray) -> np.ndarray:
    """From flows by edge to flows by the cell that they leave."""
    return np.bincount(generator.edges.cells, flows, generator.working.cells).astype(float, copy=False)
