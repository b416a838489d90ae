"""The Poisson scheme: how long its steps are."""

import math

import numpy as np

from solver_core.generator.generator import Generator
from solver_core.kernels.poisson import walk_weights
from solver_core.methods.series.path import Path
from solver_core.methods.series.piece import Capacity, Piece
from solver_core.methods.series.summation import sum_series
from solver_core.stepping.cloud import Cloud

# These only steer the work. They were tuned on the bundled examples, where it is flat around them.
MOST_WORK = 3e8  # cells times sweeps in a step, so that snapshots keep coming
LEAST_SWEEPS, MOST_SWEEPS = 100, 20_000
MOST_VARIATION = 6.0  # past a few units the terms grow and cancel
SETUP_WORK, STATE_WORK, LINK_WORK = 2e6, 40, 200  # the cost of a step beside its sweeps, in sweeps of one state
BALANCE = 0.3  # between the waste in margins and the waste in sweeps
LEAST_WASTE = 1e-3


def setup_work(generator: Generator) -> float:
    return SETUP_WORK + STATE_WORK * generator.working.size + LINK_WORK * generator.links.targets.size


class PoissonScheme:
    name = "poisson"

    def __init__(self, threads: int) -> None:
        self._threads = threads

    def capacity(self, generator: Generator) -> Capacity:
        return Capacity(min(max(MOST_WORK / generator.working.cells, LEAST_SWEEPS), MOST_SWEEPS), MOST_VARIATION)

    def attempt(self, cloud: Cloud, piece: Piece, budget: float, shares: np.ndarray, moments: int) -> Path | None:
        return sum_series(cloud, piece, 0.0, budget, shares, moments, self._threads).path

    def stretch(self, generator: Generator, piece: Piece, path: Path, margin_waste: float) -> float:
        """Long steps waste fewer sweeps on the Poisson tail and on set-up, and short ones need less margin."""
        tail_waste = 1 - piece.jump_mean / (path.terms + setup_work(generator) / generator.working.size)
        return math.sqrt(BALANCE * tail_waste / max(margin_waste, LEAST_WASTE))

    def weights(self, piece: Piece) -> np.ndarray:
        return walk_weights(piece.jump_mean, 0.0, 0)[0]
