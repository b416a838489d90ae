"""The inside of one step, for teaching. It is computed again on request, so a run records nothing for it."""

from dataclasses import dataclass

import numpy as np

from solver_core.generator.state_factors import state_factor
from solver_core.kernels.poisson import poisson_weights
from solver_core.model.formula import TIME, evaluate
from solver_core.snapshot import Snapshot
from solver_core.space.runs import first_equal
from solver_core.stepping.method import Stepper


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


def look_inside(before: Snapshot, after: Snapshot, stepper: Stepper) -> StepInside:
    """The inside of the step that `stepper` has just taken."""
    assert after.step is not None
    reached = stepper.reached(before.states)
    firsts = first_equal(np.concatenate([after.states, reached]))[len(after.states) :]
    weights, _ = poisson_weights(after.step.jump_mean, after.step.jumps)
    shown = weights[: after.step.jumps + max(6, after.step.jumps // 4)]
    return StepInside(before, after, reached, reached[firsts >= len(after.states)], shown, _rates(after, stepper))


def _rates(after: Snapshot, stepper: Stepper) -> dict[str, RateInside]:
    assert after.step is not None
    working, vector = stepper.cloud
    shares = np.linspace(1e-9, 1 - 1e-9, 65)  # the ends belong to the neighbouring steps if a rate jumps there
    times, lower = after.time + (shares - 1) * after.step.length, stepper.lower_factors(shares)
    counts = dict(zip(after.species, after.states.T, strict=True))
    cells, rates = np.flatnonzero(vector > 0), {}
    for channel in working.rates.channels:
        factors = np.broadcast_to(state_factor(channel, counts), cells.shape)
        if (factors > 0).any():
            row = np.where(factors > 0, after.probabilities, 0).argmax()
            instance = working.instances_at(np.array([channel.group]), cells[row : row + 1])[0]
            rate = evaluate(channel.rate, {**{name: column[row] for name, column in counts.items()}, TIME: times})
            rates[channel.transition.name] = RateInside(
                tuple(after.states[row].tolist()), times, rate + np.zeros_like(times), factors[row] * lower[instance]
            )
    return rates
