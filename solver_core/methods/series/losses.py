"""Where the error of a step of Series arose."""

import numpy as np

from solver_core.distribution.losses import Losses, LossMap, by_source
from solver_core.generator.generator import OUTSIDE, Generator
from solver_core.methods.series.path import Path
from solver_core.methods.series.step_rates import StepRates
from solver_core.stepping.cloud import Cloud


def step_losses(
    generator: Generator, step_rates: StepRates, path: Path, rounding: float, outflow: float, least_kept: float
) -> Losses:
    """Of an accepted path, before its end is pruned at `least_kept`. `outflow` is what its edges were charged."""
    assert path.residual_shape is not None
    bounding = LossMap.of(generator, 2 * generator.exit_rates(step_rates.remainders) * path.visits)
    residual = LossMap.of(generator, path.residual_shape).scaled_to(path.residual)
    residual = residual.joined(LossMap.of(generator, path.visits).scaled_to(rounding))
    flows = LossMap.of(generator, by_source(generator, generator.outflow(step_rates.highs, path.visits))).scaled_to(
        outflow
    )
    pruned = LossMap.of(generator, np.where(path.end < least_kept, path.end, 0.0))
    return Losses(bounding, residual, flows.joined(pruned))


def left_out(before: Cloud, generator: Generator, mass: float) -> LossMap:
    """The `mass` that a cloud left behind when it moved to the working set of `generator`."""
    coded, values = before.generator.working.listing(before.vector)
    gone = generator.working.cells_of(coded) == OUTSIDE
    return LossMap(generator.rates.period.regimes.whole(coded[gone]), values[gone]).scaled_to(mass)
