"""Outcomes of irregular jumps on a working set, written out one by one."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from solver_core.rates.split import Rates
from solver_core.space.working_set import OUTSIDE, WorkingSet


class Listed(NamedTuple):
    """One outcome in each row. The cut tail of a law is one that lands where it began, but in no cell."""

    channels: np.ndarray
    sources: np.ndarray  # cells
    targets: np.ndarray  # cells, or OUTSIDE
    rates: np.ndarray  # r_j times the outcome's probability
    landings: np.ndarray  # states

    def where(self, rows: np.ndarray) -> "Listed":
        return Listed(*(column[rows] for column in self))


def together(rates: Rates, parts: Iterable[Listed]) -> Listed:
    none = np.empty(0, np.int64)
    nothing = Listed(none, none, none, np.empty(0), np.empty((0, len(rates.species)), np.int64))
    return Listed(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def list_outcomes(
    rates: Rates, working: WorkingSet, channel: int, cells: np.ndarray, factors: np.ndarray
) -> tuple[Listed, np.ndarray]:
    """The outcomes of a channel whose state factors in `cells` are `factors`, and the cells with a faulty one."""
    if not len(cells):
        return together(rates, []), cells
    states = working.state_at(cells)
    origins, landings, shares, cut, faults, _ = rates.outcomes(channel, states)
    targets = working.cells_of(landings)
    found = Listed(np.full(len(origins), channel), cells[origins], targets, factors[origins] * shares, landings)
    tails = Listed(np.full(len(cells), channel), cells, np.full(len(cells), OUTSIDE), factors * cut, states)
    faulty = np.unique(np.concatenate([origins[:0], *(fault.origins for fault in faults)]))
    return together(rates, [found, tails.where(cut > 0)]), cells[faulty]


def marks(working: WorkingSet, cells: np.ndarray) -> np.ndarray:
    """True in these cells. There is one more entry, for OUTSIDE."""
    marked = np.zeros(working.cells + 1, dtype=bool)
    marked[cells] = True
    return marked


def expanded(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each index as often as its count says, and which of those times it is."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
