"""What a scheme is asked, and what it gives: a path p̃(s) through one step, and how far that is from a solution."""

from typing import NamedTuple, Protocol

import numpy as np

from solver_core.generator.generator import Generator
from solver_core.methods.series.length import StepLength
from solver_core.methods.series.step_rates import Capacity, StepRates
from solver_core.stepping.cloud import Cloud


class Task(NamedTuple):
    cloud: Cloud
    step_rates: StepRates
    aim: float  # for the residual
    limit: float  # a larger residual is of no use
    shares: np.ndarray  # of the step, at which p̃ is wanted
    moments: int
    locates: bool = False  # whether to say where the residual lies


class Path(NamedTuple):
    end: np.ndarray  # p̃(Δ), by cell
    visits: np.ndarray  # at least ∫|p̃|, by cell
    residual: float  # at least ‖p̃(0) − p̂‖₁ + ∫‖p̃′ − p̃Q‖₁ for the polynomial rates, and whatever was left out
    rounding: float  # what rounding may add to that
    terms: int
    within: np.ndarray  # p̃ at each wanted share, as a row
    moments: np.ndarray  # row m: ∫σᵐ·p̃ ds
    residual_shape: np.ndarray | None = None  # by cell, up to a factor, if the task locates


class Attempt(NamedTuple):
    path: Path | None
    work: float  # in sweeps of one state
    retry: float = 0.5  # without a path: the share of the length to try next


class Scheme(Protocol):
    name: str
    length: StepLength
    region_share: float  # of the allowance, with which the working set is chosen

    def capacity(self, generator: Generator) -> Capacity: ...

    def attempt(self, task: Task) -> Attempt: ...

    def stretch(self, task: Task, path: Path, margin_waste: float) -> float:
        """How many times as long the next step should be."""

    def explain(self, step_rates: StepRates) -> tuple[np.ndarray, np.ndarray]:
        """The `weights` and `residuals` of the last step, for teaching."""
