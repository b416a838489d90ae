"""FindMaxState: the corner x^max of a box that holds the whole step, and the largest rates in that box."""

import numpy as np

from solver_core.generator.generator import Generator
from solver_core.generator.state_factors import state_factor


def ceilings(generator: Generator, corner: np.ndarray) -> np.ndarray:
    """By instance, a bound on the sum of the state factors that multiply it, wherever the step can be.

    The step stays in the part of the working set below the corner, and each transition's maximum there is found by
    going through all of it. So a rate may fall with a count. The corner itself counts too, which for rising rates
    makes Λ the paper's: the exit rate of x^max.
    """
    rates, factors, part = generator.rates, generator.time_factors, generator.state_set.below(corner)
    largest = generator.largest_factors(part)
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
