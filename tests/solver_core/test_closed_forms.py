"""Both methods against laws that are known exactly."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import binom, multinomial, poisson

import mpmviz as mv
from solver_core.formula.table import Table
from tests.solver_core.laws import A, arrivals, assert_follows, assert_poisson, distance, every_method, integral

T = mv.Transition
RATES = {
    "2*time": (lambda t: 2 * t, []),
    "3*sqrt(time)": (lambda t: 3 * math.sqrt(t), []),
    "time^0.3": (lambda t: t**0.3, []),
    "2^time": (lambda t: 2**t, []),
    "time^time": (lambda t: t**t, []),
    "3*(1 + cos(2*time))": (lambda t: 3 + 3 * math.cos(2 * t), []),
    "1 - 2*sin(time) + sin(time)^2": (lambda t: (1 - math.sin(t)) ** 2, []),
    "(time - 1)*(time - 1)": (lambda t: (t - 1) ** 2, []),
    "1e5*exp(-((time - 1.7)/1e-4)^2)": (lambda t: 1e5 * math.exp(-(((t - 1.7) / 1e-4) ** 2)), [1.699, 1.7, 1.701]),
    "piecewise(1e6, time > 1.25 && time < 1.25 + 2^-17, 0)": (
        lambda t: 1e6 * (0 < t - 1.25 < 2**-17),
        [1.25, 1.25 + 2**-17],
    ),
    "piecewise(4, sin(3*time) > cos(3*time), 1)": (
        lambda t: 4 if math.sin(3 * t) > math.cos(3 * t) else 1,
        [math.pi / 12 + k * math.pi / 3 for k in range(3)],
    ),
    "5/(1 + (1/time)^2.5)": (lambda t: 5 * t**2.5 / (1 + t**2.5), []),
    "4/(1 + exp(-1000*(time - 2)))": (lambda t: 2 + 2 * math.tanh(500 * (t - 2)), [1.9, 2, 2.1]),
    "sqrt(abs(time - 1))": (lambda t: math.sqrt(abs(t - 1)), [1]),
    "sqrt(9 - time^2)": (lambda t: math.sqrt(9 - t * t), []),
    "sqrt(time^2 - 2*time + 1)": (lambda t: abs(t - 1), [1]),
    "1 + max(sin(time), 0.5*2*sin(time))": (lambda t: 1 + math.sin(t), []),
    "piecewise(1, 2*time > 2*time, 3)": (lambda t: 3, []),
    "3 - time": (lambda t: 3 - t, []),
    "-2*(time - 3)": (lambda t: 6 - 2 * t, []),
    "rem(time, 0.7) + floor(time) + ceil(time/2)": (
        lambda t: t % 0.7 + math.floor(t) + math.ceil(t / 2),
        [0.7, 1, 1.4, 2, 2.1, 2.8],
    ),
    "min(time, 2, 4 - time) + max(0, time - 1)": (lambda t: min(t, 2, 4 - t) + max(0, t - 1), [1, 2]),
    "cosh(time - 1) + sinh(time) + tan(time/3) + atan(time)": (
        lambda t: math.cosh(t - 1) + math.sinh(t) + math.tan(t / 3) + math.atan(t),
        [],
    ),
    "1 + 4000*exp(-((time - 1.00123)/0.0005)^2)": (
        lambda t: 1 + 4000 * math.exp(-(((t - 1.00123) / 0.0005) ** 2)),
        [0.997, 1.00123, 1.005],
    ),
    # Numbers so large or small that plain Taylor coefficients underflow, or a plain formula cancels.
    "time^200/(2^200 + time^200)": (lambda t: t**200 / (2**200 + t**200), [1.8, 2, 2.2]),
    "3*(3600*time)^10/(3600^10 + (3600*time)^10)": (lambda t: 3 * t**10 / (1 + t**10), []),
    "exp(40*time)/(exp(100) + exp(40*time))": (lambda t: 1 / (1 + math.exp(100 - 40 * t)), [2.5]),
    "log(1e40*(0.01 + time)) - 85": (lambda t: math.log(1e40 * (0.01 + t)) - 85, []),
    "1e12*(tanh(1e-12*time) + sinh(1e-12*time))": (lambda t: 2 * t, []),
    "1e12*(atanh(1e-12*time) + asinh(1e-12*time))": (lambda t: 2 * t, []),
    # Conditions on a difference that is zero for a while.
    "piecewise(4, max(time, time^3) <= time, 1)": (lambda t: 4 if t < 1 else 1, [1]),
    "piecewise(4, abs(time - 2) == 2 - time, 1)": (lambda t: 4 if t < 2 else 1, [2]),
    "piecewise(4, 0^time != 0, 1)": (lambda t: 1, []),
    "5*0^piecewise(0, time < 1, 1)": (lambda t: 5 * (t < 1), [1]),
    "piecewise(9, time == 1, 2)": (lambda t: 2, []),
    "piecewise(log(time), time > 1, 0)": (lambda t: math.log(max(t, 1)), [1]),
}


@every_method
@pytest.mark.parametrize("rate", RATES)
def test_arrivals_at_any_rate_are_poisson(rate, method):
    function, kinks = RATES[rate]
    result = mv.solve(arrivals(rate), [0.5, 3], method)
    for snapshot in result:
        assert_poisson(snapshot, integral(function, 0, snapshot.time, kinks), slack=1e-10)
    assert result[-1].error.total <= (1e-8 if isinstance(method, mv.Series) else 1e-3)


@every_method
@pytest.mark.parametrize("width", [1e-6, 1e-9])
def test_a_pulse_a_few_thousand_doubles_wide_keeps_its_area(width, method):
    last = mv.solve(arrivals(f"exp(-((time - 777.7)/{width})^2)/{width}"), 1000, method)[-1]
    assert_poisson(last, math.sqrt(math.pi))


def call_centre_mean(t):
    return 100 * (1 - math.exp(-t)) + 10 * (math.sin(t) - math.cos(t) + math.exp(-t))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9, 1e-11])
def test_series_meets_any_tolerance_that_rounding_allows(tolerance):
    last = mv.solve(arrivals("100 + 20*sin(time)", "X"), 10, mv.Series(tolerance))[-1]
    mean = mpmath.mpf(call_centre_mean(10))
    with mpmath.workdps(30):  # SciPy's Poisson law is only good to 1e-13 here
        law = np.vectorize(lambda n: float(mpmath.exp(-mean) * mean ** int(n) / mpmath.factorial(int(n))))
        assert distance(last, law)[0] <= last.error.total <= tolerance


@pytest.mark.parametrize("exact_terms", [1, 2, 3])
@pytest.mark.parametrize("max_state", "ab")
def test_the_papers_method_never_exceeds_the_exact_poisson_law(max_state, exact_terms):
    method = mv.Uniformization(max_state, r_star=20, exact_terms=exact_terms)
    for snapshot in mv.steps(arrivals("100 + 20*sin(time)", "X"), 2.5, method):
        assert snapshot.is_lower_bound
        assert_poisson(snapshot, call_centre_mean(snapshot.time))


@every_method
def test_a_chain_of_conversions_is_multinomial(method):
    model = mv.Model(
        {"A": 12, "B": 0, "C": 0}, {}, [T("ab", {"A": -1, "B": 1}, "2*time*A"), T("bc", {"B": -1, "C": 1}, "6*time*B")]
    )
    shares = expm(np.array([[-1, 1, 0], [0, -3, 3], [0, 0, 0]]))[0]
    assert_follows(mv.solve(model, 1, method)[-1], lambda *counts: multinomial.pmf(np.transpose(counts), 12, shares))


@every_method
def test_extinction_follows_kendalls_formula(method):
    model = mv.Model({"X": 3}, {}, [T("birth", {"X": 1}, "(1 + 0.8*sin(2*time))*X"), T("death", {"X": -1}, "X")])
    deaths = integral(lambda t: math.exp(0.4 * (math.cos(2 * t) - 1)), 0, 1.5)
    low, high = mv.solve(model, 1.5, method)[-1].probability("X == 0")
    assert low <= (deaths / (1 + deaths)) ** 3 <= high < low + (1e-7 if isinstance(method, mv.Series) else 1e-2)


@every_method
def test_bursts_keep_to_their_lattice(method):
    last = mv.solve(mv.Model({"X": 1}, {}, [T("burst", {"X": 100}, "3")]), 2, method)[-1]
    assert (last.states % 100 == 1).all()
    assert_follows(last, lambda x: poisson.pmf(x // 100, 6))


@every_method
def test_a_rate_whose_two_factors_are_both_negative_is_valid(method):
    model = mv.Model({"X": 0}, {}, [T("fill", {"X": 1}, "(time - 2)*(X - 10)")])
    assert_follows(mv.solve(model, 1, method)[-1], lambda x: binom.pmf(x, 10, 1 - math.exp(-1.5)))


@every_method
@pytest.mark.parametrize(
    ("table", "mean"),
    [
        (Table([0, 1, 2.5], [2, 0, 4]), 2 + 4 * 0.5),
        (Table([0, 1, 3], [2, 0, 4], "linear"), 1 + 4),
        (Table([0.1, 0.4], [1, 3], period=0.6), 5 * (0.3 + 0.9)),
        (Table([0, 0.25], [0, 4], "linear", period=1), 3 * 2),
    ],
)
def test_a_parameter_follows_its_table(table, mean, method):
    assert_poisson(mv.solve(arrivals("k", tables={"k": table}), 3, method)[-1], mean)


def test_the_lower_end_is_useful_for_a_rare_event():
    method = mv.Uniformization(r_star=30, epsilon=1e-25, delta=1e-30)
    low, high = mv.solve(arrivals("5", "X"), 2, method)[-1].probability("X >= 35")
    truth = poisson.sf(34, 5 * (1 - math.exp(-2)))
    assert truth < 1e-19
    assert 0.999 * truth < low <= truth <= high < 1.1 * truth


def test_large_counts_lose_no_accuracy():
    model = mv.Model({"X": 10**12}, {}, [T("arrive", {"X": 1}, "7")])
    for method in (mv.Series(), A):
        assert_follows(mv.solve(model, 1, method)[-1], lambda x: poisson.pmf(x - 10**12, 7))


@every_method
@pytest.mark.parametrize("fuel", [1, 5])
def test_fast_states_stop_setting_the_pace_once_they_have_drained(fuel, method):
    transitions = [T("burn", {"F": -1}, "1e9*F"), T("arrive", {"X": 1}, "5"), T("leave", {"X": -1}, "X")]
    *_, last = itertools.islice(mv.steps(mv.Model({"F": fuel, "X": 0}, {}, transitions), 4, method), 1000)
    assert last.time == 4
    assert_follows(last, lambda f, x: (f == 0) * poisson.pmf(x, 5 * (1 - math.exp(-4))))


@every_method
def test_one_molecule_along_a_chain_of_many_species(method):
    names = [f"S{k}" for k in range(40)]
    transitions = [T(f"on_{a}", {a: -1, b: 1}, f"2*{a}") for a, b in itertools.pairwise(names)]
    last = mv.solve(mv.Model(dict.fromkeys(names, 0) | {"S0": 1}, {}, transitions), 1, method)[-1]
    assert_follows(last, lambda *counts: poisson.pmf(np.argmax(counts, axis=0), 2))
