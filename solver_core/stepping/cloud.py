"""A distribution on a working set, and how it moves to another."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from solver_core.events.regimes import Regimes
from solver_core.generator.generator import Generator
from solver_core.rates.split import Rates
from solver_core.space.runs import Runs, runs_through
from solver_core.space.working_set import WorkingSet
from solver_core.stepping.growth import better_direction, first_runs

TURN_EVERY = 0.5  # of growth in log size, another direction of the runs is worth a look
MOST_FILLING = 1.25  # a hollow shape would be filled in


class Cloud(NamedTuple):
    generator: Generator
    vector: np.ndarray  # never written to: snapshots hold on to it

    @classmethod
    def of(cls, rates: Rates, states: np.ndarray, probabilities: np.ndarray, max_states: int) -> "Cloud":
        generator = Generator(rates, first_runs(rates, states), max_states)
        return cls(generator, generator.working.vector_of(states, probabilities))

    def listing(self) -> Callable[[], tuple[np.ndarray, np.ndarray]]:
        """What gives the full states and their probabilities later, without holding on to the generator."""
        return partial(_listing, self.generator.rates.period.regimes, self.generator.working, self.vector)

    def on(self, runs: Runs, max_states: int) -> tuple["Cloud", float]:
        """The cloud on other runs, and the mass that has no place there."""
        self.generator.release()
        before, generator = self.generator.working, Generator(self.generator.rates, runs, max_states)
        vector, lost = before.moved(self.vector, generator.working)
        cloud = Cloud(generator, vector)
        if math.log(generator.working.size) // TURN_EVERY != math.log(before.size) // TURN_EVERY:
            cloud = cloud._turned(max_states)
        return cloud, lost

    def _turned(self, max_states: int) -> "Cloud":
        direction, working = better_direction(self.generator), self.generator.working
        if direction is None:
            return self
        runs = runs_through(working.states(), direction)
        if runs.size > min(MOST_FILLING * working.size, max_states):
            return self
        generator = Generator(self.generator.rates, runs, max_states)
        return Cloud(generator, generator.working.vector_of(*working.listing(self.vector)))


def _listing(regimes: Regimes, working: WorkingSet, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    coded, probabilities = working.listing(vector)
    return regimes.whole(coded), probabilities
