"""The numbers of every step of a run, without its states."""

from typing import NamedTuple

import numpy as np

from mpmviz.snapshot import Snapshot

MAX_ROWS = 2**18


class Rows(NamedTuple):
    time: np.ndarray
    bounding: np.ndarray
    poisson: np.ndarray
    dropped: np.ndarray
    length: np.ndarray  # Δ, NaN at the start
    steps: np.ndarray  # how many steps led here

    @property
    def total(self) -> np.ndarray:
        return self.bounding + self.poisson + self.dropped


class History:
    """One row for each step. One thread may add while others read.

    Past `max_rows` every second row goes. The errors are running totals, so the rows that stay still count every step.
    """

    def __init__(self, max_rows: int = MAX_ROWS) -> None:
        self._max_rows = max_rows
        self._filled = np.empty((256, len(Rows._fields))), 0  # replaced as one, so that a reader sees a matching pair
        self._added = 0
        self._stride = 1

    def add(self, snapshot: Snapshot) -> None:
        table, count = self._filled
        if (self._added - 1) % self._stride:
            count -= 1  # the newest row was there only because it was the newest
        if count >= self._max_rows and self._added % (2 * self._stride) == 0:
            table, count, self._stride = table[:count:2], (count + 1) // 2, 2 * self._stride
        if count == len(table):
            table = np.concatenate([table, np.empty_like(table)])
        error, length = snapshot.error, snapshot.step.length if snapshot.step else np.nan
        table[count] = snapshot.time, error.bounding, error.poisson, error.dropped, length, self._added
        self._added += 1
        self._filled = table, count + 1

    def rows(self, most: int | None = None) -> Rows:
        """All rows, or at most `most` that are evenly spread in time and include the first and the last."""
        table, count = self._filled
        if most is None or count <= most:
            return Rows(*table[:count].T.copy())
        times = table[:count, 0]
        chosen = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], most)).clip(max=count - 1))
        return Rows(*table[chosen].T.copy())

    def steps_at(self, time: float) -> int:
        table, count = self._filled
        row = np.searchsorted(table[:count, 0], time, side="right") - 1
        return int(table[row, -1]) if row >= 0 else 0
