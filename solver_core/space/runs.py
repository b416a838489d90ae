"""A set of states as runs: the states base + i·direction for low ≤ i < high, at most one run on each line of an island.

An *island* is a range of positions i with a wide gap on either side, in which the set has no state on any line. So
modes that lie far apart do not fill the space between them, and no short jump leads from one island to another.

The direction is a change vector, and a set only ever grows along change vectors. Conserved quantities therefore
need no treatment of their own: they are the same all along a run, and a state that breaks one never appears.
"""

from typing import NamedTuple

import numpy as np

from solver_core.kernels.compiling import allocating, inner, kernel

GAP = 1024  # positions between two islands, at least
FAR = GAP // 2 - 1  # a jump of this many positions may end nearer to another island
_GOLDEN = -7046029254386353131  # 2^64 over the golden ratio


class Runs(NamedTuple):
    direction: np.ndarray  # its first entry that is not zero, the pivot, is positive
    bases: np.ndarray  # (runs, species), with the pivot's count in [0, direction[pivot])
    lows: np.ndarray
    highs: np.ndarray

    @property
    def size(self) -> float:
        return float((self.highs - self.lows).sum(dtype=float))

    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest count of each species."""
        first = self.bases + self.lows[:, None] * self.direction
        last = self.bases + (self.highs - 1)[:, None] * self.direction
        return np.minimum(first, last).min(axis=0), np.maximum(first, last).max(axis=0)


def oriented(change: np.ndarray) -> np.ndarray:
    return change * np.sign(change[np.flatnonzero(change)[0]])


def project(states: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The base of each state's line, and the state's position on it."""
    pivot = (direction != 0).argmax()
    positions = states[..., pivot] // direction[pivot]
    return states - positions[..., None] * direction, positions


def runs_through(states: np.ndarray, direction: np.ndarray) -> Runs:
    """The smallest runs that hold the states."""
    bases, positions = project(states, direction)
    return merged(Runs(direction, bases, positions, positions + 1))


def merged(pieces: Runs) -> Runs:
    """One run for each line and island, over all pieces on it and no negative count. Neighbours lie close in order."""
    lines = _lines(pieces.bases, pieces.lows, island_borders(pieces))
    bases, lows, highs = _merge(pieces.direction, pieces.bases, pieces.lows, pieces.highs, first_equal(lines))
    # The widest coordinate changes slowest, so that no transition leads far in the order.
    order = np.lexsort(bases.T[np.ptp(bases, axis=0).argsort(kind="stable")]) if len(bases) > 1 else slice(None)
    return Runs(pieces.direction, bases[order], lows[order], highs[order])


def below(runs: Runs, corner: np.ndarray) -> Runs:
    """The part of each run in which no count passes the corner's. Runs keep their place, even if empty."""
    direction, bases, lows, highs = runs
    room, steps = corner - bases, np.where(direction == 0, 1, direction)
    highs = np.minimum(highs, (room // steps + 1)[:, direction > 0].min(axis=1))
    if (direction < 0).any():
        lows = np.maximum(lows, (-(-room // steps))[:, direction < 0].max(axis=1))
    return Runs(direction, bases, lows, np.where((room[:, direction == 0] < 0).any(axis=1), lows, highs))


def island_borders(runs: Runs) -> np.ndarray:
    """The position in the middle of each gap. Most sets have none."""
    if not len(runs.lows) or runs.highs.max() - runs.lows.min() < GAP:
        return np.empty(0, np.int64)
    lows, highs = (ends[runs.lows < runs.highs] for ends in (runs.lows, runs.highs))
    order = lows.argsort()
    starts, reached = lows[order][1:], np.maximum.accumulate(highs[order])[:-1]
    return ((starts + reached) // 2)[starts - reached >= GAP]


def find_lines(runs: Runs, bases: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The run on the line of each base, in the island nearest to each position, or -1."""
    return moved_lines(runs, bases, positions, np.zeros((1, len(runs.direction)), np.int64))[0][:, 0]


def moved_lines(
    runs: Runs, bases: np.ndarray, positions: np.ndarray, changes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By base and change: the run that `find_lines` gives after that change, and how far it moves the position."""
    arrays = (np.ascontiguousarray(part) for part in (*runs[:3], bases, positions, changes))
    return _moved_lines(*arrays, island_borders(runs))


def _lines(bases: np.ndarray, positions: np.ndarray, borders: np.ndarray) -> np.ndarray:
    return np.column_stack([bases, np.searchsorted(borders, positions)]) if len(borders) else bases


@kernel
def _moved_lines(
    direction: np.ndarray,
    own_bases: np.ndarray,
    own_lows: np.ndarray,
    bases: np.ndarray,
    positions: np.ndarray,
    changes: np.ndarray,
    borders: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A hash table of the runs. Its key is linear in the counts, so no moved base is ever written down."""
    table, bits = _empty_table(len(own_lows))
    for run in range(len(own_lows)):
        slot = _slot(_key(own_bases[run]), bits)
        while table[slot] >= 0:
            slot = (slot + 1) & (len(table) - 1)
        table[slot] = run
    pivot, along, keys = 0, _key(direction), np.empty(len(changes), np.int64)
    while direction[pivot] == 0:
        pivot += 1
    for change in range(len(changes)):
        keys[change] = _key(changes[change])
    found, shifts = np.empty((len(bases), len(changes)), np.int64), np.empty((len(bases), len(changes)), np.int64)
    for row in range(len(bases)):
        key = _key(bases[row])
        for change in range(len(changes)):
            shift = (bases[row, pivot] + changes[change, pivot]) // direction[pivot]
            slot = _slot(key + keys[change] - shift * along, bits)
            while table[slot] >= 0:
                run = table[slot]
                same = _island(borders, own_lows[run]) == _island(borders, positions[row] + shift)
                for k in range(len(direction)):
                    same &= own_bases[run, k] == bases[row, k] + changes[change, k] - shift * direction[k]
                if same:
                    break
                slot = (slot + 1) & (len(table) - 1)
            found[row, change], shifts[row, change] = table[slot], shift
    return found, shifts


@allocating
def _empty_table(entries: int) -> tuple[np.ndarray, int]:
    """Slots for linear probing, and the number of bits that name one."""
    bits = 4
    while 1 << bits < 2 * entries:
        bits += 1
    table = np.empty(1 << bits, np.int64)
    for slot in range(len(table)):
        table[slot] = -1
    return table, bits


@inner
def _key(row: np.ndarray) -> int:
    key = 0
    for column in range(len(row)):
        key = (key + row[column]) * _GOLDEN
    return key


@inner
def _slot(key: int, bits: int) -> int:
    return ((key ^ (key >> 29)) * _GOLDEN >> (64 - bits)) & ((1 << bits) - 1)


@inner
def _island(borders: np.ndarray, position: int) -> int:
    low, high = 0, len(borders)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if borders[middle] < position else (low, middle)
    return low


def classes_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of a table of doubles, and each row's place among them."""
    equal = first_equal(values.view(np.int64))
    distinct = equal == np.arange(len(equal))
    return values[distinct], (np.cumsum(distinct) - 1)[equal]


@kernel
def first_equal(rows: np.ndarray) -> np.ndarray:
    """For each row of integers, the index of the first row equal to it."""
    table, bits = _empty_table(len(rows))
    firsts = np.empty(len(rows), np.int64)
    for row in range(len(rows)):
        slot = _slot(_key(rows[row]), bits)
        while table[slot] >= 0:
            same = True
            for column in range(rows.shape[1]):
                same &= rows[row, column] == rows[table[slot], column]
            if same:
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = row
        firsts[row] = table[slot]
    return firsts


@kernel
def _merge(
    direction: np.ndarray, bases: np.ndarray, lows: np.ndarray, highs: np.ndarray, firsts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    places = np.zeros(len(lows), np.int64)  # by first piece of a line: 1 + where its run is written
    new_bases, new_lows, new_highs = np.empty(bases.shape, np.int64), np.empty_like(lows), np.empty_like(lows)
    count = 0
    for piece in range(len(lows)):
        low, high = lows[piece], highs[piece]
        for species in range(len(direction)):
            base, step = bases[piece, species], direction[species]
            if step > 0:
                low = max(low, -(base // step))
            elif step < 0:
                high = min(high, base // -step + 1)
            elif base < 0:
                high = -(2**62)
        if low >= high:
            continue
        place = places[firsts[piece]] - 1
        if place < 0:
            place, count = count, count + 1
            places[firsts[piece]] = count
            new_lows[place], new_highs[place] = low, high
            for species in range(len(direction)):
                new_bases[place, species] = bases[piece, species]
        new_lows[place], new_highs[place] = min(new_lows[place], low), max(new_highs[place], high)
    return new_bases[:count], new_lows[:count], new_highs[:count]
