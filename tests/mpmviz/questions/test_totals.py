"""Time integrals and counts of firings, against closed forms and an independent solver."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import integrate, stats

import mpmviz as mv
from solver_core import Table
from tests.solver_core.random_models import random_model

BIRTH_AND_DEATH = mv.Model(
    {"X": 0}, {"k": 5}, [mv.Transition("make", {"X": 1}, "k"), mv.Transition("lose one", {"X": -1}, "X")],
    tables={"s": Table([0, 0.7, 1.9], [2, 6, 3], period=2.5), "ramp": Table([0, 1, 3], [0, 4, 1], "linear")},
)  # fmt: skip
COUNTS = np.arange(80.0)
STAFFED_QUEUE = "=> X; 100 + 20*sin(time); X => ; min(X, s); X => ; 0.5*Q; Q := max(X - s, 0); s = 110; X = 0"
STAFF = [
    98, 105, 112, 117, 120, 119, 115, 108, 101, 95, 91, 91, 95, 101, 108, 115,
    119, 120, 117, 112, 105, 98, 93, 91, 93, 97, 104, 111, 117, 120, 119, 115,
    109, 102, 96, 92, 91, 94, 100, 107, 114, 119, 120, 118, 113, 106, 99, 94,
]  # fmt: skip


def assert_holds(interval, exact, width):
    assert interval.low - 1e-11 <= exact <= interval.high + 1e-11
    assert interval.high - interval.low <= width


def staff(t):
    return 2 if t % 2.5 < 0.7 else 6 if t % 2.5 < 1.9 else 3


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("X", lambda x, t: x),
        ("make", lambda x, t: 5 + 0 * x),
        ("lose one", lambda x, t: x),
        ("2*make - X^2", lambda x, t: 10 - x**2),
        ("X > 4", lambda x, t: x > 4),
        ("max(X - s, 0)", lambda x, t: np.maximum(x - staff(t), 0)),
        ("max(X - ramp, 0)", lambda x, t: np.maximum(x - np.interp(t, [0, 1, 3], [0, 4, 1]), 0)),
        ("-X*exp(-0.5*time) + sin(9*time)", lambda x, t: -x * math.exp(-0.5 * t) + math.sin(9 * t)),
        ("X/(1 + time + X)", lambda x, t: x / (1 + t + x)),
        ("X*sqrt(time)", lambda x, t: x * math.sqrt(t)),
        ("X*(time > 1/3 && time < 0.33334)", lambda x, t: x * (1 / 3 < t < 0.33334)),
    ],
)
def test_a_total_holds_the_integral_over_the_poisson_law(formula, function):
    def mean(t):
        return function(COUNTS, t) @ stats.poisson.pmf(COUNTS, 5 * (1 - math.exp(-t)))

    kinks = [1 / 3, 0.33334, 0.7, 1.9, 2.5, 0.25, 0.5, 0.75, 1, 5 / 3, 7 / 3]
    result = mv.solve(BIRTH_AND_DEATH, [0, 3], totals={"it": formula})
    assert result[0].totals["it"] == (0, 0)
    assert_holds(result[1].totals["it"], integrate.quad(mean, 0, 3, points=kinks, epsabs=1e-12, limit=200)[0], 2e-4)
    assert result[1].totals["it"].estimate == pytest.approx(sum(result[1].totals["it"]) / 2, abs=1e-4)


def test_a_transition_that_is_off_is_not_counted():
    transitions = [mv.Transition("take", {"X": -2}, 1), mv.Transition("look", {}, "time", "X == 3")]
    totals = mv.solve(mv.Model({"X": 3}, {}, transitions), 2, totals=["take", "look"])[-1].totals
    assert_holds(totals["take"], 1 - math.exp(-2), 1e-7)
    assert_holds(totals["look"], 1 - 3 * math.exp(-2), 1e-7)


def test_totals_follow_events_and_begin_anew_with_each_run():
    model = dataclasses.replace(BIRTH_AND_DEATH, events=[mv.Event("up", 1, {"k": 20, "X": 0})])
    result = mv.solve(model, [0.5, 2], totals=["make", "X"])
    assert_holds(result[-1].totals["make"], 25, 1e-5)
    assert_holds(result[-1].totals["X"], 25 / math.e, 1e-4)
    assert_holds(mv.solve(model, 2, start=result[0], totals="make")[-1].totals["make"], 22.5, 1e-5)


def test_the_staffed_queue_has_its_known_mean_queue():
    times = np.arange(48) / 2
    table = Table(times, STAFF, period=24)
    model = mv.loads(STAFFED_QUEUE).following("s", table)
    low, high = mv.solve(model, 24, totals={"waiting": "Q"})[-1].totals["waiting"]
    assert 2.35685 < low / 24 < high / 24 < 2.35695


@pytest.mark.parametrize("box", [0, 3])
def test_what_a_box_loses_is_charged(box):
    totals = mv.solve(BIRTH_AND_DEATH, 3, mv.FixedBox({"X": box}), totals=["X", "make"])[-1].totals
    assert_holds(totals["X"], 5 * (2 + math.exp(-3)), 100)
    assert_holds(totals["make"], 15, 1e-9)


def test_a_halved_bound_is_caught():
    # All that the box loses sits at the highest value, so the upper end is nearly reached.
    model = mv.Model({"X": 0}, {}, [mv.Transition("flip", {"X": 1}, "X == 0")])
    total = mv.solve(model, np.linspace(0, 1, 21), mv.FixedBox({"X": 0}), totals="X")[-1].totals["X"]
    assert total.estimate + (total.high - total.estimate) / 2 < 1 / math.e <= total.high


def test_a_total_with_no_ceiling_has_only_its_lower_end():
    model = mv.Model({"X": 1}, {}, [mv.Transition("divide", {"X": 1}, "X")])
    low, high = mv.solve(model, 1, totals="divide")[-1].totals["divide"]
    assert math.e - 1 - 1e-5 < low <= math.e - 1 and high == math.inf


def test_totals_survive_saving(tmp_path):
    result = mv.solve(mv.Model({"X": 1}, {}, [mv.Transition("divide", {"X": 1}, "X")]), 1, totals=["X", "1/X"])
    result.save(tmp_path / "run.npz")
    opened = mv.load_result(tmp_path / "run.npz")[-1].totals
    assert opened == result[-1].totals and opened["X"].estimate == result[-1].totals["X"].estimate


@pytest.mark.parametrize(
    ("totals", "method", "error", "message"),
    [
        ("mak", None, mv.ModelError, "'mak', which is not defined"),
        ({"a": 3}, None, mv.ModelError, "formulas by name"),
        ("X", mv.Uniformization(), mv.ModelError, "Use Series"),
        ("1/X", None, mv.SolverError, "undefined or infinite at X=0"),
        ("X/(1 - time)", None, mv.SolverError, "undefined or infinite"),
    ],
)
def test_a_total_that_cannot_be_given_is_refused_by_name(totals, method, error, message):
    with pytest.raises(error, match=message):
        mv.solve(BIRTH_AND_DEATH, 2, method, totals=totals)


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(s, marks=pytest.mark.slow) for s in range(6, 200))])
def test_totals_hold_on_a_random_model(seed):
    model, reference, until = random_model(seed)
    tolerance = 10.0 ** -(3 + seed % 6)
    totals = mv.solve(model, until, mv.Series(tolerance), totals=["X*cos(time)", "r0"])[-1].totals
    cuts = sorted({0, until, *(kink for kink in reference.kinks if 0 < kink < until)})
    nodes, weights = np.polynomial.legendre.leggauss(40)
    # Times are crowded towards the start of each stretch, where a square root has no derivative.
    shares, widths = (nodes + 1) / 2, np.diff(cuts)[:, None]
    times, weights = (np.array(cuts[:-1])[:, None] + widths * shares**2).ravel(), (widths * shares * weights).ravel()
    laws = reference.distributions(times.tolist())
    counts = np.indices(laws[0.0].shape).reshape(len(model.species), -1).astype(float)
    change, rate = reference.rates[0]
    allowed = (counts + np.array(change)[:, None] >= 0).all(axis=0)
    for name, function in {
        "X*cos(time)": lambda n, t: n[0] * math.cos(t),
        "r0": lambda n, t: allowed * rate(n, t),
    }.items():
        exact = sum(w * (laws[t].ravel() * function(counts, t)).sum() for t, w in zip(times, weights, strict=True))
        assert totals[name].low - 1e-9 <= exact <= totals[name].high + 1e-9
        assert totals[name].high - totals[name].low < 1e5 * tolerance
