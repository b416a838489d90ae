"""Frames inside a step keep the promise and change no step, and each step can show its inside."""

import math

import numpy as np
import pytest

import mpmviz as mv
import solver_core as core
from solver_core.stepping.method import RunSettings, StepRequest
from tests.solver_core.laws import arrivals, assert_poisson, every_method, every_scheme, integral
from tests.solver_core.rates import split_rates

MODEL = arrivals("40 + 20*sin(time)", "X")


def mean(time):
    return 40 + 10 * (math.sin(time) - math.cos(time)) - 30 * math.exp(-time)


@every_scheme
def test_frames_keep_the_promise_and_change_no_step(method):
    between = np.linspace(0.05, 5.95, 60)
    frames = list(core.frames(MODEL, 6, method, between))
    for frame in frames:
        assert_poisson(frame.snapshot, mean(frame.snapshot.time))
    assert [frame.snapshot.time for frame in frames if not frame.ends_step] == between.tolist()
    ends, plain = [frame.snapshot for frame in frames if frame.ends_step], mv.steps(MODEL, 6, method)
    assert [(s.time, s.step, s.error) for s in ends] == [(s.time, s.step, s.error) for s in plain]


@every_scheme
def test_the_moments_of_a_step_integrate_the_distribution(method):
    first = mv.solve(MODEL, 1)[0]
    stepper, time = method.stepper(RunSettings(first, 6, 10**6, 1)), 1.0
    stepper.restart(split_rates(MODEL, {}), first.states, first.probabilities)
    stepper.allot(0, 6)
    while time < 6:
        outcome, working = stepper.advance(time, StepRequest(6.0, moments=3)), stepper.cloud.generator.working
        length = outcome.time - time
        for power, moment in enumerate(outcome.moments):
            exact = length * integral(lambda s, t=time, d=length, m=power: s**m * mean(t + s * d), 0, 1)
            assert moment[working.state_cells()] @ working.states()[:, 0] == pytest.approx(exact, rel=1e-7)
        time = outcome.time
    assert len(outcome.moments) == 3


@every_method
def test_the_inside_of_a_step_is_that_of_the_run(method):
    *_, before, last = core.frames(mv.example("gene_expression"), 200, method)
    inside = last.inside()
    for shown, run in ((inside.before, before.snapshot), (inside.after, last.snapshot)):
        assert (shown.time, shown.step, shown.error) == (run.time, run.step, run.error)
    reached, kept, dropped = (set(map(tuple, s)) for s in (inside.reached, inside.after.states, inside.dropped))
    assert kept | set(map(tuple, inside.before.states)) <= reached
    assert dropped == reached - kept
    if inside.after.step.scheme in (None, "poisson"):
        assert inside.poisson_weights[: inside.after.step.jumps + 1].sum() == pytest.approx(1, abs=1e-8)
    assert len(inside.rates) == 4
    for curve in inside.rates.values():
        assert (curve.lower <= curve.rate * (1 + 1e-12)).all()
        assert (curve.lower >= 0.99 * curve.rate).all()
