"""The tests of the promise can fail: on a model where a part is tight, halving it or leaving it out breaks it."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.stats import poisson

import mpmviz as mv
from solver_core.error_bound import ErrorBound
from solver_core.methods.series.path import Task
from solver_core.methods.series.step_rates import Capacity, fit_step_rates
from solver_core.methods.series.stepper import bounding_error
from solver_core.methods.series.summation import sum_series
from solver_core.stepping.cloud import Cloud
from tests.solver_core.laws import arrivals, assert_follows
from tests.solver_core.rates import split_rates


def switch(rate):
    return mv.Model({"X": 0}, {}, [mv.Transition("on", {"X": 1}, rate, guard="X == 0")])


def switched(exposure):
    return lambda x: np.where(x == 0, math.exp(-exposure), -math.expm1(-exposure))


def one_series_step(rate, budget):
    """One step of length 1 from X = 0, on the states 0 and 1, with remainders up to `budget` allowed."""
    model = switch(rate)
    cloud = Cloud.of(split_rates(model, {}), np.array([[0], [1]]), np.array([1.0, 0.0]), 100)
    step_rates = fit_step_rates(cloud.generator, 0.0, 1.0, lambda _: budget, Capacity(100, 6))
    path = sum_series(Task(cloud, step_rates, 1e-14, 1e-14, np.empty(0), 0), 1.0, 1).path
    error = ErrorBound(bounding_error(cloud.generator, step_rates, path), path.residual)
    return mv.Snapshot(model, 1, *cloud.generator.working.listing(path.end), error)


def paper(rate, **settings):
    return mv.solve(arrivals(rate, settings.pop("leaving", None)), 2, mv.Uniformization(**settings))[-1]


def poisson_law(mean):
    return lambda x: poisson.pmf(x, mean)


def series_dropped():
    return mv.solve(arrivals("300"), np.linspace(0, 1, 40), mv.Series(1e-3))[-1]


TIGHT = {
    "Series bounding": lambda: (one_series_step("1e-3*time^40", 1.0), switched(1e-3 / 41)),
    "Series poisson": lambda: (mv.solve(switch("1"), 2, mv.Series(1e-3))[-1], switched(2)),
    "Series dropped": lambda: (series_dropped(), poisson_law(300)),
    "Uniformization bounding": lambda: (paper("2*time", leaving="X", exact_terms=1), poisson_law(2 + 2 * math.exp(-2))),
    "Uniformization poisson": lambda: (paper("5", epsilon=1e-3), poisson_law(10)),
    "Uniformization dropped": lambda: (paper("5", delta=1e-5), poisson_law(10)),
}


@pytest.mark.parametrize("case", TIGHT)
@pytest.mark.parametrize("share", [0.5, 0.0], ids=["halved", "left out"])
def test_a_smaller_bound_is_caught(case, share):
    snapshot, law = TIGHT[case]()
    assert_follows(snapshot, law)
    part = case.split()[1]
    error = dataclasses.replace(snapshot.error, **{part: share * getattr(snapshot.error, part)})
    with pytest.raises(AssertionError):
        assert_follows(mv.Snapshot(snapshot.model, snapshot.time, snapshot.states, snapshot.probabilities, error), law)
