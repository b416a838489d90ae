"""FindMaxState: the corner x^max of a box that holds the whole step, and the largest rates in that box."""

import numpy as np

from solver_core.generator.generator import Generator
from solver_core.generator.links import Links
from solver_core.generator.state_factors import state_factor
from solver_core.kernels.compiling import kernel
from solver_core.space.runs import below


def ceilings(generator: Generator, corner: np.ndarray) -> np.ndarray:
    """By instance, a bound on the sum of the state factors that multiply it, wherever the step can be.

    The step stays in the part of the working set below the corner, and each transition's maximum there is found by
    going through all of it. So a rate may fall with a count. The corner itself counts too, which for rising rates
    makes Λ the paper's: the exit rate of x^max.
    """
    rates, factors, part = generator.rates, generator.time_factors, below(generator.working.runs, corner)
    largest = _largest_factors(part.lows, part.highs, generator.links, generator.stencil.pool)
    counts = dict(zip(rates.species, corner, strict=True))
    at_corner = np.array([state_factor(channel, counts) for channel in rates.channels])
    largest = np.maximum(largest, np.where(np.isfinite(at_corner), at_corner, 0.0))
    by_group = np.bincount(rates.channel_groups, largest, len(rates.groups)).astype(float)
    if not len(factors.labels):
        return by_group
    bounds = np.zeros(len(factors.instances.loads))
    bounds[factors.firsts] = by_group
    cells = generator.working.state_cells(part)
    for group in np.flatnonzero(factors.label_rows >= 0):
        bounds[factors.firsts[group]] = 0.0
        np.maximum.at(bounds, factors.at(int(group), cells), generator.exits[group, cells])
    return bounds


@kernel
def _largest_factors(lows: np.ndarray, highs: np.ndarray, links: Links, pool: np.ndarray) -> np.ndarray:
    largest = np.zeros(links.scales.shape[1])
    for run in range(len(lows)):
        for channel in range(len(largest)):
            if links.scales[run, channel] != 0 and lows[run] < highs[run]:
                pointer, most = links.pointers[run, channel], 0.0
                for cell in range(np.uint64(pointer + lows[run]), np.uint64(pointer + highs[run])):
                    most = max(most, pool[cell])
                largest[channel] = max(largest[channel], links.scales[run, channel] * most)
    return largest


@kernel
def greatest_counts(direction: np.ndarray, bases: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """The greatest count of each species in runs of which some may be empty."""
    greatest = np.zeros(len(direction), np.int64)
    for run in range(len(lows)):
        for species in range(len(direction) if lows[run] < highs[run] else 0):
            position = highs[run] - 1 if direction[species] > 0 else lows[run]
            greatest[species] = max(greatest[species], bases[run, species] + position * direction[species])
    return greatest
