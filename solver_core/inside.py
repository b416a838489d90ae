"""The inside of one step, for teaching. It is computed again on request, so a run records nothing for it."""

from dataclasses import dataclass

import numpy as np

from solver_core.snapshot import Snapshot


@dataclass(frozen=True)
class RateInside:
    """One transition's rate over the step, in the likeliest state where it is on."""

    state: tuple[int, ...]
    times: np.ndarray
    rate: np.ndarray  # α_j(x, s)
    lower: np.ndarray  # what the method can rely on: u_j·Λ(s), or for Series the polynomial less its remainder


@dataclass(frozen=True)
class StepInside:
    before: Snapshot  # the states kept at t
    after: Snapshot  # the states kept at t + Δ; its `step` has x^max, μ and R
    reached: np.ndarray  # (n, d): the states within R jumps of `before`; for Series, the working set
    dropped: np.ndarray  # (n, d): those of `reached` that `after` does not keep
    poisson_weights: np.ndarray  # P(N = i) from i = 0 to well past R; the cut tail is i > R
    rates: dict[str, RateInside]  # by transition
