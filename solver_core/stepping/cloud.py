"""A distribution on a working set, and how it moves to another."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from solver_core.rates.split import Rates
from solver_core.space.runs import Runs, runs_through
from solver_core.space.working_set import WorkingSet
from solver_core.stepping.growth import better_direction, first_runs


class Cloud(NamedTuple):
    working: WorkingSet
    vector: np.ndarray  # never written to: snapshots hold on to it

    @classmethod
    def of(cls, rates: Rates, states: np.ndarray, probabilities: np.ndarray, max_states: int) -> "Cloud":
        working = WorkingSet(rates, first_runs(rates, states), max_states)
        return cls(working, working.layout.vector_of(states, probabilities))

    def listing(self) -> Callable[[], tuple[np.ndarray, np.ndarray]]:
        return partial(self.working.layout.listing, self.vector)

    def on(self, runs: Runs, max_states: int) -> tuple["Cloud", float]:
        """The cloud on other runs, and the mass that has no place there."""
        self.working.release()
        working = WorkingSet(self.working.rates, runs, max_states)
        vector, lost = self.working.layout.moved(self.vector, working.layout)
        cloud = Cloud(working, vector)
        # Worth a look each time the set has grown by about half.
        if int(2 * np.log(working.size)) != int(2 * np.log(self.working.size)):
            cloud = cloud._turned(max_states)
        return cloud, lost

    def _turned(self, max_states: int) -> "Cloud":
        direction = better_direction(self.working)
        if direction is None:
            return self
        layout = self.working.layout
        runs = runs_through(self.working.states(), direction)
        if runs.size > min(1.25 * self.working.size, max_states):  # a hollow shape would be filled in
            return self
        working = WorkingSet(self.working.rates, runs, max_states)
        return Cloud(working, working.layout.vector_of(*layout.listing(self.vector)))
