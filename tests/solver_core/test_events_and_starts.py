"""Timed events, and runs that start from a snapshot or a distribution."""

import math
import pickle

import numpy as np
import pytest
from scipy.stats import binom, poisson

import mpmviz as mv
from tests.solver_core.laws import A, arrivals, assert_follows, assert_poisson, every_method


@every_method
def test_repeated_division_keeps_a_poisson_law(method):
    model = arrivals("4", events=[mv.Event("divide", 1, {"X": "binomial(X, 0.5)"}, every=1)])
    for snapshot, mean in zip(mv.solve(model, [0.5, 1, 2, 2.5], method), [2, 2, 3, 5], strict=True):
        assert_poisson(snapshot, mean)


@every_method
def test_an_event_sets_a_parameter_from_its_old_value(method):
    model = arrivals("k", parameters={"k": 1, "dose": 1}, events=[mv.Event("double", "dose", {"k": "2*k"}, every=1)])
    assert_poisson(mv.solve(model, 3, method)[-1], 1 + 2 + 4)
    assert_poisson(mv.solve(model, 3, method, start=mv.solve(model, 2, method)[-1])[-1], 1 + 2 + 4)


def test_the_formulas_of_one_event_all_read_the_state_before_it():
    event = mv.Event("swap", 0, {"X": "binomial(Y, 0.25)", "Y": "binomial(X + 1, X/10)", "Z": "X*Y"})
    first = mv.solve(mv.Model({"X": 4, "Y": 9, "Z": 0}, events=[event]), 0)[-1]
    assert_follows(first, lambda x, y, z: binom.pmf(x, 9, 0.25) * binom.pmf(y, 5, 0.4) * (z == 36))


def test_the_tails_cut_from_a_large_binomial_are_counted():
    last = mv.solve(mv.Model({"X": 20_000}, events=[mv.Event("thin", 1, {"X": "binomial(X, 0.3)"})]), 1)[-1]
    assert last.states.min() > 4000
    assert 0 < last.error.dropped < 1e-30
    assert_follows(last, lambda x: binom.pmf(x, 20_000, 0.3), slack=1e-11)


@every_method
def test_an_event_may_change_a_conserved_total(method):
    decay = mv.Transition("decay", {"A": -1, "B": 1}, "A")
    model = mv.Model({"A": 0, "B": 0}, {}, [decay], events=[mv.Event("dose", 1, {"A": "A + 30"})])
    assert_follows(mv.solve(model, 2, method)[-1], lambda a, b: binom.pmf(a, 30, math.exp(-1)) * (a + b == 30))


@pytest.mark.parametrize(("value", "says"), [("X/2", "0.5"), ("X - 1", "-1"), ("binomial(X, 1.5)", "1.5")])
def test_an_event_that_gives_an_impossible_count_stops_the_run(value, says):
    with pytest.raises(mv.SolverError, match=f"'split' gives 'X' the .* {says} at X=.*time=1") as caught:
        mv.solve(arrivals("1", events=[mv.Event("split", 1, {"X": value})]), [0.5, 2])
    assert caught.value.partial[0].time == 0.5


@every_method
def test_a_continued_run_carries_the_earlier_error(method):
    model = arrivals("4*time", "X")
    middle = mv.solve(model, 1, mv.Uniformization(exact_terms=1))[-1]
    first, last = mv.solve(model, [1, 2], method, start=pickle.loads(pickle.dumps(middle)))
    assert first.error == middle.error
    assert last.error.bounding >= middle.error.bounding > 1e-4
    assert_poisson(last, 4 * (1 + math.exp(-2)))


def test_a_run_from_a_series_snapshot_is_no_lower_bound():
    model = arrivals("3")
    assert not mv.solve(model, 2, A, start=mv.solve(model, 1)[-1])[-1].is_lower_bound


@every_method
def test_a_run_starts_from_any_distribution(method):
    counts = np.arange(25)
    start = dict(zip(counts.tolist(), poisson.pmf(counts, 5), strict=True))
    first, last = mv.solve(arrivals("2"), [0, 1], method, start=start)
    assert first.error.dropped == pytest.approx(poisson.sf(24, 5), rel=1e-3)
    assert_poisson(last, 7)


@pytest.mark.parametrize(
    ("start", "says"),
    [
        ({0: 0.5}, "sum to 0.5"),
        ({0: 1.5, 1: -0.5}, "negative"),
        ({(0, 1): 1}, "one count for each of X"),
        ({2.5: 1}, "2.5"),
        ([1, 0], "Give a snapshot"),
        (mv.Snapshot(mv.Model({"Y": 0}), 0, [[0]], [1]), "same species"),
        (mv.Snapshot(mv.Model({"X": 0}), 0, [[0]], [0.7]), "sum to 0.7"),
        (mv.Snapshot(mv.Model({"X": 0}), 5, [[0]], [1]), "from the start's time, 5"),
    ],
)
def test_a_bad_start_is_refused(start, says):
    with pytest.raises(mv.ModelError, match=says):
        mv.solve(arrivals("1"), 1, start=start)
