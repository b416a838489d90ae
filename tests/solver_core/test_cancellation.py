"""Rates that cancel to zero, quotients that are 0/0 at an instant, and differences that are exact."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import mpmviz as mv
from solver_core import Table, evaluate

METHODS = [mv.Series(), mv.Uniformization("a"), mv.Uniformization("b")]


def arrivals(rate, guard=None, start=0):
    table = Table([0, 1, 2], [1.0, 0.3, 0.9], period=3)
    return mv.Model({"X": start}, {}, [mv.Transition("arrive", {"X": 1}, rate, guard)], tables={"k": table})


def assert_holds(model, until, method, condition, exact):
    low, high = mv.solve(model, until, method)[-1].probability(condition)
    assert low - 1e-11 <= exact <= high + 1e-11
    assert high - low <= (2.1e-8 if isinstance(method, mv.Series) else 0.5)


@pytest.mark.parametrize("method", METHODS[:2], ids=["series", "a"])
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("0.7*3*exp(-time) - 0.7*exp(-time)*X", 0.7 * (1 - math.exp(-3))),
        ("0.1*3/(1 + time) - 0.1*X/(1 + time)", 0.1 * math.log(4)),
        ("0.3*time - 0.1*time*X", 0.45),
        ("0.7*3*k - 0.7*k*X", 0.7 * 2.2),
        ("0.1*k*X*-1 + 0.3*k", 0.22),
        ("3*sin(time)^2 + 3*cos(time)^2 - X", 3.0),
        ("10*time - 9.7*time - 0.1*X*time", 0.45),
        ("2.1*(1 + sin(time)) - 0.7*X - 0.7*X*sin(time)", 0.7 * (4 - math.cos(3))),
    ],
)
def test_a_rate_that_cancels_to_zero_closes_the_transition(rate, integral, method):
    assert_holds(arrivals(rate), 3, method, "X == 3", (1 - math.exp(-integral)) ** 3)


def test_a_rate_that_nearly_cancels_still_leads_to_its_fault():
    with pytest.raises(mv.SolverError, match="cannot be negative"):
        mv.solve(arrivals("2.1000001*exp(-time) - 0.7*exp(-time)*X"), 3)


@pytest.mark.parametrize("method", METHODS[:2], ids=["series", "a"])
@pytest.mark.parametrize(
    ("rate", "guard", "function"),
    [
        ("piecewise(sin(time)/time, time > 0, 1)", None, lambda t: math.sin(t) / t),
        ("sin(time)/time", "time > 0", lambda t: math.sin(t) / t),
        ("piecewise(1, time == 0, (1 - exp(-time))/time)", None, lambda t: -math.expm1(-t) / t),
        ("piecewise((1 - cos(time))/time^2, time > 0, 0.5)", None, lambda t: 2 * (math.sin(t / 2) / t) ** 2),
        ("(time - 1.1)/(exp(time - 1.1) - 1)", "time != 1.1", lambda t: (t - 1.1) / math.expm1(t - 1.1)),
        ("sin(time - 2)/(time - 2)", "time < 2", lambda t: math.sin(t - 2) / (t - 2) * (t < 2)),
        ("(sin(2*time)/sin(time))^2", "sin(time) != 0", lambda t: 4 * math.cos(t) ** 2),
        ("time^2/(time + 0*X)", "time > 0", lambda t: t),
    ],
)  # fmt: skip
def test_a_quotient_may_be_0_over_0_at_an_instant(rate, guard, function, method):
    until = 3.5 if "sin(2*time)" in rate else 3
    mean = integrate.quad(function, 0, until, points=[1.1, 2], epsabs=1e-13)[0]
    assert_holds(arrivals(rate, guard), until, method, "X <= 1", stats.poisson.cdf(1, mean))


@pytest.mark.parametrize("rate", ["1/time", "sin(time)/time^2", "(1e-9 + sin(time))/time", "X*time/(X*time)"])
def test_a_guard_does_not_excuse_a_pole(rate):
    with pytest.raises(mv.SolverError, match="Rate of 'arrive'"):
        mv.solve(arrivals(rate, "time > 0"), 1)


@pytest.mark.parametrize("method", METHODS, ids=["series", "a", "b"])
@pytest.mark.parametrize("full", [6 * 10**14, 10**15])
@pytest.mark.parametrize(
    ("rate", "speed"),
    [("N - X", 1), ("0.5*N - 0.5*X", 0.5), ("N + N + N - X - X - X", 3), ("piecewise(N, time < 9, 0) - X", 1)],
)
def test_an_exact_difference_of_huge_counts_is_kept(rate, speed, full, method):
    model = arrivals(rate.replace("N", str(full)), start=full - 3)
    assert_holds(model, 2, method, f"X == {full}", (1 - math.exp(-2 * speed)) ** 3)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("N*exp(-time) - X*exp(-time)", 1 - math.exp(-2)),
        ("N/(1 + time) - X/(1 + time)", math.log(3)),
        ("N + N*time - X - time*X", 4),
        ("max(0, N*time*k - k*X*time)", 0.95),
    ],
)
def test_huge_counts_cancel_exactly_under_a_factor_in_time(rate, integral):
    model = arrivals(rate.replace("N", str(10**15)), start=10**15 - 3)
    assert_holds(model, 2, mv.Series(), f"X == {10**15}", (1 - math.exp(-integral)) ** 3)


@pytest.mark.parametrize("text", ["{r}*X - {r}*X*X/{n}", "{r}*{c}*{n}/7 - X/7*{c}*{r}", "{r}/{c}*{n} - {r}*X/{c}"])
def test_decimal_constants_cancel_exactly(text):
    model, decimals = mv.Model({"X": 0}), np.round(np.arange(0.01, 3, 0.23), 2)
    for r, c, n in itertools.product(decimals, decimals[::3], [3, 49, 1000]):
        assert evaluate(model.resolve(text.format(r=r, c=c, n=n)), {"X": n}) == 0
