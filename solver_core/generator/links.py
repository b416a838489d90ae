"""Where each transition leads from each run, and with what rate."""

from typing import NamedTuple

import numpy as np

from solver_core.generator.stencil import NO_ROW, TERM
from solver_core.kernels.compiling import kernel
from solver_core.kernels.lanes import WIDTH
from solver_core.space.runs import Runs, moved_lines

ELSEWHERE = -2


class Links(NamedTuple):
    """By run and transition. Position i goes to position i + shift of run `target`, or out of the set if that is -1.
    The target of an irregular channel is ELSEWHERE, since `IrregularJumps` knows where it leads.

    Its state factor is scale × pool[pointer + i].
    """

    targets: np.ndarray
    shifts: np.ndarray
    scales: np.ndarray
    pointers: np.ndarray


class Edges(NamedTuple):
    """The jumps that lead out of a set: the regular ones, ordered by run and then by channel, and then the others."""

    runs: np.ndarray  # of the regular ones
    channels: np.ndarray
    cells: np.ndarray
    factors: np.ndarray  # r_j, times the outcome's probability; positive
    landings: np.ndarray  # of the others: the state that each leads to


def follow(runs: Runs, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `targets` and `shifts` of links."""
    return moved_lines(runs, runs.bases, runs.lows, changes)


@kernel
def margins(
    lows: np.ndarray, highs: np.ndarray, targets: np.ndarray, shifts: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The zeros that each run needs before and after it, so that the runs it feeds can read it without a test."""
    before, after = np.zeros(len(lows), np.int64), np.zeros(len(lows), np.int64)
    for run in range(len(lows)):
        for channel in range(targets.shape[1]):
            target, shift = targets[run, channel], shifts[run, channel]
            if target >= 0 and scales[run, channel] != 0:
                low, high = lows[target] - shift, highs[target] - shift
                if low < highs[run] and high > lows[run]:
                    before[run] = max(before[run], lows[run] - low)
                    after[run] = max(after[run], high - highs[run])
    return before, after


@kernel
def find_edges(
    lows: np.ndarray, highs: np.ndarray, origins: np.ndarray, links: Links, pool: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the set that `lows` and `highs` cut from the runs: three rows of integers, and the factors."""
    places, factors = np.empty((3, 0), np.int64), np.empty(0)
    for filling in (False, True):
        count = 0
        for run in range(len(lows)):
            for channel in range(links.targets.shape[1]):
                scale, target = links.scales[run, channel], links.targets[run, channel]
                if scale == 0 or target == ELSEWHERE:
                    continue
                inside_from = inside_to = highs[run]
                if target >= 0 and lows[target] < highs[target]:
                    inside_from = lows[target] - links.shifts[run, channel]
                    inside_to = highs[target] - links.shifts[run, channel]
                position = lows[run]
                while position < highs[run]:
                    if inside_from <= position < inside_to:
                        position = inside_to
                        continue
                    factor = scale * pool[links.pointers[run, channel] + position]
                    if factor > 0:
                        if filling:
                            places[0, count], places[1, count], places[2, count] = run, channel, origins[run] + position
                            factors[count] = factor
                        count += 1
                    position += 1
        if not filling:
            places, factors = np.empty((3, count), np.int64), np.empty(count)
    return places, factors


@kernel
def add_exits(
    lows: np.ndarray, highs: np.ndarray, origins: np.ndarray, links: Links, pool: np.ndarray, tables: np.ndarray
) -> None:
    """Add each transition's state factor to the vector in the pool that starts at tables[transition]."""
    for run in range(len(lows)):
        for channel in range(len(tables)):
            scale = links.scales[run, channel]
            if scale != 0:
                rates = np.uint64(links.pointers[run, channel] + lows[run])
                exits = np.uint64(tables[channel] + origins[run] + lows[run])
                for i in range(np.uint64(highs[run] - lows[run])):
                    pool[exits + i] += scale * pool[rates + i]


@kernel
def make_terms(
    lows: np.ndarray,
    highs: np.ndarray,
    origins: np.ndarray,
    links: Links,
    channel_groups: np.ndarray,
    pool: np.ndarray,
    exit_tables: np.ndarray,
    has_row: np.ndarray,
    blocks: np.ndarray,
) -> tuple[int, np.ndarray, np.ndarray]:
    """The stencil's `reach`, `first_term` and `terms`.

    Slot g holds the flow in through group g, and slot G + g the flow out through it. Group 0 needs none of the
    second kind, since it is always part of what a cell keeps. `has_row` is by transition, and `blocks` by run.
    """
    runs, channels, groups = len(lows), len(channel_groups), len(exit_tables)
    sources = np.zeros((runs, channels), np.int64)  # 1 + the run that feeds this one
    count = runs * (groups - 1)
    for run in range(runs):
        for channel in range(channels):
            target, shift = links.targets[run, channel], links.shifts[run, channel]
            feeds = target >= 0 and lows[target] - shift < highs[run] and highs[target] - shift > lows[run]
            if feeds and links.scales[run, channel] != 0:
                sources[target, channel] = run + 1
                count += 1
    first_term, terms = np.zeros(runs + 1, np.int64), np.empty(count, TERM)
    count = reach = 0
    for run in range(runs):
        start = origins[run] + lows[run]
        for channel in range(channels):
            source = sources[run, channel] - 1
            if source >= 0:
                term, back = terms[count], links.shifts[source, channel] + origins[run]
                term.slot, term.scale = channel_groups[channel], links.scales[source, channel]
                term.a = links.pointers[source, channel] - back if has_row[channel] else NO_ROW
                term.b = origins[source] - back
                reach = max(reach, abs(blocks[source] - blocks[run]))
                count += 1
        for group in range(1, groups):
            table, level = exit_tables[group], True
            for cell in range(start + 1, origins[run] + highs[run]):
                level &= pool[table + cell] == pool[table + start]
            if not level or pool[table + start] != 0:
                term = terms[count]
                term.slot, term.b = groups + group, 0
                term.a, term.scale = (NO_ROW, pool[table + start]) if level else (table, 1.0)
                count += 1
        first_term[run + 1] = count
    return reach, first_term, terms


def pool_margin(runs: Runs) -> int:
    """How far past a row of the pool a sweep may read. What it reads there is multiplied by zero."""
    return (int((runs.highs - runs.lows).max()) // WIDTH + 2) * WIDTH
