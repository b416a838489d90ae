"""What the time loop asks of a method. A method only takes one step; a third one would be one new package."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

import numpy as np

from solver_core.snapshot import ErrorBound, Step

if TYPE_CHECKING:
    from solver_core.rates.split import Rates
    from solver_core.space.cloud import Cloud

Listing = Callable[[], tuple[np.ndarray, np.ndarray]]  # gives the states and their probabilities


class Run(NamedTuple):
    start: float
    until: float
    max_states: int
    threads: int


class Outcome(NamedTuple):
    time: float
    error: ErrorBound  # what this step added
    step: Step


class Stepper(Protocol):
    is_lower_bound: bool  # whether p̂ ≤ p before a step implies the same after it
    cloud: "Cloud"

    def restart(self, rates: "Rates", states: np.ndarray, probabilities: np.ndarray) -> None:
        """Take up a distribution: at the start, and after events."""

    def advance(self, time: float, stop: float) -> Outcome:
        """Move `cloud` one step on from `time`, to `stop` at most."""

    def reached(self, before: np.ndarray) -> np.ndarray:
        """The states that the last step could reach from the states `before`."""

    def lower_factors(self, shares: np.ndarray) -> np.ndarray:
        """By instance: the lower bound on its time factor that the last step used, at these shares of its length."""


@runtime_checkable
class Method(Protocol):
    def stepper(self, run: Run) -> Stepper: ...
