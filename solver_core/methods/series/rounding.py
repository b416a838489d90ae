"""What a step of Series is charged for rounding. docs/mathematics.md derives it."""

import math

import numpy as np

from solver_core.enclosures.rounding import RATE_ROUNDING
from solver_core.error_bound import UNIT_ROUNDOFF
from solver_core.generator.generator import Generator
from solver_core.methods.series.step_rates import StepRates

_MOST_RELATIVE = 1e-3  # a rate that may be off by a larger share of itself is charged like a remainder
_LEAST_JUMPS = 0.05  # so is one with fewer jumps in the step, for which that is cheaper


def sweep_rounding(generator: Generator, step_rates: StepRates, visits: np.ndarray) -> float:
    """The residual that the rounding of the sweeps may add."""
    factors, terms, sizes = generator.time_factors, generator.most_terms, np.abs(step_rates.powers).sum(axis=1)
    degrees = factors.by_instance(step_rates.degrees)
    is_mixed = (degrees > 0) | factors.by_instance(factors.label_rows >= 0)
    in_mixes = (terms + degrees + 2) * sizes + 2 * degrees * (sizes - np.abs(step_rates.powers[:, 0]))
    in_flows = generator.total_flow((generator.exit_roundings + 3) * sizes + 2 * is_mixed * in_mixes, visits)
    if generator.irregular:
        in_flows += generator.irregular.rounded_flow(factors.by_group(sizes), visits)
    return UNIT_ROUNDOFF * ((terms + 3) * step_rates.uniformization_rate * float(visits.sum()) + in_flows)


def weight_rounding(jump_mean: float) -> float:
    """Of the weights of a series and of its weighted sum, as a share of the sum of the terms' sizes."""
    return UNIT_ROUNDOFF * (25 * math.sqrt(jump_mean) + 20)


def expected_sweep_rounding(generator: Generator, jumps: float) -> float:
    """About what sweeping through this many jumps would be charged. This only steers the work."""
    return UNIT_ROUNDOFF * (generator.most_terms + generator.exit_roundings + 6) * jumps


class RateRounding:
    """The effect of the rounding of the rates themselves, over a whole run.

    Rates that are off by a share η of themselves change the law of F jumps by at most η·√F, by Girsanov's theorem and
    Pinsker's inequality. On n states that effect levels off below 2nη.
    """

    def __init__(self) -> None:
        self._divergence = self._largest_share = self._charged = 0.0
        self._states = 0

    def add(self, generator: Generator, step_rates: StepRates, visits: np.ndarray) -> float:
        """The charge for one more step."""
        share = RATE_ROUNDING + (UNIT_ROUNDOFF * generator.irregular.most_roundings if generator.irregular else 0.0)
        divergence, absolute = share**2 * step_rates.jump_mean, 0.0
        if step_rates.roundings.any():
            factors = generator.time_factors
            jumps = step_rates.lows * factors.instances.loads * step_rates.length
            is_relative = (step_rates.roundings < _MOST_RELATIVE * step_rates.lows) & (jumps > _LEAST_JUMPS)
            shares = np.divide(step_rates.roundings, step_rates.lows, out=np.zeros(len(jumps)), where=is_relative)
            divergence = (math.sqrt(divergence) + math.sqrt(factors.by_group(shares**2 * jumps).sum())) ** 2
            share += float(shares.max())
            absolute = 2 * generator.total_flow(step_rates.roundings * ~is_relative, visits)
        self._divergence += divergence
        self._largest_share, self._states = max(self._largest_share, share), max(self._states, generator.working.size)
        before, self._charged = self._charged, min(math.sqrt(self._divergence), 2 * self._states * self._largest_share)
        return self._charged - before + absolute
