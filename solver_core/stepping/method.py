"""What the time loop and the rest of the product ask of a method. A method only takes one step."""

from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import numpy as np

from solver_core.snapshot import ErrorBound, Step

if TYPE_CHECKING:
    from solver_core.methods.knobs import Choice, Knob
    from solver_core.rates.split import Rates
    from solver_core.stepping.cloud import Cloud


class Limits(NamedTuple):
    """The span of a run, and what it may use."""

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


class Method(Protocol):
    """A frozen dataclass with one field for each knob."""

    name: ClassVar[str]  # in saved files
    knobs: ClassVar[tuple["Knob", ...]]
    choices: ClassVar[tuple["Choice", ...]]
    takes_long_steps: ClassVar[bool]  # too few to make a film of: a view must ask for the times of its frames

    @property
    def least_kept(self) -> float:
        """About the smallest probability that a snapshot holds, for a colour scale to end on."""

    def stepper(self, limits: Limits) -> Stepper: ...

    def remedy(self, part: str) -> str:
        """What to change so that this part of the error shrinks, as in "a smaller δ"."""
