"""The inside of one step, for teaching. A step keeps only a few references for it, and the rest is found on request."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from solver_core.distribution.record import Distribution
from solver_core.formula import TIME, evaluate
from solver_core.generator.state_factors import state_factor
from solver_core.generator.time_factors import TimeFactors
from solver_core.kernels.hashing import first_equal
from solver_core.rates.split import Rates
from solver_core.rows import distinct_rows
from solver_core.stepping.method import Explanation, Stepper

_SHARES = np.linspace(1e-9, 1 - 1e-9, 65)  # the ends belong to the neighbouring steps if a rate jumps there
_LEAST_TAIL_SHOWN = 6


@dataclass(frozen=True)
class RateInside:
    """One transition's rate over the step, in the likeliest state where it is on."""

    state: tuple[int, ...]
    times: np.ndarray
    rate: np.ndarray  # α_j(x, s)
    lower: np.ndarray  # what the method can rely on: u_j·Λ(s), or for Series the polynomial less its remainder


@dataclass(frozen=True)
class StepInside:
    before: Distribution  # the states kept at t
    after: Distribution  # the states kept at t + Δ, before any event there; its `step` has x^max, μ and R
    reached: np.ndarray  # (n, d): `before`, with the states within R jumps of it or, for Series, the working set
    dropped: np.ndarray  # (n, d): those of `reached` that `after` does not keep
    poisson_weights: np.ndarray  # of the terms, from 0 to well past R, where they are cut. An implicit step has none
    residuals: np.ndarray  # of an implicit step: about ‖p̃′ − p̃Q‖₁ at even times through it. A series has none
    rates: dict[str, RateInside]  # by transition


def inside_later(before: Distribution, after: Distribution, stepper: Stepper) -> Callable[[], StepInside]:
    """What gives the inside of the step that `stepper` has just taken, without holding on to its generator."""
    generator, vector = stepper.cloud
    return partial(_look_inside, before, after, stepper.explain(), generator.rates, generator.time_factors, vector)


def _look_inside(
    before: Distribution, after: Distribution, told: Explanation, rates: Rates, factors: TimeFactors, vector: np.ndarray
) -> StepInside:
    assert after.step is not None
    coded = rates.period.regimes.coded
    within = told.reached(coded(before.full_states))[:, : len(before.species)]
    reached, _ = distinct_rows(np.concatenate([before.states, within]))
    dropped = reached[first_equal(np.concatenate([after.states, reached]))[len(after.states) :] >= len(after.states)]
    weights = told.weights[: after.step.jumps + max(_LEAST_TAIL_SHOWN, after.step.jumps // 4)]
    times, lower = after.time + (_SHARES - 1) * after.step.length, told.lower_factors(_SHARES)
    counts = dict(zip(rates.species, coded(after.full_states).T, strict=True))
    cells, curves = np.flatnonzero(vector > 0), {}
    for channel in rates.channels:
        scales = np.broadcast_to(state_factor(channel, counts), cells.shape)
        if (scales > 0).any() and channel.transition.name not in curves:
            row = np.where(scales > 0, after.probabilities, 0).argmax()
            instance = factors.at(channel.group, cells[row : row + 1])[0]
            rate = evaluate(channel.rate, {**{name: column[row] for name, column in counts.items()}, TIME: times})
            curves[channel.transition.name] = RateInside(
                tuple(after.states[row].tolist()), times, rate + np.zeros_like(times), scales[row] * lower[instance]
            )
    return StepInside(before, after, reached, dropped, weights, told.residuals, curves)
