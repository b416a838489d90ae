"""The working set W: a finite set of states, and where each lies in a vector."""

import ctypes
from typing import NamedTuple

import numpy as np

from solver_core.kernels.compiling import kernel
from solver_core.kernels.lanes import WIDE, WIDTH
from solver_core.space.runs import Runs, find_lines, island_borders, project

OUTSIDE = -1


class WorkingSet(NamedTuple):
    """Position i of run r is cell origins[r] + i. Cells between the runs hold zero."""

    runs: Runs
    origins: np.ndarray
    cells: int  # the length of a vector
    size: int  # the number of states

    @property
    def starts(self) -> np.ndarray:
        """The first cell of each run."""
        return self.origins + self.runs.lows

    def states(self) -> np.ndarray:
        """All states, run after run."""
        return self.listing(np.ones(self.cells))[0]

    def state_cells(self, part: Runs | None = None) -> np.ndarray:
        """The cell of each state, run after run, or of those in a `part` that keeps each run's place."""
        _, _, lows, highs = part or self.runs
        lengths = np.maximum(highs - lows, 0)
        return np.arange(lengths.sum()) + np.repeat(self.origins + lows - (np.cumsum(lengths) - lengths), lengths)

    def holds(self, runs: Runs) -> bool:
        own = find_lines(self.runs, runs.bases, runs.lows)
        return bool(((own >= 0) & (self.runs.lows[own] <= runs.lows) & (self.runs.highs[own] >= runs.highs)).all())

    def zeros(self, vectors: int = 1) -> np.ndarray:
        """Vectors end to end."""
        return aligned(np.zeros(vectors * self.cells + WIDTH))

    def empty(self) -> np.ndarray:
        return aligned(np.empty(self.cells + WIDTH))

    def state_at(self, cells: int | np.ndarray) -> np.ndarray:
        run = np.searchsorted(self.starts, cells, side="right") - 1
        return self.runs.bases[run] + np.multiply.outer(cells - self.origins[run], self.runs.direction)

    def cells_of(self, states: np.ndarray) -> np.ndarray:
        """The cell of each state, or OUTSIDE."""
        bases, positions = project(states, self.runs.direction)
        run = find_lines(self.runs, bases, positions)
        inside = (run >= 0) & (self.runs.lows[run] <= positions) & (positions < self.runs.highs[run])
        return np.where(inside, self.origins[run] + positions, OUTSIDE)

    def vector_of(self, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The vector with `values` at `states`, which are distinct and all in the runs."""
        vector = self.zeros()
        vector[self.cells_of(states)] = values
        return vector

    def listing(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states where `vector` is positive, and its values there."""
        return _listing(*self.runs, self.origins, vector)

    def trimmed(self, vector: np.ndarray, threshold: float) -> Runs:
        """Each run cut back at both ends to where `vector` passes `threshold`. Runs keep their place, even if empty."""
        direction, bases, lows, highs = self.runs
        return Runs(direction, bases, *_trim(lows, highs, self.origins, vector, threshold))

    def largest(self, vector: np.ndarray, part: Runs) -> float:
        """The largest entry of `vector` in runs that lie within these, none of them empty."""
        origins = self.origins[find_lines(self.runs, part.bases, part.lows)]
        ends = np.column_stack([origins + part.lows, origins + part.highs]).ravel()
        return float(np.maximum.reduceat(vector, ends)[::2].max())

    def mass_outside(self, vector: np.ndarray, runs: Runs) -> float:
        no_margins = np.zeros_like(runs.lows)
        return self.moved(vector, lay_out(runs, no_margins, no_margins))[1]

    def moved(self, vector: np.ndarray, other: "WorkingSet") -> tuple[np.ndarray, float]:
        """`vector` in another working set with the same direction, and the mass that has no place there."""
        moved = other.zeros()
        if len(island_borders(other.runs)):  # a run may then reach into two of them
            places, values = other.cells_of(self.states()), vector[self.state_cells()]
            moved[places[places != OUTSIDE]] = values[places != OUTSIDE]
            return moved, float(values[places == OUTSIDE].sum())
        places = find_lines(other.runs, self.runs.bases, self.runs.lows)
        lost = _move(
            self.runs.lows, self.runs.highs, self.origins, vector, places, *other.runs[2:], other.origins, moved
        )
        return moved, lost


def aligned(memory: np.ndarray) -> np.ndarray:
    """All but WIDTH of the entries, starting on a cache line."""
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 8 % WIDTH  # quicker than `memory.ctypes`
    return memory[skip : skip + len(memory) - WIDTH]


def lay_out(runs: Runs, before: np.ndarray, after: np.ndarray) -> WorkingSet:
    """Place the runs on whole multiples of WIDTH, each with at least the given zeros before and after it."""
    gaps = np.concatenate([before[:1], np.maximum(after[:-1], before[1:]), after[-1:]])
    gaps[1:] += runs.highs - runs.lows
    ends = np.cumsum((gaps + WIDTH - 1) // WIDTH * WIDTH)
    # An odd multiple, so that the vectors of a step do not compete for the same cache sets.
    cells = (int(ends[-1]) // WIDE + 1 | 1) * WIDE
    return WorkingSet(runs, ends[:-1] - runs.lows, cells, int(runs.size))


@kernel
def _listing(
    direction: np.ndarray,
    bases: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
    origins: np.ndarray,
    vector: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    count = 0
    for run in range(len(lows)):
        for cell in range(np.uint64(origins[run] + lows[run]), np.uint64(origins[run] + highs[run])):
            count += vector[cell] > 0
    states, values = np.empty((count, len(direction)), np.int64), np.empty(count)
    count = 0
    for run in range(len(lows)):
        for position in range(lows[run], highs[run]):
            if vector[origins[run] + position] > 0:
                values[count] = vector[origins[run] + position]
                for species in range(len(direction)):
                    states[count, species] = bases[run, species] + position * direction[species]
                count += 1
    return states, values


@kernel
def _trim(
    lows: np.ndarray, highs: np.ndarray, origins: np.ndarray, vector: np.ndarray, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    new_lows, new_highs = np.empty_like(lows), np.empty_like(lows)
    for run in range(len(lows)):
        low, high = lows[run], highs[run]
        while low < high and vector[origins[run] + low] <= threshold:
            low += 1
        while low < high and vector[origins[run] + high - 1] <= threshold:
            high -= 1
        new_lows[run], new_highs[run] = low, high
    return new_lows, new_highs


@kernel
def _move(
    lows: np.ndarray,
    highs: np.ndarray,
    origins: np.ndarray,
    vector: np.ndarray,
    places: np.ndarray,
    new_lows: np.ndarray,
    new_highs: np.ndarray,
    new_origins: np.ndarray,
    moved: np.ndarray,
) -> float:
    lost = 0.0
    for run in range(len(lows)):
        place, origin = places[run], origins[run]
        low, high, shift = (new_lows[place], new_highs[place], new_origins[place]) if place >= 0 else (0, 0, 0)
        for position in range(lows[run], highs[run]):
            if low <= position < high:
                moved[shift + position] = vector[origin + position]
            else:
                lost += vector[origin + position]
    return lost
