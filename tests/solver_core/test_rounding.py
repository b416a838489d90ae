"""Rounding is inside the bound: on models where little else is, against closed forms in 40 digits, with no slack."""

import io
import math
import pickle
import warnings

import mpmath
import numpy as np
import pytest

import mpmviz as mv
from tests.solver_core.laws import arrivals, every_method

QUEUE = arrivals("5", "X")
FINE = mv.Uniformization(r_star=30, epsilon=1e-25, delta=1e-30)


@pytest.fixture(autouse=True)
def _forty_digits():
    with mpmath.workdps(40):
        yield


def switch(on, off):
    return mv.loads(f"=> A; {on!r}*(1 - A); A => ; {off!r}*A; A = 0")


def assert_switch_holds(snapshot, on, off):
    total = mpmath.mpf(on) + off
    share = on / total * -mpmath.expm1(-total * snapshot.time)
    computed = [float(snapshot.probabilities[snapshot.states[:, 0] == a].sum()) for a in (0, 1)]
    assert abs(computed[0] - (1 - share)) + abs(computed[1] - share) <= snapshot.error.total


def poisson_distance(snapshot, mean):
    law = [mpmath.exp(-mean) * mean ** int(n) / mpmath.factorial(int(n)) for n in snapshot.states[:, 0]]
    return sum(abs(p - float(q)) for p, q in zip(law, snapshot.probabilities, strict=True)) + 1 - sum(law)


@pytest.mark.parametrize("tolerance", [1e-10, 1e-12])
def test_a_run_that_would_round_by_too_much_turns_to_implicit_steps(tolerance):
    draw = np.random.default_rng(0)
    others = [(10 ** draw.uniform(-3, 4), 10 ** draw.uniform(1, 6), 10 ** draw.uniform(0, 2)) for _ in range(15)]
    for on, off, until in [(0.0055, 3779.0, 78), *others]:
        last = mv.solve(switch(on, off), until, mv.Series(tolerance))[-1]
        assert_switch_holds(last, on, off)
        assert last.error.total <= tolerance


@pytest.mark.parametrize("scheme", ["poisson", "walk"])
def test_sweeps_that_round_past_the_tolerance_finish_with_a_true_bound_and_say_so(scheme):
    """A state that is left slowly is multiplied by the same rounded number in every sweep."""
    for on in (1e5 * 10 ** np.random.default_rng(0).uniform(-9, 0, 20)).tolist():
        with pytest.warns(RuntimeWarning, match="Rounding has taken .* past its tolerance of 1e-12.*'auto' may round"):
            last = mv.solve(switch(on, 1e5), 1, mv.Series(1e-12, scheme))[-1]
        assert_switch_holds(last, on, 1e5)
        assert last.error.total < 3e-10


def test_a_box_warns_of_its_rounding_and_not_of_what_its_walls_lose():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert mv.solve(QUEUE, 3, mv.FixedBox({"X": 4}))[-1].error.total > 0.1
    with pytest.warns(RuntimeWarning, match="Rounding"):
        mv.solve(arrivals("100 + 20*sin(time)", "X"), 4, mv.FixedBox(tolerance=1e-12))


@pytest.mark.filterwarnings("ignore:Rounding")
@pytest.mark.parametrize("method", [mv.Series(1e-12), mv.Series(1e-12, "poisson"), FINE], ids=["auto", "poisson", "a"])
@pytest.mark.parametrize(
    ("rate", "start", "integral"),
    [
        ("2 + sin(0.7*time)", 1e9, lambda t: 2 * t - mpmath.cos(0.7 * t) / 0.7),
        ("(1e9 + 0.1*time) - 1e9", 1.1, lambda t: 0.1 * t**2 / 2),
        ("1e8*(1 - exp(-1e-8*time))", 1.1, lambda t: 1e8 * (t + mpmath.exp(-1e-8 * t) / 1e-8)),
    ],
)
def test_the_rounding_of_a_rate_in_time_is_charged(rate, start, integral, method):
    model = arrivals(rate)
    first = mv.Snapshot(model, start, [[0]], [1.0], is_lower_bound=True)
    last = mv.solve(model, start + 1, method, start=first)[-1]
    mean = integral(mpmath.mpf(last.time)) - integral(mpmath.mpf(start))
    assert poisson_distance(last, mean) <= last.error.total < 1e-3


def test_a_lower_bound_keeps_small_probabilities_and_the_means_that_hang_on_them():
    result, mean = mv.solve(QUEUE, 3, FINE), 5 * -mpmath.expm1(-3)
    result.save(file := io.BytesIO())

    def tail(least):
        return mpmath.gammainc(least, 0, mean, regularized=True)

    for last in (result[-1], mv.load_result(file.getvalue())[-1], pickle.loads(pickle.dumps(result[-1]))):
        assert poisson_distance(last, mean) <= last.error.total
        for formula, truth in (("X >= 50", tail(50)), ("10^X", mpmath.exp(9 * mean)), ("X", mean)):
            low, high = last.expectation(formula)
            assert low <= truth <= high
        low, high = last.probability("X >= 30")
        assert low <= tail(30) <= high < low * (1 + 1e-8)
        low, high = last.given("X >= 20").probability("X >= 30")
        assert low <= tail(30) / tail(20) <= high < low * (1 + 1e-8)
        for share in (1e-3, 0.5, 1 - 1e-9, 1 - 1e-15):
            low, high = last.quantile("X", share)
            assert low <= next(n for n in range(99) if 1 - tail(n + 1) >= share) <= high


@every_method
@pytest.mark.parametrize("stop", ["b = 0, g = 0", "b = 0, g = 0, S = S"])
def test_a_law_stands_still_once_nothing_can_fire(method, stop):
    text = "S + I => 2 I; b*S*I/50; I => ; g*I; S = 45; I = 5; b = 2; g = 1"
    stopped, later = mv.solve(mv.loads(f"{text}; at time >= 1: {stop}"), [1, 2], method)
    assert later.mean("I") == pytest.approx(mv.solve(mv.loads(text), 1)[-1].mean("I"), rel=1e-6)
    assert later.error.total - stopped.error.total < 1e-8


def test_a_start_that_sums_to_a_little_over_one_is_covered_by_its_bound():
    first = mv.solve(QUEUE, 0, FINE, start={0: 0.5, 1: 0.5 + 9e-13})[0]
    assert math.fsum([*first.probabilities, -1]) <= 0 <= 1 - math.fsum(first.probabilities) <= first.error.total


def test_a_mean_that_is_undefined_names_the_state():
    last = mv.solve(mv.loads("=> A; 1; => B; 1; A = 0; B = 0"), 1)[-1]
    with pytest.warns(RuntimeWarning, match=r"'A/\(A \+ B\)' is undefined or infinite at A=0, B=0"):
        assert math.isnan(last.mean("A/(A + B)"))
    assert last.given("A + B > 0").mean("A/(A + B)") == pytest.approx(0.5)


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5])
def test_a_start_that_misses_one_by_rounding_keeps_its_waiting_time(share):
    start = {1: share, 2: round(1 - share, 1)}
    low, high = mv.passage_time(mv.loads("X => ; X; X = 1"), "X == 0", start=start)
    assert low <= 1.5 - share / 2 <= high < low + 1e-9
